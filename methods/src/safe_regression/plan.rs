//! Where the next samples go.

use nalgebra::DVector;
use szoqq_core::Stop;
use szoqq_core::method::Context;

use super::acquisition::Round;
use super::allowed::Allowed;
use super::intake::{LARGEST_RADIUS, LEAST_NOVELTY};
use super::maximizer::Maximizer;
use super::search::{MOST_DRAFTS, Search};
use super::target::Target;

/// A model or a history lets the fit reach where no sample has tested it, so a step then leaves this
/// share of each slack.
const KEPT_WHEN_INFORMED: f64 = 0.4;

/// The unsafe samples after which a run stops making do with less than the margin.
const GAMBLES_LOST: usize = 2;

/// The last draft of a plan is cut to the first of these shares that is safe.
const SHORTENINGS: [f64; 6] = [1.0, 0.9, 0.7, 0.4, 0.1, 0.0];

/// The next samples.
pub(super) struct Plan {
    pub places: Vec<DVector<f64>>,
    /// Whether the first is a step of the anchor, as far towards the target as can be proven.
    pub advances: bool,
    /// What is left to gain, unless they only check what was read before.
    pub outlook: Option<Outlook>,
    /// Whether they have to be read even if this plan is dropped.
    pub are_due: bool,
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

impl Plan {
    pub(super) fn check(place: DVector<f64>) -> Self {
        Self { places: vec![place], advances: false, outlook: None, are_due: false }
    }
}

impl Search<'_> {
    /// Plans up to `count` samples.
    pub(super) fn plan(&mut self, context: &mut Context<'_>, count: usize) -> Result<Plan, Stop> {
        if let Some(place) = self.proposal(context)? {
            return Ok(Plan::check(place));
        } else if let Some(place) = self.due_check(context) {
            return Ok(Plan { are_due: true, ..Plan::check(place) });
        }
        if let Some(output) = self.posterior.surrogate.unlike_all_seen() {
            return self.fall_back(context, Some(output));
        }
        self.rounds += 1;
        let mut plan = match self.vetted_plan(context, count)? {
            Some(plan) => plan,
            None if context.problem().has_conditions() => return self.fall_back(context, None),
            None if self.grounds.drifts => return self.way_back(context).map(Plan::check),
            // Only more readings of a point that was found feasible can show it to be so again.
            None => Plan {
                outlook: Some(self.outlook_when_cornered()),
                ..Plan::check(self.anchor.place.clone())
            },
        };
        if self.domain.dials.is_some() {
            let is_stuck = !plan.places.iter().any(|place| self.record.is_new(place));
            match self.venture(context, is_stuck) {
                Some(place) => (plan.places, plan.advances) = (vec![place], false),
                None => plan
                    .outlook
                    .iter_mut()
                    .for_each(|it| it.is_stuck = is_stuck && self.is_finite()),
            }
        }
        Ok(plan)
    }

    /// A measured place that has to be read again before the search goes on.
    fn due_check(&mut self, context: &Context<'_>) -> Option<DVector<f64>> {
        if std::mem::take(&mut self.scrutiny.retreats) {
            let allowed = self.anywhere(self.margin.for_answer());
            let safest = self.record.safest(&allowed, |it| self.can_reach(context, &it.place));
            return Some(safest.unwrap_or(&self.anchor).place.clone());
        } else if self.hazards.doubts_oracle() {
            return Some(self.anchor.place.clone());
        }
        while let Some(place) = self.scrutiny.repeats.pop_front() {
            let is_open = self.allowed(context).is_within_walls(&place);
            // It has been sampled once, as an answer has.
            if is_open && self.margin.vet_by(&mut self.posterior, &place, self.margin.for_answer())
            {
                return Some(place);
            }
        }
        None
    }

    fn outlook_when_cornered(&self) -> Outlook {
        let noise = self.posterior.noise(0, &self.anchor.place);
        Outlook { regret: noise, noise, is_under_way: true, ..Outlook::default() }
    }

    /// Plans samples that are safe with no short cut, unless no place at all is.
    fn vetted_plan(
        &mut self,
        context: &mut Context<'_>,
        count: usize,
    ) -> Result<Option<Plan>, Stop> {
        let has_conditions = context.problem().has_conditions();
        for drafts in 1..=2 * MOST_DRAFTS {
            let (plan, target) = self.draft(context, count)?.unzip();
            self.target = target.or(self.target.take());
            let rows = self.margin.in_play();
            let tells_nothing = |place| self.posterior.novelty(&rows, place) < LEAST_NOVELTY;
            let is_stuck =
                plan.as_ref().is_none_or(|it| self.idle > 2 && it.places.iter().all(tells_nothing));
            let is_rough =
                |&row: &usize| self.margin.is_systematic[row] && !self.posterior.is_known(row);
            if is_stuck && drafts == 1 && rows.iter().any(is_rough) {
                self.count_gambles(context)?;
                // The least is risked from the sample that has the most room.
                let allowed = self.anywhere(self.margin.for_answer());
                let safest = self.record.safest(&allowed, |it| self.can_reach(context, &it.place));
                self.anchor = safest.unwrap_or(&self.anchor).clone();
                self.margin.make_do_with(&self.posterior, &self.anchor.place);
                continue;
            }
            let Some(mut plan) = plan else { break };
            self.lost = 0;
            // The first drafts learn what matters. After that, a shorter step has to do.
            let shares = &SHORTENINGS[..if drafts < MOST_DRAFTS { 1 } else { SHORTENINGS.len() }];
            let mut vetted = Vec::new();
            for (index, place) in plan.places.iter().enumerate() {
                let safe = shares.iter().find_map(|&share| {
                    let place = self.domain.nearest_setting(self.anchor.place.lerp(place, share));
                    let is_known = !has_conditions && (share == 0.0 || place == self.anchor.place);
                    (is_known || self.margin.vet(&mut self.posterior, &place)).then_some(place)
                });
                plan.advances &= index > 0 || safe.is_some();
                vetted.extend(safe);
            }
            if 2 * vetted.len() > plan.places.len() {
                return Ok(Some(Plan { places: vetted, ..plan }));
            }
        }
        Ok(None)
    }

