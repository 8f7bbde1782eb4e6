//! Known limits. Every point is held against their formulas before it is sampled, so nothing is
//! proven or declared of them. Their slopes and curvature serve only to plan steps.

use nalgebra::DVector;

use super::{Region, SafeSet};
use crate::problem::goal::Row;

/// In the variables' sizes, the distance over which a change of the gradient is taken.
const SPAN: f64 = 1e-3;

/// Steps of the power method for the largest curvature, and what that is multiplied by.
const POWERS: usize = 4;
const CAUTION: f64 = 2.0;

impl SafeSet<'_> {
    pub(super) fn known_gradient(&self, limit: &Row, x: &[f64]) -> DVector<f64> {
        self.space.gradient(&limit.gradient(x, &self.problem().scale))
    }

    /// Gives each, in a proven set, the constants that it has around the centre.
    pub(super) fn measure_known_limits(&mut self) {
        if !self.is_proven() || self.dimension() == 0 {
            return;
        }
        let each = self.problem().known_rows().map(|(row, it)| (row, self.local_constants(it)));
        for (row, [lipschitz, smoothness]) in Vec::from_iter(each) {
            (self.constants.lipschitz[row], self.constants.smoothness[row]) =
                (lipschitz, smoothness);
        }
    }

    fn local_constants(&self, limit: &Row) -> [f64; 2] {
        let (x, size) = (&self.centre.x, &self.space.size);
        let (gradient, span) = (self.known_gradient(limit, x), SPAN * size.min());
        let mut way = size.map_with_location(|k, _, _| ((k + 2) as f64).sqrt().sin()).normalize();
        let mut curvature = 0.0_f64;
        for side in [1.0, -1.0].into_iter().cycle().take(POWERS) {
            let moved = self.space.moved(x, &(&way * (side * span)), self.problem());
            let change = self.known_gradient(limit, &moved) - &gradient;
            curvature = curvature.max(change.norm() / span);
            way = change.try_normalize(0.0).unwrap_or(way);
        }
        let slope = gradient.norm() + curvature * size.min();
        [slope, curvature].map(|it| (CAUTION * it).clamp(f64::MIN_POSITIVE, 1e150))
    }

    /// Gives a `region` from before any gradient theirs, so that a start may lie on one.
    pub(super) fn with_known_gradients(&self, mut region: Region) -> Region {
        for (row, limit) in self.problem().known_rows().filter(|_| self.model.is_none()) {
            region.gradients.set_column(row, &self.known_gradient(limit, &self.centre.x));
            region.errors[row] = 0.0;
        }
        region
    }

    /// What the samples have shown of them contradicts nothing.
    pub(super) fn overlook_known_limits(&mut self) {
        let rows = self.sampler.problem.known_rows().filter(|_| self.is_proven());
        for row in Vec::from_iter(rows.map(|(row, _)| row)) {
            (self.seen.lipschitz[row], self.seen.smoothness[row]) = (0.0, 0.0);
        }
    }

    /// Whether `row` is that of one.
    pub(super) fn is_known(&self, row: usize) -> bool {
        self.problem().known_limit(row).is_some()
    }
}
