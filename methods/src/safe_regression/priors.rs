//! What is expected of each output before the fit has seen it.

use szoqq_core::method::Context;

use super::knowledge::{Grounds, Values};
use crate::regression::{Drift, Prior};

/// The slopes that are expected over a width: a constraint's in its slack at the start, and the
/// objective's in its noise.
const SLOPE_IN_SLACKS: f64 = 5.0;
const SLOPE_IN_NOISE: f64 = 100.0;

/// The share of its own slope that a model is expected to be off by, and the spread of the logarithm
/// of that downwards.
const LEFT_BY_MODEL: f64 = 0.3;
const MODEL_SPREAD: f64 = 2.0;

/// A model in the wrong units must not make the noise seem larger, as a slope of more noises would.
const STEEPEST_BY_MODEL: f64 = 1e6;

/// No fit is trusted to follow a constraint more closely than this share of its slack at the start.
const FINEST_MARGIN: f64 = 1e-5;

/// For an `output` that has had as much slack as `value`, and whose gradient is so long by a rough model.
pub(super) fn prior(
    context: &Context<'_>,
    output: usize,
    value: f64,
    grounds: Grounds<'_>,
    of_model: Option<f64>,
    interval: f64,
) -> Prior {
    let errors = context.errors();
    let (std, systematic) = (errors.std(output), errors.systematic(output, value));
    let size = if value.is_normal() { value.abs() } else { 1.0 };
    // Digits give a systematic error as well as a user does. A line may show only a small part.
    let is_declared = if std > 0.0 {
        std == errors.declared_std(output)
    } else {
        systematic > 1e-7 * size && grounds.values != Values::Rippling
    };
    let finest = if output > 0 { FINEST_MARGIN * size } else { 0.0 };
    let least_noise = (0.25 * systematic).max(finest).max(if std > 0.0 {
        (1e-3 * std).max(0.25 * errors.declared_std(output))
    } else {
        1e-14 * size
    });
    // Drift leaves no two readings alike, however exact each is.
    let least_noise = least_noise.max(0.02 * errors.drift_rate(output).unwrap_or(0.0) * interval);
    let noise = if is_declared && std > 0.0 {
        std.hypot(0.5 * systematic)
    } else if std > 0.0 {
        0.5 * std
    } else {
        (0.4 * systematic).max(1e-7 * size)
    };
    let noise = noise.max(least_noise);
    let root_d = (context.dimension() as f64).sqrt();
    // A constraint's slack is the one scale that it has. The objective's value may be any offset,
    // but whoever optimizes it expects it to vary by more than its noise.
    let (slope, slope_spread) = if output > 0 {
        // After a start on a limit, the slack is only what the run has made it.
        let upwards = if context.progress().restoration_samples > 0 { 3.0 } else { 1.0 };
        (SLOPE_IN_SLACKS * size / root_d, [1.0, upwards])
    } else {
        (SLOPE_IN_NOISE * noise / root_d, [1.0, 4.0])
    };
    // What a model leaves may be much less than that, but a model that is flat vouches for nothing.
    let (slope, slope_spread) =
        match of_model.map(|length| (length / root_d).min(STEEPEST_BY_MODEL * noise)) {
            Some(of_model) if output > 0 => {
                (slope.max(LEFT_BY_MODEL * of_model), [MODEL_SPREAD, slope_spread[1]])
            }
            Some(of_model) => {
                ((LEFT_BY_MODEL * of_model).max(0.1 * slope), [MODEL_SPREAD, slope_spread[1]])
            }
            None => (slope, slope_spread),
        };
    let drift = grounds.drifts.then(|| Drift { rate: errors.drift_rate(output), interval });
    let is_systematic = std == 0.0 && drift.is_none();
    Prior {
        noise,
        least_noise,
        is_declared,
        is_systematic,
        has_grain: is_systematic && grounds.values != Values::Exact,
        slope,
        slope_spread,
        doubts_earlier: false,
        drift,
    }
}
