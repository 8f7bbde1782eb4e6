//! What the fit says at a point. Outputs and successive questions share the work done there.

use std::cell::{RefCell, RefMut};
use std::collections::BTreeMap;
use std::rc::Rc;

use nalgebra::{DMatrix, DVector, Vector2};

use super::factor::{Factor, dot};

use super::hypothesis::{Hypothesis, Term};
use super::points::Moment;
use super::{Belief, Kriging};
use crate::Estimate;

/// The points whose work is kept: enough for one step of a search and the target that it serves.
const REMEMBERED: usize = 16;

/// A factor outlives every query, so its address tells it from the others.
type FactorId = *const RefCell<Factor>;

/// L⁻¹∇k with a column for each input, and the covariance of the gradient in that of the noise.
pub(super) type Slopes = (Vec<f64>, DMatrix<f64>);

#[derive(Default)]
pub(super) struct Query {
    x: Vec<f64>,
    moment: Moment,
    trend: Option<Rc<DVector<f64>>>,
    columns: Vec<(Term, Vec<f64>)>,

    solved: Vec<((FactorId, bool), Rc<Solved>)>,
    derivatives: BTreeMap<Term, Rc<DMatrix<f64>>>,
    pub slopes: BTreeMap<FactorId, Rc<Slopes>>,
}

/// L⁻¹k, and the variance that is left in units of the noise's.
pub(super) struct Solved {
    pub whitened: Vec<f64>,
    pub variance: f64,
}

