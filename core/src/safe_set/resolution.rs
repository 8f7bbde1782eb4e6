//! How long probes have to be, and how much slack they need, given the errors of the values.

use nalgebra::DVector;

use super::{MOST_REPEATS, SafeSet};
use crate::sampler::error_model::deviations;

/// Probes are never planned longer than this share of the smallest variable's size.
const LONGEST_PROBE: f64 = 0.25;

/// What the errors of the values ask of probes and slack.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Resolution {
    /// The probe length at which truncation and measurement errors balance.
    pub best_length: f64,
    /// The probe length below which more is lost in accuracy than is gained in slack.
    pub least_length: f64,
    /// The slack that each row should keep, to be probed and to be shown feasible.
    pub floors: DVector<f64>,
}

impl SafeSet<'_> {
    pub(crate) fn raise_repeats(&mut self) -> bool {
        let Self { centre, repeats, .. } = self;
        let mut rows = centre.margins.iter().zip(&centre.errors);
        let helps =
            *repeats < MOST_REPEATS && rows.any(|(noise, all)| *noise > 0.25 * (all - noise));
        *repeats *= if helps { 2 } else { 1 };
        helps
    }

    /// Makes each value the mean of at least as many readings as the centre has needed.
    pub fn repeat_as_at_centre(&mut self) {
        self.repeats = self.repeats.max(self.centre.readings);
    }

    pub(crate) fn resolution(&self, weights: &DVector<f64>, tolerance: f64) -> Resolution {
        let (centre, root_d) = (&self.centre, (self.dimension() as f64).sqrt());
        let rounding = &centre.errors - &centre.margins;
        let model = self.sampler.errors();
        let spread = deviations(model.latest_chance()) / (self.repeats as f64).sqrt();
        let std = |row: usize| if row < model.outputs() { model.std(row) } else { 0.0 };
        let errors = rounding.map_with_location(|row, _, rounding| rounding + spread * std(row));
        let slopes = DVector::from_fn(errors.len(), |row, _| match &self.model {
            Some(model) if row > 0 => model.gradients.column(row).norm(),
            _ => 0.0,
        });

        let (error, smoothness) = (weights.dot(&errors), &self.constants.smoothness);
        let unbounded = self.presumed_smoothness().map_or(0.0, |it| (it - smoothness[0]).max(0.0));
        let curvature = weights.dot(smoothness) + weights[0] * unbounded;
        let longest = LONGEST_PROBE * self.space.size.min();
        // With nothing curved, any length that swamps the rounding will do.
        let enough = self.model.as_ref().map_or(f64::INFINITY, |model| {
            1e9 * error / (weights[0] * model.gradients.column(0).norm())
        });
        let best_length =
            (2.0 * (error / curvature).sqrt()).min(enough).min(longest).max(1e-13 * longest);
        // Slack of ν‖g‖ costs its multiplier times that, and an error e in the gradient costs about
        // e²/2M, with e = 2√d·error/ν. This ν minimizes the sum.
        let balanced = (4.0 * (root_d * error).powi(2) / (curvature * weights.dot(&slopes))).cbrt();
        let certifying = 2.0 * root_d * weights.dot(&rounding) / tolerance;
        let least_length = best_length.min(balanced.max(certifying));
        Resolution { best_length, least_length, floors: 3.0 * errors + slopes * least_length }
    }
}
