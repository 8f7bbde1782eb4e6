//! The lines of a journal.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::Event;
use crate::oracle::Outputs;
use crate::problem::Values;
use crate::problem::goal::Statement;
use crate::{Safety, Seconds};

/// In a sample's error, this begins the values of a reply that could not be used.
pub(crate) const QUOTED_VALUES: &str = "\n(objective";

/// The first line.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Header {
    /// The version of the format.
    pub format: u32,
    /// The release that began the run.
    pub szoqq: String,
    /// A name for each variable.
    pub variable_names: Vec<String>,
    /// A name for each constraint, or none at all.
    pub constraint_names: Vec<String>,
    /// Whether the objective is maximized.
    pub maximize: bool,
    /// Where the configuration's relative paths count from: the first of these that exists. One
    /// is relative to the run folder, so that a project can be moved with its runs.
    pub(crate) folders: Vec<PathBuf>,
    /// What the objective and the constraints are, in terms of named outputs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) goal: Option<Statement>,
}

/// A line after the first.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Entry {
    /// A call of the oracle.
    Sample(Sample),
    /// Something that the run did or learned.
    Event(Event),
}

/// One call of the oracle. It has either values or an error.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sample {
    /// Its place in the order of asking, from 1. Workers may answer in another order.
    pub n: usize,
    /// The point.
    pub x: Vec<f64>,
    /// The objective, as the oracle gave it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub objective: Option<f64>,
    /// The constraints.
    #[serde(default)]
    pub constraints: Vec<f64>,
    /// Why it failed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// Whether it broke a constraint: by the true values if they are known, else beyond the noise.
    #[serde(rename = "unsafe", default, skip_serializing_if = "std::ops::Not::not")]
    pub is_unsafe: bool,
    /// What its safety rested on when it was asked for. Release 0.1.0 did not say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub safety: Option<Safety>,
    /// The values before `[disturbance]` was applied.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub truth: Option<Values>,
    /// The named outputs, all of them, even if the sample failed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outputs: Option<Outputs>,
    /// The same before `[disturbance]` was applied.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub true_outputs: Option<Outputs>,
    /// Of a failed sample without named outputs: the objective and then the constraints, as far
    /// as they were read.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub partial: Vec<Option<f64>>,
    /// The conditions that were known before it was taken.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub conditions: Option<Outputs>,
    /// The standard deviations that the readings were told to have, by output.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stds: Option<Outputs>,
    /// Whether the plant was told to have tripped.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub tripped: bool,
    /// Whether it was taken on the way to where the plant is left, after the run had ended.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub parking: bool,
    /// Why the user has struck it out, if so. That follows from later lines, and is not in its own.
    #[serde(skip)]
    pub struck: Option<String>,
    /// The point that was asked for, if the values were measured at another.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub asked: Option<Vec<f64>>,
    /// When it was planned and when the reply came, in seconds since 1970, if drift counts in those.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub times: Option<[f64; 2]>,
    /// The run's clocks when the reply came.
    pub seconds: Seconds,
}

impl Sample {
    /// The point that the method asked for.
    pub(crate) fn asked_for(&self) -> &[f64] {
        self.asked.as_ref().unwrap_or(&self.x)
    }

    /// Whether its verdict comes from the values before `[disturbance]`.
    pub(crate) fn knows_truth(&self) -> bool {
        self.truth.is_some() || self.true_outputs.is_some()
    }

    /// Why it failed, without the values that it did give. It is empty if it did not fail.
    #[doc(hidden)]
    pub fn cause(&self) -> &str {
        self.error.as_deref().and_then(|error| error.split(QUOTED_VALUES).next()).unwrap_or("")
    }
}
