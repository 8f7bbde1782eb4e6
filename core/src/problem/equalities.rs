//! Linear equalities. Each makes one variable follow the others, and those alone are searched.

use super::linear::{LinearConstraint, Origin};

/// The share of its terms by which a user's point may miss an equality.
pub(super) const TOLERANCE: f64 = 1e-10;

/// The equalities of a problem, solved for as many variables as they determine.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Equalities {
    /// As they were stated, redundant ones included.
    pub(super) stated: Vec<LinearConstraint>,
    /// A point that keeps them. All others count from it, so no rounding builds up.
    pub(super) origin: Vec<f64>,
    pub followers: Vec<Follower>,
}

/// A variable that the equalities determine.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Follower {
    pub variable: usize,
    /// Each searched variable that moves it, and by how much for each unit.
    pub factors: Vec<(usize, f64)>,
    pub(super) bounds: [f64; 2],
    pub(super) origin: Origin,
}

impl Equalities {
    pub(crate) fn is_empty(&self) -> bool {
        self.stated.is_empty()
    }

    pub(crate) fn follows(&self, j: usize) -> bool {
        self.followers.iter().any(|it| it.variable == j)
    }

    /// The first that `x` misses by more than rounding.
    pub(crate) fn missed_by(&self, x: &[f64]) -> Option<&LinearConstraint> {
        let room =
            |row: &LinearConstraint| 2.0 * TOLERANCE * (row.size(x) + row.size(&self.origin));
        self.stated.iter().find(|row| row.value(x).abs() > room(row))
    }

    /// Gives each follower in `x` the value that the other variables call for. Only rounding is
    /// held to its bounds.
    pub(crate) fn complete(&self, x: &mut [f64]) {
        for follower in &self.followers {
            let changes = follower.factors.iter().map(|&(k, by)| by * (x[k] - self.origin[k]));
            let value = self.origin[follower.variable] + changes.sum::<f64>();
            let held = value.clamp(follower.bounds[0], follower.bounds[1]);
            let is_rounding = held != value && (held - value).abs() <= self.rounding(follower, x);
            x[follower.variable] = if is_rounding { held } else { value };
        }
    }

    /// A bound on the error of completing `x`.
    pub(super) fn rounding(&self, follower: &Follower, x: &[f64]) -> f64 {
        let each = follower.factors.iter();
        let terms = each.map(|&(k, by)| by.abs() * (x[k].abs() + self.origin[k].abs()));
        4.0 * f64::EPSILON * (terms.sum::<f64>() + self.origin[follower.variable].abs())
    }

    /// The slopes in the searched variables, of a function that has this `gradient` in all.
    pub(crate) fn along(&self, gradient: &[f64]) -> Vec<f64> {
        let mut slopes = gradient.to_vec();
        for Follower { variable, factors, .. } in &self.followers {
            let slope = std::mem::take(&mut slopes[*variable]);
            factors.iter().for_each(|&(k, by)| slopes[k] = sum(slopes[k], by * slope));
        }
        slopes
    }

    /// How many times as long a move of all variables can be as that of the searched ones, where
    /// each is counted in its `unit`.
    pub(crate) fn stretch(&self, unit: impl Fn(usize) -> f64) -> f64 {
        // The square of a matrix's norm is at most the largest sum in a row of |C|ᵀ|C|.
        let mut sums = vec![0.0; self.origin.len()];
        for Follower { variable, factors, .. } in &self.followers {
            let size = |&(k, by): &(usize, f64)| (by * unit(k) / unit(*variable)).abs();
            let whole: f64 = factors.iter().map(size).sum();
            factors.iter().for_each(|it| sums[it.0] += size(it) * whole);
        }
        (1.0 + sums.into_iter().fold(0.0, f64::max)).sqrt()
    }
}

/// The sum, or 0 if rounding is all that is left of it.
pub(super) fn sum(a: f64, b: f64) -> f64 {
    if (a + b).abs() <= 1e-12 * a.abs().max(b.abs()) { 0.0 } else { a + b }
}
