//! Under drift or conditions, what was safe does not stay so: where to go when the limits have come too near.

use nalgebra::DVector;
use szoqq_core::Stop;
use szoqq_core::method::Context;
use szoqq_surrogate::Estimate;

use super::allowed::Limit;
use super::intake::LARGEST_RADIUS;
use super::plan::Plan;
use super::record::Placed;
use super::search::Search;

/// The run gives up after so many samples in a row, for each variable, that are likely to be unsafe.
const SAMPLES_LOST: usize = 2;

/// The target keeps this multiple of what the proof has to allow for, and the drift of so many
/// samples for each variable.
const RESERVE: f64 = 1.5;
const SAMPLES_IN_RESERVE: f64 = 3.0;

/// An anchor whose proven slack falls below this share of the reserve is given up.
const LEAST_OF_RESERVE: f64 = 0.1;

/// Under a proof, another sample becomes the anchor if the goal is so many times fewer steps from it.
const FAR_FEWER: f64 = 20.0;

/// The share of a reserve that is kept from one sample to the next, however little it needs.
const RESERVE_MEMORY: f64 = 0.97;

impl Search<'_> {
    /// Under conditions that leave no place the margin, or of which one is `unlike` all that were seen,
    /// goes as far back towards the start as `max_step` allows. That is safe unless the fit says not.
    pub(super) fn fall_back(
        &mut self,
        context: &mut Context<'_>,
        unlike: Option<usize>,
    ) -> Result<Plan, Stop> {
        let [lower, upper] = self.domain.reach(context.last_sampled());
        // On the way inside, the start is the one place that is known to be worse.
        let home =
            if self.posterior.goal.is_restoring() { &self.anchor } else { &self.record.start };
        let place = self.domain.nearest_setting(home.place.sup(&lower).inf(&upper));
        // While it still stands at the start, the run has nothing to fall back from.
        let has_left = (&self.anchor.place - &place).norm() > 10.0 * self.domain.first_radius;
        if let Some(output) = unlike.filter(|_| has_left) {
            let name = self.posterior.goal.formulas.mention(output);
            context.notice(format!("The run fell back towards its start when {name} was unlike any value that it had seen."));
        }
        let is_broken = |&row: &usize| {
            let Estimate { mean, std } = self.posterior.estimate(row, &home.place);
            mean + self.margin.offsets[row].min(0.0) > std
        };
        let Some(row) = (1..self.posterior.rows).find(is_broken) else {
            return Ok(Plan::check(place));
        };
        context.decline(format!(
            "No setting is known to be safe under the present conditions: by the samples so far, even the start \
             breaks {}.",
            context.problem().mention_output(row)
        ))?;
        Ok(Plan { places: Vec::new(), ..Plan::check(place) })
    }

    /// The place within reach that is likeliest to be feasible, when none is so with confidence.
    pub(super) fn way_back(&mut self, context: &Context<'_>) -> Result<DVector<f64>, Stop> {
        let allowed = self.allowed(context);
        let bases = [Some(&self.anchor), self.record.safest(&allowed, |_| true)];
        let mut places = Vec::new();
        for base in bases.into_iter().flatten().map(|placed| &placed.place) {
            let near =
                allowed.rows.iter().filter(|&&row| allowed.excess(Limit::Fitted(row), base) > 0.0);
            let normals =
                near.filter_map(|&row| self.posterior.gradient(row, base, 0.0).try_normalize(0.0));
            let inwards = normals.fold(base * 0.0, |sum, normal| sum - normal).try_normalize(0.0);
            let lengths = (0..6).map(|halvings| LARGEST_RADIUS * 0.5f64.powi(halvings));
            places.push(base.clone());
            places.extend(lengths.filter_map(|length| Some(base + inwards.as_ref()? * length)));
        }
        let held = places.into_iter().map(|it| self.domain.nearest_setting(allowed.boxed(it)));
        let rooms = held.map(|place| (allowed.room(&place), place));
        let (room, place) =
            rooms.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((0.0, self.anchor.place.clone()));
        self.lost = if room > 0.0 { 0 } else { self.lost + 1 };
        if self.lost > SAMPLES_LOST * (context.dimension() + 1) {
            return Err(Stop::unsafe_sample(
                "The plant has moved faster than it can be safely followed: no point is known to keep the \
                 limits, not even the answer. Check the plant, and begin anew from a start that is feasible now.",
            ));
        }
        Ok(place)
    }

    /// A proven step is about as long as its slack, so next to a limit there is hardly a way back
    /// inside. Moves the anchor to a sample from which the goal takes far fewer steps, if there is one.
    pub(super) fn leave_a_tight_anchor(&mut self, context: &Context<'_>) {
        let Some(goal) = self.rules.borrow().1.goal.clone() else { return };
        let steps = |Placed { point, place }: &Placed| {
            let room = |row: usize| {
                (point.values[row] + point.margins()[row]).min(0.0)
                    / self.record.start.point.values[row]
            };
            (place - &goal).norm() / (1..context.outputs()).map(room).fold(1.0, f64::min).abs()
        };
        let others = self.record.all().filter(|it| self.can_reach(context, &it.place));
        let best = others.min_by(|a, b| steps(a).total_cmp(&steps(b)));
        if let Some(best) = best.filter(|it| FAR_FEWER * steps(it) < steps(&self.anchor)) {
            self.anchor = best.clone();
        }
    }

    /// Sets the reserve, and moves the anchor if the proof is about to lose it.
    pub(super) fn keep_a_proven_anchor(&mut self, context: &mut Context<'_>) {
        let Some(region) = context.safe_set_mut().region_around(&self.anchor.point) else { return };
        let samples = SAMPLES_IN_RESERVE * (context.dimension() + 1) as f64;
        for row in 1..context.outputs() {
            let unproven = -self.posterior.mean(row, &self.anchor.place) - region.slack[row];
            let needed = RESERVE * unproven.clamp(0.0, f64::MAX)
                + self.clock.drift_over(context, row, samples);
            self.reserve[row] = needed.max(RESERVE_MEMORY * self.reserve[row]);
        }
        let others =
            Vec::from_iter(self.record.all().filter(|it| self.can_reach(context, &it.place)));
        let mut standing = |placed: &Placed| {
            let region = context.safe_set_mut().region_around(&placed.point)?;
            let shares =
                region.slack.iter().zip(&self.reserve).skip(1).filter(|(_, it)| **it > 0.0);
            Some(shares.map(|(slack, reserve)| slack / reserve).fold(f64::INFINITY, f64::min))
        };
        if standing(&self.anchor).is_some_and(|share| share < LEAST_OF_RESERVE) {
            let ranked =
                others.into_iter().chain([&self.anchor]).filter_map(|it| Some((standing(it)?, it)));
            let best = ranked.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, placed)| placed.clone());
            self.anchor = best.unwrap_or(self.anchor.clone());
        }
    }
}
