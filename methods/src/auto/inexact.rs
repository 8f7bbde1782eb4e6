//! Whether the errors that the run knows of are too large for differences.

use szoqq_core::estimator::Gradients;
use szoqq_core::method::Context;

use super::line::EXACT_ENOUGH;

/// Up to this share, rounding that nobody declared leaves two digits. Differences then get further
/// than a fit, and with fewer samples.
const FINE_ROUNDING: f64 = 1e-5;

/// A slope this many times the value over the variables' size is more likely noise.
const IMPLAUSIBLE_SLOPE: f64 = 1e5;

/// Why the values are inexact, if they are, by the `latest` gradients or else the `earlier_slopes`.
pub(super) fn cause(
    context: &Context<'_>,
    latest: Option<&Gradients>,
    earlier_slopes: &[f64],
) -> Option<String> {
    let (errors, size) = (context.errors(), context.space().size());
    let cause = |output: usize| {
        let (value, name) =
            (context.centre().values[output], || context.problem().mention_output(output));
        let slope = latest.map(|it| it.vectors.column(output).component_mul(size).norm());
        let (error, mut scale) = (
            errors.systematic(output, value),
            value.abs().max(slope.unwrap_or(earlier_slopes[output])),
        );
        if scale == 0.0 && slope.is_some() {
            scale = context.samples().map(|point| point.values[output].abs()).fold(0.0, f64::max);
        }
        if errors.declared_std(output) > 0.0 {
            Some("noise.std is declared".to_owned())
        } else if errors.has_told_errors() {
            Some("readings come with errors of their own".to_owned())
        } else if errors.std(output) > 0.0 {
            Some(format!("the readings of {} scatter, which noise.std can declare", name()))
        } else if error <= EXACT_ENOUGH * scale || (scale == 0.0 && slope.is_none()) {
            None
        } else if errors.declared_accuracy(output) >= error {
            Some("noise.accuracy is declared".to_owned())
        } else {
            (error > FINE_ROUNDING * scale)
                .then(|| format!("{} is only good to about {error:.0e}", name()))
        }
    };
    (0..context.outputs()).find_map(cause)
}

/// The steepest change of each output from the centre to a sample. A run that begins next to a
/// limit has no other scale for it.
pub(super) fn slopes_in_samples(context: &Context<'_>) -> Vec<f64> {
    let (centre, space) = (context.centre(), context.space());
    let mut slopes = vec![0.0_f64; context.outputs()];
    for point in context.samples().filter(|point| point.x != centre.x) {
        let distance = space.displacement(&centre.x, &point.x).component_div(space.size()).norm();
        for (output, slope) in slopes.iter_mut().enumerate() {
            let change = (point.values[output] - centre.values[output]).abs();
            *slope = slope.max((change - point.errors[output] - centre.errors[output]) / distance);
        }
    }
    slopes
}

/// Whether the last sample, right next to the centre, differs from it by more than any slope explains.
pub(super) fn has_jumped(context: &Context<'_>) -> bool {
    let (centre, space) = (context.centre(), context.space());
    context.samples().next_back().is_some_and(|last| {
        let distance = space.displacement(&centre.x, &last.x).component_div(space.size()).norm();
        let mut rows = centre.values.iter().zip(&last.values).take(context.outputs());
        rows.any(|(&at, &near)| {
            at != 0.0 && (near - at).abs() > IMPLAUSIBLE_SLOPE * distance * at.abs()
        })
    })
}
