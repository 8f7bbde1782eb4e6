//! The lines of a journal that are not samples.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::oracle::Outputs;
use crate::problem::Values;
use crate::problem::goal::Statement;

/// Declared numbers by their key.
pub(crate) type Bounds = BTreeMap<String, Vec<f64>>;

/// Something that a run did or learned between two samples.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Event {
    /// The method finished an iteration.
    Iteration(Iteration),
    /// The constants were enlarged, after an unsafe sample or one that contradicted them.
    #[non_exhaustive]
    Recovery {
        /// What happened, in a sentence.
        reason: String,
        /// The constants from here on.
        #[doc(hidden)]
        constants: LearnedConstants,
    },
    /// A sample showed the declared constants to be too small.
    #[non_exhaustive]
    Contradiction {
        /// Which, in a sentence.
        text: String,
    },
    /// The mean of repeated readings broke a constraint, though no single one proved it.
    UnsafeMean,
    /// Noise was detected.
    #[non_exhaustive]
    Noise {
        /// The standard deviation assumed from here on, the objective's first.
        std: Vec<f64>,
    },
    /// Something that the user should know.
    #[non_exhaustive]
    Notice {
        /// What, in a sentence.
        text: String,
    },
    /// The run was resumed with settings that change what its earlier values mean.
    #[non_exhaustive]
    Amendment {
        /// Which, in a sentence.
        text: String,
        /// Whether that takes the guarantee from them.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        withdraws: bool,
    },
    /// The method began anew from an earlier sample. A replay starts at the last of these.
    Restart(Restart),
    /// The last sample was taken back, and with it all that followed.
    Retract,
    /// Errors were detected that repeats do not average out.
    #[non_exhaustive]
    Accuracy {
        /// A bound on each output's error, the objective's first; 0 where none was found.
        bounds: Vec<f64>,
        /// The outputs that stayed the same next to the start, in rising order.
        stepped: Vec<usize>,
    },
    /// What the method's fit said of a sample, once it had taken that in.
    #[non_exhaustive]
    Fit {
        /// The sample.
        n: usize,
        /// The fitted objective, and then the constraints.
        values: Vec<f64>,
        /// Their standard errors.
        stds: Vec<f32>,
        /// What the rough model says there, of each output that it has.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        model: Vec<Option<f64>>,
        /// What the fit had expected of each before the reading, with its standard deviation.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        expected: Vec<Option<(f64, f32)>>,
    },
    /// What was left of a plan was dropped, as the plant had drifted for too long since.
    #[non_exhaustive]
    Late {
        /// When it was planned, in seconds since 1970.
        time: f64,
        /// The seconds that the run has worked since.
        waited: f64,
    },
    /// The next samples were planned at this time. It keeps a point the same until it is told.
    #[non_exhaustive]
    Clock {
        /// In seconds since 1970.
        time: f64,
    },
    /// Under `problem.restore`, the run goes on from a sample that may not be inside every limit.
    #[non_exhaustive]
    Restoring {
        /// The sample.
        n: usize,
        /// The index of each constraint that has yet to hold, in rising order.
        outside: Vec<usize>,
    },
    /// The samples that the method's fit sets aside from here on, wholly or in one output.
    #[non_exhaustive]
    Doubt {
        /// Their numbers, in rising order.
        samples: Vec<usize>,
        /// Those that read beyond a limit and were shown to be glitches.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        cleared: Vec<usize>,
    },
    /// The method recognized a trip of the plant in a sample's values.
    #[non_exhaustive]
    Trip {
        /// The sample.
        n: usize,
    },
    /// Something was found that the guarantee does not cover.
    #[non_exhaustive]
    Withdrawal {
        /// What, in a sentence.
        text: String,
    },
    /// The guarantee rests on these declared bounds from here on.
    #[non_exhaustive]
    Declared {
        /// The numbers that bear on the constraints, by their key.
        bounds: Bounds,
    },
    /// The user has struck an earlier sample out, or taken it in again.
    #[non_exhaustive]
    Strike {
        /// The sample.
        n: usize,
        /// The reason, or `None` if it is taken in again.
        why: Option<String>,
    },
    /// The conditions of the next sample became known.
    #[non_exhaustive]
    Conditions {
        /// Those that are known, by name.
        values: Outputs,
        /// Whether the oracle was asked for them. If not, they came while a plan was waiting.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        asked: bool,
    },
    /// The user proposed the next sample, and the plan that was waiting was dropped.
    #[non_exhaustive]
    Proposal {
        /// The point.
        x: Vec<f64>,
    },
    /// The operator acted on the live page.
    #[non_exhaustive]
    Operator {
        /// What they did.
        action: Action,
        /// The sample that was next.
        n: usize,
    },
    /// The run ended, as it knew of no safe setting under the conditions of the time.
    Declined,
    /// The method's fit took another sample for the best.
    Answer(Answer),
    /// The run was resumed with another objective or other limits. Readers get the samples before
    /// this judged by those.
    #[non_exhaustive]
    Limits {
        /// The objective and the limits from here on.
        #[doc(hidden)]
        goal: Statement,
        /// How far above 0 each constraint may read in an earlier sample, for its noise.
        margins: Vec<f64>,
    },
}

