//! Notices, at no cost in samples, that an output is not smooth at the scale of the steps.

use nalgebra::{DMatrix, DVector};
use szoqq_core::estimator::Gradients;
use szoqq_core::method::{Context, Point};

use crate::safe_sqp::tuning::SHORT_STEP;

/// Over a short step, the mean of the gradients at its ends misses the change by much less than this
/// share of what their difference would make.
const MEAN_MAY_MISS: f64 = 0.05;

/// A miss in a constraint matters from this share of its slack.
const OF_SLACK: f64 = 0.01;

/// Gradients in the user's variables, since the run's units may change.
pub(super) struct Tangents {
    at: Point,
    gradients: DMatrix<f64>,
    errors: DVector<f64>,
}

impl Tangents {
    pub(super) fn new(context: &Context<'_>, gradients: &Gradients) -> Self {
        let per_unit = context.space().lengths(|_| 1.0);
        Self {
            at: context.centre().clone(),
            gradients: gradients.vectors.map_with_location(|k, _, slope| slope * per_unit[k]),
            errors: &gradients.errors * per_unit.max(),
        }
    }

    /// The length of each constraint's gradient.
    pub(super) fn slopes(&self) -> Vec<f64> {
        self.gradients.column_iter().skip(1).map(|gradient| gradient.norm()).collect()
    }

    /// The outputs whose slopes have broken on the way to the `later` tangents.
    pub(super) fn breaks_before(&self, later: &Self, context: &Context<'_>) -> Vec<usize> {
        let (space, size) = (context.space(), context.space().user_sizes());
        let step =
            space.displacement(&self.at.x, &later.at.x).component_div(&space.lengths(|_| 1.0));
        let length = step.component_div(&size).norm();
        let breaks = |output: usize| {
            let (old, new) = (self.gradients.column(output), later.gradients.column(output));
            let change = later.at.values[output] - self.at.values[output];
            let miss = (change - 0.5 * (old + new).dot(&step)).abs();
            let error = |it: &Self| it.at.errors[output] + it.errors[output] * step.norm();
            let harmless = if output > 0 { OF_SLACK * self.at.values[output].abs() } else { 0.0 };
            miss > 2.0 * (error(self) + error(later)) + harmless
                && miss > MEAN_MAY_MISS * (old - new).component_mul(&size).norm() * length
        };
        // Values that are rougher than their digits come from a solver, whose error has long waves too.
        let longest = SHORT_STEP * if context.errors().is_rough() { 3.0 } else { 1.0 };
        (0..context.outputs()).filter(|&output| length <= longest && breaks(output)).collect()
    }
}
