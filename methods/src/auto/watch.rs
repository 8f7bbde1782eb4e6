//! Looks over safe-sqp's shoulder, and interrupts it when a fit would do better.

use std::collections::BTreeSet;

use nalgebra::DVector;
use szoqq_core::Stop;
use szoqq_core::estimator::Gradients;
use szoqq_core::method::Context;

use super::breaks::Tangents;
use super::inexact;
use super::line::Ripple;
use super::roughness;
use crate::noise::look_for_noise;
use crate::safe_sqp::Watcher;

/// After so many samples for each variable, safe-sqp has mostly converged. It crawls if the last
/// quarter of them has still brought the second share of the gain.
const CRAWL: (usize, f64) = (30, 0.03);

/// A constraint whose slope has grown so many times is taken to go on steepening.
const STEEP: f64 = 30.0;

/// Why safe-sqp was interrupted.
pub(super) enum Sign {
    /// Differences are of no more use, for this reason.
    Inexact(String),
    Ripple(Ripple),
    /// Its models do not hold as far as its steps should go, for this reason.
    Slow(String),
}

pub(super) struct Watch {
    pub sign: Option<Sign>,
    /// Whether the fit has led once. After that, it has a turn only where safe-sqp stalls.
    pub has_led: bool,
    /// Whether the objective and a constraint have broken on one step, as when a solver changes its mesh.
    pub has_met_a_solver: bool,
    /// The outputs in which safe-sqp has met a kink.
    kinked: BTreeSet<usize>,
    latest: Option<Gradients>,
    tangents: Option<Tangents>,
    /// The count of samples and the objective at each gradient.
    course: Vec<(usize, f64)>,
    /// What the samples from before this method began show of each output's slope, in sizes.
    earlier_slopes: Vec<f64>,
    has_glanced: bool,
    has_broken: bool,
    /// Of each constraint, at the first gradients.
    first_slopes: Option<Vec<f64>>,
}

impl Watch {
    pub(super) fn new(context: &Context<'_>) -> Self {
        Self {
            sign: None,
            has_led: false,
            has_met_a_solver: false,
            course: Vec::new(),
            kinked: BTreeSet::new(),
            latest: None,
            tangents: None,
            earlier_slopes: inexact::slopes_in_samples(context),
            has_glanced: false,
            has_broken: false,
            first_slopes: None,
        }
    }

    pub(super) fn inexact(&self, context: &Context<'_>) -> Option<Sign> {
        inexact::cause(context, self.latest.as_ref(), &self.earlier_slopes).map(Sign::Inexact)
    }

    /// Whether a constraint has a kink, at which a smooth fit would not be safe. One that the objective
    /// has too is more likely a solver's.
    pub(super) fn has_kink(&self) -> bool {
        self.kinked.first().is_some_and(|&output| output > 0)
    }

    /// Whether the fit may take the lead. A proof would allow it no longer steps.
    fn may_lead(&self, context: &Context<'_>) -> bool {
        !self.has_led && !self.has_kink() && !context.safe_set().is_proven()
    }

    /// Why safe-sqp is slow, if the way to its latest `gradients` shows that it is.
    fn slowness(&mut self, context: &Context<'_>, gradients: &Gradients) -> Option<String> {
        let (samples, objective) = (context.progress().samples, context.centre().values[0]);
        self.course.push((samples, objective));
        let tangents = Tangents::new(context, gradients);
        let slopes = tangents.slopes();
        let mut pairs = self.first_slopes.get_or_insert(slopes.clone()).iter().zip(slopes);
        // Before a pole or a wall, safe-sqp is slow for a good reason, and the fit would run into it.
        let is_steep = pairs.any(|(first, now)| now > STEEP * first && *first > 0.0);
        let last = self.tangents.replace(tangents).filter(|_| !is_steep)?;
        let broken = last.breaks_before(self.tangents.as_ref()?, context);
        if broken.contains(&0) {
            self.kinked.insert(0);
            // The first steps are too long to tell by.
            self.has_met_a_solver |= broken.len() > 1 && self.course.len() > 2;
        }
        // One break may be a steep wall, where the fit is the less safe of the two.
        let is_enough = self.has_broken || context.errors().is_rough();
        self.has_broken |= !broken.is_empty();
        if let Some(&output) = broken.first().filter(|_| is_enough) {
            let name = context.problem().mention_output(output);
            return Some(format!("the slopes of {name} change from step to step"));
        }
        let (_, lately) = self.course.iter().find(|it| 4 * it.0 >= 3 * samples)?;
        let crawls = samples >= CRAWL.0 * (context.dimension() + 1)
            && lately - objective > CRAWL.1 * (self.course[0].1 - objective);
        crawls.then(|| "safe-sqp gains slowly".to_owned())
    }

    /// The stop only unwinds safe-sqp: `auto` goes by the sign.
    fn interrupt(&mut self, sign: Option<Sign>) -> Result<(), Stop> {
        self.sign = sign;
        self.sign.as_ref().map_or(Ok(()), |_| Err(Stop::precision_limit("A fit takes over.")))
    }
}

impl Watcher for Watch {
    fn errors_changed(&mut self, context: &mut Context<'_>) -> Result<(), Stop> {
        if self.latest.is_none() && !context.is_noisy() && inexact::has_jumped(context) {
            look_for_noise(context)?;
        }
        let is_due = self.latest.is_none() || context.is_noisy();
        self.interrupt(self.inexact(context).filter(|_| is_due))
    }

    fn before_steps(
        &mut self,
        context: &mut Context<'_>,
        gradients: &Gradients,
    ) -> Result<(), Stop> {
        self.latest = Some(gradients.clone());
        self.interrupt(self.inexact(context))
    }

    fn glanced(
        &mut self,
        context: &mut Context<'_>,
        gradients: &Gradients,
        curvatures: Option<&DVector<f64>>,
    ) -> Result<(), Stop> {
        if std::mem::replace(&mut self.has_glanced, true) {
            return Ok(());
        }
        let ripple = roughness::look(context, gradients, curvatures)?;
        self.interrupt(ripple.map(Sign::Ripple))
    }

    fn estimated(&mut self, context: &mut Context<'_>, gradients: &Gradients) -> Result<(), Stop> {
        self.latest = Some(gradients.clone());
        let sign = self.slowness(context, gradients).map(Sign::Slow);
        self.interrupt(sign.filter(|_| self.may_lead(context)))
    }

    fn stepped(&mut self, context: &Context<'_>) -> Result<(), Stop> {
        // The fit fences a trip off for good, where safe-sqp would feel its way along the edge.
        let has_tripped = context.readings().rev().take(2).any(|it| it.tripped);
        self.interrupt(has_tripped.then(|| Sign::Inexact("the plant has tripped".to_owned())))
    }

    fn kinked(&mut self, output: usize) {
        self.kinked.insert(output);
    }
}
