//! The state of a run, and how each sample is planned and taken in.

use nalgebra::DVector;
use szoqq_core::Stop;
use szoqq_core::method::{Context, ModelFault, Point};

use super::allowed::{Allowed, Wall};
use super::design::Design;
use super::failures::Failures;
use super::knowledge::{Grounds, Knowledge};
use super::target::{Lead, Target};
use super::trail::{Placed, Trail};
use crate::contradiction;

/// In widths: the radius up to which the ball that samples stay in grows quickly, and the largest.
const SMALL_RADIUS: f64 = 0.05;
pub(super) const LARGEST_RADIUS: f64 = 0.3;

/// With a model or a history the first ball is so many times as large. Fresh samples have then not
/// tested the way ahead, so a step leaves this share of each slack.
const INFORMED_RADII: f64 = 3.0;
const KEPT_WHEN_INFORMED: f64 = 0.3;

/// A step of the usual length along the edge of a region with no values ends this share of it inside.
const STAND_OFF: f64 = 0.3;

/// A reading whose error is less new than this tells next to nothing.
const LEAST_NOVELTY: f64 = 0.25;

/// Contradicted constants are raised to this multiple of what the samples have shown.
const CAUTION: f64 = 3.0;

/// A plan is drafted up to this often. The last is cut to the first of these shares that is safe.
const MOST_DRAFTS: usize = 3;
const HOPES_TRIED: usize = 8;
const SHORTENINGS: [f64; 6] = [1.0, 0.9, 0.7, 0.4, 0.1, 0.0];

pub(super) struct Search<'m> {
    pub knowledge: Knowledge<'m>,
    pub trail: Trail,
    /// The point that steps count from. It is the answer, unless `max_step` or a proof keep it back.
    pub anchor: Placed,
    /// How far from there a sample may be.
    pub radius: f64,
    lead: Lead,
    design: Design,
    failures: Failures,
    rounds: usize,
    /// The samples in a row whose errors were not new.
    idle: usize,
    /// Whether a model or a history lets the fit reach further than the samples do.
    is_informed: bool,
    /// The plans in a row that found no point likely to be feasible.
    pub lost: usize,
    /// Under drift, what the target keeps from each limit so that the proof can follow.
    pub reserve: Vec<f64>,
}

/// The next samples.
pub(super) struct Plan {
    places: Vec<DVector<f64>>,
    /// Whether the first is a step of the anchor, as far towards the target as can be proven.
    advances: bool,
    /// Whether no point at all is safe by the fit.
    is_cornered: bool,
    pub outlook: Outlook,
}

