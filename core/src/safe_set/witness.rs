//! Proven bounds from single samples: cones around them, and slopes from their differences.
//!
//! Every stored value is within its error of the truth, all at once, so a bound may pick and weigh
//! them as it likes. docs/safety.md has the proofs.

use std::sync::{Arc, OnceLock};

use nalgebra::{DMatrix, DVector};

use super::local::{Gradients, Local, ROUNDING};
use super::{Region, SafeSet};
use crate::point::Point;

/// The cones of so many samples nearest to a place are tried there. Under conditions, a near one
/// may tell little.
const CONES: usize = 12;
const CONES_UNDER_CONDITIONS: usize = 96;

/// A slope is made of so many samples for each variable, whose weights are refined up to so often.
const FOR_A_SLOPE: usize = 5;
const REWEIGHINGS: usize = 6;

/// The multiple of an output's arithmetic error that covers the rounding of places and sums.
const OF_ARITHMETIC: f64 = 64.0;

/// The time and the conditions of the next sample.
pub(super) type Moment = (f64, Vec<f64>);

/// A sample, and what it says of each output at the time of the next.
#[derive(Debug)]
pub(super) struct Witness {
    pub x: Vec<f64>,
    pub values: Vec<f64>,
    pub errors: Vec<f64>,
}

/// All that bounds the constraints around an anchor, besides its [`Region`]'s own numbers.
#[derive(Debug)]
pub(super) struct Testimony {
    pub local: Arc<Local>,
    pub anchor: Vec<f64>,
    witnesses: Arc<[Witness]>,
    /// The step from the anchor to each, and the size that each variable counts in for nearness.
    offsets: DMatrix<f64>,
    size: DVector<f64>,
    /// What each output has to stay below 0 by.
    pub kept: Vec<f64>,
    /// The part of that which is arithmetic, for an output with no noise to cover it.
    pub rounding: Vec<f64>,
    cones: usize,
    /// For each output whose differences can be believed: the witnesses that tell most of its
    /// gradient, once they have been asked for.
    telling: Vec<Option<OnceLock<Telling>>>,
}

/// Witnesses by their index, each with how far it may be from the tangent plane at the anchor.
type Telling = Vec<(usize, f64)>;

impl SafeSet<'_> {
    /// The most that arithmetic can do to `row` at a point whose length is `extent`.
    fn rounding(&self, row: usize, extent: f64) -> f64 {
        let leverage = self.constants.lipschitz[row] * extent;
        OF_ARITHMETIC * self.sampler.errors().arithmetic_with(row, leverage)
    }

    /// The same with all other errors that repeat.
    pub(super) fn lasting_error(&self, row: usize, extent: f64) -> f64 {
        let errors = self.sampler.errors();
        errors.systematic(row, errors.magnitude(row)) + self.rounding(row, extent)
    }

    pub(super) fn extent(&self, point: &Point) -> f64 {
        self.space.lengths(|j| point.x[j]).norm()
    }

    /// The stored samples that the constants speak of, and that no fit has set aside.
    pub(super) fn credible(&self) -> impl DoubleEndedIterator<Item = &Point> {
        let ledger = self.sampler.ledger();
        ledger.samples.points().iter().filter(|point| {
            point.values.len() == self.outputs()
                && self.problem().admits(&point.x)
                && !ledger.doubted.iter().any(|n| (point.sample..=point.last_sample()).contains(n))
        })
    }

    /// How far the values of a stored `point` were from the truth when they were read.
    pub(super) fn errors_when_read(&self, point: &Point) -> Vec<f64> {
        let (errors, extent) = (self.sampler.errors(), self.extent(point));
        let spread = errors.spread(point.readings, point.last_sample());
        let error = |row: usize| errors.std(row) * spread + self.lasting_error(row, extent);
        (0..self.outputs()).map(error).collect()
    }

    pub(super) fn witnesses(&self, (time, conditions): &Moment) -> Arc<[Witness]> {
        let witness = |point: &Point| {
            let (mut values, mut errors) =
                (point.values.as_slice().to_vec(), self.errors_when_read(point));
            for row in 1..self.outputs() {
                errors[row] += self.sampler.errors().drift_since(row, point, *time);
                if self.has_conditions() {
                    for [least, most] in self.shifts(row, point, conditions)? {
                        values[row] += least.midpoint(most);
                        errors[row] += 0.5 * (most - least);
                    }
                }
            }
            Some(Witness { x: point.x.clone(), values, errors })
        };
        self.credible().filter_map(witness).collect()
    }

    pub(super) fn testimony(
        &self,
        anchor: &Point,
        witnesses: Arc<[Witness]>,
        local: Arc<Local>,
    ) -> Testimony {
        let mut offsets = DMatrix::zeros(self.dimension(), witnesses.len());
        for (mut offset, witness) in offsets.column_iter_mut().zip(witnesses.iter()) {
            offset.copy_from(&self.space.displacement(&anchor.x, &witness.x));
        }
        let has_slope = |row: usize| {
            self.constants.smoothness[row].is_finite() && self.sampler.errors().has_shown_slope(row)
        };
        let (extent, is_exact) = (self.extent(anchor), |row| self.sampler.errors().std(row) == 0.0);
        let rounding = |row| if is_exact(row) { self.rounding(row, extent) } else { 0.0 };
        Testimony {
            rounding: (0..self.outputs()).map(rounding).collect(),
            cones: if self.has_conditions() { CONES_UNDER_CONDITIONS } else { CONES },
            local,
            anchor: anchor.x.clone(),
            witnesses,
            offsets,
            size: self.space.size.clone(),
            kept: (0..self.outputs()).map(|row| self.lasting_error(row, extent)).collect(),
            telling: (0..self.outputs()).map(|row| has_slope(row).then(OnceLock::new)).collect(),
        }
    }
}

