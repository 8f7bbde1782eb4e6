//! What gradients and steps do to the state of a run.

use nalgebra::{DMatrix, DVector};
use szoqq_core::Stop;
use szoqq_core::estimator::Gradients;
use szoqq_core::method::{Context, Point, Trial};

use super::edge::Edge;
use super::models::Models;
use super::safe_step::Proposal;
use super::sizing::{self, Curvatures};
use super::sparing::{self, Savings, SparedProbes};
use super::state::{Next, Search};
use super::tuning::{FIRST_RADIUS, IMBALANCE};
use super::{kink, scale};

pub(super) const DEFAULT_CAUTION: f64 = 3.0;

/// The sizes are cut at most this often before the first step.
const MOST_CUTS: usize = 3;

/// Is shown what the run learns of its values, and may end it.
pub(crate) trait Watcher {
    /// Gradients had to be planned anew.
    fn errors_changed(&mut self, _context: &mut Context<'_>) -> Result<(), Stop> {
        Ok(())
    }

    /// The very first gradients are there.
    fn before_steps(
        &mut self,
        _context: &mut Context<'_>,
        _gradients: &Gradients,
    ) -> Result<(), Stop> {
        Ok(())
    }

    /// A step of harmless length has shown each output's curvature, in sizes.
    fn glanced(
        &mut self,
        _context: &mut Context<'_>,
        _gradients: &Gradients,
        _curvatures: Option<&DVector<f64>>,
    ) -> Result<(), Stop> {
        Ok(())
    }

    fn estimated(
        &mut self,
        _context: &mut Context<'_>,
        _gradients: &Gradients,
    ) -> Result<(), Stop> {
        Ok(())
    }

    fn kinked(&mut self, _output: usize) {}

    /// A step has been tried.
    fn stepped(&mut self, _context: &Context<'_>) -> Result<(), Stop> {
        Ok(())
    }
}

impl Watcher for () {}

impl Search {
    /// Estimates the first gradients.
    pub(super) fn begin(
        context: &mut Context<'_>,
        caution: f64,
        watcher: &mut dyn Watcher,
    ) -> Result<Self, Stop> {
        let recalled = context.constants().smoothness.clone();
        context.safe_set_mut().repeat_as_at_centre();
        let (mut gradients, mut length) = first_gradients(context, watcher)?;
        let learns_sizes = learns_from_exact_values(context);
        watcher.before_steps(context, &gradients)?;
        let silent = if learns_sizes { sizing::for_silent(context, &gradients)? } else { None };
        if let Some(factors) = silent {
            context.rescale(&factors, &mut gradients)?;
            (gradients, length) = first_gradients(context, watcher)?;
        }
        context.rescale(&scale::first_factors(context, &gradients), &mut gradients)?;
        let mut glance =
            if context.is_noisy() { None } else { Curvatures::take(context, &gradients)? };
        watcher.glanced(context, &gradients, glance.as_ref().map(|it| &it.curvatures))?;
        // Sizes that were far too large blur what the step shows, so each cut is checked.
        let mut cuts = 0..MOST_CUTS;
        while let Some(first) = glance.as_ref().filter(|_| learns_sizes && cuts.next().is_some())
            && let Some(factors) = first.for_curved(context, &gradients)?
        {
            context.rescale(&factors, &mut gradients)?;
            (gradients, length) = first_gradients(context, watcher)?;
            glance = Curvatures::take(context, &gradients)?;
        }
        let mut models = Models::new(context, &gradients);
        if !context.safe_set().is_proven() {
            // What recovery had learned before a restart.
            models.envelope.raise(&(recalled / caution));
        }
        if let Some(Curvatures { direction, curvatures, .. }) = glance {
            models.envelope.allow_for(&direction, &curvatures);
            models.first_curvatures = Some(curvatures);
        }
        let radius = (FIRST_RADIUS * DEFAULT_CAUTION / caution)
            .max(2.0 * length / context.space().size().min());
        let search = Self {
            models,
            multipliers: context.fit_multipliers(&[]),
            radius,
            first_caution: caution,
            is_first_step: true,
            is_closing: false,
            origin: context.centre().x.clone(),
            edge: Edge::new(context),
            sparing: SparedProbes::new(context.dimension()),
            kinked: None,
        };
        search.update_constants(context);
        watcher.estimated(context, &gradients)?;
        Ok(search)
    }

    /// Estimates new gradients.
    pub(super) fn go_on(
        &mut self,
        context: &mut Context<'_>,
        next: Next,
        watcher: &mut dyn Watcher,
    ) -> Result<(), Stop> {
        match next {
            Next::Renewed { factors, curvature } => {
                self.renew(context, &factors, curvature, watcher)
            }
            Next::Sparing if learns_from_exact_values(context) && !self.models.is_fresh() => {
                let idle = self.idle(context)?;
                let savings = self.sparing.plan(context, &self.models, &self.multipliers, idle);
                self.estimate_gradients(context, savings, watcher)
            }
            _ => self.estimate_gradients(context, Savings::default(), watcher),
        }
    }

