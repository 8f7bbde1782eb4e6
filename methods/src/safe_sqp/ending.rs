//! When a run of safe-sqp has converged, when it can do no more, and how to say which.

use std::collections::VecDeque;

use szoqq_core::Stop;
use szoqq_core::method::{Certificate, Context, Patience, Point};

use super::bundle::Bundle;
use super::kink;
use super::look::{Face, NEAR, Verdict};
use super::safe_step::Proposal;
use super::search::Watcher;
use super::state::{Next, Search};

/// With no η set, what the limits leave of the objective's slope must be below this share of it.
const RELATIVE_ETA: f64 = 1e-3;

/// A gain below this share of the objective, and of its fall so far, does not matter.
const RELATIVE_GAIN: f64 = 1e-8;

/// The gain has stopped if so many gradients have added less than this share to the fall.
const WINDOW: usize = 5;
const SLOW: f64 = 1e-6;

/// It creeps if so many gradients have added less than these shares of the fall and of the objective.
const CREEP: (usize, [f64; 2]) = (15, [1e-5, 1e-4]);

/// A run ends after this many looks in a row that led to no gain.
const VAIN_LOOKS: usize = 2;

/// Repeats are raised once a round of steps gains less than this share of what the slack that is
/// kept for the noise costs.
const LEAST_GAIN_IN_FLOORS: f64 = 0.3;

/// What a look has shown, with how the search would go on from it.
enum Finding {
    /// A better point, or sizes that were too small.
    WayOn(Next),
    Nothing(Next),
}

pub(super) struct Ending {
    eta: Option<f64>,
    first_objective: f64,
    best_objective: f64,
    /// The best objective after each of the latest gradients.
    lately: VecDeque<f64>,
    /// The same, whatever looks have come between.
    course: Vec<f64>,
    patience: Patience,
    /// The looks that are left, and the best objective and the centre at the last.
    looks: Patience,
    at_last_look: Option<(f64, Vec<f64>)>,
}

impl Ending {
    pub(super) fn new(context: &Context<'_>, eta: Option<f64>) -> Self {
        let objective = context.centre().values[0];
        // Another method may have brought the run here.
        let start =
            context.samples().next().filter(|it| it.values.iter().skip(1).all(|&it| it < 0.0));
        Self {
            eta,
            first_objective: start.map_or(objective, |it| it.values[0].max(objective)),
            best_objective: objective,
            lately: VecDeque::new(),
            course: Vec::new(),
            patience: Patience::new(WINDOW),
            looks: Patience::new(VAIN_LOOKS),
            at_last_look: None,
        }
    }

    fn fall(&self) -> f64 {
        self.first_objective - self.best_objective
    }

    fn negligible(&self) -> f64 {
        RELATIVE_GAIN * self.fall().min(self.best_objective.abs())
    }

    fn has_gained_since_look(&self, context: &Context<'_>) -> bool {
        let Some((objective, x)) = &self.at_last_look else { return true };
        let (centre, space) = (context.centre(), context.space());
        let gain = objective - self.best_objective - centre.errors[0];
        // An objective that creeps towards 0 gains a share of itself for ever, but stays in place.
        let distance = space.displacement(x, &centre.x).component_div(space.size()).amax();
        gain > RELATIVE_GAIN * self.fall() || (gain > self.negligible() && distance > NEAR)
    }

    /// Whether looks keep finding better points that are of no account, as on a fractal.
    fn creeps(&self, context: &Context<'_>) -> bool {
        let (gradients, [of_fall, of_value]) = CREEP;
        let least = (of_fall * self.fall()).min(of_value * self.best_objective.abs());
        let before = self.course.len().checked_sub(gradients + 1).map(|k| self.course[k]);
        self.eta.is_none()
            && !context.is_noisy()
            && before.is_some_and(|it| it - self.best_objective < least)
    }

    fn may_look(&self, context: &Context<'_>) -> bool {
        self.looks.lasts() || self.has_gained_since_look(context)
    }

    fn count_look(&mut self, context: &Context<'_>) {
        self.looks.count(self.has_gained_since_look(context));
        self.at_last_look = Some((self.best_objective, context.centre().x.clone()));
    }

