//! safe-regression: fits every output to all samples, and puts each new one where it is safe and
//! tells the most. docs/methods.md describes it.

mod allowed;
mod design;
mod dials;
mod ending;
mod failures;
mod frame;
mod history;
mod knowledge;
mod margins;
mod plan;
mod priors;
mod retreat;
mod review;
mod search;
mod settings;
mod target;
mod trail;
mod vigil;

use std::convert::Infallible;

use nalgebra::DVector;
use serde::Deserialize;
use szoqq_core::method::{Context, Guarantee, Method, ModelFault};
use szoqq_core::{Error, Problem, Stop, describe, limits, text};

use crate::noise::look_for_noise;
use ending::Ending;
pub(crate) use frame::widths;
use knowledge::{Grounds, Values};
use search::Search;

/// A model has led as far as it can once a round of samples adds less than this share to the gain.
const FADED: f64 = 0.01;

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SafeRegression {
    pub least_gain: Option<f64>,
    pub batch: Option<usize>,
}

describe! {
    Method "safe-regression": "For noisy or coarse values: fits all samples, and samples where that is safe and tells the most",
    "least_gain" = "a tenth of the noise": "The run ends when twice the samples would gain less; 0 never ends it",
    "batch" = "1": "The samples that are planned at once, for workers to measure side by side",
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
        look_for_noise_unless_known(context)?;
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
        let has_history = !context.history().is_empty();
        let (window, mut objectives) = (6 + context.dimension() / 3, Vec::new());
        self.search(context, Values::Exact, |search| {
            let latest = search.trail.answer.point.values[0];
            objectives.push(latest);
            let before = objectives.len().checked_sub(window + 1).map(|k| objectives[k]);
            let is_led = search.knowledge.grounds.model.is_some() || has_history;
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
        let mut search = begin(context, &mut grounds, widths(context))?;
        let mut ending = Ending::new(context, &search, self.least_gain);
        let mut next_look = context.progress().samples + 2 * (context.dimension() + 1);
        loop {
            search.judge(context)?;
            if search.knowledge.creeps {
                context.notice(
                    "Later readings keep contradicting earlier ones, so the plant seems to drift. The \
                     margins allow for that from here on; add a [drift] table to follow it from the first.",
                );
                grounds.drifts = true;
                search = begin(context, &mut grounds, search.knowledge.frame.width)?;
                continue;
            } else if is_done(&search) {
                return Ok(());
            }
            if context.progress().samples >= next_look {
                next_look =
                    context.progress().samples + (2 * (context.dimension() + 1)).max(next_look / 8);
                search.knowledge.review_model(context);
                search.knowledge.review_rate(context, &search.anchor.place);
                if let Some(width) = search.knowledge.wider(context, &search.trail.answer.place) {
                    search = begin(context, &mut grounds, width)?;
                    continue;
                }
            }
            let plan = search.plan(context, self.batch.unwrap_or(1))?;
            if let Some(fault) =
                search.knowledge.regression.trend.as_ref().and_then(|it| it.take_fault())
            {
                set_model_aside(context, &mut grounds, fault)?;
                search = begin(context, &mut grounds, search.knowledge.frame.width)?;
                continue;
            }
            ending.review(context, &search, &plan.outlook)?;
            search.carry_out(context, plan)?;
        }
    }
}

fn look_for_noise_unless_known(context: &mut Context<'_>) -> Result<(), Stop> {
    // Under drift, not even a repeat is proven to be safe before the fit has looked.
    if !(context.is_noisy() || context.errors().drifts() && context.safe_set().is_proven()) {
        look_for_noise(context)?;
        if context.is_noisy() {
            context.notice(review::SCATTER);
        }
    }
    Ok(())
}

fn begin<'m>(
    context: &mut Context<'_>,
    grounds: &mut Grounds<'m>,
    width: DVector<f64>,
) -> Result<Search<'m>, Stop> {
    loop {
        match Search::begin(context, *grounds, width.clone()) {
            Ok(search) => return Ok(search),
            Err(fault) => set_model_aside(context, grounds, fault)?,
        }
    }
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