/// What is left to gain.
#[derive(Debug, Clone, Copy)]
pub(super) struct Outlook {
    pub regret: f64,
    /// The noise of one reading, with that of the constraints counted at their multipliers.
    pub noise: f64,
    /// Whether the fit still falls beyond the target, so that `regret` is too low.
    pub is_under_way: bool,
    /// With settings that read the same each time, whether none is left that could be better, or
    /// none that could be sampled.
    pub is_settled: bool,
    pub is_stuck: bool,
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
        self.knowledge.look_ahead(context);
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
        for _ in 0..MOST_DRAFTS {
            let (allowed, drifts) =
                (self.knowledge.allowed_as_answer(context), context.errors().drifts());
            let (deviations, best) = (allowed.deviations, self.trail.best(&allowed, |_| true));
            self.trail.answer = match best {
                Some(best) => best,
                None if drifts => self.safest(&allowed).clone(),
                None if self.trail.start.point.x == context.problem().x0 => {
                    self.trail.start.clone()
                }
                None => return,
            };
            // A limit that no sample has come near lately may have come to the answer.
            let Knowledge { regression, clearance, .. } = &mut self.knowledge;
            if !drifts || regression.vet(&self.trail.answer.place, deviations, clearance) {
                return;
            }
        }
    }

    /// Plans up to `count` samples.
    pub(super) fn plan(&mut self, context: &mut Context<'_>, count: usize) -> Result<Plan, Stop> {
        self.rounds += 1;
        let mut plan = self.vetted_plan(context, count)?;
        if self.knowledge.frame.dials.is_some() && !(plan.is_cornered && context.errors().drifts())
        {
            let is_stuck = !plan.places.iter().any(|place| self.knowledge.is_new(place));
            match self.venture(context, is_stuck) {
                Some(place) => (plan.places, plan.advances) = (vec![place], false),
                None => plan.outlook.is_stuck = is_stuck && self.knowledge.is_finite(),
            }
        }
        Ok(plan)
    }

    /// Plans samples that are safe under every hypothesis.
    fn vetted_plan(&mut self, context: &mut Context<'_>, count: usize) -> Result<Plan, Stop> {
        let mut drafts = 0;
        loop {
            let mut plan = self.draft(context, count)?;
            drafts += 1;
            if plan.is_cornered && context.errors().drifts() {
                return Ok(Plan { places: vec![self.way_back(context)?], ..plan });
            }
            self.lost = 0;
            let tells_nothing = |place| self.knowledge.regression.novelty(place) < LEAST_NOVELTY;
            let is_stuck = self.idle > 2 && plan.places.iter().all(tells_nothing);
            if (plan.is_cornered || is_stuck) && drafts == 1 {
                self.knowledge.make_do_with(context, &self.anchor.place);
                continue;
            }
            let mut vetted = Vec::new();
            for (index, place) in plan.places.iter().enumerate() {
                // The first drafts learn what matters. After that, a shorter step has to do.
                let shares =
                    &SHORTENINGS[..if drafts < MOST_DRAFTS { 1 } else { SHORTENINGS.len() }];
                let safe = shares.iter().find_map(|&share| {
                    let place =
                        self.knowledge.nearest_setting(self.anchor.place.lerp(place, share));
                    let is_safe = share == 0.0
                        || place == self.anchor.place
                        || self.knowledge.vet(context, &place);
                    is_safe.then_some(place)
                });
                plan.advances &= index > 0 || safe.is_some();
                vetted.extend(safe);
            }
            if 2 * vetted.len() > plan.places.len() {
                return Ok(Plan { places: vetted, ..plan });
            }
        }
    }

    /// Plans by the constraints and hypotheses that have mattered lately.
    fn draft(&mut self, context: &mut Context<'_>, count: usize) -> Result<Plan, Stop> {
        let (knowledge, anchor) = (&self.knowledge, &self.anchor.place);
        let mut allowed = knowledge.allowed(context, anchor, self.radius);
        allowed.planes.extend(self.failures.planes(anchor).map(|(normal, limit)| Wall {
            normal,
            limit,
            bend: STAND_OFF / self.design.stride().min(self.radius),
        }));
        allowed
            .clearance
            .iter_mut()
            .zip(&self.reserve)
            .for_each(|(clearance, reserve)| *clearance += reserve);
        if self.is_informed {
            allowed.keep_slack(KEPT_WHEN_INFORMED);
        }
        let objective = knowledge.regression.surface(0);
        let mut bases: Vec<_> = self.lead.place.iter().chain([anchor]).collect();
        bases.sort_by(|a, b| objective(a).total_cmp(&objective(b)));
        let find_base = |allowed: &Allowed<'_>| {
            bases
                .iter()
                .copied()
                .chain(self.trail.places())
                .find_map(|x| allowed.near(x.clone()))
                .map(|at| at.x)
        };
        let mut base = find_base(&allowed);
        while base.is_none() && context.errors().drifts() && allowed.radius < LARGEST_RADIUS {
            // The limits have moved out of reach.
            allowed.radius *= 2.0;
            base = find_base(&allowed);
        }
        if base.is_none() && self.reserve.iter().any(|&reserve| reserve > 0.0) {
            allowed.clearance.clone_from(&knowledge.clearance);
            base = find_base(&allowed);
        }
        let Some(base) = base.map(|x| knowledge.regression.at(x)) else {
            // Only more readings of a point that was found feasible can show it to be so again.
            let noise = knowledge.regression.noise(0);
            let outlook = Outlook {
                regret: noise,
                noise,
                is_under_way: true,
                is_settled: false,
                is_stuck: false,
            };
            return Ok(Plan {
                places: vec![anchor.clone()],
                advances: false,
                is_cornered: true,
                outlook,
            });
        };
        let mut target = Target::find(context, &allowed, base, &self.lead)?;
        let best = objective(&self.trail.answer.place);
        target.find_setting(context, &allowed)?;
        let reachable = if allowed.dials.is_some() {
            target.setting.as_ref().map_or(best, &objective)
        } else {
            target.at.value(0).0
        };
        let hopeful = allowed
            .dials
            .filter(|_| knowledge.is_finite())
            .map(|dials| self.hopeful(dials, &allowed));
        let outlook = Outlook {
            is_settled: hopeful.as_ref().is_some_and(Vec::is_empty),
            is_stuck: false,
            regret: target.regret + (best - reachable).max(0.0),
            noise: target.noise(|output| knowledge.regression.noise(output)),
            is_under_way: target.is_cut_short,
        };
        let region = context.safe_set_mut().region_around(&self.anchor.point);
        allowed.proven = region.map(|region| (region, &knowledge.frame.width));
        let (mut places, advances) = if allowed.proven.is_some() && !knowledge.is_finite() {
            if context.errors().drifts() {
                // The way back inside leads through points that only the proof allows.
                allowed.clearance.fill(f64::NEG_INFINITY);
            }
            let turns = (0..count).map(|k| (self.rounds - 1) * count + k);
            under_proof(context, &mut self.design, &allowed, &mut target, best, turns)?
        } else {
            let mut around = allowed.around(target.at.clone(), target.lead.limits());
            (self.design.ranked(context, &allowed, &mut around, &mut target, best, count)?, false)
        };
        // Among settings that are read once, the best that may be sampled is never in vain.
        let hopeful = hopeful.iter().flatten().take(HOPES_TRIED);
        let mut allowed_hopes =
            hopeful.filter_map(|it| allowed.settle(knowledge.regression.at(it.clone())));
        if let Some(at) = allowed_hopes.find(|at| objective(&at.x) < best) {
            places.insert(0, at.x);
        }
        if allowed.dials.is_some() && allowed.wants_new {
            places = places
                .iter()
                .zip(0..)
                .filter(|&(it, k)| !places[..k].contains(it))
                .map(|(it, _)| it.clone())
                .collect();
        }
        places.extend(places.is_empty().then(|| anchor.clone()));
        places.truncate(count);
        self.lead = target.lead;
        Ok(Plan { places, advances, is_cornered: false, outlook })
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

