//! Test problems, programs and plugins as oracles for szoqq.

mod manual;
#[doc(hidden)]
pub mod plugin;
mod process;
mod program;
