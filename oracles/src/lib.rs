//! Test problems, programs and plugins as oracles for szoqq.
//!
//! There is nothing to call: linking this crate, as `szoqq` does, lets `oracle.type` choose them.

mod control;
mod expression;
mod manual;
#[doc(hidden)]
pub mod plugin;
mod power_flow;
mod process;
mod program;
mod toy;
