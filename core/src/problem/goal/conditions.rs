//! `problem.conditions`: outputs that are measured, act on the plant, and cannot be set.

use super::Goal;
use crate::oracle::{Measurement, Outputs};
use crate::problem::Problem;
use crate::{Error, Result, limits, text};

const KEY: &str = "problem.conditions";

/// The most values that are fitted only to be predicted. A reply may hold a whole spectrum.
const MOST_SPARE: usize = 500;

impl Goal {
    /// The same, with these outputs as its conditions.
    pub(crate) fn under(mut self, conditions: &[String]) -> Result<Self> {
        if conditions.len() > limits::VARIABLES {
            let reason = format!("has more than the limit of {} entries", limits::VARIABLES);
            return Err(Error::setting(KEY, reason));
        }
        for name in conditions {
            let fault = if self.conditions.contains(name) {
                "is given twice"
            } else if self.statement.variables.contains(name) {
                "is a variable, but a condition is an output that cannot be set"
            } else if self.statement.objective.trim() == name {
                "is the objective, but no setting changes a condition"
            } else {
                self.conditions.push(name.clone());
                self.needed.extend((!self.needed.contains(name)).then(|| name.clone()));
                continue;
            };
            return Err(Error::setting(KEY, format!("`{}` {fault}", text::excerpt(name, 60))));
        }
        Ok(self)
    }

    /// The same, needing also those of `outputs` that nothing reads.
    pub(crate) fn with_spare(mut self, outputs: &Outputs) -> Self {
        let mut room = MOST_SPARE;
        for (name, output) in outputs.iter() {
            let is_taken = |names: &[String]| names.iter().any(|it| it == name);
            let is_spare = !is_taken(&self.needed) && !is_taken(&self.statement.variables);
            let values = output.values();
            if is_spare && values.iter().any(|it| it.is_finite()) && values.len() <= room {
                self.needed.push(name.to_owned());
                (self.spare, room) = (self.spare + 1, room - values.len());
            }
        }
        self
    }
}

impl Problem {
    /// The names of `problem.conditions`.
    pub fn conditions(&self) -> &[String] {
        self.goal.as_ref().map_or(&[], |goal| &goal.conditions)
    }

    /// Whether there are outputs that act on the plant and cannot be set.
    pub fn has_conditions(&self) -> bool {
        !self.conditions().is_empty()
    }

    /// Each condition by `outputs`, with NaN for one that is not among them.
    pub(crate) fn conditions_in(&self, outputs: &Outputs) -> Vec<f64> {
        let value = |name: &String| outputs.number(name).filter(|it| it.is_finite());
        self.conditions().iter().map(|name| value(name).unwrap_or(f64::NAN)).collect()
    }

    /// The same the other way round.
    pub(crate) fn named_conditions(&self, values: &[f64]) -> Outputs {
        let each = self.conditions().iter().zip(values.iter().copied());
        each.filter(|(_, value)| value.is_finite()).collect()
    }

    /// `given` in the order of the conditions, unless it holds anything else.
    #[doc(hidden)]
    pub fn check_conditions(&self, given: &Outputs) -> Result<Outputs> {
        let known = self.conditions();
        for (place, (name, output)) in given.iter().enumerate() {
            let fault = if known.is_empty() {
                "is no condition, as problem.conditions names none".to_owned()
            } else if !known.iter().any(|it| it == name) {
                let hint = text::suggestion(name, known.iter().map(String::as_str));
                let all = Outputs::from_iter(known.iter().map(|name| (name, 0.0))).listed();
                format!("is no condition{hint}; problem.conditions has {all}")
            } else if given.iter().take(place).any(|(earlier, _)| earlier == name) {
                "is given twice".to_owned()
            } else if !matches!(output.values(), [value] if value.is_finite()) {
                "is a condition, and must be one finite number".to_owned()
            } else {
                continue;
            };
            return Err(Error::Refused(format!("`{}` {fault}", text::excerpt(name, 60))));
        }
        Ok(self.named_conditions(&self.conditions_in(given)))
    }
}

/// Gives `measurement` those of the `conditions` that it leaves out.
pub(crate) fn complete(measurement: &mut Measurement, conditions: Option<&Outputs>) {
    let Some((outputs, conditions)) = measurement.outputs.as_mut().zip(conditions) else { return };
    for (name, value) in conditions.iter() {
        if outputs.get(name).is_none() {
            *outputs = std::mem::take(outputs).with(name, value.clone());
        }
    }
}
