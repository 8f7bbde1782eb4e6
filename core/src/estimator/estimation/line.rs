//! Measures the roughness of the outputs, as their scatter about a parabola on a short line.

use nalgebra::{DMatrix, DVector};

use crate::journal::Event;
use crate::point::Point;
use crate::safe_set::SafeSet;
use crate::{Stop, least_squares};

/// The samples between the ends of a line lie at the fractions of these roots. No grid or ripple
/// falls in step with all of them, as one can with the multiples of a single number.
const ROOTS: [f64; 8] = [2.0, 3.0, 5.0, 7.0, 11.0, 17.0, 23.0, 31.0];

/// The values along a line from the centre, each with its share of the way.
pub(super) struct Line(Vec<(f64, DVector<f64>)>);

impl Line {
    /// Samples between the centre and `end`.
    pub(super) fn measure(set: &mut SafeSet<'_>, end: &Point) -> Result<Self, Stop> {
        let way = set.space.displacement(&set.centre.x, &end.x);
        let mut line = vec![(0.0, set.centre.values.clone()), (1.0, end.values.clone())];
        for share in ROOTS.map(|square| square.sqrt().fract()) {
            if let Some(point) = sample(set, &(&way * share))? {
                let along = set.space.displacement(&set.centre.x, &point.x).dot(&way);
                line.push((along / way.norm_squared(), point.values));
            }
        }
        Ok(Self(line))
    }

    /// The standard deviation of `output` about a parabola.
    pub(super) fn scatter(&self, output: usize) -> f64 {
        let Self(line) = self;
        let powers = DMatrix::from_fn(line.len(), 3, |k, power| line[k].0.powi(power as i32));
        let changes = DVector::from_fn(line.len(), |k, _| line[k].1[output] - line[0].1[output]);
        let fit = least_squares::solve(powers.clone(), &changes).filter(|_| line.len() > 3);
        fit.map_or(changes.amax(), |fit| {
            (&changes - &powers * fit).norm() / ((line.len() - 3) as f64).sqrt()
        })
    }

    /// The least difference between two values of `output`. No step of a converter is larger.
    fn least_gap(&self, output: usize) -> f64 {
        let values = || self.0.iter().map(|(_, values)| values[output]);
        let gaps = values().flat_map(|a| values().map(move |b| a - b));
        gaps.filter(|&gap| gap > 0.0).fold(f64::INFINITY, f64::min)
    }

    /// The step of a converter that all values of `output` lie on, if there is one near that gap.
    fn step(&self, output: usize) -> Option<f64> {
        let is_on = |step: f64, value: f64| {
            ((value - self.0[0].1[output]) / step + 1e-6).rem_euclid(1.0) < 2e-6
        };
        let mut steps = (1..=64).map(|parts| self.least_gap(output) / f64::from(parts));
        steps.find(|&step| {
            step.is_finite() && self.0.iter().all(|(_, values)| is_on(step, values[output]))
        })
    }

    /// Journals how accurate the line shows `outputs` to be.
    pub(super) fn bound_errors(&self, set: &mut SafeSet<'_>, outputs: &[usize]) {
        let mut bounds = vec![0.0; set.outputs()];
        let is_notable =
            |output: usize| self.scatter(output) > 1e-12 * set.sampler.errors().magnitude(output);
        for &output in outputs {
            // So few samples may by chance scatter little about steps whose size no digits give
            // away. Half the least gap is certain, and is taken unless it is far more than is likely.
            let may_step = is_notable(output) && is_on_no_grid(set, output);
            let scatter = self.scatter(output);
            bounds[output] = match self.step(output).filter(|_| may_step) {
                Some(step) => (0.5 * step).max(2.0 * scatter),
                None if may_step => {
                    (0.5 * self.least_gap(output)).min(12.0 * scatter).max(4.0 * scatter)
                }
                None => 4.0 * scatter,
            };
        }
        let notable = outputs.iter().find(|&&it| is_notable(it)).map(|&it| (it, bounds[it]));
        Event::accuracy(bounds, Vec::new()).into_iter().for_each(|event| set.sampler.record(event));
        if let Some((output, error)) = notable {
            let name = set.problem().mention_output(output);
            set.sampler.notice(format!("The values are rough: {name} is only good to about {error:.0e}. The probes were lengthened to suit; declare noise.accuracy if you know it."));
        }
    }
}

/// Samples as far along `step` as a probe may go, unless that fails or is unsafe.
pub(super) fn sample(set: &mut SafeSet<'_>, step: &DVector<f64>) -> Result<Option<Point>, Stop> {
    let Some((x, taken)) = set.land(&[&set.region_for_probes()], step) else { return Ok(None) };
    let mut readings = set.sampler.read(&[x], 1, true)?;
    if let Some((_, rows)) = readings.broken {
        set.longest_probe = 0.5 * taken.norm();
        return set.recover(&rows).map(|()| None);
    }
    Ok(readings.means.pop().flatten().map(|mean| set.sampler.bounded(mean)))
}

pub(super) fn is_on_no_grid(set: &SafeSet<'_>, output: usize) -> bool {
    let errors = set.sampler.errors();
    errors.digits(output, set.centre.values[output]) <= errors.arithmetic(output)
}
