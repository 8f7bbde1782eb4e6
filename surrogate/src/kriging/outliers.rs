//! Sets aside a value that is likelier to be a glitch than to belong to the function.
//!
//! Both sides get the hypothesis that suits them best. So a reading stays in if some curvature or
//! more noise explains it, and one wild reading cannot hide behind the noise that it makes.

use nalgebra::DVector;

use super::Kriging;
use super::points::Standing;
use crate::{Doubt, ErrorKind, Estimate};

/// Before any is seen, one value in so many is expected to be a glitch.
const READINGS_FOR_A_GLITCH: f64 = 100.0;

/// A glitch may have any size within this range of the logarithm, and either sign.
const RANGE_OF_SIZES: f64 = 10.0;

/// A miss of so many deviations is worth a second look, and a doubt that falls below it is dropped.
pub(super) const SURPRISING: f64 = 3.0;

/// No miss of fewer deviations can be likelier as a glitch.
pub(super) const WORTH_A_TEST: f64 = 4.0;

/// A miss of less than this share of the output's spread may always be the fit's own.
const LEAST_MISS: f64 = 0.02;

/// In values that repeat exactly, so may one of less than this share of their level.
const LEAST_JUMP: f64 = 0.2;

/// Where it extrapolates, a fit may be wrong by so many times its standard error.
const TURNS: f64 = 3.0;

