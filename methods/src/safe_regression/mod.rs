//! safe-regression: fits every output to all samples, and puts each new one where it is safe and
//! tells the most. docs/methods.md describes it.

pub mod acquisition;
mod advisor;
mod allowed;
mod chart;
mod conditions;
mod dials;
mod domain;
mod drive;
mod ending;
mod goal;
mod hazards;
mod history;
mod intake;
mod lattice;
mod margin;
mod maximizer;
mod model;
mod notices;
mod plan;
mod posterior;
mod priors;
mod record;
mod restore;
mod retreat;
mod rounding;
mod scales;
mod scatter;
mod scrutiny;
mod search;
mod target;
mod turns;

use std::convert::Infallible;
use std::rc::Rc;

use serde::{Deserialize, Deserializer};
use szoqq_core::catalogue::Kind;
use szoqq_core::catalogue::registry::{Reader, submit};
use szoqq_core::method::{Advisor, Context, Guarantee, Method, Restoration};
use szoqq_core::{Error, Problem, Status, Stop, describe, limits};
use szoqq_surrogate::{KrigingSettings, SurrogateSettings};

use crate::noise::look_for_noise;
use acquisition::{AcquisitionSettings, LeastRegretSettings};
use drive::drive;
use ending::Ending;
use priors::Values;
use restore::Restoring;
pub(crate) use scales::widths;
use search::Parts;
use turns::{Course, Lead, Turn};

/// The trips on one side after which a run ends. Each one narrows down where they begin.
const MAX_TRIPS: usize = 3;

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SafeRegression {
    pub least_gain: Option<f64>,
    pub batch: Option<usize>,
    pub max_trips: Option<usize>,
    #[serde(deserialize_with = "shared")]
    pub surrogate: Option<Rc<dyn SurrogateSettings>>,
    #[serde(deserialize_with = "shared")]
    pub acquisition: Option<Rc<dyn AcquisitionSettings>>,
}

describe! {
    Method "safe-regression": "For noisy or coarse values: fits all samples, and samples where that is safe and tells the most",
    "least_gain" = "a tenth of the noise": "The run ends when twice the samples would gain less; 0 never ends it",
    "batch" = "the workers": "The samples that are planned at once, for workers to measure side by side",
    "max_trips" = "3": "The run ends when the plant has tripped this often on one side",
    "surrogate" = "kriging": "The fit; see method.surrogate",
    "acquisition" = "least-regret": "The rule for the next sample; see method.acquisition",
}

submit!(Reader::of::<Box<dyn SurrogateSettings>>(Kind::Surrogate));
submit!(Reader::of::<Box<dyn AcquisitionSettings>>(Kind::Acquisition));

describe! {
    Surrogate "kriging": "A Gaussian process for each output, which learns how its sensor errs",
    "ideal" = "false": "Whether to take the noise for white, and look for no glitch, wander, lag or drift",
}

#[typetag::deserialize(name = "safe-regression")]
impl Method for SafeRegression {
    fn guarantee(&self) -> Guarantee {
        Guarantee::FromDeclaredOrLearnedConstants
    }

    fn fits_all_samples(&self) -> bool {
        true
    }

    fn validate(&self, problem: &Problem) -> Result<(), Error> {
        Error::unless_at_least("method.least_gain", self.least_gain.unwrap_or(0.0), 0.0)?;
        if self.max_trips == Some(0) {
            return Err(Error::setting("method.max_trips", "must be at least 1"));
        }
        match self.batch.unwrap_or(1) {
            1 => Ok(()),
            2..=limits::WORKERS if problem.max_step.iter().any(|most| most.is_finite()) => {
                Err(Error::setting(
                    "method.batch",
                    "must be 1 with problem.max_step, which counts from one sample to the next",
                ))
            }
            2..=limits::WORKERS => Ok(()),
            _ => Err(Error::setting(
                "method.batch",
                format!("must lie between 1 and {}", limits::WORKERS),
            )),
        }
    }

    fn run(&self, context: &mut Context<'_>) -> Result<Infallible, Stop> {
        self.take_over(context, None)
    }

    fn move_inside(&self, context: &mut Context<'_>) -> Result<Restoration, Stop> {
        if !context.is_noisy() || context.safe_set().is_proven() {
            return Ok(Restoration::Declined);
        }
        let mut restoring = Restoring::new(context);
        drive(context, &self.parts(), Values::Inexact, &mut restoring)?;
        Ok(restoring.conflict.map_or(Restoration::Inside, Restoration::Conflict))
    }

