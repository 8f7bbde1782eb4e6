//! Declared errors that follow from those of named outputs.

use super::ErrorModel;
use crate::config::PerItem;
use crate::problem::goal::Carried;
use crate::problem::noise::PerOutput;

impl ErrorModel {
    /// Takes what a sample's formulas make of the declared errors as declared too. A formula may
    /// be steeper here than before, so the largest so far holds.
    pub(crate) fn declare(&mut self, carried: Carried) {
        raise(&mut self.declared.std, carried.std);
        raise(&mut self.declared.accuracy, carried.accuracy);
        if let Some(drift) = &mut self.declared.drift {
            let is_higher = |rates: &Vec<f64>| match &drift.rate {
                Some(known @ PerOutput::Rows(PerItem::Each(_))) => {
                    (1..rates.len()).any(|row| rates[row] > known.of(row) * 1.001)
                }
                _ => false,
            };
            drift.has_grown |= carried.rate.as_ref().is_some_and(is_higher);
            raise(&mut drift.rate, carried.rate);
        }
        self.noise_declared = self.declared.std.as_ref().is_some_and(PerOutput::is_above_zero);
        for output in 0..self.outputs() {
            let (std, accuracy) = (self.declared_std(output), self.declared_accuracy(output));
            let magnitude = carried.magnitude.as_ref().and_then(|all| all.get(output));
            let known = &mut self.outputs[output];
            (known.std, known.accuracy) = (known.std.max(std), known.accuracy.max(accuracy));
            known.magnitude = known.magnitude.max(magnitude.copied().unwrap_or(0.0));
        }
    }
}

fn raise(declared: &mut Option<PerOutput>, carried: Option<Vec<f64>>) {
    match (declared, carried) {
        (Some(PerOutput::Rows(PerItem::Each(levels))), Some(carried)) => {
            // A linear formula gives the same at each sample, but for rounding.
            let higher =
                levels.iter_mut().zip(carried).filter(|(old, new)| *new > **old * 1.000_001);
            higher.for_each(|(old, new)| *old = new);
        }
        (declared, Some(carried)) => *declared = Some(PerOutput::Rows(PerItem::Each(carried))),
        (_, None) => {}
    }
}