/// The samples for these `turns` when each has to be proven safe. The proof knows less than the
/// fit, so they take turns: a step towards the target, a probe for the proof, and one for the fit.
fn under_proof<'r>(
    context: &mut Context<'_>,
    design: &mut Design,
    allowed: &Allowed<'r>,
    target: &mut Target<'r>,
    objective: f64,
    turns: impl Iterator<Item = usize>,
) -> Result<(Vec<DVector<f64>>, bool), Stop> {
    let mut around =
        allowed.around(allowed.regression.at(allowed.centre.clone()), std::iter::empty());
    let way = &allowed.centre - target.setting.as_ref().unwrap_or(&target.at.x);
    let step = allowed.place_for(allowed.minimize(context, &mut around, way.clone(), None)?.at);
    let lengths = allowed.balanced_lengths(&around);
    let (mut places, mut advances) = (Vec::new(), false);
    for turn in turns {
        match turn % 3 {
            0 if !advances => {
                places.insert(0, step.clone());
                advances = true;
            }
            2 => places.extend(
                design
                    .ranked(context, allowed, &mut around, target, objective, 1)?
                    .into_iter()
                    .next(),
            ),
            _ => places.push(design.for_proof(context, allowed, &mut around, &lengths)?),
        }
    }
    Ok((places, advances))
}
