//! Safe zeroth-order optimization: minimize a function that can only be measured, under constraints
//! that can only be measured, without trying a point that breaks them.
//!
//! [`minimize`] takes a closure and a start. [`Optimizer`] takes a [`Config`] as well, and can keep
//! and resume a run. A [`Session`] asks for points and is told their values.
//!
//! ```
//! use szoqq::{Config, Optimizer, Safety};
//!
//! let config = Config::parse(
//!     "problem.x0 = [0.0, 0.0]
//!      constants = { lipschitz = 2.0, smoothness = 2.0 }",
//! )?;
//! let in_a_disc = |x: &[f64]| (3.0 * x[0] + 4.0 * x[1], vec![x[0] * x[0] + x[1] * x[1] - 1.0]);
//! let outcome = Optimizer::new(config).function(in_a_disc).run()?;
//! assert_eq!((outcome.safety, outcome.unsafe_samples), (Safety::Declared, 0));
//! assert!(outcome.objective < Some(-4.999));
//! # Ok::<(), szoqq::Error>(())
//! ```
//!
//! | to | see |
//! |---|---|
//! | watch or stop a run | [`Optimizer::observe`], [`Interrupt`] |
//! | read a run's folder | [`journal::RunFolder`] |
//! | ask what a run has learned | [`FittedRun`] |
//! | add a component | [`oracle`], [`estimator`], [`backend`], [`method`], [`surrogate`], [`acquisition`], [`Recovery`], [`describe!`] |
//! | build the command with components of your own | [`cli::main`] |
//!
//! Items that are hidden from this documentation are not part of the interface, and may change.

// The oracles register themselves, so only this line makes sure that the linker keeps them.
use szoqq_oracles as _;

pub mod cli;
mod report;
mod study;

pub use report::objective_plot;
pub use szoqq_backends::conformance;
use szoqq_core::{Command, Helm, Standing, Tally, table, text};
pub use szoqq_core::{
    Config, Constants, Error, Estimate, FittedRun, Interrupt, Limit, Log, Optimizer, Outcome, Plan,
    Prediction, Problem, Progress, Recovery, ReportedConstants, Request, Result, Safety, Seconds,
    Session, Start, Status, Stop, backend, catalogue, describe, estimator, journal, method,
    minimize, nalgebra, oracle, toml,
};
#[doc(hidden)]
pub use szoqq_core::{Past, limits, table::typed};
pub use szoqq_methods::acquisition;
pub use szoqq_surrogate as surrogate;

/// Runs the Rust in the manual as tests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/architecture.md")]
struct Manual;
