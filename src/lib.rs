//! Safe zeroth-order optimization.

// A crate that nothing refers to is not linked, and its components would vanish.
use szoqq_oracles as _;

#[doc(hidden)]
pub mod cli;
mod report;
mod study;

pub use szoqq_backends::conformance;
pub use szoqq_core::*;
