//! Under drift, what was safe does not stay so: where to go when the limits have come too near.

use nalgebra::DVector;
use szoqq_core::Stop;
use szoqq_core::method::Context;

use super::allowed::Allowed;
use super::search::{LARGEST_RADIUS, Search};
use super::trail::Placed;

/// The run gives up after so many samples in a row, for each variable, that are likely to be unsafe.
const SAMPLES_LOST: usize = 2;

/// The target keeps this multiple of what the proof has to allow for, and the drift of so many
/// samples for each variable.
const RESERVE: f64 = 1.5;
const SAMPLES_IN_RESERVE: usize = 3;

/// An anchor whose proven slack falls below this share of the reserve is given up.
const LEAST_OF_RESERVE: f64 = 0.1;

/// The share of a reserve that is kept from one sample to the next, however little it needs.
const RESERVE_MEMORY: f64 = 0.97;

impl Search<'_> {
    /// The measured point that is likeliest to be feasible now.
    pub(super) fn safest(&self, allowed: &Allowed<'_>) -> &Placed {
        let rooms = self.trail.all().map(|placed| (allowed.room(&placed.place), placed));
        rooms.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(&self.trail.start, |(_, placed)| placed)
    }

    /// The place within reach that is likeliest to be feasible, when none is so with confidence.
    pub(super) fn way_back(&mut self, context: &Context<'_>) -> Result<DVector<f64>, Stop> {
        let (regression, allowed) = (
            &self.knowledge.regression,
            self.knowledge.allowed(context, &self.anchor.place, self.radius),
        );
        let mut places = vec![self.anchor.place.clone(), self.safest(&allowed).place.clone()];
        for base in places.clone() {
            let mut at = regression.at(base.clone());
            let near = Vec::from_iter(regression.in_play().filter(|&row| {
                at.upper_bound(row, allowed.deviations) + allowed.clearance[row] > 0.0
            }));
            let normals =
                near.into_iter().filter_map(|row| at.gradient(row, 0.0).try_normalize(0.0));
            let inwards = normals.fold(&base * 0.0, |sum, normal| sum - normal).try_normalize(0.0);
            let lengths = (0..6).map(|halvings| LARGEST_RADIUS * 0.5f64.powi(halvings));
            places.extend(lengths.filter_map(|length| Some(&base + inwards.as_ref()? * length)));
        }
        let held = places
            .into_iter()
            .map(|it| self.knowledge.nearest_setting(it.sup(&allowed.lower).inf(&allowed.upper)));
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

    /// Sets the reserve, and moves the anchor if the proof is about to lose it.
    pub(super) fn keep_a_proven_anchor(&mut self, context: &mut Context<'_>) {
        let Some(region) = context.safe_set_mut().region_around(&self.anchor.point) else { return };
        let samples = SAMPLES_IN_RESERVE * (context.dimension() + 1);
        let mut at = self.knowledge.regression.at(self.anchor.place.clone());
        for row in 1..context.outputs() {
            let unproven = (-at.value(row).0 - region.slack[row]).clamp(0.0, f64::MAX);
            let needed = RESERVE * unproven + self.knowledge.drift_over(context, row, samples);
            self.reserve[row] = needed.max(RESERVE_MEMORY * self.reserve[row]);
        }
        let last = self.knowledge.frame.place(context, context.last_sampled());
        let mut standing = |placed: &Placed| {
            let region = context.safe_set_mut().region_around(&placed.point)?;
            let shares =
                region.slack.iter().zip(&self.reserve).skip(1).filter(|(_, it)| **it > 0.0);
            Some(shares.map(|(slack, reserve)| slack / reserve).fold(f64::INFINITY, f64::min))
        };
        if standing(&self.anchor).is_some_and(|share| share < LEAST_OF_RESERVE) {
            let others =
                self.trail.all().filter(|it| self.knowledge.frame.within_reach(&last, &it.place));
            let ranked =
                others.chain([&self.anchor]).filter_map(|placed| Some((standing(placed)?, placed)));
            let best = ranked.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, placed)| placed.clone());
            self.anchor = best.unwrap_or(self.anchor.clone());
        }
    }
}
