//! What the next sample is for: the trait behind `[method.acquisition]`, and what it works with.

mod least_regret;
mod proof;
mod safe_opt;

use std::fmt::Debug;

use nalgebra::DVector;
use szoqq_core::Stop;
use szoqq_core::method::Context;

pub(super) use least_regret::LeastRegretSettings;
pub(super) use proof::ForProof;

use super::allowed::Allowed;
use super::maximizer::Maximizer;
pub use super::posterior::Posterior;
use super::target::Target;

/// The `[method.acquisition]` table of a configuration.
#[typetag::deserialize(tag = "type")]
pub trait AcquisitionSettings: Debug {
    /// Makes the rule, with a `seed` for its random draws. A run may call this more than once.
    fn build(&self, seed: u64) -> Box<dyn Acquisition>;
}

/// A rule for the next sample. It only proposes: each place is then held against the margin and the
/// known limits, and under constants against the proof.
pub trait Acquisition {
    /// Places to sample, the most useful first. The first `count` are taken, and with none the
    /// current point is read again. It must follow from the seed and the rounds so far.
    fn propose(
        &mut self,
        round: &mut Round<'_, '_>,
        count: usize,
    ) -> Result<Vec<DVector<f64>>, Stop>;
}

/// What is known when the next sample is chosen. Places are those of the [`Posterior`].
pub struct Round<'r, 'c> {
    pub(super) context: &'r mut Context<'c>,
    pub(super) maximizer: Maximizer<'r>,
    pub(super) target: &'r Target,
    pub(super) answer: &'r DVector<f64>,
}

impl<'r> Round<'r, '_> {
    /// The fit.
    pub fn posterior(&self) -> &'r Posterior<'r> {
        self.allowed().posterior
    }

    /// The allowed place that the fit takes for the best.
    pub fn target(&self) -> &'r DVector<f64> {
        &self.target.place
    }

    /// The best sample so far that is feasible with confidence.
    pub fn answer(&self) -> &'r DVector<f64> {
        self.answer
    }

    /// The centre and the radius of the ball that the sample has to stay in.
    pub fn ball(&self) -> (&'r DVector<f64>, f64) {
        (&self.allowed().centre, self.allowed().radius)
    }

    /// The constraints that are near enough to matter.
    pub fn constraints(&self) -> &'r [usize] {
        &self.allowed().rows
    }

    /// The margin that they have to keep, in standard errors.
    pub fn deviations(&self) -> f64 {
        self.allowed().deviations
    }

    /// About the nearest place to `wish` that is safe and can be set, if there is one.
    pub fn nearest_allowed(&mut self, wish: &DVector<f64>) -> Result<Option<DVector<f64>>, Stop> {
        if wish.len() != self.answer.len() || !wish.iter().all(|it| it.is_finite()) {
            return Err(Stop::failed(
                "The acquisition asked for a place of the wrong size, or not finite.",
            ));
        }
        let place = self.maximizer.nearest(self.context, wish)?;
        Ok(self.allowed().settle(place))
    }

    fn allowed(&self) -> &'r Allowed<'r> {
        self.maximizer.allowed
    }
}
