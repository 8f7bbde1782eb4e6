//! The system under optimization: a point goes in, the objective and all constraints come out.

mod interrupt;

use std::fmt::Debug;
use std::path::PathBuf;

pub use interrupt::Interrupt;
pub use szoqq_input::{Failure, Measurement, Output, Outputs, Reply};

use crate::{Log, Result};

/// Something that can be measured. It may have state, and it may fail.
///
/// A closure from `&[f64]` to `(objective, constraints)` is an oracle.
pub trait Oracle {
    /// Measures at `x`. Values that are not finite may be returned as they are: the sampler
    /// counts them as a failed sample. It also checks the number of constraints.
    fn evaluate(&mut self, x: &[f64]) -> Reply;

    /// For a rough model: the same under these `conditions`, which a plant only reports.
    fn evaluate_under(&mut self, x: &[f64], _conditions: &Outputs) -> Reply {
        self.evaluate(x)
    }

    /// The values of `problem.conditions` that the next sample will have, if they can be read
    /// beforehand. Its reply may then leave them out. A failure ends the run, which can be resumed.
    fn conditions(&mut self) -> Option<std::result::Result<Outputs, Failure>> {
        None
    }

    /// What the oracle knows about its problem without measuring.
    fn info(&self) -> OracleInfo {
        OracleInfo::default()
    }

    /// Says the number of the next sample, for a simulated plant that changes with it.
    #[doc(hidden)]
    fn number_next(&mut self, _n: usize) {}

    /// How many points it can measure side by side.
    fn workers(&self) -> usize {
        1
    }

    /// How many workers a method should plan for. It is fewer for a queue before a pool of unknown size.
    #[doc(hidden)]
    fn known_workers(&self) -> usize {
        self.workers()
    }

    /// Measures at most [`workers`](Self::workers) points. It calls `report` once for each, with
    /// the point's index, as soon as the reply is there, so that the journal has it at once.
    fn evaluate_batch(&mut self, points: &[&[f64]], report: &mut dyn FnMut(usize, Reply)) {
        for (index, x) in points.iter().enumerate() {
            report(index, self.evaluate(x));
        }
    }
}

impl<F: FnMut(&[f64]) -> (f64, Vec<f64>)> Oracle for F {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        let (objective, constraints) = self(x);
        Ok(Measurement::new(objective, constraints))
    }
}

/// A closure that returns named outputs.
pub(crate) struct Named<F>(pub F);

impl<F: FnMut(&[f64]) -> O, O: Into<Outputs>> Oracle for Named<F> {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        Ok(Measurement::named(self.0(x)))
    }
}

/// The `[oracle]` table of a configuration.
#[typetag::deserialize(tag = "type")]
pub trait OracleSettings: Debug {
    /// Validates the settings and makes the oracle. It takes no sample and starts no program:
    /// `szoqq check` calls it, and so does a resumed run that may need no new sample.
    fn open(&self, context: &OracleContext) -> Result<Box<dyn Oracle>>;
}

crate::own_kind!(Oracle: OracleSettings);

/// What an oracle knows about its problem. `[problem]` and `[constants]` take precedence, except
/// that both sets of bounds hold.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct OracleInfo {
    /// The number of variables.
    pub variables: Option<usize>,
    /// The number of constraints.
    pub constraints: Option<usize>,
    /// A name for each variable.
    pub variable_names: Option<Vec<String>>,
    /// A name for each constraint.
    pub constraint_names: Option<Vec<String>>,
    /// A name for the objective's value and then each constraint's, if they are plain outputs for
    /// `problem.objective` and `problem.limits`. A name that repeats makes a list.
    pub output_names: Option<Vec<String>>,
    /// The outputs of a [`Measurement::named`], with any values, so that a slip shows at once.
    pub outputs: Option<Outputs>,
    /// A strictly feasible start.
    pub x0: Option<Vec<f64>>,
    /// Known lower bounds.
    pub lower: Option<Vec<f64>>,
    /// Known upper bounds.
    pub upper: Option<Vec<f64>>,
    /// A Lipschitz constant for each constraint, which the oracle's author vouches for.
    pub lipschitz: Option<Vec<f64>>,
    /// A smoothness constant for each constraint, which the oracle's author vouches for.
    pub smoothness: Option<Vec<f64>>,
    /// The relative accuracy of the values, where it is worse than a few roundings of an `f64`.
    pub relative_accuracy: Option<f64>,
    /// Whether that is the rounding of finished values, as by printing. It then does not grow with
    /// the terms that they were computed from.
    pub is_rounded_last: bool,
    /// Whether it is pure computation, so that a study may run several copies at once.
    pub simulated: bool,
    /// Whether a person sets the variables and tells the values.
    pub by_hand: bool,
    /// What the user should know, such as parts of a model that were left out.
    pub notices: Vec<String>,
}

/// What an oracle is told when it is opened.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct OracleContext {
    /// The folder that relative paths count from.
    pub folder: PathBuf,
    /// The length of `problem.x0`, if there is one.
    pub variables: Option<usize>,
    /// The number of constraints, if a resumed run or the length of a list has settled it.
    pub constraints: Option<usize>,
    /// `problem.names`, if there are any.
    pub variable_names: Option<Vec<String>>,
    /// The outputs that `problem.objective` and `problem.limits` mention, if there are such keys.
    pub outputs: Option<Vec<String>>,
    /// `problem.conditions`.
    pub conditions: Vec<String>,
    /// Whether it is opened as the rough model, which is given the conditions.
    pub is_model: bool,
    /// Where chatter goes.
    pub log: Log,
    /// An oracle that waits should watch this, and give up with [`Failure::Interrupted`].
    pub interrupt: Interrupt,
}
