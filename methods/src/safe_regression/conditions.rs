//! Conditions: outputs that act on the plant and cannot be set. To the surrogate they are inputs like
//! the settings. This wrapper holds them fixed, so that nothing after it knows of them.

use std::cell::RefCell;
use std::collections::VecDeque;

use nalgebra::{DMatrix, DVector};
use szoqq_surrogate::{Doubt, Estimate, Finding, Observation, Surrogate};

/// How a condition moves is judged by so many readings.
const REMEMBERED: usize = 32;

/// It is unlike all that has been seen if it is outside their range by this share of that.
const UNLIKE: f64 = 0.5;

#[derive(Debug, Clone)]
pub(super) struct Condition {
    /// Its index among the raw outputs.
    pub output: usize,
    /// Its input is its distance from the first, counted in the second.
    pub origin: f64,
    pub width: f64,
    /// Its least and largest value among the readings, and the last few.
    range: [f64; 2],
    recent: VecDeque<f64>,
    /// The most by which a forecast has missed. A ramp may turn again long after it last did.
    largest_miss: f64,
    /// The value that questions are about, and how far off that may be.
    now: f64,
    doubt: f64,
}

impl Condition {
    /// For the raw `output`, which has had or is about to have these `values`.
    pub(super) fn new(output: usize, values: impl Iterator<Item = f64>) -> Self {
        let values = Vec::from_iter(values.filter(|value| value.is_finite()));
        let (origin, [low, high]) = (values.first().copied().unwrap_or(0.0), range(&values));
        let width = (high - low).max(1e-9 * origin.abs()).max(1e-100);
        Self {
            output,
            origin,
            width,
            range: range(&[]),
            recent: VecDeque::new(),
            largest_miss: 0.0,
            now: origin,
            doubt: 0.0,
        }
    }

    fn latest(&self) -> f64 {
        self.recent.back().copied().unwrap_or(self.origin)
    }

    /// Takes in a `value` that it had, which `is_next` in time unless it is from a history.
    fn learn(&mut self, value: f64, is_next: bool) {
        self.range = [self.range[0].min(value), self.range[1].max(value)];
        if is_next {
            if !self.recent.is_empty() {
                self.largest_miss = self.largest_miss.max((value - self.forecast().0).abs());
            }
            self.recent.push_back(value);
            self.recent.drain(..self.recent.len().saturating_sub(REMEMBERED));
        }
    }

    /// Its next value and the root mean square of the error in that, by whichever has done best: that
    /// it stays, that it goes on as it went, or that it scatters about its mean.
    fn forecast(&self) -> (f64, f64) {
        let values = Vec::from_iter(self.recent.iter().copied());
        let rules: [fn(&[f64]) -> f64; 3] = [
            |past| past[past.len() - 1],
            |past| 2.0 * past[past.len() - 1] - past[past.len().saturating_sub(2)],
            |past| past.iter().sum::<f64>() / past.len() as f64,
        ];
        let judged = rules.iter().filter(|_| values.len() > 1).map(|rule| {
            let squares: f64 =
                (1..values.len()).map(|k| (values[k] - rule(&values[..k])).powi(2)).sum();
            // Few errors may be small by chance.
            (rule(&values), (squares / (values.len() as f64 - 1.75)).sqrt())
        });
        judged.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((self.latest(), 0.0))
    }

    fn is_unlike_all_seen(&self) -> bool {
        let [low, high] = self.range;
        (low - self.now).max(self.now - high) > UNLIKE * (high - low).max(1e-9 * self.now.abs())
    }
}

fn range(values: &[f64]) -> [f64; 2] {
    values
        .iter()
        .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], &it| [low.min(it), high.max(it)])
}

/// A surrogate of the settings alone, under the conditions that it was last told to assume.
pub(super) struct Conditioned<'m> {
    inner: Box<dyn Surrogate + 'm>,
    conditions: Vec<Condition>,
    focus: DVector<f64>,
    doubts: Vec<Doubt>,
    /// By output, how far the doubt in the conditions may move it down and up at the focus.
    swings: RefCell<Vec<Option<[f64; 2]>>>,
}

impl<'m> Conditioned<'m> {
    pub(super) fn new(
        inner: Box<dyn Surrogate + 'm>,
        conditions: Vec<Condition>,
        settings: usize,
    ) -> Self {
        Self {
            inner,
            conditions,
            focus: DVector::zeros(settings),
            doubts: Vec::new(),
            swings: RefCell::default(),
        }
    }

