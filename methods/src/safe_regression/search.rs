//! The state of a run, and how each sample is taken in.

use nalgebra::DVector;
use szoqq_core::Stop;
use szoqq_core::method::{Context, ModelFault, Point};

use super::allowed::Allowed;
use super::design::Design;
use super::failures::Failures;
use super::knowledge::{Grounds, Knowledge};
use super::plan::Plan;
use super::target::Lead;
use super::trail::{Placed, Trail};
use crate::contradiction;

/// In widths: the radius up to which the ball that samples stay in grows quickly, and the largest.
const SMALL_RADIUS: f64 = 0.05;
pub(super) const LARGEST_RADIUS: f64 = 0.3;

/// With a model or a history, the first ball is so many times as large.
const INFORMED_RADII: f64 = 3.0;

/// A reading whose error is less new than this tells next to nothing.
pub(super) const LEAST_NOVELTY: f64 = 0.25;

/// Contradicted constants are raised to this multiple of what the samples have shown.
const CAUTION: f64 = 3.0;

/// Under drift, an answer is picked up to this often until one holds under every hypothesis.
const MOST_PICKS: usize = 3;

pub(super) struct Search<'m> {
    pub knowledge: Knowledge<'m>,
    pub trail: Trail,
    /// The point that steps count from. It is the answer, unless `max_step` or a proof keep it back.
    pub anchor: Placed,
    /// How far from there a sample may be.
    pub radius: f64,
    pub lead: Lead,
    pub design: Design,
    pub failures: Failures,
    pub rounds: usize,
    /// The samples in a row whose errors were not new.
    pub idle: usize,
    /// Whether a model or a history lets the fit reach further than the samples do.
    pub is_informed: bool,
    /// The plans in a row that found no point likely to be feasible.
    pub lost: usize,
    /// The unsafe samples when the search first made do with less than the margin.
    pub unsafe_before_gambling: Option<usize>,
    /// Under drift, what the target keeps from each limit so that the proof can follow.
    pub reserve: Vec<f64>,
}

impl<'m> Search<'m> {
    pub(super) fn begin(
        context: &mut Context<'_>,
        grounds: Grounds<'m>,
        width: DVector<f64>,
    ) -> Result<Self, ModelFault> {
        let knowledge = Knowledge::new(context, grounds, width)?;
        let placed =
            |point: Point| Placed { place: knowledge.frame.place(context, &point.x), point };
        let anchor = placed(context.centre().clone());
        let start = context.samples().next().filter(|first| first.x == context.problem().x0);
        // The limits may have changed since the start was measured.
        let start = start.filter(|it| (1..context.outputs()).all(|row| it.values[row] <= 0.0));
        let mut trail = Trail::new(start.map_or(anchor.clone(), placed));
        trail.answer = anchor.clone();
        let settable = context.samples().filter(|point| context.problem().is_settable(&point.x));
        settable.map(placed).for_each(|placed| trail.push(placed));
        let is_informed = grounds.model.is_some() || !context.history().is_empty();
        let radius = knowledge.frame.first_radius * if is_informed { INFORMED_RADII } else { 1.0 };
        let (lead, design) = (Lead::default(), Design::new(radius, context.seed()));
        Ok(Self {
            is_informed,
            lost: 0,
            unsafe_before_gambling: None,
            reserve: vec![0.0; context.outputs()],
            knowledge,
            trail,
            anchor,
            radius,
            lead,
            design,
            failures: Failures::default(),
            rounds: 0,
            idle: 0,
        })
    }

    /// Picks the answer and the anchor by the fit as it stands.
    pub(super) fn judge(&mut self, context: &mut Context<'_>) -> Result<(), Stop> {
        self.knowledge.look_ahead(context, &self.anchor.place);
        self.knowledge.review_history(context, [&self.trail.start.place, &self.anchor.place]);
        self.pick_answer(context);
        let allowed = self.knowledge.allowed_as_answer(context);
        let frame = &self.knowledge.frame;
        let last = frame.place(context, context.last_sampled());
        let within_reach = |placed: &Placed| frame.within_reach(&last, &placed.place);
        let follows = self.knowledge.is_finite()
            || context.safe_set_mut().region_around(&self.anchor.point).is_none();
        if follows && within_reach(&self.trail.answer) {
            self.anchor = self.trail.answer.clone();
        } else if follows && let Some(best) = self.trail.best(&allowed, within_reach) {
            self.anchor = best;
        }
        if !follows && context.errors().drifts() {
            self.keep_a_proven_anchor(context);
        }
        context.move_to(self.anchor.point.clone())
    }

