//! Safe zeroth-order optimization.

// A crate that nothing refers to is not linked, and its components would vanish.
use szoqq_backends as _;
use szoqq_oracles as _;

#[doc(hidden)]
pub mod cli;
#[allow(dead_code, unused_imports)]
mod report;

pub use szoqq_core::*;
