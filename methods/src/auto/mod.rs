//! auto: safe-sqp on exact values, and safe-regression on others. Where exact values are rough, the
//! two take turns, and the better result stands.

mod breaks;
mod inexact;
mod line;
mod roughness;
mod watch;

use std::convert::Infallible;
use std::rc::Rc;

use serde::Deserialize;
use szoqq_core::method::{Advisor, Context, Guarantee, Method, Restoration};
use szoqq_core::{Error, Problem, Status, Stop, describe};
use szoqq_surrogate::SurrogateSettings;

use crate::acquisition::AcquisitionSettings;
use crate::safe_regression::{SafeRegression, shared};
use crate::safe_sqp::SafeSqp;

use watch::{Sign, Watch};

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Auto {
    eta: Option<f64>,
    caution: Option<f64>,
    least_gain: Option<f64>,
    batch: Option<usize>,
    max_trips: Option<usize>,
    #[serde(deserialize_with = "shared")]
    surrogate: Option<Rc<dyn SurrogateSettings>>,
    #[serde(deserialize_with = "shared")]
    acquisition: Option<Rc<dyn AcquisitionSettings>>,
}

describe! {
    Method "auto": "safe-sqp on exact values, safe-regression on inexact ones, and both by turns on rough ones",
    "eta" = "relative": "As for safe-sqp",
    "caution" = "3": "As for safe-sqp",
    "least_gain" = "a tenth of the noise": "As for safe-regression",
    "batch" = "the workers": "As for safe-regression",
    "max_trips" = "3": "As for safe-regression",
    "surrogate" = "kriging": "As for safe-regression",
    "acquisition" = "least-regret": "As for safe-regression",
}

#[typetag::deserialize(name = "auto")]
impl Method for Auto {
    fn guarantee(&self) -> Guarantee {
        Guarantee::FromDeclaredOrLearnedConstants
    }

    fn fits_all_samples(&self) -> bool {
        true
    }

    fn validate(&self, problem: &Problem) -> Result<(), Error> {
        self.for_exact().validate(problem)?;
        self.for_inexact().validate(problem)
    }

    fn move_inside(&self, context: &mut Context<'_>) -> Result<Restoration, Stop> {
        self.for_inexact().move_inside(context)
    }

    fn advisor<'m>(
        &self,
        context: &mut Context<'m>,
    ) -> Result<Option<Box<dyn Advisor + 'm>>, Stop> {
        self.for_inexact().advisor(context)
    }

    fn run(&self, context: &mut Context<'_>) -> Result<Infallible, Stop> {
        let causes = [
            (context.errors().drifts(), "the plant drifts"),
            (context.problem().has_conditions(), "the plant has conditions"),
            (context.problem().has_dials(), "variables move in steps"),
            (context.safe_set().lacks_smoothness(), "slopes without smoothness prove no gradient"),
        ];
        if let Some((_, cause)) = causes.into_iter().find(|(holds, _)| *holds) {
            context.go_by("safe-regression");
            context.notice(format!("The run uses safe-regression, since {cause}."));
            return self.for_inexact().run(context);
        }
        context.go_by("safe-sqp");
        let watch = Watch::new(context);
        if let Some(Sign::Inexact(cause)) = watch.inexact(context) {
            return self.switch(context, &cause, None);
        } else if context.model().is_some() || !context.history().is_empty() {
            self.follow_what_is_known(context)?;
        }
        self.take_turns(context, watch)
    }
}

impl Auto {
    /// Runs safe-sqp, and lets the fit lead where the `watch` or a stall calls for that.
    fn take_turns(&self, context: &mut Context<'_>, mut watch: Watch) -> Result<Infallible, Stop> {
        let mut is_rough = false;
        loop {
            let Err(stop) = self.for_exact().run_watched(context, &mut watch);
            let has_stalled = stop.status() == Some(Status::PrecisionLimit);
            let sign = watch.sign.take().or_else(|| watch.inexact(context).filter(|_| has_stalled));
            let bounds = match sign {
                Some(Sign::Inexact(cause)) => return self.switch(context, &cause, None),
                Some(Sign::Ripple(ripple)) if ripple.hides_a_limit => {
                    // Differences would lead up to the limit as it reads, which may be beyond the true one.
                    context.raise_accuracy(ripple.bounds());
                    return self.switch(context, &ripple.describe(context), Some(ripple.bounds()));
                }
                Some(Sign::Ripple(ripple)) => {
                    announce(context, &ripple.describe(context));
                    ripple.bounds()
                }
                Some(Sign::Slow(cause)) => {
                    context.go_by("safe-regression");
                    context.notice(format!("safe-regression takes a turn, since {cause}."));
                    Vec::new()
                }
                None if has_stalled && !watch.has_kink() && self.fit_after_stall(context)? => {
                    continue;
                }
                None if (is_rough || watch.has_met_a_solver)
                    && stop.status() == Some(Status::Converged) =>
                {
                    return Err(context.stalled(
                        "no point nearby is better, but the values are so rough that this may be an optimum of their error",
                    ));
                }
                None => return Err(stop),
            };
            // Values that are rougher than their digits come from a solver.
            is_rough = !bounds.is_empty() || context.errors().is_rough();
            self.for_inexact().smooth_over(context, bounds)?;
            context.forget_steep_start();
            watch.has_led = true;
            context.go_by("safe-sqp");
        }
    }

    /// Leaves the rest of the run to the fit.
    fn switch(
        &self,
        context: &mut Context<'_>,
        cause: &str,
        ripple: Option<Vec<f64>>,
    ) -> Result<Infallible, Stop> {
        announce(context, cause);
        self.for_inexact().take_over(context, ripple)
    }

    /// A fit makes the most of a model or a history, and differences get further in the end.
    fn follow_what_is_known(&self, context: &mut Context<'_>) -> Result<(), Stop> {
        if context.safe_set().is_proven() {
            context.notice("On exact values the proof needs measured gradients, so no model or history can spare them.");
            return Ok(());
        }
        context.go_by("safe-regression");
        self.for_inexact().lead_in(context)?;
        context.go_by("safe-sqp");
        Ok(())
    }

    /// Lets the fit lead for as long as it gains, and returns whether it did.
    fn fit_after_stall(&self, context: &mut Context<'_>) -> Result<bool, Stop> {
        let objective = context.centre().values[0];
        if context.safe_set().is_proven() || context.samples().all(|it| it.values[0] == objective) {
            return Ok(false);
        }
        context.go_by("safe-regression");
        let has_gained = self.for_inexact().take_a_turn(context)?;
        context.go_by("safe-sqp");
        if has_gained {
            context.notice(
                "safe-regression has taken a turn where safe-sqp stalled, and has gone further.",
            );
        }
        Ok(has_gained)
    }

    fn for_exact(&self) -> SafeSqp {
        SafeSqp { eta: self.eta, caution: self.caution.unwrap_or(SafeSqp::default().caution) }
    }

    fn for_inexact(&self) -> SafeRegression {
        SafeRegression {
            least_gain: self.least_gain,
            batch: self.batch,
            max_trips: self.max_trips,
            surrogate: self.surrogate.clone(),
            acquisition: self.acquisition.clone(),
        }
    }
}

fn announce(context: &mut Context<'_>, cause: &str) {
    context.go_by("safe-regression");
    context
        .notice(format!("The run uses safe-regression, with every sample so far, since {cause}."));
}