    /// Makes questions about the `told` conditions, with the latest for any that is NaN or missing.
    pub(super) fn assume(&mut self, told: &[f64]) {
        for (k, condition) in self.conditions.iter_mut().enumerate() {
            let value = told.get(k).copied().filter(|value| value.is_finite());
            (condition.now, condition.doubt) = (value.unwrap_or(condition.latest()), 0.0);
        }
        self.swings.get_mut().clear();
    }

    /// The same for the next sample. Intervals allow for so many `deviations` in those not told.
    pub(super) fn foresee(&mut self, told: &[f64], deviations: f64) {
        self.assume(told);
        for (k, condition) in self.conditions.iter_mut().enumerate() {
            if !told.get(k).is_some_and(|value| value.is_finite()) {
                let (next, error) = condition.forecast();
                condition.now = next;
                condition.doubt = condition.largest_miss.max(deviations * error);
            }
        }
    }

    /// The raw output of a condition that is now unlike any that has been seen.
    pub(super) fn unlike_all_seen(&self) -> Option<usize> {
        self.conditions.iter().find(|it| it.is_unlike_all_seen()).map(|it| it.output)
    }

    /// Whether a condition has come to vary by far more than the width that it is counted in.
    pub(super) fn is_outgrown(&self) -> bool {
        self.conditions.iter().any(|it| it.range[1] - it.range[0] > 2.0 * it.width)
    }

    /// The inputs of a reading at `place` with these raw `values`.
    pub(super) fn inputs_of(&self, place: DVector<f64>, values: &[f64]) -> DVector<f64> {
        self.joined(place, |it| {
            Some(values[it.output]).filter(|it| it.is_finite()).unwrap_or(it.latest())
        })
    }

    /// The inputs at `place` now.
    pub(super) fn inputs(&self, place: &DVector<f64>) -> DVector<f64> {
        self.joined(place.clone(), |it| it.now)
    }

    fn joined(&self, mut place: DVector<f64>, value: impl Fn(&Condition) -> f64) -> DVector<f64> {
        if !self.conditions.is_empty() {
            place.extend(self.conditions.iter().map(|it| (value(it) - it.origin) / it.width));
        }
        place
    }

    fn condition(&self, output: usize) -> Option<&Condition> {
        self.conditions.iter().find(|condition| condition.output == output)
    }

    fn of_settings(&self, vector: DVector<f64>) -> DVector<f64> {
        vector.resize_vertically(self.focus.len(), 0.0)
    }

    fn of_settings_alone(&self, matrix: DMatrix<f64>) -> DMatrix<f64> {
        matrix.resize(self.focus.len(), self.focus.len(), 0.0)
    }

    fn note_doubts(&mut self) {
        let doubt = |it: &Doubt| {
            Doubt::new(it.sample, it.output, self.of_settings(it.x.clone()), it.value, it.expected)
        };
        if !self.conditions.is_empty() {
            self.doubts = self.inner.doubts().iter().map(doubt).collect();
        }
        self.swings.get_mut().clear();
    }

    /// Widens the `interval` of `output` by what the conditions may do. They are taken to err apart.
    fn widened(&self, output: usize, [low, high]: [f64; 2], deviations: f64) -> [f64; 2] {
        if let Some(Condition { now, doubt, .. }) = self.condition(output) {
            return [now - doubt, now + doubt];
        } else if self.conditions.iter().all(|it| it.doubt == 0.0) {
            return [low, high];
        }
        let swings = &mut *self.swings.borrow_mut();
        swings.resize(swings.len().max(output + 1), None);
        let [down, up] = *swings[output].get_or_insert_with(|| {
            let at = |moved: usize, side: f64| {
                let x = self.joined(self.focus.clone(), |it| {
                    it.now + f64::from(it.output == moved) * side * it.doubt
                });
                self.inner.interval(output, &x, deviations)
            };
            let [low, high] = at(usize::MAX, 0.0);
            self.conditions.iter().filter(|it| it.doubt > 0.0).fold(
                [0.0; 2],
                |[down, up]: [f64; 2], it| {
                    let [a, b] = [-1.0, 1.0].map(|side| at(it.output, side));
                    [
                        down.hypot((low - a[0].min(b[0])).max(0.0)),
                        up.hypot((a[1].max(b[1]) - high).max(0.0)),
                    ]
                },
            )
        });
        [low - down, high + up]
    }
}

