//! The fit of one output under one hypothesis, which is brought up to date a row at a time.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;

use nalgebra::{Matrix2, Vector2};

use super::effects::grain::ALIKE;
use super::effects::lag;
use super::factor::{Factor, dot};
use super::hypothesis::Hypothesis;
use super::likelihood::Evidence;

use super::{Belief, Kriging};

/// The plant is expected to change as much as its model does, give or take this share.
const TREND_SPREAD: f64 = 0.5;

/// All that a factor depends on. Outputs share one unless they have errors of their own.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    /// The hash of the points that have no value, and of how often the points were rearranged.
    pub gaps: u64,
    pub owner: Option<usize>,
    hypothesis: Hypothesis,
}

/// L⁻¹ times an output's values, its regressors where it has them, and what those leave.
#[derive(Clone, Default)]
pub(super) struct Whitened {
    values: Vec<f64>,
    pub regressors: [Vec<f64>; 2],
    left: Vec<f64>,
}

impl Whitened {
    pub(super) fn residuals(&self) -> &[f64] {
        if self.left.is_empty() { &self.values } else { &self.left }
    }
}

impl Kriging<'_> {
    fn key(&self, output: usize, hypothesis: Hypothesis) -> Key {
        let state = &self.outputs[output];
        let owner = (state.has_told_errors || hypothesis.level.is_some()).then_some(output);
        Key { hypothesis: Hypothesis { lags: false, ..hypothesis }, gaps: state.gaps, owner }
    }

    /// To be called when points have been dropped or changed. Every output must then be weighed.
    pub(super) fn start_afresh(&mut self) {
        (self.grams, self.factors, self.arrangement) =
            (BTreeMap::new(), BTreeMap::new(), self.arrangement + 1);
        (0..self.outputs.len()).for_each(|output| self.note_gaps(output));
    }

    /// To be called when a value of `output` has gone missing or has come back.
    pub(super) fn note_gaps(&mut self, output: usize) {
        let mut hasher = DefaultHasher::new();
        self.arrangement.hash(&mut hasher);
        let gaps = self.points.entries(output).zip(0_usize..).filter(|(it, _)| !it.counts());
        gaps.for_each(|(_, k)| k.hash(&mut hasher));
        self.outputs[output].gaps = hasher.finish();
    }

    pub(super) fn level_factor(&self, output: usize, hypothesis: Hypothesis, level: f64) -> f64 {
        hypothesis.level.map_or(1.0, |it| it.factor(level / self.outputs[output].prior.noise))
    }

    /// The fit of `output` under `hypothesis`, with a guess of its `noise`.
    pub(super) fn fit(&mut self, output: usize, hypothesis: Hypothesis, noise: f64) -> Belief {
        let key = self.key(output, hypothesis);
        let mut belief = Belief {
            hypothesis,
            weight: 0.0,
            noise,
            multiples: Vector2::zeros(),
            covariance: Matrix2::zeros(),
            watched_until: 0,
            key,
            factor: self.factors.entry(key).or_default().clone(),
            whitened: Rc::default(),
        };
        self.update(output, &mut belief);
        belief
    }

    /// Takes the points that are new into an earlier `belief`, or makes it anew if others have changed.
    pub(super) fn renew(&mut self, output: usize, mut belief: Belief) -> Belief {
        if belief.key != self.key(output, belief.hypothesis) {
            return Belief {
                watched_until: belief.watched_until,
                ..self.fit(output, belief.hypothesis, belief.noise)
            };
        }
        self.update(output, &mut belief);
        belief
    }

    fn update(&mut self, output: usize, belief: &mut Belief) {
        let shared = belief.factor.clone();
        let factor = &mut shared.borrow_mut();
        self.extend(factor, output, belief.hypothesis);
        let has =
            [self.trend.as_ref().is_some_and(|trend| trend.has(output)), belief.hypothesis.lags];
        let Whitened { values, regressors, .. } = Rc::make_mut(&mut belief.whitened);
        let done = values.len();
        let new = || self.points.list[done..].iter().map(|point| &point.entries[output]);
        values.extend(new().map(|entry| if entry.counts() { entry.value } else { 0.0 }));
        factor.whiten(values, done);
        for (j, list) in regressors.iter_mut().enumerate().filter(|(j, _)| has[*j]) {
            list.extend(new().map(|entry| if entry.counts() { entry.regressors[j] } else { 0.0 }));
            factor.whiten(list, done);
        }
        // The prior of the multiples counts in the noise, which in turn follows from the fit.
        let guess = belief.noise;
        self.regress(output, factor, belief);
        if has.contains(&true) && !(0.8..1.25).contains(&(belief.noise / guess)) {
            self.regress(output, factor, belief);
        }
    }

    /// Finds the multiples of the regressors, and judges what they leave.
    fn regress(&self, output: usize, factor: &Factor, belief: &mut Belief) {
        let (state, variance) = (&self.outputs[output], belief.noise * belief.noise);
        let (mut squares, mut log_determinant) = (state.merged_squares, factor.log_determinant);
        let Whitened { values, regressors, left } = Rc::make_mut(&mut belief.whitened);
        if regressors.iter().any(|it| !it.is_empty()) {
            let has = Vector2::from_fn(|j, _| f64::from(!regressors[j].is_empty()));
            let mean = Vector2::new(1.0, lag::SHARE[0]).component_mul(&has);
            let spread = Matrix2::from_diagonal(&Vector2::new(TREND_SPREAD, lag::SHARE[1]));
            let product = |a: &[f64], b: &[f64]| if a.len() == b.len() { dot(a, b) } else { 0.0 };
            let gram = Matrix2::from_fn(|j, k| product(&regressors[j], &regressors[k]));
            let pull = Vector2::from_fn(|j, _| product(&regressors[j], values)) - gram * mean;
            let precision = Matrix2::identity() + spread * gram * spread / variance;
            let inverse = precision.try_inverse().unwrap_or_else(Matrix2::zeros);
            belief.covariance = (spread * inverse * spread).component_mul(&(has * has.transpose()));
            belief.multiples = mean + belief.covariance * pull / variance;
            belief.multiples[1] = belief.multiples[1].clamp(0.0, lag::MOST);
            left.clone_from(values);
            for (list, multiple) in regressors.iter().zip(&belief.multiples) {
                left.iter_mut().zip(list).for_each(|(left, it)| *left -= multiple * it);
            }
            squares += variance
                * (belief.multiples - mean).component_div(&spread.diagonal()).norm_squared();
            log_determinant += 0.5 * precision.determinant().max(1.0).ln();
        }
        squares += dot(belief.whitened.residuals(), belief.whitened.residuals());
        let readings = (factor.counted as f64 + state.merged_freedom - 1.0).max(0.0);
        let evidence = Evidence { squares, readings, log_determinant };
        (belief.weight, belief.noise) = state.judge(belief.hypothesis, evidence, self.interval);
    }

    fn extend(&mut self, factor: &mut Factor, output: usize, hypothesis: Hypothesis) {
        let points = &self.points;
        for (term, _) in hypothesis.terms().filter(|_| factor.size() < points.len()) {
            let gram = self.grams.entry(term).or_default();
            for k in gram.len()..points.len() {
                gram.push(points.column(term, &points.place(k), points.list[k].moment, k + 1));
            }
        }
        for (k, point) in points.list.iter().enumerate().skip(factor.size()) {
            let entry = &point.entries[output];
            let own = entry.variance / point.readings
                * self.level_factor(output, hypothesis, entry.level).powi(2)
                * if point.changes > 0.0 { hypothesis.change.noise_variance() } else { 1.0 }
                * if hypothesis.grain.is_some() { 1.0 - ALIKE } else { 1.0 };
            let own = if entry.counts() { own } else { f64::INFINITY };
            factor.push(self.covariances(hypothesis, k, k + 1), own);
        }
    }

    /// Of point `k` with the first `count` points, itself among them, but for their fresh errors.
    pub(super) fn covariances(&self, hypothesis: Hypothesis, k: usize, count: usize) -> Vec<f64> {
        let (mut row, list) = (vec![0.0; count], &self.points.list);
        for (term, gain) in hypothesis.terms() {
            let gram = &self.grams[&term];
            row.iter_mut().zip(&gram[k]).for_each(|(entry, part)| *entry += gain * part);
            row.iter_mut()
                .zip(gram)
                .skip(k + 1)
                .for_each(|(entry, later)| *entry += gain * later[k]);
        }
        if list[k].changes > 0.0 {
            // Each change has added a function of its own to all readings before it.
            let gram = &self.grams[&hypothesis.lasting()];
            for (j, (entry, other)) in row.iter_mut().zip(list).enumerate() {
                *entry += other.changes.min(list[k].changes)
                    * hypothesis.gain()
                    * hypothesis.change.covariance(gram[j.max(k)][j.min(k)]);
            }
        }
        row
    }
}
