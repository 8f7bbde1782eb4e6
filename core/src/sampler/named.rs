//! Turns named outputs into a sample's objective and constraints.

use super::readings::are_all_read;
use super::reply::ON_PURPOSE;
use super::{Intake, Ledger};
use crate::journal::{Sample, Values};
use crate::oracle::{Measurement, Output, Outputs};
use crate::{Problem, limits};

/// The most values in a reply. A journal's line has room for them, disturbed and true.
const MOST_VALUES: usize = 2 * limits::CONSTRAINTS;

impl Problem {
    /// Why `measurement` has not the names or the lengths that a reply at `x` needs.
    pub(crate) fn misfit(&self, x: &[f64], measurement: &Measurement) -> Option<String> {
        measurement.fault_in_stds().or_else(|| match &self.goal {
            Some(goal) => goal.misfit(x, &self.naming.outputs(measurement.clone())),
            None => measurement.outputs.as_ref().map(|outputs| {
                format!("problem.objective must say which of {} to optimize", outputs.listed())
            }),
        })
    }

    /// The errors that were told with `measurement`, by the names that its values go by.
    pub(super) fn told_stds(&self, measurement: &Measurement) -> Option<Outputs> {
        let stds = measurement.stds.as_ref()?;
        if measurement.outputs.is_some() || self.goal.is_none() {
            return Some(stds.clone());
        }
        let none = || vec![f64::NAN; measurement.constraints.len()];
        let constraints = stds.get("constraints").map_or_else(none, |list| list.values().to_vec());
        let objective = stds.number("objective").unwrap_or(f64::NAN);
        Some(self.naming.outputs(Measurement::new(objective, constraints)))
    }
}

impl Intake {
    pub(super) fn read_named(
        &mut self,
        measurement: Measurement,
        sample: &mut Sample,
        problem: &Problem,
        ledger: &mut Ledger,
    ) -> Result<Values, String> {
        let is_first = ledger.errors.outputs() == 0;
        if is_first {
            self.misfit = problem.misfit(&sample.x, &measurement);
        }
        let outputs = problem.naming.outputs(measurement);
        if let Some(levels) =
            self.disturbance.as_ref().and_then(|it| it.levels()).filter(|_| is_first)
        {
            self.misfit = self.misfit.take().or(levels.misfit("disturbance.std", &outputs));
        }
        let size = |(name, it): (&str, &Output)| it.values().len().max(1) + name.len() / 24;
        if outputs.iter().map(size).sum::<usize>() > MOST_VALUES {
            return Err(format!("the reply has more than the limit of {MOST_VALUES} values"));
        }
        sample.outputs = Some(outputs.clone());
        let Some(goal) = &problem.goal else {
            return Err("the reply has named outputs, and the problem no objective".to_owned());
        };
        let (values, fault) = goal.read(&sample.x, &outputs);
        let Some(Values { objective, constraints }) = values else {
            return Err(fault.unwrap_or_default());
        };
        let is_read = fault.is_none() || (self.misfit.is_none() && are_all_read(&constraints));
        if is_first && is_read && self.disturbance.is_none() {
            // The first sample is judged before the ledger has seen any.
            ledger.carry_errors(&sample.x, Some(&outputs), problem);
        }
        let objective = if fault.is_some() { f64::NAN } else { objective };
        let truly_breaks = ledger.truly_breaks(&sample.x, &constraints, problem);
        let judged = self.read(Measurement::new(objective, constraints), sample, problem, ledger);
        let truth = judged.map_err(|error| fault.unwrap_or(error));
        let Some(disturbance) = &self.disturbance else { return truth };

        sample.is_unsafe = truly_breaks;
        sample.outputs = disturbance.apply_to_outputs(&outputs, self.seed, sample.n);
        sample.true_outputs = Some(outputs);
        sample.truth = Some(truth?);
        let outputs = sample.outputs.as_mut().ok_or(ON_PURPOSE)?;
        let values = match goal.read(&sample.x, outputs) {
            (Some(values), None) => values,
            (_, fault) => return Err(fault.unwrap_or_default()),
        };
        let noisy = disturbance.apply_list(&values, self.seed, sample.n);
        if let Some((binding, noisy)) = goal.binding().zip(noisy.as_ref()) {
            *outputs = binding.fitted(&sample.x, outputs, noisy);
        }
        Ok(noisy.unwrap_or(values))
    }
}