impl Kriging<'_> {
    pub(super) fn forget_queries(&mut self) {
        self.queries.get_mut().clear();
        self.weights.get_mut().clear();
    }

    pub(super) fn query(&self, x: &[f64], moment: Moment) -> RefMut<'_, Query> {
        RefMut::map(self.queries.borrow_mut(), |queries| {
            match queries.iter().position(|it| it.x == x && it.moment == moment) {
                Some(index) => queries[..=index].rotate_right(1),
                None => {
                    queries.truncate(REMEMBERED - 1);
                    queries.insert(0, Query { x: x.to_vec(), moment, ..Query::default() });
                }
            }
            &mut queries[0]
        })
    }

    /// For the plant's value, or for what the sensor makes of it if it `wanders`.
    pub(super) fn solve(&self, belief: &Belief, query: &mut Query, wanders: bool) -> Rc<Solved> {
        let (hypothesis, wander) =
            (belief.hypothesis, belief.hypothesis.wander.filter(|_| wanders));
        let key = (Rc::as_ptr(&belief.factor), wander.is_some());
        if let Some((_, solved)) = query.solved.iter().find(|(of, _)| *of == key) {
            return solved.clone();
        }
        let (points, Query { x, moment, columns, .. }) = (&self.points, &mut *query);
        let (mut whitened, mut prior) = (vec![0.0; points.len()], 0.0);
        for (term, gain) in (Hypothesis { wander, grain: None, ..hypothesis }).terms() {
            let index = columns.iter().position(|(of, _)| *of == term).unwrap_or_else(|| {
                columns.push((term, points.column(term, x, *moment, points.len())));
                columns.len() - 1
            });
            whitened.iter_mut().zip(&columns[index].1).for_each(|(sum, it)| *sum += gain * it);
            prior += gain * term.shape().map_or(1.0, |shape| shape.variance(x.len()));
        }
        belief.factor.borrow().whiten(&mut whitened, 0);
        let variance = (prior - dot(&whitened, &whitened)).max(4.0 * f64::EPSILON * prior);
        let solved = Rc::new(Solved { whitened, variance });
        query.solved.push((key, solved.clone()));
        solved
    }

    /// The derivatives of the covariances with every point, with a column for each input.
    pub(super) fn derivatives(&self, term: Term, query: &mut Query) -> Rc<DMatrix<f64>> {
        let (points, Query { x, moment, derivatives, .. }) = (&self.points, query);
        let make = || {
            let slopes = term.shape().map(|shape| shape.slopes(x, &points.places));
            let mut slopes = slopes.unwrap_or_else(|| DMatrix::zeros(points.len(), x.len()));
            let columns = slopes.as_mut_slice().chunks_mut(points.len().max(1));
            columns.for_each(|column| points.fade(term, column, *moment));
            Rc::new(slopes)
        };
        derivatives.entry(term).or_insert_with(make).clone()
    }

    /// The plant's value less the prior's level. With what the sensor showed `before`, it is what
    /// the sensor shows next, but for its fresh error.
    pub(super) fn value(
        &self,
        output: usize,
        belief: &Belief,
        query: &mut Query,
        before: Option<f64>,
    ) -> Estimate {
        let solved = self.solve(belief, query, before.is_some());
        let trend = self.trend.as_ref().filter(|trend| trend.has(output));
        let trend =
            trend.map_or(0.0, |it| query.trend.get_or_insert_with(|| it.changes(&query.x))[output]);
        belief.combine(&solved, trend, before)
    }

    /// The plant's value now.
    pub(super) fn predict(&self, output: usize, belief: &Belief, x: &DVector<f64>) -> Estimate {
        let Estimate { mean, std } =
            self.value(output, belief, &mut self.query(x.as_slice(), self.now), None);
        Estimate { mean: self.outputs[output].prior.level + mean, std }
    }

    /// What a reading at `x` would show now, less the prior's level and with all its errors.
    pub(super) fn next_reading(&self, output: usize, x: &[f64], variance: f64) -> Estimate {
        let (state, query) = (&self.outputs[output], &mut self.query(x, self.now));
        let Estimate { mean, std } =
            self.value(output, &state.beliefs[0], query, Some(state.shown));
        Estimate { mean, std: std.hypot(self.noise_at_level(output, mean, variance)) }
    }

    /// What the others lead to expect of point `k`, which is not among those that count, with the
    /// standard error of that. Its own fresh error comes apart.
    pub(super) fn expect_at_point(&self, output: usize, k: usize) -> (Estimate, f64) {
        let (belief, point) = (&self.outputs[output].beliefs[0], &self.points.list[k]);
        let (entry, mut whitened) =
            (&point.entries[output], self.covariances(belief.hypothesis, k, self.points.len()));
        let prior = whitened[k];
        belief.factor.borrow().whiten(&mut whitened, 0);
        let solved = Solved { variance: (prior - dot(&whitened, &whitened)).max(0.0), whitened };
        let expected = belief.combine(&solved, entry.regressors[0], Some(entry.regressors[1]));
        let scatter =
            if point.changes > 0.0 { belief.hypothesis.change.noise_variance() } else { 1.0 };
        (expected, self.noise_at_level(output, expected.mean, entry.variance * scatter))
    }

    /// The fresh error at a `level`, for a reading with this told `variance`.
    pub(super) fn noise_at_level(&self, output: usize, level: f64, variance: f64) -> f64 {
        let belief = &self.outputs[output].beliefs[0];
        belief.noise * variance.sqrt() * self.level_factor(output, belief.hypothesis, level)
    }

    pub(super) fn fresh_noise(&self, output: usize, x: &DVector<f64>) -> f64 {
        let state = &self.outputs[output];
        let level = state.beliefs[0].hypothesis.level.map(|_| self.surface(output, x));
        self.noise_at_level(output, level.unwrap_or(0.0), state.variance)
    }

    /// The mean less the prior's level, in a time that is only linear in the points.
    pub(super) fn surface(&self, output: usize, x: &DVector<f64>) -> f64 {
        let (belief, points) = (&self.outputs[output].beliefs[0], &self.points);
        let weights = self.weights(output);
        let parts =
            belief.hypothesis.plant().zip(weights.iter()).map(|((_, shape, _), weights)| {
                dot(&shape.column(x.as_slice(), &points.places, points.len()), weights)
            });
        let trend = self.trend.as_ref().filter(|trend| trend.has(output));
        let trend = trend.map_or(0.0, |trend| trend.changes(x.as_slice())[output]);
        parts.sum::<f64>() + belief.settling() * belief.multiples[0] * trend
    }

    /// For each kernel of the plant, the weight that its shape around each point has now.
    pub(super) fn weights(&self, output: usize) -> Rc<[Vec<f64>]> {
        let make = || {
            let belief = &self.outputs[output].beliefs[0];
            let weights = belief.factor.borrow().weights(belief.whitened.residuals());
            let of_term = |(term, _, gain): (Term, _, f64)| {
                let mut weights =
                    Vec::from_iter(weights.iter().map(|weight| gain * belief.settling() * weight));
                self.points.fade(term, &mut weights, self.now);
                weights
            };
            belief.hypothesis.plant().map(of_term).collect()
        };
        self.weights.borrow_mut().entry(output).or_insert_with(make).clone()
    }
}

impl Belief {
    /// Adds what the regressors say to what the kernels do.
    fn combine(&self, solved: &Solved, trend: f64, before: Option<f64>) -> Estimate {
        let whitened = &self.whitened;
        let (mean, std) =
            (dot(&solved.whitened, whitened.residuals()), self.noise * solved.variance.sqrt());
        if whitened.regressors.iter().all(Vec::is_empty) {
            return Estimate { mean, std };
        }
        let new = mean + self.multiples[0] * trend;
        let regressors = Vector2::new(trend, before.unwrap_or(new * self.settling()));
        let untested =
            regressors.map_with_location(|j, _, regressor| match &whitened.regressors[j] {
                list if list.is_empty() => 0.0,
                list => regressor - dot(&solved.whitened, list),
            });
        let std = (std * std + untested.dot(&(self.covariance * untested)).max(0.0)).sqrt();
        Estimate {
            mean: new + self.multiples[1] * regressors[1],
            std: if before.is_some() { std } else { std * self.settling() },
        }
    }
}
