//! The readers of text, tables and formulas behind szoqq, and the replies that they yield.
//!
//! It knows nothing of runs. Depend on `szoqq`: what is hidden from this documentation serves its
//! crates alone, and may change.

mod error;
#[doc(hidden)]
pub mod expression;
#[doc(hidden)]
pub mod limits;
mod log;
mod outputs;
mod reply;
#[doc(hidden)]
pub mod table;
#[doc(hidden)]
pub mod text;

pub use error::{Error, Result};
pub use log::Log;
pub use outputs::{Output, Outputs};
pub use reply::{Failure, Measurement, Reply};
