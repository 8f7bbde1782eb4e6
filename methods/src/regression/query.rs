//! What the regression says at one point.

use std::collections::BTreeMap;
use std::rc::Rc;

use nalgebra::{DMatrix, DVector};

use super::factor::dot;
use super::hypothesis::Hypothesis;
use super::kernel::Term;
use super::{Belief, Regression, Trend};

/// A point, with the work that outputs can share. Unless it says otherwise, each answer is by the
/// output's likeliest hypothesis.
#[derive(Clone)]
pub(crate) struct Query<'r> {
    pub(super) regression: &'r Regression<'r>,
    pub x: DVector<f64>,
    time: f64,
    trend: Option<Rc<DVector<f64>>>,
    columns: Vec<(Term, Vec<f64>)>,
    /// L⁻¹k, and the variance that is left in units of the noise's.
    solved: Vec<(Hypothesis, Vec<f64>, f64)>,
    derivatives: BTreeMap<Term, Rc<DMatrix<f64>>>,
    /// The same two for the gradient.
    whitened_derivatives: BTreeMap<Hypothesis, (Rc<[f64]>, DMatrix<f64>)>,
}

/// What is known of an output's gradient at a point.
pub(crate) struct Slopes {
    pub mean: DVector<f64>,
    pub covariance: DMatrix<f64>,
    /// L⁻¹∇k, with a column for each variable.
    whitened: Rc<[f64]>,
}

impl Regression<'_> {
    pub(crate) fn at(&self, x: DVector<f64>) -> Query<'_> {
        self.at_time(x, self.now)
    }

    pub(crate) fn at_time(&self, x: DVector<f64>, time: f64) -> Query<'_> {
        Query {
            regression: self,
            x,
            time,
            trend: None,
            columns: Vec::new(),
            solved: Vec::new(),
            derivatives: BTreeMap::new(),
            whitened_derivatives: BTreeMap::new(),
        }
    }

    /// The fitted value of `output` as a function, which is quicker than a query at many points.
    pub(crate) fn surface(&self, output: usize) -> impl Fn(&DVector<f64>) -> f64 {
        let belief = self.beliefs[output][0];
        let terms = self.weights(output);
        move |x| {
            let part = |(term, weights): &(Term, Vec<f64>)| {
                dot(&term.shape.column(x.as_slice(), &self.points.places, self.len()), weights)
            };
            let trend = self.trend_of(belief).map_or(0.0, |it| it.changes(x.as_slice())[output]);
            self.origin[output] + belief.multiple * trend + terms.iter().map(part).sum::<f64>()
        }
    }

    /// The weight that each term's shape around each point has in `output` now.
    fn weights(&self, output: usize) -> Vec<(Term, Vec<f64>)> {
        let hypothesis = self.beliefs[output][0].hypothesis;
        let fitted = &self.fits[&hypothesis];
        let weights = fitted.factor.weights(fitted.whitened[&output].residuals());
        let of_term = |(term, gain): (Term, f64)| {
            let mut weights = Vec::from_iter(weights.iter().map(|weight| gain * weight));
            term.fade(&mut weights, &self.points.times, self.now);
            (term, weights)
        };
        hypothesis.terms().map(of_term).collect()
    }

    fn trend_of(&self, belief: Belief) -> Option<&Trend<'_>> {
        self.trend.as_ref().filter(|_| belief.multiple_std > 0.0)
    }

    /// How much of the trend `output` follows, and the standard error of that.
    pub(crate) fn multiple_of_trend(&self, output: usize) -> (f64, f64) {
        (self.beliefs[output][0].multiple, self.beliefs[output][0].multiple_std)
    }
}