impl Surrogate for Conditioned<'_> {
    fn learn(&mut self, observations: &[Observation]) {
        let mut observations = observations.to_vec();
        for observation in &mut observations {
            let has_values = observation.values.iter().any(|value| value.is_finite());
            observation.x = self.inputs_of(observation.x.clone(), &observation.values);
            for condition in self.conditions.iter_mut().filter(|_| has_values) {
                // As an output it stays flat, and so takes no work.
                let value =
                    std::mem::replace(&mut observation.values[condition.output], condition.origin);
                if value.is_finite() {
                    condition.learn(value, observation.sample > 0);
                }
            }
        }
        self.inner.learn(&observations);
        self.note_doubts();
    }

    fn aim(&mut self, focus: &DVector<f64>, time: f64, interval: f64) {
        self.focus.clone_from(focus);
        self.swings.get_mut().clear();
        let focus = self.inputs(focus);
        self.inner.aim(&focus, time, interval);
    }

    fn mean(&self, output: usize, x: &DVector<f64>) -> f64 {
        self.condition(output).map_or_else(|| self.inner.mean(output, &self.inputs(x)), |it| it.now)
    }

    fn estimate(&self, output: usize, x: &DVector<f64>) -> Estimate {
        let fitted = || self.inner.estimate(output, &self.inputs(x));
        self.condition(output).map_or_else(fitted, |it| Estimate { mean: it.now, std: 0.0 })
    }

    fn expect(&self, output: usize, x: &DVector<f64>) -> Estimate {
        let fitted = || self.inner.expect(output, &self.inputs(x));
        self.condition(output).map_or_else(fitted, |it| Estimate { mean: it.now, std: 0.0 })
    }

    fn covariance(&self, output: usize, a: &DVector<f64>, b: &DVector<f64>) -> f64 {
        self.inner.covariance(output, &self.inputs(a), &self.inputs(b))
    }

    fn noise(&self, output: usize, x: &DVector<f64>) -> f64 {
        self.inner.noise(output, &self.inputs(x))
    }

    fn interval(&self, output: usize, x: &DVector<f64>, deviations: f64) -> [f64; 2] {
        self.widened(output, self.inner.interval(output, &self.inputs(x), deviations), deviations)
    }

    fn vet(&mut self, output: usize, x: &DVector<f64>, deviations: f64) -> [f64; 2] {
        let x = self.inputs(x);
        let interval = self.inner.vet(output, &x, deviations);
        self.widened(output, interval, deviations)
    }

    fn gradient(&self, output: usize, x: &DVector<f64>, deviations: f64) -> DVector<f64> {
        self.of_settings(self.inner.gradient(output, &self.inputs(x), deviations))
    }

    fn hessian(&self, outputs: &[(usize, f64)], x: &DVector<f64>) -> DMatrix<f64> {
        self.of_settings_alone(self.inner.hessian(outputs, &self.inputs(x)))
    }

    fn slope_covariance(&self, output: usize, x: &DVector<f64>) -> DMatrix<f64> {
        self.of_settings_alone(self.inner.slope_covariance(output, &self.inputs(x)))
    }

    fn learned_from(
        &self,
        output: usize,
        x: &DVector<f64>,
        other: &DVector<f64>,
    ) -> (f64, DVector<f64>) {
        let (of_value, of_slopes) =
            self.inner.learned_from(output, &self.inputs(x), &self.inputs(other));
        (of_value, self.of_settings(of_slopes))
    }

    fn novelty(&self, output: usize, x: &DVector<f64>) -> f64 {
        self.inner.novelty(output, &self.inputs(x))
    }

    fn change(&self, output: usize, x: &DVector<f64>, times: [f64; 2]) -> Estimate {
        self.inner.change(output, &self.inputs(x), times)
    }

    fn doubts(&self) -> &[Doubt] {
        if self.conditions.is_empty() { self.inner.doubts() } else { &self.doubts }
    }

    fn trust(&mut self, output: usize, sample: usize) {
        self.inner.trust(output, sample);
        self.note_doubts();
    }

    fn findings(&self, output: usize) -> Vec<Finding> {
        self.inner.findings(output)
    }
}