impl Kriging<'_> {
    /// Looks for values of `output` that all others speak against, and for doubts that they have
    /// since dispelled. The fit must be up to date, and stays so.
    pub(super) fn review_values(&mut self, output: usize) {
        let doubted =
            |&k: &usize| self.points.list[k].entries[output].standing == Standing::Doubted;
        for k in Vec::from_iter((0..self.points.len()).filter(doubted)) {
            if self.miss(output, k).is_none() {
                self.set_standing(output, k, Standing::Counted, 0.0);
                self.weigh(output, true);
            }
        }
        while let Some((k, expected)) = self.least_likely(output) {
            if !self.try_without(output, k, expected) {
                return;
            }
        }
    }

    /// The point that the others predict worst, with their prediction, if chance would seldom give
    /// such a miss among so many.
    fn least_likely(&self, output: usize) -> Option<(usize, f64)> {
        let belief = &self.outputs[output].beliefs[0];
        let factor = &mut belief.factor.borrow_mut();
        let (weights, count) = (factor.weights(belief.whitened.residuals()), factor.counted as f64);
        let precisions = factor.precisions();
        let is_open = |&k: &usize| {
            let point = &self.points.list[k];
            point.readings == 1.0 && point.entries[output].standing == Standing::Counted
        };
        let square = |k: usize| (weights[k] / belief.noise).powi(2) / precisions[k];
        let k =
            (0..weights.len()).filter(is_open).max_by(|&a, &b| square(a).total_cmp(&square(b)))?;
        // The miss is a part of the noise that it is measured in.
        let without = square(k) * count / (count - square(k)).max(1.0);
        let expected = self.points.list[k].entries[output].value - weights[k] / precisions[k];
        // Among few points a glitch hides behind the fit that it bends, and a test costs little.
        let least = (4.0 + 0.25 * count).min(WORTH_A_TEST * WORTH_A_TEST);
        (count > 3.0 && without > least).then_some((k, expected))
    }

    /// Sets the value of `output` at point `k` aside if the fit is likelier without it.
    pub(super) fn try_without(&mut self, output: usize, k: usize, expected: f64) -> bool {
        self.watch(output);
        let before = self.outputs[output].beliefs.clone();
        let with = self.weigh(output, true);
        let kept = self.outputs[output].beliefs.clone();
        // The hypotheses from before the value came may be far from those that it called for.
        self.outputs[output].beliefs.splice(..0, before);
        self.set_standing(output, k, Standing::Doubted, expected);
        let without = self.weigh(output, true);

        let glitches = self.doubts.iter().filter(|doubt| doubt.output == output).count() as f64;
        let rate = glitches / (READINGS_FOR_A_GLITCH + self.count(output));
        let is_likelier =
            |miss: &f64| without + (rate / (2.0 * RANGE_OF_SIZES * miss.abs())).ln() > with;
        let glitch = self.miss(output, k).filter(is_likelier);
        if let Some(miss) = glitch {
            self.set_standing(
                output,
                k,
                Standing::Doubted,
                self.points.list[k].entries[output].value - miss,
            );
        } else {
            self.set_standing(output, k, Standing::Counted, 0.0);
            self.outputs[output].beliefs = kept;
            self.weigh(output, false);
        }
        glitch.is_some()
    }

    /// By how much the value at point `k`, which does not count, is off. It is `None` unless that is
    /// beyond what a steep or sudden turn of the function could explain.
    fn miss(&self, output: usize, k: usize) -> Option<f64> {
        let (Estimate { mean, std }, noise) = self.expect_at_point(output, k);
        let miss = self.points.list[k].entries[output].value - mean;
        // Values that repeat exactly show every flaw of the fit, so only a gross miss tells.
        let prior = &self.outputs[output].prior;
        let share = match prior.error {
            ErrorKind::Random => LEAST_MISS,
            _ if self.points.len() <= self.enough() => f64::INFINITY,
            _ if prior.drift.is_some() => LEAST_MISS,
            _ => 2.0,
        };
        // A solver's jumps may be far above what the values have varied by so far.
        let jump = if share > 1.0 { LEAST_JUMP * prior.level.abs() } else { 0.0 };
        let least =
            (SURPRISING * noise.hypot(TURNS * std)).max(share * self.spread(output)).max(jump);
        (miss.abs() > least && share.is_finite()).then_some(miss)
    }

    /// What was `expected` stands in for a doubted value as the reading before the next.
    pub(super) fn set_standing(
        &mut self,
        output: usize,
        k: usize,
        standing: Standing,
        expected: f64,
    ) {
        let (x, origin) =
            (DVector::from_vec(self.points.place(k)), self.outputs[output].prior.level);
        let point = &mut self.points.list[k];
        let (tick, entry) = (point.moment.tick, &mut point.entries[output]);
        let (sample, value) = (tick as usize, entry.value);
        entry.standing = standing;
        self.doubts.retain(|it| (it.sample, it.output) != (sample, output) || it.x != x);
        let shown = if entry.counts() { value } else { expected };
        if !entry.counts() {
            self.doubts.push(Doubt::new(sample, output, x, origin + value, origin + expected));
        }
        match self.points.index_of(sample + 1).filter(|_| sample > 0) {
            Some(next) => self.points.list[next].entries[output].regressors[1] = shown,
            None if sample > 0 && tick + 1.0 == self.now.tick => self.outputs[output].shown = shown,
            None => {}
        }
        self.note_gaps(output);
    }

    /// The first of two successive samples that are off alike in `output`, if the second is the
    /// `latest` and its place has read otherwise before, so that no feature of the function can be there.
    pub(super) fn shift_before(&self, output: usize, latest: usize) -> Option<usize> {
        let doubt =
            |sample| self.doubts.iter().rfind(|it| (it.sample, it.output) == (sample, output));
        let (first, second) = (doubt(latest.checked_sub(1)?)?, doubt(latest)?);
        let std = self.predict(output, &self.outputs[output].beliefs[0], &second.x).std;
        let settings = second.x.len() - self.conditions;
        let is_there = |k: usize| {
            let mut offsets = self.points.place(k).into_iter().zip(&second.x).take(settings);
            self.points.list[k].entries[output].counts()
                && offsets.all(|(a, b)| (a - b).abs() < 1e-9)
        };
        let is_known = (0..self.points.len()).any(is_there)
            && std < 2.0 * self.fresh_noise(output, &second.x)
            && (&first.x - &second.x).amax() > 1e-9;
        let may_shift = self.outputs[output].prior.drift.is_some() || is_known;
        // A sensor that is stuck has not shifted.
        let is_like = first.is_like(second) && first.value != second.value;
        (first.sample > 0 && is_like && may_shift).then_some(first.sample)
    }
}
