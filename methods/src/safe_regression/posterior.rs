//! The surrogate's posterior over the raw outputs, carried through the formulas of the goal.

use nalgebra::{DMatrix, DVector};
use szoqq_surrogate::{Estimate, Surrogate};

use super::chart::Chart;
use super::conditions::Conditioned;
use super::goal::Goal;

/// In widths, the length of the differences that give the derivatives of a formula.
const STEP: f64 = 1e-4;

/// What the fit says of each *row*: the objective, to minimize, at 0, and from 1 the constraints,
/// which hold at or below 0. A place has an entry for each free variable, and the range of each is
/// about 1.
pub struct Posterior<'m> {
    pub(super) surrogate: Conditioned<'m>,
    pub(super) goal: Goal,
    pub(super) chart: Chart,
    pub(super) rows: usize,
    /// For each output, by how many times its noise the plant itself may be off in one sample.
    pub(super) scatter: Vec<f64>,
}

/// A row as a linear function of the outputs near their means.
struct Tangent {
    value: f64,
    /// Each output that it reads, with the slope in it.
    slopes: Vec<(usize, f64)>,
}

impl Posterior<'_> {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Whether `row` reads no output, so that its formula is all there is to it.
    pub(super) fn is_known(&self, row: usize) -> bool {
        self.goal.inputs(row).is_empty()
    }

    /// The fitted value of `row`. It is +∞ where its formula has none.
    pub fn mean(&self, row: usize, place: &DVector<f64>) -> f64 {
        self.formula(row, place, &|output| self.surrogate.mean(output, place))
    }

    /// The same with its standard error.
    pub fn estimate(&self, row: usize, place: &DVector<f64>) -> Estimate {
        self.carry(row, place, |output| self.surrogate.estimate(output, place))
    }

    /// The standard deviation of the fresh error in a reading of `row`.
    pub fn noise(&self, row: usize, place: &DVector<f64>) -> f64 {
        self.combined(row, place, |output| self.surrogate.noise(output, place))
    }

    /// What independent errors of the size `of` each output come to in `row`.
    pub(super) fn combined(
        &self,
        row: usize,
        place: &DVector<f64>,
        of: impl Fn(usize) -> f64,
    ) -> f64 {
        self.slopes(row, place).into_iter().map(|(it, slope)| slope * of(it)).fold(0.0, f64::hypot)
    }

    /// The covariance of the values of `row` at `place` and at `other`.
    pub fn covariance(&self, row: usize, place: &DVector<f64>, other: &DVector<f64>) -> f64 {
        let slopes = self.slopes(row, place).into_iter().zip(self.slopes(row, other));
        slopes.map(|((it, a), (_, b))| a * b * self.surrogate.covariance(it, place, other)).sum()
    }

    /// The most that `row` can be, as surely as a normal variable is within so many `deviations`.
    pub fn upper_bound(&self, row: usize, place: &DVector<f64>, deviations: f64) -> f64 {
        self.bound(row, place, &|output| self.surrogate.interval(output, place, deviations))
    }

    /// The same with no short cut, which [`upper_bound`](Self::upper_bound) then learns from.
    pub(super) fn vet(&mut self, row: usize, place: &DVector<f64>, deviations: f64) -> f64 {
        let inputs = self.goal.inputs(row);
        let each =
            Vec::from_iter(inputs.iter().map(|&it| self.surrogate.vet(it, place, deviations)));
        self.bound(row, place, &|output| each[position(inputs, output)])
    }

    /// What the next reading of `row` would show.
    pub(super) fn expect(&self, row: usize, place: &DVector<f64>) -> Estimate {
        self.carry(row, place, |output| self.surrogate.expect(output, place))
    }

    /// By how much `row` changes from one of the `times` to the other.
    pub(super) fn change(&self, row: usize, place: &DVector<f64>, times: [f64; 2]) -> Estimate {
        let add = |sum: Estimate, (output, slope): (usize, f64)| {
            let Estimate { mean, std } = self.surrogate.change(output, place, times);
            Estimate { mean: sum.mean + slope * mean, std: sum.std.hypot(slope * std) }
        };
        self.slopes(row, place).into_iter().fold(Estimate { mean: 0.0, std: 0.0 }, add)
    }

    /// The share of a reading's error that would be new, in the output of `rows` where that is most.
    pub(super) fn novelty(&self, rows: &[usize], place: &DVector<f64>) -> f64 {
        let outputs = [0].iter().chain(rows).flat_map(|&row| self.goal.inputs(row));
        outputs.map(|&output| self.surrogate.novelty(output, place)).fold(0.0, f64::max)
    }

    /// The gradient of the value of `row` plus so many `deviations` of its standard error.
    pub(super) fn gradient(
        &self,
        row: usize,
        place: &DVector<f64>,
        deviations: f64,
    ) -> DVector<f64> {
        let mut gradient = DVector::zeros(place.len());
        for (output, slope) in self.slopes(row, place) {
            gradient += self.surrogate.gradient(output, place, deviations * slope.signum()) * slope;
        }
        if self.goal.as_plain(row).is_none() {
            let held = self.along_planes(row, place, false);
            let step = |j: usize, side: f64| held(&unit(place.len(), j, side * STEP));
            gradient +=
                DVector::from_fn(place.len(), |j, _| slope(step(j, -1.0), step(j, 1.0), STEP));
        }
        gradient
    }

    /// The Hessian of the values of some rows, summed with their weights.
    pub(super) fn hessian(&self, rows: &[(usize, f64)], place: &DVector<f64>) -> DMatrix<f64> {
        let (d, mut outputs) = (place.len(), Vec::new());
        let mut hessian = DMatrix::zeros(d, d);
        for &(row, weight) in rows {
            outputs.extend(
                self.slopes(row, place).into_iter().map(|(it, slope)| (it, weight * slope)),
            );
            if self.goal.as_plain(row).is_none() {
                let curved = self.along_planes(row, place, true);
                let across = |j: usize, k: usize, side: f64| {
                    let at = |by: f64| curved(&(unit(d, j, by * STEP) + unit(d, k, side * STEP)));
                    slope(at(-1.0), at(1.0), STEP)
                };
                let bend = |j, k| slope(across(j, k, -1.0), across(j, k, 1.0), STEP);
                hessian += DMatrix::from_fn(d, d, bend) * weight;
            }
        }
        hessian + self.surrogate.hessian(&outputs, place)
    }

    /// The covariance of the gradient of `row`.
    pub(super) fn slope_covariance(&self, row: usize, place: &DVector<f64>) -> DMatrix<f64> {
        let each = self.slopes(row, place).into_iter();
        let each =
            each.map(|(it, slope)| self.surrogate.slope_covariance(it, place) * slope.powi(2));
        each.fold(DMatrix::zeros(place.len(), place.len()), |sum, it| sum + it)
    }

    /// What each output's reading at `other` would tell of the value and the gradient of `row`.
    pub(super) fn learned_from(
        &self,
        row: usize,
        place: &DVector<f64>,
        other: &DVector<f64>,
    ) -> Vec<(f64, DVector<f64>)> {
        let learned = |(output, slope): (usize, f64)| {
            let (of_value, of_slopes) = self.surrogate.learned_from(output, place, other);
            (of_value * slope, of_slopes * slope)
        };
        self.slopes(row, place).into_iter().map(learned).collect()
    }

    pub(super) fn formula(
        &self,
        row: usize,
        place: &DVector<f64>,
        raw: &dyn Fn(usize) -> f64,
    ) -> f64 {
        let value = match self.goal.as_plain(row) {
            Some((output, factor, offset)) => factor * raw(output) + offset,
            None => self.goal.value(row, &self.chart.point(place.as_slice()), raw),
        };
        if value.is_finite() { value } else { f64::INFINITY }
    }

    /// The formula of `row` after a step, with its outputs held at their means, or else `moving`
    /// along their tangent planes.
    fn along_planes(
        &self,
        row: usize,
        place: &DVector<f64>,
        moving: bool,
    ) -> impl Fn(&DVector<f64>) -> f64 {
        let (inputs, fit, place) = (self.goal.inputs(row), &self.surrogate, place.clone());
        let plane =
            |&it: &usize| (fit.mean(it, &place), moving.then(|| fit.gradient(it, &place, 0.0)));
        let planes = Vec::from_iter(inputs.iter().map(plane));
        move |step| {
            self.formula(row, &(&place + step), &|output| {
                let (mean, gradient) = &planes[position(inputs, output)];
                mean + gradient.as_ref().map_or(0.0, |it| it.dot(step))
            })
        }
    }

    fn slopes(&self, row: usize, place: &DVector<f64>) -> Vec<(usize, f64)> {
        if let Some((output, factor, _)) = self.goal.as_plain(row) {
            return vec![(output, factor)];
        }
        let each = self.goal.inputs(row).iter().map(|&it| self.surrogate.estimate(it, place));
        self.tangent(row, place, &Vec::from_iter(each)).slopes
    }

    /// Its slopes are secants over one standard error, which a kink within that does not hide.
    fn tangent(&self, row: usize, place: &DVector<f64>, estimates: &[Estimate]) -> Tangent {
        let inputs = self.goal.inputs(row);
        let moved = |moved: usize, by: f64| {
            let raw =
                |it: usize| estimates[position(inputs, it)].mean + f64::from(it == moved) * by;
            self.formula(row, place, &raw)
        };
        let secant = |(&output, Estimate { mean, std }): (&usize, &Estimate)| {
            let step = std.max(1e-8 * mean.abs()).max(f64::MIN_POSITIVE);
            (output, slope(moved(output, -step), moved(output, step), step))
        };
        Tangent {
            value: moved(usize::MAX, 0.0),
            slopes: inputs.iter().zip(estimates).map(secant).collect(),
        }
    }

    fn carry(&self, row: usize, place: &DVector<f64>, of: impl Fn(usize) -> Estimate) -> Estimate {
        if let Some((output, factor, offset)) = self.goal.as_plain(row) {
            let Estimate { mean, std } = of(output);
            return Estimate { mean: factor * mean + offset, std: factor.abs() * std };
        }
        let each = Vec::from_iter(self.goal.inputs(row).iter().map(|&output| of(output)));
        let Tangent { value, slopes } = self.tangent(row, place, &each);
        let stds = slopes.iter().zip(&each).map(|((_, slope), it)| slope * it.std);
        Estimate { mean: value, std: stds.fold(0.0, f64::hypot) }
    }

    /// The errors of different outputs are independent, and add in squares if the formula is linear.
    /// Any other is bounded over the whole box of their intervals.
    fn bound(&self, row: usize, place: &DVector<f64>, interval: &dyn Fn(usize) -> [f64; 2]) -> f64 {
        let widened = |output: usize| match (self.scatter[output], interval(output)) {
            (0.0, interval) => interval,
            (deviations, [low, high]) => {
                let scatter = deviations * self.surrogate.noise(output, place);
                let (middle, half) = (0.5 * (low + high), scatter.hypot(0.5 * (high - low)));
                [middle - half, middle + half]
            }
        };
        if let Some((output, factor, offset)) = self.goal.as_plain(row) {
            return factor * widened(output)[usize::from(factor > 0.0)] + offset;
        }
        let inputs = self.goal.inputs(row);
        let each = Vec::from_iter(inputs.iter().map(|&output| widened(output)));
        if self.goal.formulas.is_affine(row) {
            let centred = |[low, high]: [f64; 2]| Estimate {
                mean: 0.5 * (low + high),
                std: 0.5 * (high - low),
            };
            let Estimate { mean, std } =
                self.carry(row, place, |it| centred(each[position(inputs, it)]));
            return mean + std;
        }
        self.goal
            .formulas
            .upper_bound(row, &self.chart.point(place.as_slice()), &|it| each[position(inputs, it)])
    }
}

/// Of `output` among the `inputs` of a row, which are in rising order.
fn position(inputs: &[usize], output: usize) -> usize {
    inputs.partition_point(|&earlier| earlier < output)
}

fn unit(dimension: usize, j: usize, length: f64) -> DVector<f64> {
    DVector::from_fn(dimension, |k, _| if k == j { length } else { 0.0 })
}

/// Between two values that are a `step` either way, or 0 if one of them is missing.
fn slope(before: f64, after: f64, step: f64) -> f64 {
    Some((after - before) / (2.0 * step)).filter(|slope| slope.is_finite()).unwrap_or(0.0)
}
