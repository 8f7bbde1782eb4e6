//! Test problems, programs and plugins as oracles for szoqq.

#[doc(hidden)]
pub mod plugin;
mod process;
mod program;
