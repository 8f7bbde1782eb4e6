//! Test problems, programs and plugins as oracles for szoqq.

mod control;
mod expression;
mod manual;
#[doc(hidden)]
pub mod plugin;
mod power_flow;
mod process;
mod program;
mod toy;
