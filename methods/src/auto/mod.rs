//! auto: safe-sqp while the values are exact, and safe-regression from when they are not.

mod breaks;
mod line;

mod roughness;

use std::convert::Infallible;
use std::rc::Rc;

use nalgebra::DVector;
use serde::Deserialize;
use szoqq_core::estimator::Gradients;
use szoqq_core::method::{Advisor, Context, Guarantee, Method, Restoration};
use szoqq_core::{Error, Problem, Status, Stop, describe};
use szoqq_surrogate::SurrogateSettings;

use crate::acquisition::AcquisitionSettings;
use crate::noise::look_for_noise;
use crate::safe_regression::{SafeRegression, shared};
use crate::safe_sqp::{SafeSqp, Watcher};
use line::{EXACT_ENOUGH, Ripple};

use roughness::Roughness;

/// Up to this share, rounding that nobody declared leaves two digits. Differences then get further
/// than a fit, and with fewer samples.
const FINE_ROUNDING: f64 = 1e-5;

/// A slope this many times the value over the variables' size is more likely noise.
const IMPLAUSIBLE_SLOPE: f64 = 1e5;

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
    Method "auto": "safe-sqp on exact values, and safe-regression once they are declared or found to be inexact",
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
        let mut watch = Watch {
            auto: self,
            roughness: Roughness::default(),
            latest: None,
            earlier_slopes: slopes_in_samples(context),
            has_switched: false,
            has_kink: false,
        };
        watch.switch_if_inexact(context)?;
        if context.model().is_some() || !context.history().is_empty() {
            self.follow_what_is_known(context)?;
        }
        loop {
            let Err(stop) = self.for_exact().run_watched(context, &mut watch);
            if watch.has_switched
                || !watch.review_end(context, stop.status())?
                || !self.fit_for_a_turn(context)?
            {
                return Err(stop);
            }
        }
    }
}

impl Auto {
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
    fn fit_for_a_turn(&self, context: &mut Context<'_>) -> Result<bool, Stop> {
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

/// Looks over safe-sqp's shoulder. A switch never returns: it passes up the end of safe-regression.
struct Watch<'a> {
    auto: &'a Auto,
    roughness: Roughness,
    latest: Option<Gradients>,
    /// What the samples from before this method began show of each output's slope, in sizes.
    earlier_slopes: Vec<f64>,
    has_switched: bool,

    /// A smooth fit would not be safe at a kink.
    has_kink: bool,
}

impl Watcher for Watch<'_> {
    fn errors_changed(&mut self, context: &mut Context<'_>) -> Result<(), Stop> {
        if self.latest.is_none() && !context.is_noisy() && has_jumped(context) {
            look_for_noise(context)?;
        }
        if self.latest.is_none() || context.is_noisy() {
            self.switch_if_inexact(context)
        } else {
            Ok(())
        }
    }

    fn before_steps(
        &mut self,
        context: &mut Context<'_>,
        gradients: &Gradients,
    ) -> Result<(), Stop> {
        self.latest = Some(gradients.clone());
        self.switch_if_inexact(context)
    }

    fn glanced(
        &mut self,
        context: &mut Context<'_>,
        gradients: &Gradients,
        curvatures: Option<&DVector<f64>>,
    ) -> Result<(), Stop> {
        let ripple = self.roughness.look_first(context, gradients, curvatures)?;
        self.switch_if_rough(context, ripple)
    }

    fn estimated(&mut self, context: &mut Context<'_>, gradients: &Gradients) -> Result<(), Stop> {
        self.latest = Some(gradients.clone());
        let ripple = self.roughness.look(context, gradients)?;
        self.switch_if_rough(context, ripple)
    }

    fn kinked(&mut self) {
        self.has_kink = true;
    }
}

