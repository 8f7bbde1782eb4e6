//! Where the next sample may go. The safe set holds all that this rests on, and the sampler, so
//! that nothing is measured without its knowledge. docs/safety.md has the proof.

mod conditions;
mod constants;
mod evidence;
mod hindrance;
mod known;
mod local;
mod pairs;
mod patch;
mod policy;
mod recovery;
mod region;
mod resolution;
mod scattered;
mod start;
mod step;
mod witness;

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use hindrance::Hindrances;
use local::Local;
use patch::Patch;
pub use policy::Guarantee;
use policy::Policy;
pub use recovery::Recovery;
pub use region::Region;
use region::Slab;
pub use resolution::Resolution;
pub use scattered::Visited;
pub use step::Trial;
use witness::{Moment, Witness};

use crate::point::Point;
use crate::problem::STEP_SHARE_OF_MAX_STEP;
use crate::problem::constants::ConstantsSettings;
use crate::problem::space::Space;
use crate::sampler::Sampler;
use crate::{Constants, Problem, Safety};

/// Repeats are not raised past this: beyond it a run would seem to hang on one point.
pub(crate) const MOST_REPEATS: usize = 1 << 16;

/// With no Lipschitz constant, this distance from the start is taken to be safe unseen.
const BLIND_RADIUS: f64 = 1e-8;

type Review<'a> = dyn Fn(&mut Sampler<'_>) -> crate::Result<()> + 'a;
type Narrow<'a> = &'a dyn Fn(&Point, &mut Region);

/// The current point, its gradients and the constants, with the steps that they show to be safe.
///
/// With declared constants the set is *proven*: every step is pulled back into it, whatever the
/// method believes. Without them it is *learned*, and the method says how curved it expects the
/// constraints to be.
pub struct SafeSet<'a> {
    pub(crate) sampler: Sampler<'a>,
    pub(crate) terms: Terms<'a>,
    pub(crate) space: Space,
    pub(crate) centre: Point,
    /// The latest gradients, which may be from an earlier centre.
    pub(crate) model: Option<Linearization>,
    /// How many readings each value is the mean of.
    pub(crate) repeats: usize,
    /// Before any gradient: the distance that is taken to be safe where no L is declared, relative
    /// to the variables' size, and the objective's slope as far as it has been seen.
    pub(crate) blind_radius: f64,
    pub(crate) first_slope: f64,
    /// Caps on the length of probes and steps, which fall after a mishap and rise again.
    pub(crate) longest_probe: f64,
    longest_step: f64,
    /// Lowers the slack of a step from a centre, for limits that come to be kept on the way.
    pub(crate) narrow: Option<Narrow<'a>>,
    /// Whether the latest samples went where a declared M had no say, for lack of a proof.
    pub(crate) ignores_smoothness: bool,
    /// The shortest steps that have failed since the last feasible one.
    failures_at_wall: usize,
    policy: Policy,
    constants: Constants,
    /// Declared constants are for moves of all variables. Under equalities such a move is up to
    /// this many times as long as the step, so the run's L is so much larger, and its M by the square.
    stretch: f64,
    /// Lower bounds on each output's true constants, in the units of declared ones.
    seen: Constants,
    /// Whether the method has learned an M for the objective.
    knows_objective: bool,
    /// What the recovery rule has multiplied the constants by so far.
    enlargement: f64,
    /// Whether the store may hold samples that the constants were not checked against.
    unaudited: bool,
    /// For a method that buys no gradients: what bounds the functions in their place, and the
    /// region that this last gave, with its anchor's sample.
    patches: Option<Vec<Patch>>,
    latest_region: Option<(usize, Region)>,
    /// The samples as they stand at the time and under the conditions of that region.
    witnesses: Option<(Moment, Arc<[Witness]>)>,
    /// All that is declared of each constraint, if the set is proven.
    local: Option<Arc<Local>>,
    /// The last sample that has been held against those bounds.
    compared: usize,
    hindrances: Hindrances,
}

/// What the configuration says of safety.
pub(crate) struct Terms<'a> {
    pub guarantee: Guarantee,
    /// The ground of the samples, unless the method forfeits it.
    pub planned: Safety,
    pub declared: &'a ConstantsSettings,
    pub recovery: &'a dyn Recovery,
    /// Whether the true values are known, so that no mean has to be judged unsafe.
    pub knows_truth: bool,
    /// Holds the settings against the run, once a sample has shown its outputs.
    pub review: Box<Review<'a>>,
}

