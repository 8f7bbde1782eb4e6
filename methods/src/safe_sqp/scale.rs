//! Each variable's typical size, which shapes the trust region and every margin.

use nalgebra::DVector;
use szoqq_core::Stop;
use szoqq_core::estimator::Gradients;
use szoqq_core::method::Context;

use super::look::Face;
use super::state::Search;
use super::tuning::{ENLARGEMENT, IMBALANCE};

/// A start below 1 is often a stand-in for 0, so its size is taken up to so many times nearer to 1.
const TOWARDS_ONE: f64 = 30.0;

/// Later on, a size is enlarged only until it has this share of the effect of the others.
const WEAK_ENOUGH: f64 = 0.3;

/// Sizes change only when one of them is off by this factor.
const LEAST_CHANGE: f64 = 1.5;

/// How many times less each variable's size moves the output that it moves most than some other
/// variable's does. A large ratio suggests that the size is too small.
fn weakness(context: &Context<'_>, gradients: &Gradients) -> DVector<f64> {
    let size = context.space().size();
    let mut effects = gradients.vectors.map_with_location(|k, _, entry| entry.abs() * size[k]);
    for mut effect in effects.column_iter_mut() {
        effect /= effect.max().max(f64::MIN_POSITIVE);
    }
    DVector::from_fn(size.len(), |k, _| effects.row(k).max().recip())
}

/// The factors that correct the sizes guessed from the start and the bounds.
pub(super) fn first_factors(context: &Context<'_>, gradients: &Gradients) -> DVector<f64> {
    let (space, widest) = (context.space(), context.space().widest(context.problem()));
    let weakness = weakness(context, gradients);
    let sizes = space.user_sizes();
    let largest = sizes.max().max(1.0);
    DVector::from_fn(context.dimension(), |k, _| {
        let scale = sizes[k];
        let by_effect = weakness[k].min(ENLARGEMENT).min(largest / scale);
        let towards_one = scale.recip().min(TOWARDS_ONE);
        by_effect.max(towards_one).min(widest[k]).max(1.0)
    })
}

impl Search {
    /// The factors on the sizes of variables that are too weak to have been moved, if there are any:
    /// nothing balances their slope, yet it is too small to matter beside the others, and the look
    /// along `face` has left them out.
    pub(super) fn for_unmoved(&self, context: &Context<'_>, face: &Face) -> Option<DVector<f64>> {
        let (gradients, space) = (&self.models.gradients, context.space());
        let (slopes, terms) = (gradients * &self.multipliers, gradients.abs() * &self.multipliers);
        let widest = space.widest(context.problem());
        let factors = slopes.map_with_location(|k, _, slope| {
            let room = context.safe_set().room_downhill(k, slope);
            let is_unmoved = slope.abs() > 0.01 * terms[k]
                && IMBALANCE * terms[k] < terms.max()
                && widest[k].min(room) > ENLARGEMENT
                && !face.moves(k);
            if is_unmoved { ENLARGEMENT } else { 1.0 }
        });
        (factors.max() > 1.0).then_some(factors)
    }

    /// Lets each size grow to the distance that its variable has travelled, or within its bounds if
    /// it is weak, and fall to the distance over which the constraints bend. Converts `gradients`,
    /// the latest, to suit.
    pub(super) fn adapt_sizes(
        &mut self,
        context: &mut Context<'_>,
        gradients: &mut Gradients,
    ) -> Result<(), Stop> {
        let (space, centre) = (context.space(), context.centre());
        let travelled =
            space.displacement(&self.origin, &centre.x).abs().component_div(space.size());
        let straight = self.models.envelope.straight_distances(&centre.values.abs());
        // Near its optimum a variable looks weak too, but it is not flat there.
        let widest = space.widest(context.problem()).inf(&self.models.envelope.flat_distances());
        let weakness = weakness(context, gradients);
        let factors = DVector::from_fn(context.dimension(), |k, _| {
            let weak = (WEAK_ENOUGH * weakness[k]).min(widest[k]).min(ENLARGEMENT);
            travelled[k].max(weak).max(1.0).min(straight[k]).max(ENLARGEMENT.recip())
        });
        let off = factors.max() > LEAST_CHANGE || factors.min() < LEAST_CHANGE.recip();
        if off && !self.models.is_fresh() {
            context.rescale(&factors, gradients)?;
            let drift = self.models.drift.norm();
            self.models.rescale(&factors);
            self.radius *= self.models.drift.norm() / drift;
        }
        Ok(())
    }
}
