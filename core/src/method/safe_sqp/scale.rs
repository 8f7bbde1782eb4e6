//! Each variable's typical size, which shapes the trust region and every margin.

use nalgebra::DVector;

use super::search::Search;
use crate::Stop;
use crate::estimator::Gradients;
use crate::method::Context;

/// The first gradients may enlarge a size this much, where no output responds to it.
const MOST_FIRST_ENLARGEMENT: f64 = 100.0;

/// A start below 1 is often a stand-in for 0, so its size is taken up to this much nearer to 1.
const MOST_ENLARGEMENT_TOWARDS_ONE: f64 = 30.0;

/// Sizes change only when one of them is off by this factor.
const LEAST_CHANGE: f64 = 1.5;

/// A size falls by at most this factor at a time.
const LEAST_FACTOR: f64 = 0.3;

/// The factors that correct the sizes guessed from the start and the bounds. A variable whose
/// guessed size moves every output far less than another's does was guessed too small.
pub(super) fn first_factors(context: &Context<'_>, gradients: &Gradients) -> DVector<f64> {
    let (problem, space) = (context.problem(), &context.space);
    let mut effects =
        gradients.vectors.map_with_location(|k, _, entry| entry.abs() * space.size[k]);
    for mut effect in effects.column_iter_mut() {
        effect /= effect.max().max(f64::MIN_POSITIVE);
    }
    let largest = problem.scale.iter().copied().fold(1.0, f64::max);
    DVector::from_fn(context.dimension(), |k, _| {
        let (scale, limit) = (problem.scale[space.free[k]], problem.largest_scale[space.free[k]]);
        let by_effect =
            effects.row(k).max().recip().min(MOST_FIRST_ENLARGEMENT).min(largest / scale);
        let towards_one = scale.recip().min(MOST_ENLARGEMENT_TOWARDS_ONE);
        by_effect.max(towards_one).min(limit / scale).max(1.0)
    })
}

impl Search {
    /// Lets each size grow to the distance that its variable has travelled, and fall to the
    /// distance over which the constraints bend. Converts `gradients`, the latest, to suit.
    pub(super) fn adapt_sizes(
        &mut self,
        context: &mut Context<'_>,
        gradients: &mut Gradients,
    ) -> Result<(), Stop> {
        let (space, centre) = (&context.space, &context.centre);
        let travelled =
            space.displacement(&self.origin, &centre.x).abs().component_div(&space.size);
        let straight = self.surrogate.envelope.straight_distances(&centre.values.abs());
        let factors = travelled.zip_map(&straight, |travelled, straight| {
            travelled.max(1.0).min(straight).max(LEAST_FACTOR)
        });
        let off = factors.max() > LEAST_CHANGE || factors.min() < LEAST_CHANGE.recip();
        if off && !self.surrogate.is_fresh() {
            context.rescale(&factors, gradients)?;
            let drift = self.surrogate.drift.norm();
            self.surrogate.rescale(&factors);
            self.radius *= self.surrogate.drift.norm() / drift;
            self.steepest.component_mul_assign(&factors);
        }
        Ok(())
    }
}