/// What an operator did to a run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Action {
    /// Held it before its next sample.
    Pause,
    /// Let it go on.
    GoOn,
    /// Had it ask before each sample.
    AskFirst,
    /// Had it no longer ask.
    AskNoMore,
    /// Allowed the next sample.
    Approve,
    /// Ended it.
    Stop,
    /// Ended it, and had the plant parked.
    Park,
}

impl Event {
    /// An [`Accuracy`](Self::Accuracy), unless it would say nothing.
    pub(crate) fn accuracy(bounds: Vec<f64>, stepped: Vec<usize>) -> Option<Self> {
        let is_news = !stepped.is_empty() || bounds.iter().any(|&bound| bound > 0.0);
        is_news.then_some(Self::Accuracy { bounds, stepped })
    }

    /// Whether it comes from the user while the method waits for samples.
    pub(crate) fn steers(&self) -> bool {
        matches!(self, Self::Conditions { asked: false, .. } | Self::Proposal { .. })
    }

    /// Whether it holds whatever the method does, so that it is entered before a replay begins.
    pub(crate) fn is_standing(&self) -> bool {
        self.outlasts_retraction() || matches!(self, Self::Withdrawal { .. })
    }

    /// What the user has changed stays changed, whatever becomes of the sample before it.
    pub(super) fn outlasts_retraction(&self) -> bool {
        matches!(
            self,
            Self::Amendment { .. }
                | Self::Declared { .. }
                | Self::Strike { .. }
                | Self::Operator { .. }
        )
    }

    /// JSON has no NaN or infinity, and a line that held one could not be read back.
    pub(crate) fn made_finite(mut self) -> Self {
        match &mut self {
            Self::Iteration(iteration) => {
                let broken = |outline: &mut SafeSetOutline| {
                    outline.boundary.as_flattened().iter().any(|length| !length.is_finite())
                };
                iteration.safe_set.take_if(broken);
            }
            Self::Noise { std: levels } | Self::Accuracy { bounds: levels, .. } => {
                levels.iter_mut().for_each(|level| *level = level.min(f64::MAX));
            }
            _ => {}
        }
        self
    }
}

/// One iteration of the method.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Iteration {
    /// Its number, from 1.
    pub k: usize,
    /// The `n` of the sample that it started from.
    pub centre: usize,
    /// The index and estimated multiplier of each constraint that held the step back.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub multipliers: Vec<(usize, f64)>,
    /// The safe set around the centre, for problems with two variables.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub safe_set: Option<SafeSetOutline>,
}

/// The set that an iteration could step in, for drawing.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SafeSetOutline {
    /// Points on its boundary, in order, as offsets from the centre. It is cut off at a few steps.
    pub boundary: Vec<[f32; 2]>,
}

/// L and M in a method's own coordinates, the objective's first.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct LearnedConstants {
    pub(crate) lipschitz: Vec<Option<f64>>,
    pub(crate) smoothness: Vec<f64>,
    /// Whether they are per unit of each variable's scale, and not in the user's units.
    pub(crate) scaled: bool,
}

impl LearnedConstants {
    /// Those of the constraints alone, for a run with another objective.
    pub(crate) fn without_objective(mut self) -> Self {
        self.lipschitz.iter_mut().take(1).for_each(|lipschitz| *lipschitz = None);
        self.smoothness.iter_mut().take(1).for_each(|smoothness| *smoothness = 0.0);
        self
    }
}

/// Where a method began anew. Only a resumed run looks inside.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Restart {
    /// `None` if no sample was feasible, so that it began at `x0` again.
    pub(crate) from: Option<RestartPoint>,
}

/// The best sample by a method's fit, with the fitted values there.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Answer {
    pub(crate) point: RestartPoint,
    pub(crate) objective_std: f64,
}

impl Answer {
    /// Where it is.
    pub fn x(&self) -> &[f64] {
        &self.point.x
    }
}

/// A measured point as a line of the journal holds it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct RestartPoint {
    /// The first of the samples.
    pub n: usize,
    pub x: Vec<f64>,
    pub mean: Values,
    pub readings: usize,
    pub true_objective: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outputs: Option<Outputs>,
}
