//! Carries the errors of the outputs through the formulas, to the objective and each constraint.

use super::{Binding, Goal};
use crate::expression::{Form, Formula};
use crate::oracle::Outputs;
use crate::problem::noise::PerOutput;

/// Noise is followed this many standard deviations out, so that it also shows at a formula's vertex.
const REACH: f64 = 3.0;

/// The errors at one sample, the objective's first. Each is `None` unless it is stated by output.
#[derive(Debug)]
pub(crate) struct Carried {
    pub std: Option<Vec<f64>>,
    pub accuracy: Option<Vec<f64>>,
    pub rate: Option<Vec<f64>>,
    /// The size of the terms that the oracle's relative accuracy applies to.
    pub magnitude: Option<Vec<f64>>,
}

impl Goal {
    /// Outputs are taken to have independent noise, and systematic errors that may all add up.
    pub(crate) fn carried(&self, binding: &Binding, x: &[f64], outputs: &Outputs) -> Carried {
        let inputs = || binding.gather(x, outputs).0;
        let levels = |setting: &Option<PerOutput>| {
            let setting = setting.as_ref().filter(|it| it.count().is_none())?;
            Some(binding.entries().map(|(name, k)| setting.of_named(name, k)).collect::<Vec<_>>())
        };
        let sum = |a, b| a + b;
        let magnitude = self.relative.filter(|&relative| relative > 0.0).map(|relative| {
            let errors: Vec<f64> =
                inputs()[x.len()..].iter().map(|it| relative * it.abs()).collect();
            binding.spread(inputs(), &errors, 1.0, sum).iter().map(|it| it / relative).collect()
        });
        Carried {
            std: levels(&self.noise.std).map(|it| binding.spread(inputs(), &it, REACH, f64::hypot)),
            accuracy: levels(&self.noise.accuracy).map(|it| binding.worst_case(inputs(), &it)),
            rate: levels(self.noise.rate()).map(|it| binding.spread(inputs(), &it, 1.0, sum)),
            magnitude,
        }
    }

    /// The noise of the objective and each constraint that has an error among `stds` in its formula,
    /// and 0 for the others.
    pub(crate) fn told(
        &self,
        binding: &Binding,
        x: &[f64],
        outputs: &Outputs,
        stds: &Outputs,
    ) -> Vec<f64> {
        let told = Vec::from_iter(binding.raw(stds).iter().map(|std| std.max(0.0)));
        let declared = self.noise.std.as_ref().filter(|it| it.count().is_none());
        let level = |((name, k), &told): (_, &f64)| match declared {
            Some(declared) if told == 0.0 => declared.of_named(name, k),
            _ => told,
        };
        let all: Vec<f64> = binding.entries().zip(&told).map(level).collect();
        let carry =
            |it: &[f64]| binding.spread(binding.gather(x, outputs).0, it, REACH, f64::hypot);
        let both = carry(&told).into_iter().zip(carry(&all));
        both.map(|(told, all)| if told > 0.0 { all } else { 0.0 }).collect()
    }

    /// The first limit that is not affine in the outputs with declared noise. Until the outputs are
    /// known, each counts as a number.
    pub(crate) fn biased_limit(&self) -> Option<String> {
        let (std, variables) = (self.noise.std.as_ref()?, self.statement.variables.len());
        let first = |binding: &Binding| {
            let is_noisy = |(name, k)| match std {
                PerOutput::Named(levels) if self.binding().is_none() => {
                    levels.get(name).is_some_and(|it| it.numbers().iter().any(|&std| std > 0.0))
                }
                _ => std.of_named(name, k) > 0.0,
            };
            let noisy: Vec<bool> = binding.entries().map(is_noisy).collect();
            let biased = binding.rows.iter().zip(1..).find(|&(it, row)| {
                // A list by rows does not say which outputs are noisy.
                let is_noisy =
                    |output: usize| std.count().map_or(noisy[output], |_| std.of(row) > 0.0);
                it.formula().form(|j| j.checked_sub(variables).is_some_and(is_noisy))
                    == Form::Curved
            });
            biased.map(|(row, _)| row.name.clone())
        };
        self.binding().map_or_else(|| first(&self.provisional().ok()?), first)
    }

    /// A misspelt name in `[noise]` would leave its output without a margin.
    pub(crate) fn stray_noise(&self, outputs: &Outputs) -> Option<String> {
        self.noise
            .levels()
            .into_iter()
            .find_map(|(key, setting)| setting.as_ref()?.misfit(key, outputs))
    }
}

impl Binding {
    /// How far each value can be off when all entries of the outputs are off by `errors` at once.
    fn worst_case(&self, inputs: Vec<f64>, errors: &[f64]) -> Vec<f64> {
        let (variables, stack) = (inputs.len() - errors.len(), &mut Vec::new());
        let mut spread = self.spread(inputs.clone(), errors, 1.0, |a, b| a + b);
        let error = |j: usize| j.checked_sub(variables).map_or(0.0, |output| errors[output]);
        for (row, most) in self.rows.iter().zip(&mut spread[1..]) {
            // In a product, two errors together do more than the sum of what each does alone.
            let formula = row.formula();
            let inexact = || formula.inputs().filter(|&j| error(j) > 0.0);
            if inexact().min() != inexact().max()
                && formula.form(|j| error(j) > 0.0) == Form::Curved
                && let Some([low, high]) =
                    formula.range(|j| [inputs[j] - error(j), inputs[j] + error(j)])
            {
                let value = formula.evaluate(&inputs, stack);
                *most = most.max(high - value).max(value - low).min(f64::MAX);
            }
        }
        spread
    }

    /// How far each value moves when each entry of the outputs is off by its share of `errors`.
    fn spread(
        &self,
        mut inputs: Vec<f64>,
        errors: &[f64],
        reach: f64,
        join: fn(f64, f64) -> f64,
    ) -> Vec<f64> {
        let (variables, stack) = (inputs.len() - errors.len(), &mut Vec::new());
        let mut of = |first: &Formula, second: Option<&Formula>| {
            let mut value = |inputs: &[f64]| {
                first.evaluate(inputs, stack) - second.map_or(0.0, |it| it.evaluate(inputs, stack))
            };
            let mut used: Vec<usize> = first.inputs().collect();
            used.extend(second.into_iter().flat_map(Formula::inputs));
            used.retain(|&j| j >= variables && errors[j - variables] > 0.0);
            used.sort_unstable();
            used.dedup();
            if let [j] = used[..]
                && first.as_input() == Some(j)
                && second.is_none_or(|bound| bound.inputs().all(|other| other != j))
            {
                return errors[j - variables];
            }
            let centre = value(&inputs);
            used.into_iter().fold(0.0, |total, j| {
                let (read, step) = (inputs[j], reach * errors[j - variables]);
                let moves = [read - step, read + step].map(|moved| {
                    inputs[j] = moved;
                    (value(&inputs) - centre).abs() / reach
                });
                inputs[j] = read;
                join(total, moves.into_iter().filter(|it| it.is_finite()).fold(0.0, f64::max))
            })
        };
        let objective = of(&self.objective, None);
        let rows = self.rows.iter().map(|row| of(&row.subject, Some(&row.bound)));
        [objective].into_iter().chain(rows).map(|it| it.min(f64::MAX)).collect()
    }
}
