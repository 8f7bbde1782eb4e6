//! Measured points to and from the lines of a journal.

use super::{RestartPoint, Sample, Values};
use crate::point::Point;

impl Point {
    /// The outputs of `sample`, unless it failed. It has no errors and no linear rows yet.
    pub(crate) fn of(sample: &Sample, sense: f64) -> Option<Self> {
        let true_objective = sample.truth.as_ref().map(|truth| truth.objective);
        let point = Self::new(sample.n, &sample.x, sense * sample.objective?, &sample.constraints);
        Some(Self { true_objective, outputs: sample.outputs.clone(), times: sample.times, ..point })
    }
}

impl RestartPoint {
    pub(crate) fn of(point: &Point, sense: f64) -> Self {
        let constraints = point.values.as_slice()[1..].to_vec();
        let mean = Values { objective: sense * point.values[0], constraints };
        let &Point { sample: n, readings, true_objective, .. } = point;
        Self {
            n,
            x: point.x.clone(),
            mean,
            readings,
            true_objective,
            outputs: point.outputs.clone(),
        }
    }

    pub(crate) fn point(&self, sense: f64) -> Point {
        let &Self { n, readings, true_objective, ref x, ref mean, ref outputs } = self;
        let point = Point::new(n, x, sense * mean.objective, &mean.constraints);
        Point { readings, true_objective, outputs: outputs.clone(), ..point }
    }
}
