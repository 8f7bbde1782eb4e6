//! Tests of the oracles through their settings.

mod expression;
mod mutation;
mod power_flow;
mod process;
