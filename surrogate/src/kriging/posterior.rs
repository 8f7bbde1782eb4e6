//! The answers of the trait. Intervals hold under every hypothesis that counts, and all else is by
//! the likeliest.

use std::collections::BTreeMap;
use std::rc::Rc;

use nalgebra::{DMatrix, DVector};

use super::effects::grain;
use super::factor::dot;
use super::points::{Moment, Standing};
use super::query::{Slopes, Solved};
use super::{Belief, Kriging};
use crate::{Doubt, ErrorKind, Estimate, Finding, Observation, Surrogate};

/// An output that has been vetted stays watched for this many refits, and a hypothesis that has
/// decided its interval for a quarter as many.
const ATTENTION: usize = 24;

/// A declared noise is trusted like one that was measured with this many readings.
const DECLARED_FREEDOM: f64 = 60.0;

impl Kriging<'_> {
    pub(super) fn watch(&mut self, output: usize) {
        self.outputs[output].watched_until = self.refits + ATTENTION;
    }

    /// The share that an interval gains where no reading is near.
    fn for_a_wrong_prior(&self, output: usize) -> f64 {
        let prior = &self.outputs[output].prior;
        if prior.error != ErrorKind::Random || self.conditions > 0 {
            // No noise covers the fit's own flaws, or every sample is somewhere new.
            0.8
        } else if self.points.has_changed() || !prior.is_declared {
            // A history has settled the shape in one place, or the noise may have passed for shape.
            0.5
        } else {
            0.3
        }
    }

    /// A hypothesis that is less likely has used some of the `deviations` up.
    fn interval_by(
        &self,
        output: usize,
        belief: &Belief,
        x: &DVector<f64>,
        deviations: f64,
    ) -> [f64; 2] {
        let (state, left) = (&self.outputs[output], deviations * deviations + 2.0 * belief.weight);
        if left < 0.0 {
            return [f64::INFINITY, f64::NEG_INFINITY];
        }
        let Estimate { mean, std } = self.predict(output, belief, x);
        // The doubt in the noise makes the tails those of Student's distribution.
        let freedom =
            self.count(output) + if state.prior.is_declared { DECLARED_FREEDOM } else { 1.0 };
        // Where a value rests on the prior more than on readings, a wrong prior counts too.
        let noise = belief.noise
            * self.level_factor(output, belief.hypothesis, mean - state.prior.level)
            * (1.0 + belief.hypothesis.wander.map_or(0.0, |it| it.gain())).sqrt();
        let unmeasured = std * std / (std * std + noise * noise);

        let margin = std
            * (freedom * (left / freedom).exp_m1()).sqrt()
            * (1.0 + self.for_a_wrong_prior(output) * unmeasured)
            * state.wariness;
        // On a plant that drifts, what looks like a glitch is a shift until the next reading tells.
        let is_open = |it: &&Doubt| it.output == output && (it.sample + 1) as f64 == self.now.tick;
        let open = state.prior.drift.and_then(|_| self.doubts.iter().rfind(is_open));
        let shift = open.map_or(0.0, |doubt| doubt.value - doubt.expected);
        [mean - margin + shift.min(0.0), mean + margin + shift.max(0.0)]
    }

    fn slopes(&self, output: usize, x: &DVector<f64>) -> Rc<Slopes> {
        let Belief { hypothesis, factor, .. } = &self.outputs[output].beliefs[0];
        let (key, query) = (Rc::as_ptr(factor), &mut self.query(x.as_slice(), self.now));
        if let Some(known) = query.slopes.get(&key) {
            return known.clone();
        }
        let (d, count) = (x.len(), self.points.len());
        let (mut whitened, mut prior) = (vec![0.0; d * count], x * 0.0);
        for (term, shape, gain) in hypothesis.plant() {
            let derivatives = self.derivatives(term, query);
            whitened.iter_mut().zip(derivatives.as_slice()).for_each(|(sum, it)| *sum += gain * it);
            prior += DVector::from_fn(d, |j, _| gain * shape.weight(j, d).powi(2));
        }
        whitened.chunks_mut(count).for_each(|column| factor.borrow().whiten(column, 0));
        let mut covariance = DMatrix::from_diagonal(&(prior * (1.0 + 1e-14)));
        for (j, k) in (0..d).flat_map(|j| (0..=j).map(move |k| (j, k))) {
            covariance[(j, k)] -=
                dot(&whitened[j * count..][..count], &whitened[k * count..][..count]);
        }
        covariance.fill_upper_triangle_with_lower_triangle();
        query.slopes.entry(key).or_insert(Rc::new((whitened, covariance))).clone()
    }

    /// L⁻¹k at `x` under the likeliest hypothesis, and the variance that the units of that have.
    fn whitened(&self, output: usize, x: &DVector<f64>) -> (Rc<Solved>, f64) {
        let belief = &self.outputs[output].beliefs[0];
        let query = &mut self.query(x.as_slice(), self.now);
        (self.solve(belief, query, false), (belief.noise * belief.settling()).powi(2))
    }
}