/// The gradient of every row at a point.
#[derive(Debug, Clone)]
pub(crate) struct Linearization {
    pub at: Point,
    /// One column a row.
    pub gradients: DMatrix<f64>,
    /// Their error bounds, by the constants of the time.
    pub errors: DVector<f64>,
    pub smoothness: DVector<f64>,
    /// The length of the longest probe.
    pub probe_length: f64,
    /// The multiple of M in the error bounds.
    pub truncation: f64,
}

impl<'a> SafeSet<'a> {
    /// A set with no centre yet; [`begin`](Self::begin) measures it.
    pub(crate) fn new(mut sampler: Sampler<'a>, terms: Terms<'a>) -> Self {
        let policy = Policy::new(terms.guarantee, terms.declared);
        sampler.ground = terms.planned;
        Self {
            space: policy.space(&sampler.problem),
            centre: Point::default(),
            model: None,
            repeats: 1,
            blind_radius: BLIND_RADIUS,
            first_slope: 0.0,
            longest_probe: f64::INFINITY,
            longest_step: f64::INFINITY,
            narrow: None,
            ignores_smoothness: false,
            failures_at_wall: 0,
            policy,
            stretch: policy.stretch(&sampler.problem),
            constants: Constants::zeros(0),
            seen: Constants::zeros(0),
            knows_objective: false,
            enlargement: 1.0,
            unaudited: true,
            patches: None,
            latest_region: None,
            witnesses: None,
            local: None,
            compared: 0,
            hindrances: Hindrances::new(),
            sampler,
            terms,
        }
    }

    pub(crate) fn problem(&self) -> &Problem {
        &self.sampler.problem
    }

    pub(crate) fn dimension(&self) -> usize {
        self.space.free().len()
    }

    pub(crate) fn outputs(&self) -> usize {
        self.sampler.errors().outputs()
    }

    /// Whether it rests on declared constants.
    pub fn is_proven(&self) -> bool {
        self.policy != Policy::Learned
    }

    /// The length of the longest probe of the latest gradients, or 0 if there are none.
    pub fn probe_length(&self) -> f64 {
        self.model.as_ref().map_or(0.0, |model| model.probe_length)
    }

    /// The length of the objective's gradient, as last seen.
    pub fn objective_slope(&self) -> f64 {
        self.model.as_ref().map_or(self.first_slope, |model| model.gradients.column(0).norm())
    }

    /// What each row may certainly rise by at `point`, such that its next reading is not above 0.
    ///
    /// # Panics
    ///
    /// If the values or errors of `point` have been resized.
    pub fn slack_at(&self, point: &Point) -> DVector<f64> {
        (&point.margins - &point.values - 2.0 * &point.errors).map(|slack| slack.max(0.0))
    }

    /// The box around the centre within the known bounds and `share` of `max_step`.
    pub fn room(&self, share: f64) -> (DVector<f64>, DVector<f64>) {
        let (problem, x) = (self.problem(), &self.centre.x);
        (
            self.space.lengths(|j| (problem.lower[j] - x[j]).max(-share * problem.max_step[j])),
            self.space.lengths(|j| (problem.upper[j] - x[j]).min(share * problem.max_step[j])),
        )
    }

    pub(crate) fn step_limits(&self) -> (DVector<f64>, DVector<f64>) {
        let (problem, x) = (self.problem(), &self.centre.x);
        let (lower, upper) = self.room(STEP_SHARE_OF_MAX_STEP);
        let last = self.last_sampled();
        let from_last = |side: f64| {
            self.space
                .lengths(|j| last[j] - x[j] + side * STEP_SHARE_OF_MAX_STEP * problem.max_step[j])
        };
        (
            lower.sup(&from_last(-1.0)).map(|limit| limit.min(0.0)),
            upper.inf(&from_last(1.0)).map(|limit| limit.max(0.0)),
        )
    }

