//! The traits, sampler, journal, safe set and estimators of szoqq.
//!
//! The methods, backends and built-in oracles live in crates of their own. Depend on `szoqq`, which links
//! them all. What is hidden from this documentation serves those crates alone, and may change.

pub mod backend;
pub mod catalogue;
mod certificate;
mod config;
mod constants;
mod drift;
mod error;
mod error_model;
mod estimation;
pub mod estimator;
#[doc(hidden)]
pub mod expression;
mod goal;
mod history;
mod interrupt;
pub mod journal;
#[doc(hidden)]
pub mod least_squares;
#[doc(hidden)]
pub mod limits;
mod log;
pub mod method;
mod noise;
mod optimizer;
pub mod oracle;
mod outcome;
mod outputs;
mod problem;
mod recovery;
mod restoration;
mod rough_model;
mod safe_set;
mod sampler;
mod samples;
mod session;
mod space;
mod stop;
#[doc(hidden)]
pub mod table;
#[doc(hidden)]
pub mod text;

pub use config::Config;
pub use constants::Constants;
pub use error::{Error, Result};
pub use interrupt::Interrupt;
pub use log::Log;
pub use optimizer::{Estimate, Optimizer, Plan, minimize};
pub use outcome::{Limit, Outcome, ReportedConstants, Safety, Seconds, Start, Status};
pub use problem::Problem;
pub use recovery::Recovery;
pub use sampler::Progress;
pub use session::{Request, Session};
pub use stop::Stop;
pub use {nalgebra, toml};