    /// The variables that the next steps have next to no use for.
    pub(super) fn idle(&self, context: &mut Context<'_>) -> Result<Vec<usize>, Stop> {
        if self.sparing.few_suffice {
            sparing::idle(context, self.outline(context).1)
        } else {
            Ok(Vec::new())
        }
    }

    /// Goes on in sizes that are `factors` times larger, and forgets how steep the objective was.
    fn renew(
        &mut self,
        context: &mut Context<'_>,
        factors: &DVector<f64>,
        curvature: f64,
        watcher: &mut dyn Watcher,
    ) -> Result<(), Stop> {
        context.rescale(factors, &mut Gradients::new(DMatrix::zeros(0, 0), DVector::zeros(0)))?;
        if factors.max() > 1.0 {
            return self.start_afresh(context, curvature, watcher);
        }
        let gradients = self.next_gradients(context, watcher, f64::INFINITY, &mut Vec::new())?;
        self.models.rescale(factors);
        self.models.renew(context, &gradients, curvature);
        self.resume(context, &gradients, watcher)
    }

    /// Goes on with new models.
    pub(super) fn start_afresh(
        &mut self,
        context: &mut Context<'_>,
        curvature: f64,
        watcher: &mut dyn Watcher,
    ) -> Result<(), Stop> {
        let gradients = self.next_gradients(context, watcher, f64::INFINITY, &mut Vec::new())?;
        self.models.start_afresh(context, &gradients, curvature);
        self.resume(context, &gradients, watcher)
    }

    fn resume(
        &mut self,
        context: &mut Context<'_>,
        gradients: &Gradients,
        watcher: &mut dyn Watcher,
    ) -> Result<(), Stop> {
        self.radius = FIRST_RADIUS;
        self.sparing.release();
        self.update_constants(context);
        watcher.estimated(context, gradients)
    }

    /// Gradients by probes up to `longest`, with none along the variables that are left in `spared`.
    pub(super) fn next_gradients(
        &self,
        context: &mut Context<'_>,
        watcher: &mut dyn Watcher,
        longest: f64,
        spared: &mut Vec<usize>,
    ) -> Result<Gradients, Stop> {
        loop {
            let slope = self.models.gradients.column(0).norm();
            forget_walls(context, slope);
            let length = self.resolution(context).best_length.min(longest);
            if let Some(found) = context.estimate_gradients_sparing(length, spared)? {
                return Ok(found);
            }
            spared.clear();
            watcher.errors_changed(context)?;
        }
    }

    fn estimate_gradients(
        &mut self,
        context: &mut Context<'_>,
        mut savings: Savings,
        watcher: &mut dyn Watcher,
    ) -> Result<(), Stop> {
        let mut gradients =
            self.next_gradients(context, watcher, f64::INFINITY, &mut savings.spared)?;
        let had_guessed = self.sparing.has_guessed();
        self.sparing.fill_in(context, &mut self.models, savings, &mut gradients);
        // A guessed slope along the way would hide a kink or a ripple, or feign one.

        let is_measured = !self.sparing.has_guessed() && self.models.unprobed == 0.0;
        if is_measured
            && !had_guessed
            && learns_from_exact_values(context)
            && !self.models.is_fresh()
        {
            let chords = self.models.chords(context, &gradients);
            self.kinked = kink::between_gradients(context, &self.models.drift, &chords)?;
            self.kinked.into_iter().for_each(|output| watcher.kinked(output));
        }
        self.adapt_sizes(context, &mut gradients)?;
        self.models.learn_from_gradients(context, &gradients);
        self.update_constants(context);
        if is_measured { watcher.estimated(context, &gradients) } else { Ok(()) }
    }

    /// A predicted gain below this may well be an error of the gradients, or too small to read.
    pub(super) fn uncertainty_of_gain(&self, context: &Context<'_>, proposal: &Proposal) -> f64 {
        // Without noise one sample tells whether a step was good, which is cheaper than doubting it.
        let share = if context.is_noisy() { 0.3 } else { 0.01 };
        let rounding = context.centre().errors[0] - context.centre().margins()[0];
        share * self.models.errors.dot(&proposal.weights) * proposal.step.norm() + rounding
    }