    fn advisor<'m>(
        &self,
        context: &mut Context<'m>,
    ) -> Result<Option<Box<dyn Advisor + 'm>>, Stop> {
        Ok(Some(Box::new(advisor::begin(context, &self.parts())?)))
    }
}

impl SafeRegression {
    /// Goes on from the samples so far. If the values `ripple`, their errors may be far above what
    /// is known.
    pub(crate) fn take_over(
        &self,
        context: &mut Context<'_>,
        ripple: Option<Vec<f64>>,
    ) -> Result<Infallible, Stop> {
        look_for_noise_unless_known(context)?;
        let (values, mut ending) =
            (ripple.map_or(Values::Inexact, Values::Rippling), self.ending(context));
        loop {
            drive(context, &self.parts(), values.clone(), &mut ending)?;
        }
    }

    /// Goes as far as a model or a history leads on values that seem exact, and returns with the
    /// centre there. Once they prove not to be, it takes the run over.
    pub(crate) fn lead_in(&self, context: &mut Context<'_>) -> Result<(), Stop> {
        look_for_noise_unless_known(context)?;
        if context.is_noisy() {
            return self.take_over(context, None).map(drop);
        }
        let (ending, course) =
            (self.ending(context), Course::new(None, 6 + context.dimension() / 3));
        drive(
            context,
            &self.parts(),
            Values::Exact,
            &mut Lead { ending, course, follows: true, ripples: false },
        )?;
        context.withdraw_recommendation();
        Ok(())
    }

    /// Takes what is rough in the values for an error, of at least these `bounds` if they are known.
    /// Returns with the centre at its answer, once differences may get further.
    pub(crate) fn smooth_over(
        &self,
        context: &mut Context<'_>,
        bounds: Vec<f64>,
    ) -> Result<(), Stop> {
        look_for_noise_unless_known(context)?;
        let first = context.samples().next().map(|it| it.values[0]);
        let mut lead = Lead {
            ending: self.ending(context),
            course: Course::new(first, 5 * (context.dimension() + 2)),
            follows: false,
            ripples: !bounds.is_empty(),
        };
        drive(context, &self.parts(), Values::Rippling(bounds), &mut lead)?;
        context.withdraw_recommendation();
        Ok(())
    }

    /// Leads for as long as it gains, and returns with the centre at the best sample. Returns whether
    /// that is worth going on from.
    pub(crate) fn take_a_turn(&self, context: &mut Context<'_>) -> Result<bool, Stop> {
        let mut turn = Turn::new(context);
        let ripple = context.errors().is_rough().then(Vec::new);
        let values = ripple.map_or(Values::Exact, Values::Rippling);
        match drive(context, &self.parts(), values, &mut turn) {
            Err(stop) if stop.status() != Some(Status::PrecisionLimit) => Err(stop),
            _ => turn.finish(context),
        }
    }

    fn parts(&self) -> Parts<'_> {
        Parts {
            surrogate: self.surrogate.as_deref().unwrap_or(&KrigingSettings::DEFAULT),
            acquisition: self.acquisition.as_deref().unwrap_or(&LeastRegretSettings {}),
            batch: self.batch,
            max_trips: self.max_trips.unwrap_or(MAX_TRIPS),
        }
    }

    fn ending(&self, context: &Context<'_>) -> Ending {
        Ending::new(context, self.least_gain)
    }
}

/// Reads a component that `auto` can hand on.
pub(crate) fn shared<'de, D: Deserializer<'de>, T: ?Sized>(
    table: D,
) -> Result<Option<Rc<T>>, D::Error>
where
    Box<T>: Deserialize<'de>,
{
    Box::deserialize(table).map(|component| Some(component.into()))
}

fn look_for_noise_unless_known(context: &mut Context<'_>) -> Result<(), Stop> {
    // Under drift, not even a repeat is proven to be safe before the fit has looked. Under conditions,
    // one would differ for their sake.
    let is_unproven = context.errors().drifts() && context.safe_set().is_proven();
    if !context.is_noisy() && !is_unproven && !context.problem().has_conditions() {
        look_for_noise(context)?;
        if context.is_noisy() {
            context.notice(scatter::SCATTER);
        }
    }
    Ok(())
}
