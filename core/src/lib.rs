//! The traits, sampler, journal, safe set and estimators of szoqq.
//!
//! The methods, backends and built-in oracles live in crates of their own. Depend on `szoqq`, which links
//! them all. What is hidden from this documentation serves those crates alone, and may change.

// Each of these imports only from those above it, which tests/layers.rs holds them to.
pub mod catalogue;

#[doc(hidden)]
pub mod least_squares;

pub mod backend;

pub mod oracle;

mod config;

mod outcome;

mod point;

mod stop;

mod problem;

pub mod journal;

mod sampler;

mod safe_set;

pub mod estimator;

pub mod method;

mod run;

pub use config::Config;
pub use oracle::Interrupt;
pub use outcome::{Limit, Outcome, ReportedConstants, Safety, Seconds, Start, Status};
pub use problem::Problem;
pub use problem::constants::Constants;
#[doc(hidden)]
pub use run::Past;
pub use run::{Estimate, FittedRun, Optimizer, Plan, Prediction, Request, Session, minimize};
pub use safe_set::Recovery;
pub use sampler::Progress;
#[doc(hidden)]
pub use sampler::{Command, Helm, Standing, Tally};
pub use stop::Stop;
pub use szoqq_input::{Error, Log, Result};
#[doc(hidden)]
pub use szoqq_input::{expression, limits, table, text};
pub use {nalgebra, toml};