    /// With new gradients: looks around if they promise nothing more, and ends the run if that
    /// bears them out. Returns how to go on, unless that is by steps.
    pub(super) fn test_kkt(
        &mut self,
        context: &mut Context<'_>,
        search: &mut Search,
        proposal: &Proposal,
    ) -> Result<Option<Next>, Stop> {
        let is_slow = self.lately.len() == WINDOW
            && self.lately[0] - self.best_objective <= SLOW * self.fall();
        let is_due = match self.eta {
            Some(eta) => {
                context.certificate(&search.multipliers)?.is_some_and(|it| it.residual() <= eta)
            }
            None => {
                !context.is_noisy()
                    && (is_slow
                        || (proposal.gain_left <= self.negligible() && !search.is_first_step))
            }
        };
        if search.edge.is_too_dear() {
            Err(self.stalled(context, search))
        } else if !is_due {
            Ok(None)
        } else if search.sparing.has_spared() {
            Ok(Some(Next::Thorough))
        } else if self.eta.is_some() || self.may_look(context) {
            match self.look(context, search)? {
                Finding::WayOn(next) => Ok(Some(next)),
                _ if is_slow && self.eta.is_none() && !self.looks.lasts() => {
                    Err(self.stalled(context, search))
                }
                Finding::Nothing(_) => Ok(None),
            }
        } else if is_slow {
            Err(self.stalled(context, search))
        } else {
            Ok(None)
        }
    }

    /// Ends the run with `converged` if nothing nearby is better.
    fn look(&mut self, context: &mut Context<'_>, search: &mut Search) -> Result<Finding, Stop> {
        context.forget_steep_start();
        let certificate = context.certificate(&search.multipliers)?;
        self.count_look(context);
        self.lately.clear();
        let mut face = Face::new(context, &search.models.gradients, &search.multipliers, || {
            search.convex_hessian()
        });
        let at_edge = search.edge.is_reached(context);
        // With an η set, only what a slope of η could not gain is news.
        let by_eta = self.eta.map_or(0.0, |eta| eta * context.space().user_sizes().max());
        let verdict = match (at_edge, context.is_noisy()) {
            (true, _) => Verdict::Unsettled,
            (_, true) => Verdict::Settled,
            _ => face.look(context, self.negligible().max(by_eta))?,
        };
        if self.eta.is_none()
            && self.looks.lasts()
            && !context.is_noisy()
            && let Some(factors) = search.for_unmoved(context, &face)
        {
            return Ok(Finding::WayOn(Next::Renewed { factors, curvature: face.curvature }));
        }
        let next = Next::Renewed { factors: face.factors.clone(), curvature: face.curvature };
        match (verdict, certificate, self.eta) {
            (Verdict::Better(point), ..) if self.looks.lasts() => {
                search.move_to(context, point)?;
                return Ok(Finding::WayOn(next));
            }
            (_, Some(certificate), Some(eta)) => certificate.conclude_if_within(eta)?,
            (Verdict::Settled, Some(certificate), None)
                if is_balanced(context, search, &face, self.negligible()) =>
            {
                let certificate = self.take_up_slack(context, search)?.unwrap_or(certificate);
                // Error bounds beyond all that the objective does would make it a claim of nothing.
                let slope = search.models.gradients.column(0).norm();
                let scale = self.fall() + context.centre().values[0].abs() + slope;
                let most = scale / context.space().user_sizes().min();
                let eta = certificate.residual().min(if most > 0.0 { most } else { f64::MAX });
                certificate.conclude_if_within(eta)?;
            }
            _ => {}
        }
        Ok(Finding::Nothing(next))
    }

    /// Coarse values need long probes, and those need slack, which the last steps can use up. Returns
    /// the certificate of the point that they reach, if they gained.
    fn take_up_slack(
        &self,
        context: &mut Context<'_>,
        search: &mut Search,
    ) -> Result<Option<Certificate>, Stop> {
        let least_gain =
            SLOW * self.fall() + 10.0 * context.centre().errors.dot(&search.multipliers);
        let floors = search.resolution(context).floors;
        search.is_closing = floors.dot(&search.multipliers) - floors[0] > least_gain;
        let mut has_gained = false;
        while search.is_closing {
            let proposal = search.propose(context)?;
            search.is_closing = proposal.gain > least_gain
                && search.try_step(context, &proposal)?.is_some_and(|gain| gain > least_gain);
            has_gained |= search.is_closing;
        }
        if has_gained { context.certificate(&search.multipliers) } else { Ok(None) }
    }

