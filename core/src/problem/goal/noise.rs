//! Carries the errors of the outputs through the formulas, to the objective and each constraint.

use super::{Binding, Goal};
use crate::expression::Formula;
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
            accuracy: levels(&self.noise.accuracy)
                .map(|it| binding.spread(inputs(), &it, 1.0, sum)),
            rate: levels(self.noise.rate()).map(|it| binding.spread(inputs(), &it, 1.0, sum)),
            magnitude,
        }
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