impl Surrogate for Kriging<'_> {
    fn learn(&mut self, observations: &[Observation]) {
        match observations {
            [one] if one.sample > 0 && self.points.len() > 0 => self.learn_one(one),
            all => self.learn_all(all),
        }
    }

    fn aim(&mut self, focus: &DVector<f64>, time: f64, interval: f64) {
        self.focus.clone_from(focus);
        (self.now.time, self.interval) = (time, interval);
        self.forget_queries();
    }

    fn mean(&self, output: usize, x: &DVector<f64>) -> f64 {
        self.outputs[output].prior.level + self.surface(output, x)
    }

    fn estimate(&self, output: usize, x: &DVector<f64>) -> Estimate {
        self.predict(output, &self.outputs[output].beliefs[0], x)
    }

    fn expect(&self, output: usize, x: &DVector<f64>) -> Estimate {
        let state = &self.outputs[output];
        let Estimate { mean, std } = self.next_reading(output, x.as_slice(), state.variance);
        Estimate { mean: state.prior.level + mean, std }
    }

    fn covariance(&self, output: usize, a: &DVector<f64>, b: &DVector<f64>) -> f64 {
        let ((here, unit), (there, _)) = (self.whitened(output, a), self.whitened(output, b));
        let plant = self.outputs[output].beliefs[0].hypothesis.plant();
        let prior: f64 =
            plant.map(|(_, shape, gain)| gain * shape.at((a - b).iter().copied())).sum();
        unit * (prior - dot(&here.whitened, &there.whitened))
    }

    fn noise(&self, output: usize, x: &DVector<f64>) -> f64 {
        self.fresh_noise(output, x)
    }

    /// By the likeliest hypothesis, and those that have decided an interval lately. The objective is
    /// never vetted, so there all count.
    fn interval(&self, output: usize, x: &DVector<f64>, deviations: f64) -> [f64; 2] {
        let all = self.outputs[output].prior.is_objective && !self.is_watched(output);
        let matters = |it: &&Belief| all || it.weight == 0.0 || it.watched_until > self.refits;
        let most = if (self.is_abandoned)() { 1 } else { usize::MAX };
        let each = self.outputs[output].beliefs.iter().take(most).filter(matters);
        each.map(|belief| self.interval_by(output, belief, x, deviations))
            .fold([f64::INFINITY, f64::NEG_INFINITY], |a, b| [a[0].min(b[0]), a[1].max(b[1])])
    }

    fn vet(&mut self, output: usize, x: &DVector<f64>, deviations: f64) -> [f64; 2] {
        if (self.is_abandoned)() {
            return self.interval_by(output, &self.outputs[output].beliefs[0], x, deviations);
        }
        let was_watched = self.is_watched(output);
        self.watch(output);
        if !was_watched {
            self.weigh(output, true);
        }
        let each = self.outputs[output].beliefs.iter();
        let each = Vec::from_iter(each.map(|it| self.interval_by(output, it, x, deviations)));
        [(0, -1.0), (1, 1.0)].map(|(side, sign)| {
            let outwards = |k: &usize| sign * each[*k][side];
            let widest =
                (0..each.len()).max_by(|a, b| outwards(a).total_cmp(&outwards(b))).unwrap_or(0);
            self.outputs[output].beliefs[widest].watched_until = self.refits + ATTENTION / 4;
            each[widest][side]
        })
    }

    fn gradient(&self, output: usize, x: &DVector<f64>, deviations: f64) -> DVector<f64> {
        let (belief, (solved, _)) = (&self.outputs[output].beliefs[0], self.whitened(output, x));

        let of_error = deviations * belief.noise / solved.variance.sqrt();
        let both =
            belief.whitened.residuals().iter().zip(&solved.whitened).map(|(y, k)| y - of_error * k);
        let weights = DVector::from_vec(belief.factor.borrow().weights(&Vec::from_iter(both)));
        let of_trend = match self.trend.as_ref().filter(|trend| trend.has(output)) {
            Some(trend) => trend.gradient(output, x) * belief.multiples[0],
            None => DVector::zeros(x.len()),
        };
        let query = &mut self.query(x.as_slice(), self.now);
        let add =
            |sum, (term, _, gain)| sum + self.derivatives(term, query).tr_mul(&weights) * gain;
        belief.hypothesis.plant().fold(of_trend, add) * belief.settling()
    }

    fn hessian(&self, outputs: &[(usize, f64)], x: &DVector<f64>) -> DMatrix<f64> {
        let (mut by_shape, mut of_trend) = (BTreeMap::new(), Vec::new());
        for &(output, weight) in outputs {
            let belief = &self.outputs[output].beliefs[0];
            for ((_, shape, _), weights) in
                belief.hypothesis.plant().zip(self.weights(output).iter())
            {
                let sum = by_shape.entry(shape).or_insert_with(|| vec![0.0; self.points.len()]);
                sum.iter_mut().zip(weights).for_each(|(sum, it)| *sum += weight * it);
            }
            of_trend.push((output, weight * belief.settling() * belief.multiples[0]));
        }
        let each =
            by_shape.iter().map(|(it, sum)| it.curvature(x.as_slice(), &self.points.places, sum));
        let of_trend = self.trend.iter().map(|trend| trend.hessian(&of_trend, x));
        each.chain(of_trend).fold(DMatrix::zeros(x.len(), x.len()), |sum, hessian| sum + hessian)
    }

    fn slope_covariance(&self, output: usize, x: &DVector<f64>) -> DMatrix<f64> {
        &self.slopes(output, x).1 * self.whitened(output, x).1
    }

    /// What a sensor's wander hides is not learned, and so a reading far from the last may tell most.
    fn learned_from(
        &self,
        output: usize,
        x: &DVector<f64>,
        other: &DVector<f64>,
    ) -> (f64, DVector<f64>) {
        let (belief, slopes, (here, unit)) =
            (&self.outputs[output].beliefs[0], self.slopes(output, x), self.whitened(output, x));
        let there = self.solve(belief, &mut self.query(other.as_slice(), self.now), true);
        let (offset, mut of_value) = (x - other, -dot(&here.whitened, &there.whitened));
        let explained = slopes.0.chunks(self.points.len()).map(|it| -dot(it, &there.whitened));
        let mut of_slopes = DVector::from_iterator(x.len(), explained);
        for (_, shape, gain) in belief.hypothesis.plant() {
            of_value += gain * shape.at(offset.iter().copied());
            of_slopes += shape.slopes_at(offset.clone()) * gain;
        }
        let scale = (unit
            / (there.variance + (self.fresh_noise(output, other) / belief.noise).powi(2)))
        .sqrt();
        (of_value * scale, of_slopes * scale)
    }

    fn novelty(&self, output: usize, x: &DVector<f64>) -> f64 {
        let Some(size) = self.outputs[output].beliefs[0].hypothesis.grain else { return 1.0 };
        let squares =
            self.points.squared_distances(x.as_slice()).into_iter().zip(&self.points.list);
        let gap = squares.filter(|it| it.1.changes == 0.0).fold(f64::INFINITY, |a, b| a.min(b.0));
        1.0 - (grain::ALIKE * grain::correlation(size, gap.sqrt())).powi(2)
    }

    fn change(&self, output: usize, x: &DVector<f64>, times: [f64; 2]) -> Estimate {
        let [from, to] = times.map(|time| {
            let query = &mut self.query(x.as_slice(), Moment { time, ..self.now });
            self.value(output, &self.outputs[output].beliefs[0], query, None)
        });
        Estimate { mean: to.mean - from.mean, std: from.std + to.std }
    }

    fn evidence(&self, output: usize) -> f64 {
        self.outputs[output].evidence
    }

    fn doubts(&self) -> &[Doubt] {
        &self.doubts
    }

    fn trust(&mut self, output: usize, sample: usize) {
        if let Some(k) = self.points.index_of(sample) {
            self.set_standing(output, k, Standing::Confirmed, 0.0);
            self.weigh(output, true);
        }
    }

    fn findings(&self, output: usize) -> Vec<Finding> {
        let state = &self.outputs[output];
        let Belief { hypothesis, noise, multiples, covariance, .. } = state.beliefs[0];
        // An output that keeps one hypothesis cannot tell how far behind the others are.
        let is_weighed = self.is_watched(output) || state.prior.is_objective;
        let all = |has: fn(&Belief) -> bool| is_weighed && state.promising().all(has);
        let level = all(|it| it.hypothesis.level.is_some()).then(|| {
            let entries = self.points.entries(output).filter(|entry| entry.counts());
            let noises = entries.map(|entry| self.noise_at_level(output, entry.level, 1.0));
            let (least, most) = noises.fold((noise, noise), |(a, b), it| (a.min(it), b.max(it)));
            Finding::Level { least, most }
        });
        let wander = hypothesis.wander.filter(|_| all(|it| it.hypothesis.wander.is_some()));
        let std = covariance[(0, 0)].sqrt();
        [
            level,
            wander.map(|it| Finding::Wander {
                size: noise * it.gain().sqrt(),
                memory: super::power_of_four(it.memory).sqrt(),
            }),
            all(|it| it.multiples[1] > 0.0).then_some(Finding::Lag { share: multiples[1] }),
            all(|it| it.hypothesis.pace.is_some()).then_some(Finding::Drift),
            state.has_shifted.then_some(Finding::Shift),
            state.disagreement.map(|size| Finding::Disagreement { size }),
            (is_weighed && std > 0.0 && multiples[0] + 3.0 * std < 0.25)
                .then_some(Finding::OffTrend),
        ]
        .into_iter()
        .flatten()
        .collect()
    }
}
