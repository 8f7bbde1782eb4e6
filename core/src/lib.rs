//! The traits, sampler, journal, methods and estimators of szoqq.
//!
//! The backends and the built-in oracles live in crates of their own. Depend on `szoqq`, which links
//! them all. What is hidden from this documentation serves those crates alone, and may change.

pub mod backend;
pub mod catalogue;
mod config;
mod constants;
mod context;
mod error;
pub mod estimator;
mod interrupt;
pub mod journal;
mod least_squares;
#[doc(hidden)]
pub mod limits;
mod log;
pub mod method;
mod noise;
mod optimizer;
pub mod oracle;
mod outcome;
mod problem;
mod recovery;
mod sampler;
mod session;
mod stop;
#[doc(hidden)]
pub mod text;

pub use config::Config;
pub use constants::Constants;
pub use error::{Error, Result};
pub use interrupt::Interrupt;
pub use log::Log;
pub use optimizer::{Estimate, Optimizer, Plan, minimize};
pub use outcome::{Outcome, ReportedConstants, Safety, Seconds, Status};
pub use problem::Problem;
pub use recovery::Recovery;
pub use sampler::Progress;
pub use session::{Request, Session};
pub use stop::Stop;
pub use {nalgebra, toml};
