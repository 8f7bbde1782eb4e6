//! What comes back from one measurement.

use std::fmt::Display;

use crate::Outputs;

/// An oracle's answer for one point.
pub type Reply = std::result::Result<Measurement, Failure>;

/// The values at one point.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// The objective.
    pub objective: f64,
    /// The constraints, each of which holds when it is at most 0.
    pub constraints: Vec<f64>,
    /// Named outputs, which take the place of both.
    pub outputs: Option<Outputs>,
    /// The standard deviations that these readings are told to have.
    pub stds: Option<Outputs>,
    /// Where it was taken, if not at the point that was asked for.
    #[doc(hidden)]
    pub place: Option<Vec<f64>>,
}

impl Measurement {
    /// Bundles the values.
    pub fn new(objective: f64, constraints: Vec<f64>) -> Self {
        Self { objective, constraints, outputs: None, stds: None, place: None }
    }

    /// Named outputs, for a problem with `problem.objective`.
    pub fn named(outputs: impl Into<Outputs>) -> Self {
        Self { outputs: Some(outputs.into()), ..Self::new(f64::NAN, Vec::new()) }
    }

    /// Gives readings their own errors, as standard deviations by the name of the output. Without
    /// named outputs, the names are `objective` and the list `constraints`. NaN stands for none.
    ///
    /// ```
    /// # use szoqq_input::Measurement;
    /// Measurement::named([("yield", 61.2), ("heat", 74.0)]).with_stds([("yield", 0.3)]);
    /// ```
    #[must_use]
    pub fn with_stds(self, stds: impl Into<Outputs>) -> Self {
        let stds = Some(stds.into()).filter(|all| all.iter().next().is_some());
        Self { stds, ..self }
    }
}

/// Why an oracle has no values for a point.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// This sample failed and the next may succeed. It is counted and journaled.
    #[error("{0}")]
    Sample(String),
    /// The plant tripped. That is an unsafe sample, and the point is not tried again.
    #[error("{0}")]
    Tripped(String),
    /// The oracle cannot go on. The run ends with `oracle-failed`, and a resumed run asks for the
    /// same point again.
    #[error("{0}")]
    Fatal(String),
    /// The sample was abandoned on request. A resumed run asks for the same point again.
    #[error("interrupted")]
    Interrupted,
    /// The values will be told later. The run ends with `waiting`.
    #[error("waiting for a measurement")]
    Pending,
}

impl Failure {
    /// A failure of this sample alone.
    pub fn sample(reason: impl Display) -> Self {
        Self::Sample(reason.to_string())
    }

    /// A trip of the plant.
    pub fn tripped(reason: impl Display) -> Self {
        Self::Tripped(reason.to_string())
    }

    /// A failure that ends the run.
    pub fn fatal(reason: impl Display) -> Self {
        Self::Fatal(reason.to_string())
    }
}
