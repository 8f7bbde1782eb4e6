//! safe-regression: fits every output to all samples, and puts each new one where it is safe and
//! tells the most. docs/methods.md describes it.

pub mod acquisition;
mod allowed;
mod dials;
mod domain;
mod ending;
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
mod retreat;
mod rounding;
mod scatter;
mod scrutiny;
mod search;
mod target;
mod widths;

use std::convert::Infallible;
use std::rc::Rc;

use nalgebra::DVector;
use serde::{Deserialize, Deserializer};
use szoqq_core::catalogue::Kind;
use szoqq_core::catalogue::registry::{Reader, submit};
use szoqq_core::method::{Context, Guarantee, Method, ModelFault};
use szoqq_core::{Error, Problem, Stop, describe, limits, text};
use szoqq_surrogate::{KrigingSettings, SurrogateSettings};

use crate::noise::look_for_noise;
use acquisition::{AcquisitionSettings, LeastRegretSettings};
pub(crate) use domain::widths;
use ending::Ending;
use notices::Notices;
use priors::Values;
use scatter::Scatter;
use search::{Grounds, Parts, Search};

/// The trips on one side after which a run ends. Each one narrows down where they begin.
const MAX_TRIPS: usize = 3;

/// A model has led as far as it can once a round of samples adds less than this share to the gain.
const FADED: f64 = 0.01;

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
    "batch" = "1": "The samples that are planned at once, for workers to measure side by side",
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
        self.take_over(context, false)
    }
}

impl SafeRegression {
    /// Goes on from the samples so far. If the values `ripple`, their errors may be far above what
    /// is known.
    pub(crate) fn take_over(
        &self,
        context: &mut Context<'_>,
        ripple: bool,
    ) -> Result<Infallible, Stop> {
        look_for_noise_unless_known(context)?;
        loop {
            self.search(context, if ripple { Values::Rippling } else { Values::Inexact }, |_| {
                false
            })?;
        }
    }

    /// Goes as far as a model or a history leads on values that seem exact, and returns with the
    /// centre there. Once they prove not to be, it takes the run over.
    pub(crate) fn lead_in(&self, context: &mut Context<'_>) -> Result<(), Stop> {
        look_for_noise_unless_known(context)?;
        if context.is_noisy() {
            return self.take_over(context, false).map(drop);
        }
        let (window, mut objectives) = (6 + context.dimension() / 3, Vec::new());
        self.search(context, Values::Exact, |search| {
            let latest = search.record.answer.point.values[0];
            objectives.push(latest);
            let before = objectives.len().checked_sub(window + 1).map(|k| objectives[k]);
            let is_led = search.is_informed;
            !is_led
                || before.is_some_and(|before| before - latest <= FADED * (objectives[0] - latest))
        })?;
        context.withdraw_recommendation();
        Ok(())
    }

    fn search<'m>(
        &self,
        context: &mut Context<'m>,
        values: Values,
        mut is_done: impl FnMut(&Search<'m>) -> bool,
    ) -> Result<(), Stop> {
        let mut grounds =
            Grounds { values, model: context.model(), drifts: context.errors().drifts() };
        let mut search = self.begin(context, &mut grounds, widths(context))?;
        let mut ending = Ending::new(context, self.least_gain, self.max_trips.unwrap_or(MAX_TRIPS));
        let (mut notices, mut scatter) = (Notices::default(), Scatter::default());
        let round = 2 * (context.dimension() + 1);
        let mut next_look = context.progress().samples + round;
        loop {
            search.judge(context)?;
            notices.review(context, &search);
            if is_done(&search) {
                return Ok(());
            }
            let mut width =
                (notices.drifts && !grounds.drifts).then(|| search.domain.width.clone());
            grounds.drifts |= notices.drifts;
            if context.progress().samples >= next_look {
                next_look = context.progress().samples + round.max(next_look / 8);
                width = search.wider(context).or(width);
            }
            if let Some(width) = width {
                search = self.begin(context, &mut grounds, width)?;
                continue;
            }
            scatter.review(context, &mut search, &mut notices);
            let plan = search.plan(context, self.batch.unwrap_or(1))?;
            if let Some(fault) = search.model.as_ref().and_then(|model| model.take_fault()) {
                set_model_aside(context, &mut grounds, fault)?;
                search = self.begin(context, &mut grounds, search.domain.width)?;
                continue;
            }
            ending.review(context, &search, plan.outlook)?;
            search.carry_out(context, plan)?;
        }
    }

    fn begin<'m>(
        &self,
        context: &mut Context<'_>,
        grounds: &mut Grounds<'m>,
        width: DVector<f64>,
    ) -> Result<Search<'m>, Stop> {
        let (kriging, least_regret) = (KrigingSettings::default(), LeastRegretSettings::default());
        let parts = Parts {
            surrogate: self.surrogate.as_deref().unwrap_or(&kriging),
            acquisition: self.acquisition.as_deref().unwrap_or(&least_regret),
        };
        loop {
            match Search::begin(context, &parts, *grounds, width.clone()) {
                Ok(search) => {
                    Notices::review_model(context, &search);
                    return Ok(search);
                }
                Err(fault) => set_model_aside(context, grounds, fault)?,
            }
        }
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
    // Under drift, not even a repeat is proven to be safe before the fit has looked.
    if !(context.is_noisy() || context.errors().drifts() && context.safe_set().is_proven()) {
        look_for_noise(context)?;
        if context.is_noisy() {
            context.notice(scatter::SCATTER);
        }
    }
    Ok(())
}

fn set_model_aside(
    context: &mut Context<'_>,
    grounds: &mut Grounds<'_>,
    fault: ModelFault,
) -> Result<(), Stop> {
    let cause = match fault {
        ModelFault::Stop(stop) => return Err(stop),
        ModelFault::Here(cause) | ModelFault::Everywhere(cause) => cause,
        _ => String::new(),
    };
    grounds.model = None;
    context.notice(format!(
        "The model failed, so the run goes on without it: {}",
        text::excerpt(&cause, 500)
    ));
    Ok(())
}
