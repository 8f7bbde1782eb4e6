//! The traits, sampler, journal, methods and estimators of szoqq.
//!
//! This crate knows no solver library and no concrete oracle. Most users want the `szoqq` crate,
//! which adds both.

pub mod backend;
pub mod catalogue;
mod error;
mod interrupt;
pub mod limits;
mod log;
pub mod oracle;
pub mod text;

pub use error::{Error, Result};
pub use interrupt::Interrupt;
pub use log::Log;