impl Testimony {
    /// The places of the witnesses that prove themselves feasible.
    pub(super) fn proven_places(&self) -> impl Iterator<Item = &[f64]> {
        let holds = |it: &&Witness| {
            (1..self.kept.len()).all(|row| it.values[row] + it.errors[row] + self.kept[row] <= 0.0)
        };
        self.witnesses.iter().filter(holds).map(|it| &it.x[..])
    }

    /// The witnesses whose cones are tried at `step`.
    pub(super) fn nearest(&self, step: &DVector<f64>) -> Vec<usize> {
        let columns = self.offsets.as_slice().chunks_exact(step.len());
        let distance = |offset: &[f64]| -> f64 {
            let each = offset.iter().zip(step.as_slice()).zip(self.size.as_slice());
            each.map(|((offset, step), size)| ((offset - step) / size).powi(2)).sum()
        };
        least(columns.map(distance).collect(), self.cones)
    }

    /// The least excess of `row` at `step` by the cone of any witness `among` these.
    pub(super) fn by_cones(&self, row: usize, step: &DVector<f64>, among: &[usize]) -> f64 {
        let x = self.local.moved(&self.anchor, step);
        let cone = |&k: &usize| {
            let Witness { x: from, values, errors, .. } = &self.witnesses[k];
            let rise = self.local.gradients(row, from, &x).rise(&(step - self.offsets.column(k)));
            values[row] + errors[row] + rise + self.kept[row]
        };
        among.iter().map(cone).fold(f64::INFINITY, f64::min)
    }

    /// The most that `row` rises by from the anchor over `step`, given its `slope` along that.
    pub(super) fn rise(&self, row: usize, step: &DVector<f64>, slope: f64) -> f64 {
        let (from, to) = (&self.anchor, &self.local.moved(&self.anchor, step));
        let by_descent = slope * step.norm() + self.local.bend(row, from, to, step);
        self.local.gradients(row, from, to).rise(step).min(by_descent)
    }

    /// The most that the slope of `row` at the anchor can be along `step`.
    pub(super) fn slope(&self, region: &Region, row: usize, step: &DVector<f64>) -> f64 {
        let Some(direction) = step.try_normalize(0.0) else { return 0.0 };
        let declared = self.local.gradients(row, &self.anchor, &self.anchor);
        let unseen = |rest: &DVector<f64>| {
            let by_patch =
                region.gradients.column(row).dot(rest) + region.errors[row] * rest.norm();
            declared.rise(rest).min(by_patch)
        };
        let radius = region.errors[row].min(declared.longest());
        let by_samples = self.by_differences(row, &direction, (&declared, radius), unseen);
        by_samples.min(unseen(&direction))
    }