    /// Making do with less than the margin is a gamble, which is given up once it has lost.
    fn count_gambles(&mut self, context: &Context<'_>) -> Result<(), Stop> {
        let unsafe_samples = context.progress().unsafe_samples;
        if unsafe_samples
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
    fn draft(
        &self,
        context: &mut Context<'_>,
        count: usize,
    ) -> Result<Option<(Plan, Target)>, Stop> {
        let centres = self.lead(context).into_iter().chain([&self.anchor.place]);
        let mut balls =
            centres.map(|centre| Allowed { centre: centre.clone(), ..self.allowed(context) });
        let found =
            balls.find_map(|mut allowed| self.base(&mut allowed).map(|base| (allowed, base)));
        let Some((mut allowed, base)) = found else { return Ok(None) };
        let target = Target::find(context, &allowed, base, self.target.as_ref())?;
        let (posterior, answer) = (&self.posterior, &self.record.answer.place);
        let best = posterior.mean(0, answer);
        let reachable = match allowed.dials {
            Some(_) => target.setting.as_ref().map_or(best, |it| posterior.mean(0, it)),
            None => posterior.mean(0, &target.place),
        };
        let hopeful =
            allowed.dials.filter(|_| self.is_finite()).map(|dials| self.hopeful(dials, &allowed));
        let outlook = Outlook {
            regret: target.regret + (best - reachable).max(0.0),
            noise: target.noise(posterior),
            is_under_way: target.is_cut_short,
            is_settled: hopeful.as_ref().is_some_and(Vec::is_empty),
            is_stuck: false,
        };
        let region = context.safe_set_mut().region_around(&self.anchor.point);
        allowed.proven = region.map(|region| (region, &self.domain.width));
        let is_proven = allowed.proven.is_some() && !self.is_finite();
        if is_proven && context.errors().drifts() {
            // The way back inside leads through points that only the proof allows.
            allowed.clearance.fill(f64::NEG_INFINITY);
            allowed.kept.clear();
        }
        let maximizer = match is_proven {
            true => Maximizer::new(&allowed, allowed.centre.clone(), &[]),
            false => Maximizer::new(&allowed, target.place.clone(), &target.multipliers),
        };
        let round = &mut Round { context, maximizer, target: &target, answer };
        let (rule, for_proof) = &mut *self.rules.borrow_mut();
        let (mut places, advances) = match is_proven {
            true => for_proof.propose(
                round,
                rule.as_mut(),
                (self.rounds - 1) * count..self.rounds * count,
            )?,
            false => (rule.propose(round, count)?, false),
        };
        if places.iter().any(|it| it.len() != answer.len() || !it.iter().all(|it| it.is_finite())) {
            return Err(Stop::failed(
                "The acquisition gave a place of the wrong size, or not finite.",
            ));
        }
        if let Some(hopeful) = hopeful {
            places = super::lattice::with_best_hope(places, &hopeful, &allowed, best);
        }
        places.retain(|place| allowed.is_within_reach(place));
        places.extend(places.is_empty().then(|| self.anchor.place.clone()));
        places.truncate(count);
        Ok(Some((Plan { places, advances, outlook: Some(outlook), are_due: false }, target)))
    }

    /// A sample to plan from before the anchor is tried. A proof has to count from the anchor.
    fn lead(&self, context: &Context<'_>) -> Option<&DVector<f64>> {
        if context.safe_set().is_proven() {
            return None;
        } else if self.has_fallen_short {
            // The step was too short to be set. Where there is most room, it can be longer.
            let allowed = self.anywhere(self.margin.for_answer());
            return self.record.safest(&allowed, |_| true).map(|placed| &placed.place);
        }
        // Under conditions, the best sample that is safe now may be far from all good places.
        let target = &self.target.as_ref().filter(|_| context.problem().has_conditions())?.place;
        self.record.nearest(target)
    }

    /// An allowed place to look for the target from. It settles what `allowed` is for that search.
    pub(super) fn base(&self, allowed: &mut Allowed<'_>) -> Option<DVector<f64>> {
        allowed.clearance.iter_mut().zip(&self.reserve).for_each(|(it, reserve)| *it += reserve);
        if self.is_informed {
            allowed.keep_slack(KEPT_WHEN_INFORMED);
        }
        let objective = |place: &DVector<f64>| self.posterior.mean(0, place);
        let mut bases =
            Vec::from_iter(self.target.iter().map(|it| &it.place).chain([&self.anchor.place]));
        bases.sort_by(|a, b| objective(a).total_cmp(&objective(b)));
        bases.extend(self.record.all().skip(2).map(|placed| &placed.place));
        loop {
            let base = bases.iter().find_map(|&place| allowed.near(place.clone()));
            if base.is_some() || !self.is_moving() {
                return base;
            } else if allowed.radius < LARGEST_RADIUS {
                // The limits have moved out of reach.
                allowed.radius *= 2.0;
            } else if allowed.clearance.iter().zip(&self.margin.clearance).any(|(a, b)| a > b) {
                allowed.clearance.clone_from(&self.margin.clearance);
            } else {
                return None;
            }
        }
    }
}
