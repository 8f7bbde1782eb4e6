//! The optimization loop, and the [`Context`] through which it measures, estimates and solves.

mod abandoning;
mod advisor;
mod answer;
mod bystanders;
mod certificate;
mod context;
mod dual_bound;
mod patience;
mod readings;
mod solver;
mod steering;

use std::convert::Infallible;
use std::fmt::Debug;

#[doc(hidden)]
pub use advisor::{Advisor, Forecast};
pub use answer::Fit;
pub use context::Context;
pub use dual_bound::DualBound;
pub use patience::Patience;

pub use crate::point::Point;
pub use crate::problem::goal::Formulas;
pub use crate::problem::space::Space;
pub use crate::safe_set::{Guarantee, Region, Resolution, SafeSet, Trial, Visited};
pub use crate::sampler::Reading;
pub use crate::sampler::error_model::ErrorModel;
pub use crate::sampler::rough_model::{ModelFault, RoughModel};
pub use crate::stop::Certificate;
use crate::{Problem, Result, Stop};

/// What has come of [`Method::move_inside`].
#[doc(hidden)]
pub enum Restoration {
    /// The method has no way of its own for this problem.
    Declined,
    /// It takes the centre to be inside.
    Inside,
    /// No move nearby gets further, for these rows with their multipliers.
    Conflict(Vec<(usize, f64)>),
}

/// The `[method]` table of a configuration: the settings of a loop, whose state lives in
/// [`run`](Self::run).
#[typetag::deserialize(tag = "type")]
pub trait Method: Debug {
    /// Iterates until something stops it. What it asks for must follow from the settings, the seed
    /// and the samples alone, since a run is resumed by replaying its samples.
    fn run(&self, context: &mut Context<'_>) -> std::result::Result<Infallible, Stop>;

    /// What the safety of its samples rests on.
    fn guarantee(&self) -> Guarantee;

    /// Whether it fits its samples wherever they lie, and takes them by [`SafeSet::visit`]. Only such
    /// a method is given dials, drift and conditions, and is expected to use a history and a rough model.
    fn fits_all_samples(&self) -> bool {
        false
    }

    /// A fit to the samples of `context` that answers questions, if the method has one.
    #[doc(hidden)]
    fn advisor<'m>(
        &self,
        _context: &mut Context<'m>,
    ) -> std::result::Result<Option<Box<dyn Advisor + 'm>>, Stop> {
        Ok(None)
    }

    /// Moves the centre from outside the [broken limits](Context::broken_limits) to inside them all,
    /// if it has a way of its own.
    #[doc(hidden)]
    fn move_inside(&self, _context: &mut Context<'_>) -> std::result::Result<Restoration, Stop> {
        Ok(Restoration::Declined)
    }

    /// Refuses bad settings before any sample.
    fn validate(&self, _problem: &Problem) -> Result<()> {
        Ok(())
    }
}

crate::own_kind!(Method: Method);