    /// Measures at the proposal, learns from it, and moves there if it is better. Returns the gain,
    /// which is 0 unless it moved, or `None` if there was nothing to measure.
    pub(super) fn try_step(
        &mut self,
        context: &mut Context<'_>,
        proposal: &Proposal,
    ) -> Result<Option<f64>, Stop> {
        let step = proposal.step.component_mul(context.space().size());
        let gain = match self.edge.watch(context, &proposal.region, &step)? {
            Trial::Feasible(point) => {
                context.count_iteration(&step, &self.multipliers);
                let gain = self.judge(context, proposal, point)?;
                self.edge.try_again(context, &mut self.models)?;
                gain
            }
            Trial::Unsafe(point) => {
                if learns_from_exact_values(context) {
                    self.kinked = kink::behind_unsafe(context, &point)?;
                }
                self.radius = 0.5 * self.models.learn_from_step(context, &point).norm();
                0.0
            }
            Trial::TooShort => return Ok(std::mem::take(&mut self.is_first_step).then_some(0.0)),
            _ => return Ok(Some(0.0)),
        };
        self.update_constants(context);
        Ok(Some(gain))
    }

    /// The trust-region test of a feasible `point`.
    fn judge(
        &mut self,
        context: &mut Context<'_>,
        proposal: &Proposal,
        point: Point,
    ) -> Result<f64, Stop> {
        let taken = self.models.learn_from_step(context, &point);
        let gain = (&context.centre().values - &point.values).dot(&proposal.weights);
        let error = 0.3 * (&context.centre().errors + &point.errors).dot(&proposal.weights);
        let ratio = (gain + error) / (proposal.gain + error);
        self.adapt_radius(ratio, taken.norm());
        self.is_first_step = false;
        if gain > 0.0 || (ratio > 0.0 && proposal.gain > 0.0) {
            self.move_to(context, point)?;
            return Ok(gain.max(f64::MIN_POSITIVE));
        }
        Ok(0.0)
    }

    pub(super) fn move_to(&mut self, context: &mut Context<'_>, point: Point) -> Result<(), Stop> {
        let step = context.space().displacement(&context.centre().x, &point.x);
        self.models.move_by(&step.component_div(context.space().size()));
        context.move_to(point)
    }

    /// After a step of this `length` that gained `ratio` times what was predicted.
    fn adapt_radius(&mut self, ratio: f64, length: f64) {
        if ratio < 0.1 {
            self.radius = 0.5 * length;
        } else if ratio > 0.7 {
            // The first step was short only to see whether anything bends.
            let is_clear = self.is_first_step && self.models.doubt.are_constraints_straight();
            let growth = if is_clear && ratio < 1.3 { 30.0 } else { 4.0 };
            self.radius = self.radius.max(growth * length);
        }
    }
}

pub(super) fn learns_from_exact_values(context: &Context<'_>) -> bool {
    !context.safe_set().is_proven() && !context.is_noisy()
}

/// A sample far up a wall of the objective says nothing of the rounding at the centre, where it has
/// this `slope`.
fn forget_walls(context: &mut Context<'_>, slope: f64) {
    let (value, first) =
        (context.centre().values[0], context.samples().next().map_or(0.0, |it| it.values[0]));
    let scale = IMBALANCE * IMBALANCE * (value.abs() + first.abs() + slope);
    if scale > 0.0
        && context
            .samples()
            .rev()
            .take(4 * (context.dimension() + 4))
            .any(|it| it.values[0] > scale)
    {
        context.forget_steep_start();
    }
}

/// Gradients by the curvature that is presumed before any is seen, and the length asked of them.
fn first_gradients(
    context: &mut Context<'_>,
    watcher: &mut dyn Watcher,
) -> Result<(Gradients, f64), Stop> {
    let mut is_first = true;
    loop {
        forget_walls(context, 0.0);
        let weights = presume_smoothness(context);
        let length = context.resolution(&weights, f64::INFINITY).best_length;
        if let Some(gradients) = context.estimate_gradients(length)? {
            return Ok((gradients, length));
        }
        watcher.errors_changed(context)?;
        if std::mem::take(&mut is_first)
            && learns_from_exact_values(context)
            && let Some(factors) = sizing::for_steep(context)?
        {
            context
                .rescale(&factors, &mut Gradients::new(DMatrix::zeros(0, 0), DVector::zeros(0)))?;
        }
    }
}

/// Presumes that each output can change by its own size over a variable's. Returns weights under
/// which all outputs count alike.
fn presume_smoothness(context: &mut Context<'_>) -> DVector<f64> {
    let squared_size = context.space().size().min().powi(2);
    let mut weights = DVector::zeros(context.rows());
    for output in 0..context.outputs() {
        let value = context.centre().values[output].abs();
        let presumed = context.constants().smoothness[output].max(value / squared_size);
        context.safe_set_mut().assume_smoothness(output, presumed);
        let size = value + context.constants().smoothness[output] * squared_size;
        weights[output] = if size.is_normal() { size.recip() } else { 0.0 };
    }
    weights
}
