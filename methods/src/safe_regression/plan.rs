//! Where the next samples go.

use nalgebra::DVector;
use szoqq_core::Stop;
use szoqq_core::method::Context;

use super::allowed::{Allowed, Wall};
use super::design::Design;
use super::search::{LARGEST_RADIUS, LEAST_NOVELTY, Search};
use super::target::Target;
use crate::regression::Query;

/// A model or a history lets the fit reach where no sample has tested it, so a step then leaves this
/// share of each slack.
const KEPT_WHEN_INFORMED: f64 = 0.4;

/// A step of the usual length along the edge of a region with no values ends this share of it inside.
const STAND_OFF: f64 = 0.3;

/// The unsafe samples after which a run stops making do with less than the margin.
const GAMBLES_LOST: usize = 2;

/// A plan is drafted up to this often. The last is cut to the first of these shares that is safe.
const MOST_DRAFTS: usize = 3;
const SHORTENINGS: [f64; 6] = [1.0, 0.9, 0.7, 0.4, 0.1, 0.0];

/// The next samples.
pub(super) struct Plan {
    pub places: Vec<DVector<f64>>,
    /// Whether the first is a step of the anchor, as far towards the target as can be proven.
    pub advances: bool,
    /// Whether no point at all is safe by the fit.
    is_cornered: bool,
    pub outlook: Outlook,
}

/// What is left to gain.
#[derive(Debug, Clone, Copy, Default)]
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

impl Search<'_> {
    /// Plans up to `count` samples.
    pub(super) fn plan(&mut self, context: &mut Context<'_>, count: usize) -> Result<Plan, Stop> {
        self.rounds += 1;
        let mut plan = self.vetted_plan(context, count)?;
        if self.knowledge.frame.dials.is_some()
            && !(plan.is_cornered && self.knowledge.grounds.drifts)
        {
            let is_stuck = !plan.places.iter().any(|place| self.knowledge.regression.is_new(place));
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
            if plan.is_cornered && self.knowledge.grounds.drifts {
                return Ok(Plan { places: vec![self.way_back(context)?], ..plan });
            }
            self.lost = 0;
            let tells_nothing = |place| self.knowledge.regression.novelty(place) < LEAST_NOVELTY;
            let is_stuck = self.idle > 2 && plan.places.iter().all(tells_nothing);
            if (plan.is_cornered || is_stuck) && drafts == 1 {
                self.count_gambles(context)?;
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

    /// Making do with less than the margin is a gamble, which is given up once it has lost.
    fn count_gambles(&mut self, context: &Context<'_>) -> Result<(), Stop> {
        let (knowledge, unsafe_samples) = (&self.knowledge, context.progress().unsafe_samples);
        if knowledge.regression.in_play().any(|row| knowledge.is_systematic[row])
            && unsafe_samples
                >= *self.unsafe_before_gambling.get_or_insert(unsafe_samples) + GAMBLES_LOST
        {
            return Err(Stop::precision_limit(
                "The errors of the values are as large as the room to a limit, so no further sample is safe; \
                 make the values more accurate, or start further inside.",
            ));
        }
        Ok(())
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
        let Some(base) = self.base(&mut allowed) else {
            // Only more readings of a point that was found feasible can show it to be so again.
            let noise = knowledge.regression.noise(0);
            let outlook =
                Outlook { regret: noise, noise, is_under_way: true, ..Outlook::default() };
            return Ok(Plan {
                places: vec![anchor.clone()],
                advances: false,
                is_cornered: true,
                outlook,
            });
        };
        let objective = knowledge.regression.surface(0);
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
                allowed.kept.clear();
            }
            let turns = (0..count).map(|k| (self.rounds - 1) * count + k);
            under_proof(context, &mut self.design, &allowed, &mut target, best, turns)?
        } else {
            let mut around = allowed.around(target.at.clone(), target.lead.limits());
            (self.design.ranked(context, &allowed, &mut around, &mut target, best, count)?, false)
        };
        if let Some(hopeful) = hopeful {
            places = super::settings::with_best_hope(places, &hopeful, &allowed, best);
        }
        places.extend(places.is_empty().then(|| anchor.clone()));
        places.truncate(count);
        self.lead = target.lead;
        Ok(Plan { places, advances, is_cornered: false, outlook })
    }

    /// An allowed point to look for the target from. It settles what `allowed` is for that search.
    fn base<'r>(&self, allowed: &mut Allowed<'r>) -> Option<Query<'r>> {
        allowed.clearance.iter_mut().zip(&self.reserve).for_each(|(it, reserve)| *it += reserve);
        if self.is_informed {
            allowed.keep_slack(KEPT_WHEN_INFORMED);
        }
        let objective = allowed.regression.surface(0);
        let mut bases = Vec::from_iter(self.lead.place.iter().chain([&self.anchor.place]));
        bases.sort_by(|a, b| objective(a).total_cmp(&objective(b)));
        bases.extend(self.trail.places());
        loop {
            let base = bases.iter().find_map(|&x| allowed.near(x.clone()));
            if base.is_some() || !self.knowledge.grounds.drifts {
                return base;
            } else if allowed.radius < LARGEST_RADIUS {
                // The limits have moved out of reach.
                allowed.radius *= 2.0;
            } else if allowed.clearance.iter().zip(&self.knowledge.clearance).any(|(a, b)| a > b) {
                allowed.clearance.clone_from(&self.knowledge.clearance);
            } else {
                return None;
            }
        }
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