impl Watch<'_> {
    /// Switches if safe-sqp has ended for an error of the values. Returns whether a fit may get further.
    fn review_end(
        &mut self,
        context: &mut Context<'_>,
        status: Option<Status>,
    ) -> Result<bool, Stop> {
        let is_in_doubt = match status {
            Some(Status::PrecisionLimit) => {
                self.switch_if_inexact(context)?;
                true
            }
            Some(Status::Converged) => self.roughness.has_signs(context),
            _ => false,
        };
        if is_in_doubt {
            let ripple = self.roughness.look_again(context)?;
            self.switch_if_rough(context, ripple)?;
        }
        let objective = context.centre().values[0];
        let can_be_fitted = !self.has_kink && context.samples().any(|it| it.values[0] != objective);
        Ok(status == Some(Status::PrecisionLimit)
            && can_be_fitted
            && !context.safe_set().is_proven())
    }

    fn switch_if_rough(
        &mut self,
        context: &mut Context<'_>,
        ripple: Option<Ripple>,
    ) -> Result<(), Stop> {
        let Some(Ripple { output, sizes }) = ripple else { return Ok(()) };
        context.raise_accuracy(sizes.iter().map(|size| 3.0 * size).collect());
        let name = context.problem().mention_output(output);
        self.switch(context, format!("{name} ripples by about {:.0e}", sizes[output]), true)
    }

    fn switch_if_inexact(&mut self, context: &mut Context<'_>) -> Result<(), Stop> {
        let (errors, size) = (context.errors(), context.space().size());
        let cause = |output: usize| {
            let (value, name) =
                (context.centre().values[output], || context.problem().mention_output(output));
            let slope =
                self.latest.as_ref().map(|it| it.vectors.column(output).component_mul(size).norm());
            let (error, mut scale) = (
                errors.systematic(output, value),
                value.abs().max(slope.unwrap_or(self.earlier_slopes[output])),
            );
            if scale == 0.0 && slope.is_some() {
                scale =
                    context.samples().map(|point| point.values[output].abs()).fold(0.0, f64::max);
            }
            if errors.declared_std(output) > 0.0 {
                Some("noise.std is declared".to_owned())
            } else if errors.has_told_errors() {
                Some("readings come with errors of their own".to_owned())
            } else if errors.std(output) > 0.0 {
                Some(format!("the readings of {} scatter, which noise.std can declare", name()))
            } else if error <= EXACT_ENOUGH * scale || (scale == 0.0 && slope.is_none()) {
                None
            } else if errors.declared_accuracy(output) >= error {
                Some("noise.accuracy is declared".to_owned())
            } else {
                (error > FINE_ROUNDING * scale)
                    .then(|| format!("{} is only good to about {error:.0e}", name()))
            }
        };
        (0..context.outputs())
            .find_map(cause)
            .map_or(Ok(()), |cause| self.switch(context, cause, false))
    }

    fn switch(
        &mut self,
        context: &mut Context<'_>,
        cause: String,
        ripple: bool,
    ) -> Result<(), Stop> {
        self.has_switched = true;
        context.go_by("safe-regression");
        context.notice(format!(
            "The run uses safe-regression, with every sample so far, since {cause}."
        ));
        self.auto.for_inexact().take_over(context, ripple).map(drop)
    }
}

/// The steepest change of each output from the centre to a sample. A run that begins next to a
/// limit has no other scale for it.
fn slopes_in_samples(context: &Context<'_>) -> Vec<f64> {
    let (centre, space) = (context.centre(), context.space());
    let mut slopes = vec![0.0_f64; context.outputs()];
    for point in context.samples().filter(|point| point.x != centre.x) {
        let distance = space.displacement(&centre.x, &point.x).component_div(space.size()).norm();
        for (output, slope) in slopes.iter_mut().enumerate() {
            let change = (point.values[output] - centre.values[output]).abs();
            *slope = slope.max((change - point.errors[output] - centre.errors[output]) / distance);
        }
    }
    slopes
}

/// Whether the last sample, right next to the centre, differs from it by more than any slope explains.
fn has_jumped(context: &Context<'_>) -> bool {
    let (centre, space) = (context.centre(), context.space());
    context.samples().next_back().is_some_and(|last| {
        let distance = space.displacement(&centre.x, &last.x).component_div(space.size()).norm();
        let mut rows = centre.values.iter().zip(&last.values).take(context.outputs());
        rows.any(|(&at, &near)| {
            at != 0.0 && (near - at).abs() > IMPLAUSIBLE_SLOPE * distance * at.abs()
        })
    })
}
