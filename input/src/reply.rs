//! What comes back from one measurement.

use std::fmt::Display;

use crate::{Outputs, text};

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
        let stds = stds.into();
        let told = stds.iter().filter(|(_, it)| it.values().iter().any(|std| !std.is_nan()));
        let stds = Outputs::from_iter(told.map(|(name, it)| (name, it.clone())));
        Self { stds: Some(stds).filter(|all| all.iter().next().is_some()), ..self }
    }

    /// The same without named outputs: an error for the objective, and then one for each constraint.
    #[doc(hidden)]
    pub fn with_stds_in_order(self, stds: &[f64]) -> Self {
        let Some((&first, rest)) = stds.split_first() else { return self };
        self.with_stds(Outputs::from([("objective", first)]).with("constraints", rest.to_vec()))
    }

    /// Why its errors cannot be those of its readings.
    #[doc(hidden)]
    pub fn fault_in_stds(&self) -> Option<String> {
        self.stds.as_ref()?.iter().find_map(|(name, stds)| {
            let count = match (&self.outputs, name) {
                (Some(outputs), _) => outputs.get(name).map(|output| output.values().len()),
                (None, "objective") => Some(1),
                (None, "constraints") => Some(self.constraints.len()),
                (None, _) => None,
            };
            let (name, stds) = (text::excerpt(name, 60), stds.values());
            let wrong = stds.iter().find(|std| **std < 0.0 || std.is_infinite());
            match count {
                None => Some(format!("an error is given for `{name}`, which has no value")),
                Some(count) if count != stds.len() => {
                    Some(format!("`{name}` has {count} values, but {} errors", stds.len()))
                }
                _ => wrong.map(|std| {
                    format!("the error of `{name}` must be finite and at least 0, not {std}")
                }),
            }
        })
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
