//! How readings come into the fit.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::hypothesis::Hypothesis;
use super::outliers::{SURPRISING, WORTH_A_TEST};
use super::points::{Entry, Moment, Point, Standing};
use super::{Kriging, Output};
use crate::{Estimate, Observation};

/// No value counts as more noises from the prior's level than this, so that no sum overflows.
const FURTHEST: f64 = 1e50;

/// A miss of more deviations than usual widens the intervals in proportion, up to a limit. More are
/// usual where the noise outweighs the fit's own doubt. After each reading that factor is raised to a power.
const USUAL_MISS: f64 = 2.2;
const MOST_WARINESS: f64 = 4.0;
const WARINESS_MEMORY: f64 = 0.9;

/// Once the factors hold more numbers than this, those that are not in use are dropped at once.
const MOST_ENTRIES: usize = 1 << 25;

impl Kriging<'_> {
    /// Takes in many readings with few fits, and only then looks for those that do not belong.
    pub(super) fn learn_all(&mut self, observations: &[Observation]) {
        for (index, observation) in observations.iter().enumerate() {
            self.push(observation, None);
            if self.is_full() || index + 1 == observations.len() {
                self.refit(|_| true, |_| None);
                self.make_room();
            }
        }
    }

    /// Takes in the next reading, unless it is too far from what was expected.
    pub(super) fn learn_one(&mut self, observation: &Observation) {
        self.make_room();

        self.now = Moment { time: observation.time, tick: observation.sample as f64 };
        self.forget_queries();
        let expect = |output: usize| {
            let variance = self.told_variance(observation, output);
            self.next_reading(output, observation.x.as_slice(), variance.unwrap_or(1.0))
        };
        let expected = Vec::from_iter((0..self.outputs.len()).map(expect));
        if !self.push(observation, Some(&expected)) {
            return;
        }
        let last = self.points.len() - 1;
        let misses = (self.points.list[last].entries.iter().zip(&expected)).map(|(entry, it)| {
            if entry.counts() { (entry.value - it.mean).abs() / it.std } else { 0.0 }
        });
        let misses = Vec::from_iter(misses);
        self.refit(
            |output| misses[output] > SURPRISING,
            |output| (misses[output] > WORTH_A_TEST).then_some(expected[output].mean),
        );
        for output in 0..self.outputs.len() {
            // Misses come in both directions, so most warn of a fit that is too sure before one does harm.
            let entry = &self.points.list[last].entries[output];
            let of_noise = (self.noise_at_level(output, entry.level, entry.variance)
                / expected[output].std)
                .min(1.0);
            let usual = USUAL_MISS + (SURPRISING - USUAL_MISS) * of_noise * of_noise;
            let called_for =
                (f64::from(entry.counts()) * misses[output] / usual).min(MOST_WARINESS);
            let wariness = &mut self.outputs[output].wariness;
            *wariness = wariness.powf(WARINESS_MEMORY).max(called_for);
        }
        self.follow_shift(observation.sample);
    }

    /// Learns the levels anew if the plant has changed at a stroke just before the `latest` sample.
    fn follow_shift(&mut self, latest: usize) {
        let shifts = (0..self.outputs.len()).map(|it| Some((it, self.shift_before(it, latest)?)));
        let Some((output, first)) = shifts.flatten().next() else { return };
        self.outputs[output].has_shifted = true;
        self.mark_change(first);
        for doubt in self.doubts.clone().into_iter().filter(|it| it.sample >= first) {
            if let Some(k) = self.points.index_of(doubt.sample) {
                self.set_standing(doubt.output, k, Standing::Counted, 0.0);
            }
        }
        self.refit(|_| true, |_| None);
    }

    fn told_variance(&self, observation: &Observation, output: usize) -> Option<f64> {
        let prior = &self.outputs[output].prior;
        let std = observation.stds.get(output).filter(|std| std.is_finite())?;
        Some((std.max(prior.least_noise) / prior.noise).min(FURTHEST).powi(2))
    }

    /// Returns whether it has a value. Even if not, the sensors have moved towards those `expected`.
    fn push(&mut self, observation: &Observation, expected: Option<&[Estimate]>) -> bool {
        let x = observation.x.as_slice();
        let has_value = observation.values.iter().any(|value| value.is_finite());
        let trend = self.trend.as_ref().filter(|_| has_value).map(|trend| trend.changes(x));
        let mut entries = Vec::new();
        for output in 0..self.outputs.len() {
            let (told, expected) =
                (self.told_variance(observation, output), expected.map(|it| it[output]));
            let state = &self.outputs[output];
            let (read, furthest) = (observation.values[output], FURTHEST * state.prior.noise);
            let value = match read.is_finite() {
                true => (read - state.prior.level).clamp(-furthest, furthest),
                false => expected.map_or(state.shown, |it| it.mean),
            };
            // A noise that followed the reading itself would excuse any wild one.
            let level = expected.map_or(0.0, |it| it.mean);
            entries.push(Entry {
                value,
                regressors: [
                    trend.as_ref().map_or(0.0, |changes| changes[output]),
                    // Readings from before the run have no order.
                    if observation.sample == 0 { 0.0 } else { state.shown },
                ],
                level,
                variance: told.unwrap_or(1.0),
                standing: if read.is_finite() { Standing::Counted } else { Standing::Missing },
            });
            let state = &mut self.outputs[output];
            if observation.sample > 0 {
                (state.shown, state.variance) = (value, told.unwrap_or(state.variance));
            }
            state.has_told_errors |= told.is_some();
        }
        let moment = Moment { time: observation.time, tick: observation.sample as f64 };
        self.now.tick = moment.tick + f64::from(observation.sample > 0);
        if has_value {
            let changes = f64::from(observation.sample == 0);
            self.points.push(x, Point { entries, readings: 1.0, moment, changes });
            let missing = (0..self.outputs.len()).filter(|&it| !observation.values[it].is_finite());
            missing.for_each(|output| self.note_gaps(output));
        }
        self.forget_queries();
        has_value
    }

    /// Brings every output up to date. Other hypotheses are looked for now and then, and where it is
    /// told that it `must`. The latest value is tested where it was `surprising`, against that level.
    pub(super) fn refit(
        &mut self,
        must: impl Fn(usize) -> bool,
        surprising: impl Fn(usize) -> Option<f64>,
    ) {
        self.refits += 1;
        // They are freed together at the end, which takes the allocator a fraction of the time.
        let mut unwanted = Vec::new();
        for output in 0..self.outputs.len() {
            if self.outputs[output].beliefs.is_empty() {
                self.note_gaps(output);
                let prior = self.outputs[output].prior;
                let first =
                    self.fit(output, Hypothesis::first_guess(&prior, self.interval), prior.noise);
                self.outputs[output].beliefs.push(first);
            }
            if (self.is_abandoned)() {
                let likeliest = self.outputs[output].beliefs[..1].to_vec();
                unwanted.push(std::mem::replace(&mut self.outputs[output].beliefs, likeliest));
                self.weigh(output, false);
                continue;
            }
            let is_needed = self.is_watched(output) || self.outputs[output].prior.is_objective;
            let interval = 1 + self.points.len() / if is_needed { 8 } else { 2 };
            let searches =
                must(output) || (self.refits + output).is_multiple_of(interval.next_power_of_two());
            let surprise = surprising(output);
            match surprise.filter(|_| !self.is_ideal) {
                Some(expected) => drop(self.try_without(output, self.points.len() - 1, expected)),
                None => drop(self.weigh(output, searches)),
            }
            if !self.is_ideal && searches {
                self.review_values(output);
            }
            let state = &self.outputs[output];
            if state.disagreement.is_none() && !state.has_shifted && self.points.has_changed() {
                self.outputs[output].disagreement = self.disagreement(output);
            }
            if searches && self.factors.len() * self.points.len().pow(2) / 2 > MOST_ENTRIES {
                self.factors.retain(|_, factor| Rc::strong_count(factor) > 1);
            }
        }
        self.drop_idle_factors();
    }

    /// A factor that is not in use is worth its memory while a search is likely to come back to it.
    fn drop_idle_factors(&mut self) {
        let (outputs, refits) = (&self.outputs, self.refits);
        let gaps = BTreeSet::from_iter(outputs.iter().map(|state| state.gaps));
        let is_needed = |it: &Output| it.watched_until > refits || it.prior.is_objective;
        self.factors.retain(|key, factor| match key.owner.map(|owner| &outputs[owner]) {
            _ if Rc::strong_count(factor) > 1 => true,
            Some(state) => state.gaps == key.gaps && is_needed(state),
            None => gaps.contains(&key.gaps),
        });
    }
}
