//! Which limits have yet to hold. Only a sample that breaks one of the others is unsafe.

use crate::Problem;
use crate::journal::{Event, Sample};
use crate::point::Point;
use crate::sampler::Ledger;

/// A limit holds once its slack is this many times its systematic error, which leaves room to probe.
const CLEAR_OF_ERRORS: f64 = 3.0;

impl Ledger {
    /// Whether `problem.restore` is set, and the run has yet to get inside its limits.
    pub(crate) fn is_restoring(&self, problem: &Problem) -> bool {
        problem.restore && self.unrestored.as_ref().is_none_or(|rows| !rows.is_empty())
    }

    /// Whether a sample at `x` is unsafe if it breaks `row`. The start is the user's choice.
    pub(crate) fn keeps(&self, row: usize, x: &[f64], problem: &Problem) -> bool {
        let has_held = |rows: &Vec<usize>| rows.binary_search(&row).is_err();
        !self.is_restoring(problem)
            || (x != problem.x0 && self.unrestored.as_ref().is_some_and(has_held))
    }

    /// Whether the true `constraints` at `x` break a row that was to be kept.
    pub(crate) fn truly_breaks(&self, x: &[f64], constraints: &[f64], problem: &Problem) -> bool {
        constraints.iter().zip(1..).any(|(&value, row)| value > 0.0 && self.keeps(row, x, problem))
    }

    /// Whether `sample` counts as unsafe. It may have been marked before `restore` was set.
    pub(crate) fn is_unsafe(&self, sample: &Sample, problem: &Problem) -> bool {
        sample.is_unsafe
            && match (&sample.truth, sample.objective) {
                _ if sample.tripped || !self.is_restoring(problem) => true,
                (Some(truth), _) => self.truly_breaks(&sample.x, &truth.constraints, problem),
                (_, Some(_)) => !self.broken_rows(sample, &sample.constraints, problem).is_empty(),
                _ => self.unrestored.is_some(),
            }
    }

    /// How far below 0 the mean of `readings` has to be at the `n`th sample, for `row` to hold.
    pub(crate) fn doubt(&self, row: usize, value: f64, readings: usize, n: usize) -> f64 {
        let residue = if is_residue(value) { value.abs() } else { 0.0 };
        self.errors.margin(row, readings, n)
            + CLEAR_OF_ERRORS * self.errors.systematic(row, value).max(residue)
    }

    /// The same for `row` of `point`.
    pub(crate) fn doubt_at(&self, point: &Point, row: usize) -> f64 {
        self.doubt(row, point.values[row], point.readings, point.last_sample())
    }

    /// The measured rows that `point` is not shown to be strictly inside of.
    pub(crate) fn outside_at(&self, point: &Point) -> Vec<usize> {
        let is_outside = |&row: &usize| point.values[row] + self.doubt_at(point, row) >= 0.0;
        (1..self.errors.outputs()).filter(is_outside).collect()
    }

    /// Takes the rows that hold at the latest point for restored, unless another was lost there.
    pub(crate) fn follow_restoration(&mut self, problem: &Problem) {
        let Some(point) = self.samples.points().last().filter(|_| self.is_restoring(problem))
        else {
            return;
        };
        let (outside, n) = (self.outside_at(point), point.sample);
        if !outside.iter().any(|&row| self.keeps(row, &point.x, problem)) {
            self.stand_at(n, outside, problem);
        }
    }

    pub(crate) fn apply_to_restoration(&mut self, event: &Event, problem: &Problem) {
        match event {
            Event::Restoring { n, outside } => {
                self.stand_at(*n, outside.iter().map(|index| index + 1).collect(), problem);
            }
            Event::Noise { .. } if problem.restore && !self.is_restoring(problem) => {
                let mut points = self.samples.points().iter().rev();
                self.doubts_start = !points.any(|point| self.outside_at(point).is_empty());
            }
            Event::Restart(restart) if problem.restore => {
                self.doubts_start = false;
                let from = restart.from.as_ref().map(|from| from.point(problem.sense()));
                self.unrestored = from.map(|point| self.outside_at(&point));
            }
            _ => {}
        }
    }

    /// The run is `outside` these rows at the point that sample `n` first read.
    fn stand_at(&mut self, n: usize, outside: Vec<usize>, problem: &Problem) {
        if outside.is_empty() && self.is_restoring(problem) {
            let count = &mut self.progress.restoration_samples;
            *count = count.saturating_sub((self.last_number + 1).saturating_sub(n));
        } else if !outside.is_empty() && !self.is_restoring(problem) {
            // What had passed for inside was not.
            (self.best, self.fitted_std, self.doubts_start) = (None, None, false);
            (self.progress.best_objective, self.progress.true_objective) = (None, None);
            self.progress.restoration_samples = self.progress.samples;
        }
        self.progress.broken_limits = outside.len();
        self.unrestored = Some(outside);
    }
}

/// Whether `value` is what rounding leaves of two equal terms: tiny, and with few bits.
fn is_residue(value: f64) -> bool {
    value.abs() < 1e-9 && value.to_bits().trailing_zeros() >= 48
}
