//! The result of a run, as `--json` prints it.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::oracle::Outputs;

/// How a run ended, and what it found. docs/configuration.md lists the keys.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// Why it stopped.
    pub status: Status,
    /// A sentence that explains the status, with advice on how to go on.
    pub message: String,
    /// The method that gave the answer. It is empty in a result of release 0.1.0.
    #[serde(default)]
    pub method: String,
    /// The keys of the settings that this method made no use of, such as `estimator`.
    #[serde(default)]
    pub unused: Vec<String>,
    /// The certified point of a converged run, or the best feasible sample of any other. It has
    /// always been measured, and is empty only if no sample was shown to be feasible.
    pub x: Vec<f64>,
    /// The objective at `x`. Under noise it is the mean of the readings there, or the value of
    /// the method's fit.
    pub objective: Option<f64>,
    /// The constraints at `x`.
    pub constraints: Vec<f64>,
    /// The KKT multiplier of each measured constraint, when converged.
    pub multipliers: Option<Vec<f64>>,
    /// An upper bound on the η for which `x` and the multipliers are an η-KKT pair.
    pub kkt_residual: Option<f64>,
    /// Every call of the oracle.
    pub samples: usize,
    /// The samples that broke a constraint. Under `problem.restore`, that is one which had held.
    pub unsafe_samples: usize,
    /// Under `problem.restore`, the samples before the first that was strictly feasible.
    #[serde(default)]
    pub restoration_samples: usize,
    /// The samples that gave no finite values.
    pub failed_samples: usize,
    /// The samples that read beyond a limit, by however little and whatever the fit makes of them.
    #[serde(default)]
    pub readings_over_limit: usize,
    /// Whether `noise.real` is set, so that such a reading of a real output counts as unsafe.
    #[serde(default)]
    pub real_noise: bool,
    /// The numbers of the samples that the user has struck out.
    #[serde(default)]
    pub struck_samples: Vec<usize>,
    /// The numbers of the samples that the method's fit sets aside, wholly or in one output.
    #[serde(default)]
    pub doubted_samples: Vec<usize>,
    /// The method's iterations.
    pub iterations: usize,
    /// What the guarantee rests on.
    pub safety: Safety,
    /// L and M as they stood at the end. Those that were not declared are the largest seen.
    pub constants: ReportedConstants,
    /// The declared bound that cut the most steps short, and what the samples showed of it.
    #[serde(default)]
    pub held_back_by: Option<String>,
    /// Where the time went, however often the run was resumed.
    pub seconds: Seconds,
    /// The standard error of `objective`, under noise.
    pub objective_std: Option<f64>,
    /// The objective at `x` before `[disturbance]` was applied.
    pub true_objective: Option<f64>,
    /// The multiplier of each known linear constraint, negative at its lower side.
    pub linear_multipliers: Option<Vec<f64>>,
    /// The multiplier of each variable's bounds, negative at the lower bound.
    pub bound_multipliers: Option<Vec<f64>>,
    /// The measured constraints that held back the last step, or that are in conflict, from 0.
    pub active_constraints: Vec<usize>,
    /// A name for each variable.
    pub variable_names: Vec<String>,
    /// A name for each measured constraint.
    pub constraint_names: Vec<String>,
    /// What the user should know: detected noise, contradicted constants, a restart.
    pub notices: Vec<String>,
    /// The point whose values a `waiting` run needs.
    pub next: Option<Vec<f64>>,
    /// Where the plant was last set.
    pub left_at: Option<Vec<f64>>,
    /// Whether that is the place of `stop.park`.
    #[serde(default)]
    pub parked: bool,
    /// Why it is not, if it was to be, in a sentence that also says where the plant is.
    pub not_parked: Option<String>,
    /// The named outputs at `x`. Under noise, those that are the objective or the subject of a limit
    /// agree with `objective` and `constraints`, and the others are the mean of the readings.
    pub outputs: Option<Outputs>,
    /// `problem.objective`.
    pub objective_name: Option<String>,
    /// Each constraint at `x` in the user's units, if they come from `problem.limits`.
    #[serde(default)]
    pub limits: Vec<Limit>,
    /// Where a run with named outputs began.
    pub start: Option<Start>,
    /// The values of `problem.conditions` that the answer is for, and the objective at the start too.
    pub conditions: Option<Outputs>,
}

/// A limit at one point.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Limit {
    /// What it says, such as `temperature <= 80`.
    pub name: String,
    /// The left side.
    pub value: f64,
    /// The right side.
    pub bound: f64,
    /// Whether the value must stay below the bound, and not above.
    pub is_upper: bool,
    /// What the objective gains for each unit that it is relaxed, if it holds the answer back.
    /// Unless the run has converged, this is the last iteration's estimate.
    pub gain: Option<f64>,
}

impl Limit {
    /// How far the value may still move towards the bound. It is negative if the limit is broken.
    pub fn room(&self) -> f64 {
        if self.is_upper { self.bound - self.value } else { self.value - self.bound }
    }
}

/// The first point that gave values.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Start {
    /// The point.
    pub x: Vec<f64>,
    /// The objective that was first read there.
    pub objective: f64,
}

/// Why a run stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// The η-KKT test passed, error bounds included.
    Converged,
    /// A limit or the target of `[stop]` was reached.
    Budget,
    /// Any safe step would gain less than the values can resolve, for their rounding or noise.
    PrecisionLimit,
    /// A sample broke a constraint, and the recovery rule ended the run.
    UnsafeSample,
    /// The oracle failed repeatedly, or for good.
    OracleFailed,
    /// The objective falls without limit.
    Unbounded,
    /// A stop was asked for.
    Interrupted,
    /// The next measurement has to be told.
    Waiting,
    /// A backend, an estimator or the disk failed.
    Failed,
    /// `problem.restore` found no feasible point.
    Infeasible,
}

/// What the safety of a run's samples rests on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Safety {
    /// The user's constants, and every sample agrees with them.
    Declared,
    /// The user's constants, but a sample showed them to be too small.
    Contradicted,
    /// Constants or a noise level that were learned from the samples. This is no guarantee.
    Estimated,
    /// Nothing: the method makes no promise.
    None,
}

impl Safety {
    /// The ground that samples on both grounds have together.
    pub(crate) fn weaker(self, other: Self) -> Self {
        let is_either = |ground: &Self| *ground == self || *ground == other;
        [Self::None, Self::Estimated].into_iter().find(is_either).unwrap_or(Self::Declared)
    }
}

/// Shows a value as the result spells it.
macro_rules! display_as_serialized {
    ($($name:ty),*) => {$(
        impl fmt::Display for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.serialize(formatter)
            }
        }
    )*};
}

display_as_serialized!(Status, Safety);

/// L and M in the shape of the `[constants]` table.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReportedConstants {
    /// L for each measured constraint.
    pub lipschitz: Vec<f64>,
    /// M for each measured constraint.
    pub smoothness: Vec<f64>,
    /// L of the objective.
    pub objective_lipschitz: f64,
    /// M of the objective.
    pub objective_smoothness: f64,
}

/// Time since the run began, in seconds. Time until it is resumed does not count.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Seconds {
    /// In the oracle.
    pub oracle: f64,
    /// In the backend.
    pub backend: f64,
    /// In all.
    pub total: f64,
}
