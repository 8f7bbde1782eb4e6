//! Keeps the run's L and M in step with what safe-sqp has learned.

use nalgebra::DVector;

use super::search::Search;
use crate::method::Context;

/// A sample must exceed a declared constant by more than rounding to contradict it.
const TOLERANCE: f64 = 1.0 + 1e-6;

/// Whether the M of `output` is learned, because the user has declared none.
fn is_learned(context: &Context<'_>, output: usize) -> bool {
    context.space.learned
        || (output == 0 && context.settings.constants.objective_smoothness.is_none())
}

/// Before any gradient, presumes that each output can change by its own size over a variable's.
/// Returns weights under which all outputs count alike.
pub(super) fn presume(context: &mut Context<'_>) -> DVector<f64> {
    let squared_size = context.space.size.min().powi(2);
    let mut weights = DVector::zeros(context.rows());
    for output in 0..context.outputs() {
        let (value, learned) = (context.centre.values[output].abs(), is_learned(context, output));
        let smoothness = &mut context.constants.smoothness[output];
        if learned {
            *smoothness = smoothness.max(value / squared_size);
        }
        let size = value + *smoothness * squared_size;
        weights[output] = if size.is_normal() { size.recip() } else { 0.0 };
    }
    weights
}

impl Search {
    /// Sets the learned constants, which probes rest on, and enlarges contradicted ones.
    pub(super) fn update_constants(&self, context: &mut Context<'_>) {
        let squared_size = context.space.size.min().powi(2);
        let mut enlarged = false;
        for output in 0..context.outputs() {
            let learned = is_learned(context, output);
            let (constants, seen) = (&mut context.constants, &context.seen);
            if learned {
                constants.smoothness[output] =
                    self.caution * self.surrogate.envelope.largest(output) / squared_size;
            } else if seen.smoothness[output] > TOLERANCE * constants.smoothness[output] {
                constants.smoothness[output] = self.caution * seen.smoothness[output];
                enlarged = true;
            }
            if context.space.learned {
                constants.lipschitz[output] = f64::INFINITY;
            } else if seen.lipschitz[output] > TOLERANCE * constants.lipschitz[output] {
                constants.lipschitz[output] = self.caution * seen.lipschitz[output];
                enlarged |= output > 0;
            }
        }
        if enlarged {
            context.record_constants(
                "A sample contradicted the constants, so they were enlarged.".to_owned(),
            );
        }
    }

    /// Learned constants are set anew after each sample, so what the recovery rule has multiplied
    /// them by, since they were `before`, goes into the caution.
    pub(super) fn absorb_recovery(&mut self, context: &Context<'_>, before: &DVector<f64>) {
        if context.space.learned {
            let ratios = context.constants.smoothness.component_div(before);
            self.caution *=
                ratios.iter().copied().filter(|ratio| ratio.is_finite()).fold(1.0, f64::max);
        }
    }
}