    /// Writes `direction` as Σwₖdₖ + r, for the offsets dₖ and weights that sum to 0. Any weights
    /// give a true bound. These come from reweighted least squares on what the errors and r cost,
    /// and never from the values, so that they cannot seek out a sample that breaks the assumptions.
    fn by_differences(
        &self,
        row: usize,
        direction: &DVector<f64>,
        (declared, radius): (&Gradients, f64),
        unseen: impl Fn(&DVector<f64>) -> f64,
    ) -> f64 {
        let (d, telling) = (direction.len(), self.telling(row));
        if telling.len() < 2 || !radius.is_normal() {
            return f64::INFINITY;
        }
        let offsets = self.offsets.select_columns(telling.iter().map(|(k, _)| k));
        let features = offsets.clone().insert_row(0, 1.0);
        let (transposed, aim) = (features.transpose(), direction.clone().insert_row(0, 0.0));
        let column = |of: &dyn Fn(usize, f64) -> f64| {
            DVector::from_iterator(telling.len(), telling.iter().map(|&(k, doubt)| of(k, doubt)))
        };
        let doubts = column(&|_, doubt| doubt.max(1e-100));
        let surest = doubts.imin();
        let origin = self.witnesses[telling[surest].0].values[row];
        let changes = column(&|k, _| self.witnesses[k].values[row] - origin);
        let widths = DVector::from_fn(d, |j, _| declared.doubt(j).max(1e-6 * radius));
        let mut trust = doubts.map(|doubt| doubt.powi(-2));
        let mut ridge = widths.map(|width| width.min(radius).powi(-2));
        let (mut best, mut cost) = (f64::INFINITY, f64::INFINITY);
        for _ in 0..REWEIGHINGS {
            let mut weighted = features.clone();
            weighted.column_iter_mut().zip(&trust).for_each(|(mut column, it)| column *= *it);
            let mut gram = weighted * &transposed;
            (0..d).for_each(|j| gram[(j + 1, j + 1)] += ridge[j] + 1e-13 * gram[(j + 1, j + 1)]);
            let Some(factor) = gram.cholesky() else { break };
            let mut weights = (&transposed * factor.solve(&aim)).component_mul(&trust);
            weights[surest] = 0.0;
            weights[surest] = -weights.sum();
            let (rest, sizes) = (direction - &offsets * &weights, weights.abs());
            let rounding = ROUNDING * sizes.dot(&changes.abs());
            best = best.min(weights.dot(&changes) + sizes.dot(&doubts) + unseen(&rest) + rounding);
            let before = std::mem::replace(&mut cost, sizes.dot(&doubts) + radius * rest.norm());
            if cost > 0.97 * before {
                break;
            }
            trust = sizes.add_scalar(1e-6 * sizes.max()).component_div(&doubts);
            let of_length = (rest.norm() + 1e-9) / radius;
            ridge = rest.zip_map(&widths, |rest, width| of_length.max((rest.abs() + 1e-9) / width));
        }
        best
    }

    fn telling(&self, row: usize) -> &[(usize, f64)] {
        let Some(cell) = &self.telling[row] else { return &[] };
        cell.get_or_init(|| {
            let doubt = |(k, it): (usize, &Witness)| {
                let offset = self.offsets.column(k).into_owned();
                it.errors[row] + self.local.bend(row, &self.anchor, &it.x, &offset)
            };
            let doubts = Vec::from_iter(self.witnesses.iter().enumerate().map(doubt));
            // The surest give the value, and those with the least doubt for their distance the slopes.
            let each = doubts.iter().zip(self.offsets.column_iter());
            let of_slopes = each.map(|(doubt, offset)| doubt / offset.norm()).collect();
            let mut chosen = least(of_slopes, FOR_A_SLOPE * (self.offsets.nrows() + 1));
            chosen.extend(least(doubts.clone(), 2));
            chosen.sort_unstable();
            chosen.dedup();
            chosen.into_iter().map(|k| (k, doubts[k])).filter(|it| it.1.is_finite()).collect()
        })
    }
}

/// The indices of the `count` least of `keys`.
fn least(keys: Vec<f64>, count: usize) -> Vec<usize> {
    let mut indices = Vec::from_iter(0..keys.len());
    if count < keys.len() {
        indices.select_nth_unstable_by(count, |&a, &b| keys[a].total_cmp(&keys[b]).then(b.cmp(&a)));
        indices.truncate(count);
    }
    indices
}