    fn pick_answer(&mut self, context: &Context<'_>) {
        if self.knowledge.is_finite() {
            // No fit knows a setting better than its reading does.
            let errors = context.errors();
            let holds = |it: &&Placed| {
                (1..context.outputs())
                    .all(|row| it.point.values[row] <= -errors.declared_accuracy(row))
            };
            let best = self
                .trail
                .all()
                .filter(holds)
                .min_by(|a, b| a.point.values[0].total_cmp(&b.point.values[0]));
            self.trail.answer = best.unwrap_or(&self.trail.answer).clone();
            return;
        }
        for _ in 0..MOST_PICKS {
            let (allowed, drifts) =
                (self.knowledge.allowed_as_answer(context), self.knowledge.grounds.drifts);
            let best = self.trail.best(&allowed, |_| true);
            self.trail.answer = match best {
                Some(best) => best,
                None if drifts => self.safest(&allowed).clone(),
                None if self.trail.start.point.x == context.problem().x0 => {
                    self.trail.start.clone()
                }
                None => return,
            };
            // A limit that no sample has come near lately may have come to the answer.
            let Allowed { deviations, clearance, .. } = allowed;
            if !drifts
                || self.knowledge.regression.vet(&self.trail.answer.place, deviations, &clearance)
            {
                return;
            }
        }
    }

    /// Takes the samples of `plan`, may try those that fail once more, and learns from all.
    pub(super) fn carry_out(&mut self, context: &mut Context<'_>, plan: Plan) -> Result<(), Stop> {
        let (mut places, mut advanced) = (plan.places, None);
        let checks_oracle = self.failures.doubts_oracle();
        if checks_oracle {
            places = vec![self.anchor.place.clone()];
        }
        let step = |place: &DVector<f64>| {
            (place - &self.anchor.place).component_mul(&self.knowledge.frame.width)
        };
        let (mut points, unsafe_before) = (Vec::new(), context.progress().unsafe_samples);
        for attempt in 0..=usize::from(self.failures.is_retry_worthwhile()) {
            let steps: Vec<_> = places.iter().map(step).collect();
            if steps.is_empty() || context.progress().unsafe_samples > unsafe_before {
                break;
            }
            let visited = context.safe_set_mut().visit(&self.anchor.point, &steps)?;
            if attempt == 0 {
                advanced = visited
                    .first()
                    .and_then(|it| it.point.as_ref())
                    .map(Point::sample)
                    .filter(|_| plan.advances && !checks_oracle);
            }
            let failed = visited.iter().filter(|it| it.point.is_none());
            places = failed.map(|it| self.knowledge.frame.place(context, &it.x)).collect();
            for measured in visited.iter().filter(|it| it.point.is_some()) {
                self.failures
                    .measured(self.knowledge.frame.place(context, &measured.x), attempt > 0);
            }
            points.extend(visited.into_iter().filter_map(|it| it.point));
        }
        for place in places {
            let distance = (&place - &self.anchor.place).norm();
            self.radius *= 0.9;
            self.failures.failed(place, distance == 0.0);
        }
        let Some(first) = points.first() else { return Ok(()) };
        let mut multipliers = DVector::zeros(context.outputs());
        self.lead.multipliers.iter().for_each(|&(row, multiplier)| multipliers[row] = multiplier);
        context.count_iteration(
            &context.space().displacement(&self.anchor.point.x, &first.x),
            &multipliers,
        );
        contradiction::heed(context, CAUTION);

        for point in points {
            let placed = Placed { place: self.knowledge.frame.place(context, &point.x), point };
            self.idle = if self.knowledge.regression.novelty(&placed.place) < LEAST_NOVELTY {
                self.idle + 1
            } else {
                0
            };
            let alarm = self.knowledge.learn(context, &placed, &self.anchor.place);
            context.record_fit(&placed.point, &self.knowledge.fit(&placed.place))?;
            self.adapt_radius((&placed.place - &self.anchor.place).norm(), alarm);
            if !context.problem().is_settable(&placed.point.x) {
                continue;
            }
            let is_feasible = placed
                .point
                .values
                .iter()
                .zip(placed.point.margins())
                .skip(1)
                .all(|(value, margin)| value <= margin);
            if advanced == Some(placed.point.sample()) && is_feasible {
                self.anchor = placed.clone();
            }
            self.trail.push(placed);
        }
        self.knowledge.review_noise(context);
        Ok(())
    }

    /// After a sample at this `distance` whose constraints were `alarm` deviations above the fit.
    fn adapt_radius(&mut self, distance: f64, alarm: f64) {
        self.radius = if alarm > 3.0 {
            0.5 * distance.clamp(0.2 * self.radius, self.radius)
        } else {
            // Along a limit steps are short, and the ball has to grow back without them.
            let earned = (1.5 * distance).max((3.0 * distance).min(SMALL_RADIUS));
            (1.05 * self.radius).max(earned).min(LARGEST_RADIUS)
        };
    }
}