impl Query<'_> {
    fn likeliest(&self, output: usize) -> Belief {
        self.regression.beliefs[output][0]
    }

    /// The index of `hypothesis` in `solved`.
    fn solve(&mut self, hypothesis: Hypothesis) -> usize {
        if let Some(index) = self.solved.iter().position(|(of, ..)| *of == hypothesis) {
            return index;
        }
        let points = &self.regression.points;
        let (mut whitened, mut prior) = (vec![0.0; points.len()], 0.0);
        for (term, gain) in hypothesis.terms() {
            let index = self.columns.iter().position(|(of, _)| *of == term).unwrap_or_else(|| {
                self.columns
                    .push((term, points.column(term, self.x.as_slice(), self.time, points.len())));
                self.columns.len() - 1
            });
            whitened.iter_mut().zip(&self.columns[index].1).for_each(|(sum, it)| *sum += gain * it);
            prior += gain * term.shape.at(self.x.iter().map(|_| 0.0));
        }
        self.regression.fits[&hypothesis].factor.whiten(&mut whitened, 0);
        let variance = (prior - dot(&whitened, &whitened)).max(4.0 * f64::EPSILON * prior);
        self.solved.push((hypothesis, whitened, variance));
        self.solved.len() - 1
    }

    pub(super) fn by(&mut self, belief: Belief, output: usize) -> (f64, f64) {
        let index = self.solve(belief.hypothesis);
        let ((_, whitened, variance), regression) = (&self.solved[index], self.regression);
        let fitted = &regression.fits[&belief.hypothesis].whitened[&output];
        let value = regression.origin[output] + dot(whitened, fitted.residuals());
        let std = belief.noise * variance.sqrt();
        let Some(trend) = regression.trend_of(belief) else { return (value, std) };
        let trend = self.trend.get_or_insert_with(|| trend.changes(self.x.as_slice()))[output];
        let untested = trend - dot(whitened, &fitted.trend);
        (value + belief.multiple * trend, std.hypot(belief.multiple_std * untested))
    }

    /// The value of `output`, and its standard error.
    pub(crate) fn value(&mut self, output: usize) -> (f64, f64) {
        self.by(self.likeliest(output), output)
    }

    /// The gradient of the value of `output` plus so many `deviations` of its standard error.
    pub(crate) fn gradient(&mut self, output: usize, deviations: f64) -> DVector<f64> {
        let belief @ Belief { hypothesis, noise, .. } = self.likeliest(output);
        let (index, fitted) = (self.solve(hypothesis), &self.regression.fits[&hypothesis]);
        let (_, whitened, variance) = &self.solved[index];
        let of_error = deviations * noise / variance.sqrt();
        let residuals = fitted.whitened[&output].residuals();
        let both = residuals.iter().zip(whitened).map(|(y, k)| y - of_error * k);
        let weights = DVector::from_vec(fitted.factor.weights(&both.collect::<Vec<_>>()));
        let of_trend = self.gradient_of_trend(belief, output);
        hypothesis.terms().fold(of_trend, |sum, (term, gain)| {
            sum + self.derivatives(term).tr_mul(&weights) * gain
        })
    }

    fn gradient_of_trend(&self, belief: Belief, output: usize) -> DVector<f64> {
        match self.regression.trend_of(belief) {
            Some(trend) => trend.gradient(&self.x, output) * belief.multiple,
            None => DVector::zeros(self.x.len()),
        }
    }

    /// The Hessian of the values of some outputs, summed with their weights.
    pub(crate) fn hessian(&self, outputs: impl Iterator<Item = (usize, f64)>) -> DMatrix<f64> {
        let (regression, d) = (self.regression, self.x.len());
        let (mut by_shape, mut of_trend) = (BTreeMap::new(), Vec::new());
        for (output, weight) in outputs {
            for (term, weights) in regression.weights(output) {
                let sum =
                    by_shape.entry(term.shape).or_insert_with(|| DVector::zeros(regression.len()));
                sum.axpy(weight, &weights.into(), 1.0);
            }
            of_trend.push((output, weight * self.likeliest(output).multiple));
        }
        let each = by_shape.iter().map(|(shape, sum)| {
            shape.curvature(self.x.as_slice(), &regression.points.places, sum.as_slice())
        });
        let of_trend = regression.trend.iter().map(|trend| trend.hessian(&self.x, &of_trend));
        each.chain(of_trend).fold(DMatrix::zeros(d, d), |sum, hessian| sum + hessian)
    }

    /// The derivatives of the covariances with every point, with a column for each variable.
    fn derivatives(&mut self, term: Term) -> Rc<DMatrix<f64>> {
        let points = &self.regression.points;
        let make = || {
            let mut slopes = term.shape.slopes(self.x.as_slice(), &points.places);
            let columns = slopes.as_mut_slice().chunks_mut(points.len());
            columns.for_each(|column| term.fade(column, &points.times, self.time));
            Rc::new(slopes)
        };
        self.derivatives.entry(term).or_insert_with(make).clone()
    }

    pub(crate) fn slopes(&mut self, output: usize) -> Slopes {
        let belief @ Belief { hypothesis, noise, .. } = self.likeliest(output);
        let (fitted, of_trend) =
            (&self.regression.fits[&hypothesis], self.gradient_of_trend(belief, output));
        let terms =
            Vec::from_iter(hypothesis.terms().map(|(term, gain)| (self.derivatives(term), gain)));
        let (d, count) = (self.x.len(), self.regression.len());
        let shared = self.whitened_derivatives.entry(hypothesis).or_insert_with(|| {
            let (mut whitened, mut prior) = (vec![0.0; d * count], 0.0);
            for (derivatives, gain) in &terms {
                whitened
                    .iter_mut()
                    .zip(derivatives.as_slice())
                    .for_each(|(sum, it)| *sum += gain * it);
                prior += gain;
            }
            whitened.chunks_mut(count).for_each(|column| fitted.factor.whiten(column, 0));
            let mut covariance = DMatrix::identity(d, d) * (prior * (1.0 + 1e-14));
            for (j, k) in (0..d).flat_map(|j| (0..=j).map(move |k| (j, k))) {
                covariance[(j, k)] -=
                    dot(&whitened[j * count..][..count], &whitened[k * count..][..count]);
            }
            covariance.fill_upper_triangle_with_lower_triangle();
            (whitened.into(), covariance)
        });
        let mean =
            shared.0.chunks(count).map(|column| dot(column, fitted.whitened[&output].residuals()));
        Slopes {
            mean: DVector::from_iterator(d, mean) + of_trend,
            covariance: &shared.1 * (noise * noise),
            whitened: shared.0.clone(),
        }
    }

    /// The covariances of the value and the `slopes` of `output` here with a reading at `other`,
    /// each over that reading's standard deviation. Their squares are what it would take off the
    /// variances.
    pub(crate) fn learned_from(
        &mut self,
        other: &mut Self,
        output: usize,
        slopes: &Slopes,
    ) -> (f64, DVector<f64>) {
        let Belief { hypothesis, noise, .. } = self.likeliest(output);
        let (here, there) = (self.solve(hypothesis), other.solve(hypothesis));
        let ((_, here, _), (_, there, variance)) = (&self.solved[here], &other.solved[there]);
        let (scale, offset) = (noise / (1.0 + variance).sqrt(), &self.x - &other.x);
        let (mut of_value, mut prior) = (-dot(here, there), &offset * 0.0);
        for (Term { shape, .. }, gain) in hypothesis.terms() {
            of_value += gain * shape.at(offset.iter().copied());
            prior += shape.slopes_at(offset.clone()) * gain;
        }
        let columns = slopes.whitened.chunks(there.len());
        let of_slopes =
            prior.iter().zip(columns).map(|(prior, column)| (prior - dot(column, there)) * scale);
        (of_value * scale, DVector::from_iterator(self.x.len(), of_slopes))
    }
}