    /// What keeps the variables that follow within `share` of their `max_step` of each of the `points`,
    /// for a step `from` this one.
    fn slabs(&self, from: &[f64], points: &[&[f64]], share: f64) -> Vec<Slab> {
        let problem = self.problem();
        let slab = |(j, normal): (usize, DVector<f64>)| {
            let most = share * problem.max_step[j];
            let most = most
                + if problem.resolution[j] > 0.0 {
                    1e-10 * problem.resolution[j]
                } else {
                    -1e-9 * most
                };
            let offsets = || points.iter().map(|x| x[j] - from[j]);
            let lower = offsets().fold(f64::MIN, f64::max) - most;
            let upper = offsets().fold(f64::MAX, f64::min) + most;
            Slab { normal, ends: [lower.min(0.0), upper.max(0.0)] }
        };
        let is_limited = |it: &(usize, _)| problem.max_step[it.0].is_finite();
        self.space.followers().filter(is_limited).map(slab).collect()
    }

    fn last_sampled(&self) -> &[f64] {
        self.sampler.ledger().last_x.as_ref().unwrap_or(&self.centre.x)
    }

    /// The safe steps from the centre, by the constants and the latest gradients.
    pub fn region(&self) -> Region {
        let slack = self.slack_at(&self.centre);
        let mut lipschitz = self.constants.lipschitz.clone();
        let (gradients, errors) = match &self.model {
            Some(model) => (model.gradients.clone(), self.gradient_errors(model, &self.centre)),
            None => {
                // Before any gradient, an undeclared L has to be assumed.
                let radius = self.blind_radius * self.space.size.min();
                lipschitz.zip_apply(&slack, |lipschitz, slack| {
                    if lipschitz.is_infinite() {
                        *lipschitz = slack.max(f64::MIN_POSITIVE) / radius;
                    }
                });
                let unknown = DVector::repeat(self.outputs(), f64::INFINITY);
                self.with_linear_rows(DMatrix::zeros(self.dimension(), self.outputs()), unknown)
            }
        };
        let ((lower, upper), longest) = (self.step_limits(), self.longest_step);
        let (smoothness, x) = (self.constants.smoothness.clone(), &self.centre.x[..]);
        self.with_known_gradients(Region {
            slack,
            lipschitz,
            gradients,
            errors,
            smoothness,
            lower,
            upper,
            longest,
            slabs: self.slabs(x, &[x, self.last_sampled()], STEP_SHARE_OF_MAX_STEP),
            testimony: None,
        })
    }

    /// Where probes may go. They leave part of the slack, and more of it on learned constants.
    pub(crate) fn region_for_probes(&self) -> Region {
        let mut region = self.region();
        region.slack *= self.policy.share_for_probes();
        let (x, share) = (&self.centre.x[..], 0.98 * (1.0 - STEP_SHARE_OF_MAX_STEP));
        (region.lower, region.upper) = self.room(share);
        region.slabs = self.slabs(x, &[x], share);
        region.longest = self.longest_probe;
        region
    }

    /// Appends the known linear constraints, whose gradients are exact.
    pub(crate) fn with_linear_rows(
        &self,
        mut gradients: DMatrix<f64>,
        mut errors: DVector<f64>,
    ) -> (DMatrix<f64>, DVector<f64>) {
        let linear = &self.problem().linear_constraints;
        gradients.extend(linear.iter().map(|row| self.space.gradient(&row.coefficients)));
        errors.extend(linear.iter().map(|_| 0.0));
        (gradients, errors)
    }

    /// Bounds on how far the gradients of `model` are from the true ones at `point`.
    pub(crate) fn gradient_errors(&self, model: &Linearization, point: &Point) -> DVector<f64> {
        let distance = self.space.displacement(&model.at.x, &point.x).norm();
        // If M has grown since, so has the truncation error of the differences.
        model.errors.zip_zip_map(
            &model.smoothness,
            &self.constants.smoothness,
            |error, then, now| error + (now - then).max(0.0) * model.truncation + now * distance,
        )
    }

    /// Brings the errors at the centre up to date with the error model.
    pub(crate) fn refresh_errors(&mut self) {
        self.centre.errors = self.sampler.errors_at(&self.centre);
        self.forget_region();
    }

    fn forget_region(&mut self) {
        (self.latest_region, self.witnesses) = (None, None);
    }

    /// Whether slopes stand in for some M, so that only [`visit`](Self::visit) can use the proof well.
    pub fn lacks_smoothness(&self) -> bool {
        self.terms.declared.lacks_smoothness()
    }

    /// Adds `more` readings to the centre.
    pub(crate) fn reread_centre(&mut self, more: usize) -> Result<(), crate::Stop> {
        self.sampler.reread(&mut self.centre, more).map(drop)
    }
}