    /// After steps that `gained` so much, asks for better measurements if they are what is lacking,
    /// and ends the run if there are none to be had.
    pub(super) fn test_progress(
        &mut self,
        context: &mut Context<'_>,
        search: &mut Search,
        gained: f64,
    ) -> Result<Next, Stop> {
        let Point { values, errors, .. } = context.centre();
        self.patience.count(values[0] < self.best_objective - errors[0] - 0.01 * self.negligible());
        self.best_objective = self.best_objective.min(values[0]);
        self.lately.drain(..self.lately.len().saturating_sub(WINDOW - 1));
        self.lately.push_back(self.best_objective);
        self.course.push(self.best_objective);
        if self.creeps(context) {
            return Err(self.stalled(context, search));
        }
        let (stuck, resolution) = (search.models.is_fresh(), search.resolution(context));
        if !stuck && self.patience.lasts() {
            if gained < LEAST_GAIN_IN_FLOORS * resolution.floors.dot(&search.multipliers) {
                context.raise_repeats();
            }
            // The ending needs all the probes.
            let is_far = gained > SLOW * self.fall();
            return Ok(if is_far { Next::Sparing } else { Next::Thorough });
        } else if search.sparing.has_spared() {
            return Ok(Next::Thorough);
        }

        let probed = context.safe_set().probe_length();
        search.radius = search.radius.max(2.0 * probed / context.space().size().min());
        if context.raise_repeats() {
            self.patience.count(true);
        } else if !(stuck
            && search.edge.feel_along(context, &mut search.models, 1e-4 * self.fall())?)
        {
            if !context.is_noisy() && !search.edge.is_reached(context) && self.may_look(context) {
                self.patience.count(true);
                match self.look(context, search)? {
                    Finding::WayOn(next) => return Ok(next),
                    Finding::Nothing(next) if self.looks.lasts() => return Ok(next),
                    Finding::Nothing(_) => {}
                }
            }
            return Err(self.stalled(context, search));
        }
        Ok(Next::Thorough)
    }

    /// Goes on by cutting planes for as long as they gain. A run that then rests on the kink ends,
    /// and so does one that has gained nothing since it last looked around.
    pub(super) fn pass_kink(
        &mut self,
        context: &mut Context<'_>,
        search: &mut Search,
        output: usize,
        watcher: &mut dyn Watcher,
    ) -> Result<(), Stop> {
        kink::name(context, output);
        watcher.kinked(output);
        let rests_on_kink = Bundle::descend(context, search, output, watcher)?;
        self.best_objective = self.best_objective.min(context.centre().values[0]);
        self.count_look(context);
        if rests_on_kink {
            let name = context.problem().mention_output(output);
            return Err(context.stalled(&format!("{}, and has come to rest on the kink in {name}, where no gradient can prove an optimum", self.course(context))));
        } else if !self.looks.lasts() {
            return Err(self.stalled(context, search));
        }
        search.start_afresh(context, 0.0, watcher)
    }

    fn course(&self, context: &Context<'_>) -> String {
        let [first, best] =
            [self.first_objective, self.best_objective].map(|it| context.problem().sense() * it);
        format!("the objective went from {first:.6e} to {best:.6e}")
    }

    fn stalled(&self, context: &Context<'_>, search: &Search) -> Stop {
        if search.edge.is_reached(context) {
            return context.failing(
                "just beyond the best point, which lies at the edge of a region with no values",
            );
        }
        let course = self.course(context);
        let errors = context.centre().errors[0];
        context.stalled(&if self.fall() <= 2.0 * errors {
            format!("the run has gained nothing that the objective's error of {errors:.0e} would let it see. Either the start is the best point nearby, or problem.scale should say that the variables may move much further")
        } else if self.eta.is_some() {
            format!("{course}, but method.eta is too small to be shown")
        } else {
            format!("{course}, and has stopped gaining. That may be the optimum, but the values do not prove it")
        })
    }
}

/// Whether the limits that the centre is at balance the objective's slope across them, and leave
/// no slack that is worth taking up.
fn is_balanced(context: &Context<'_>, search: &Search, face: &Face, negligible: f64) -> bool {
    let (gradients, centre) = (&search.models.gradients, context.centre());
    let mut across = face.across(gradients * &search.multipliers);
    let mut slack: f64 = search.multipliers.dot(&centre.values.abs()) - centre.values[0].abs();
    let mut unpressed = gradients.column(0).into_owned();
    for (k, slope) in across.iter_mut().enumerate() {
        if context.safe_set().is_pressed(k, *slope) {
            let room = context.safe_set().room_downhill(k, *slope);
            unpressed[k] = 0.0;
            slack += std::mem::take(slope).abs() * room;
        }
    }
    // An optimum that just touches a limit has no slope to go by.
    let curvature =
        if face.curvature > 0.0 { face.curvature } else { search.models.envelope.largest(0) };
    let slope = unpressed.norm() + RELATIVE_ETA * curvature;
    let error = search.models.errors.dot(&search.multipliers);
    across.norm() <= RELATIVE_ETA * slope + error.min(10.0 * RELATIVE_ETA * slope)
        && slack
            <= negligible
                + 0.01 * RELATIVE_ETA * slope
                + (10.0 * &centre.errors + 3.0 * search.resolution(context).floors)
                    .dot(&search.multipliers)
}
