//! Notices, at no cost in samples, that an output is not smooth at the scale of the steps.

use nalgebra::{DMatrix, DVector};
use szoqq_core::estimator::Gradients;
use szoqq_core::method::{Context, Point};

/// Over a step up to this long, the mean of the gradients at its ends misses the change by much less
/// than this share of what their difference would make.
const SHORT_STEP: f64 = 0.1;
const MEAN_MAY_MISS: f64 = 0.05;

/// A miss in a constraint matters from this share of its slack.
const OF_SLACK: f64 = 0.01;

/// Gradients in the user's variables, since the run's units may change.
pub(super) struct Tangents {
    at: Point,
    gradients: DMatrix<f64>,
    errors: DVector<f64>,
    /// The samples up to their last probe.
    samples: usize,
    /// The objective's largest slope along each variable, here or before.
    steepest: DVector<f64>,
    /// The largest curvature, in sizes, that the objective's gradients have shown.
    curvature: f64,
}

impl Tangents {
    pub(super) fn new(
        context: &Context<'_>,
        gradients: &Gradients,
        earlier: Option<&Self>,
    ) -> Self {
        let per_unit = context.space().lengths(|_| 1.0);
        let slopes = gradients.vectors.column(0).component_mul(&per_unit).abs();
        let size = context.space().size();
        let curvature = earlier.map_or(0.0, |earlier| {
            let step = context
                .space()
                .displacement(&earlier.at.x, &context.centre().x)
                .component_div(size);
            let change =
                gradients.vectors.column(0) - earlier.gradients.column(0).component_div(&per_unit);
            let shown = change.component_mul(size).norm() / step.norm();
            if shown.is_finite() { earlier.curvature.max(shown) } else { earlier.curvature }
        });
        Self {
            curvature,
            steepest: earlier.map_or(slopes.clone(), |earlier| earlier.steepest.sup(&slopes)),
            at: context.centre().clone(),
            gradients: gradients.vectors.map_with_location(|k, _, slope| slope * per_unit[k]),
            errors: &gradients.errors * per_unit.max(),
            samples: context.progress().samples,
        }
    }

    /// Whether the samples up to the `later` tangents show a break in a slope.
    pub(super) fn break_before(&self, later: &Self, context: &Context<'_>) -> bool {
        let per_unit = context.space().lengths(|_| 1.0);
        let size = context.space().user_sizes();
        let step_to = |point: &Point| {
            context.space().displacement(&self.at.x, &point.x).component_div(&per_unit)
        };
        // What these tangents miss at a point, unless errors explain it or it does not matter.
        let miss = |point: &Point, step: &DVector<f64>, output: usize, gradient: &DVector<f64>| {
            let miss = (point.values[output] - self.at.values[output] - gradient.dot(step)).abs();
            let error = point.errors[output]
                + self.at.errors[output]
                + (self.errors[output] + later.errors[output]) * step.norm();
            let harmless = if output > 0 { OF_SLACK * self.at.values[output].abs() } else { 0.0 };
            if miss > 2.0 * error + harmless { miss } else { 0.0 }
        };
        let step = step_to(&later.at);
        let length = step.component_div(&size).norm();
        let mean_misses = |output: usize| {
            let (old, new) = (self.gradients.column(output), later.gradients.column(output));
            miss(&later.at, &step, output, &((old + new) * 0.5))
                > MEAN_MAY_MISS * (old - new).component_mul(&size).norm() * length
        };

        // Curvature misses by the square of a step. A break misses in proportion, so that shorter
        // and shorter steps all fail.
        let tried = context.samples().rev().take_while(|point| point.sample() > self.samples);
        let tried =
            tried.filter(|point| point.sample() <= later.at.sample() && point.x != self.at.x);
        let tried: Vec<(DVector<f64>, f64)> = tried
            .map(|point| {
                let step = step_to(&point);
                (
                    step.component_div(&size),
                    miss(&point, &step, 0, &self.gradients.column(0).into()),
                )
            })
            .collect();
        let slope = self.gradients.column(0).component_mul(&size).norm();
        let in_proportion = |(short, small): &(DVector<f64>, f64)| {
            *small > slope * short.norm()
                && tried.iter().any(|(long, large)| {
                    (8.0 * short.norm()..SHORT_STEP).contains(&long.norm())
                        && long.dot(short) > 0.7 * long.norm() * short.norm()
                        && large / long.norm() < 2.0 * small / short.norm()
                })
        };
        let steepest = later.steepest.component_mul(&size).norm();
        let jumps = |(step, miss): &(DVector<f64>, f64)| {
            step.norm() < SHORT_STEP
                && *miss > (steepest + later.curvature * step.norm()) * step.norm()
        };
        (length <= SHORT_STEP && (0..context.outputs()).any(mean_misses))
            || tried.iter().any(in_proportion)
            || tried.iter().any(jumps)
    }
}
