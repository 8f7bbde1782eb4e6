//! Linear constraints that the user knows, and that need no measurement.

use serde::Deserialize;

use super::equalities::TOLERANCE;
use crate::config::check_length;
use crate::{Error, Result};

/// One entry of `problem.linear_constraints`: lower ≤ coefficientsᵀx ≤ upper.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct LinearSettings {
    coefficients: Vec<f64>,
    lower: Option<f64>,
    upper: Option<f64>,
}

impl LinearSettings {
    /// One row for each finite side of the entry at `index`.
    pub(super) fn rows(&self, index: usize, x0: &[f64]) -> Result<Vec<LinearConstraint>> {
        let key = format!("problem.linear_constraints[{index}]");
        check_length(
            &format!("{key}.coefficients"),
            self.coefficients.len(),
            x0.len(),
            "variable",
        )?;
        let refuse = |reason: &str| Err(Error::setting(&key, reason));
        let lower = self.lower.unwrap_or(f64::NEG_INFINITY);
        let upper = self.upper.unwrap_or(f64::INFINITY);
        if !self.coefficients.iter().all(|a| a.is_finite()) || lower.is_nan() || upper.is_nan() {
            return refuse("must hold finite numbers");
        } else if self.lower.is_none() && self.upper.is_none() {
            return refuse("needs `lower`, `upper` or both");
        } else if lower == upper && lower.is_infinite() {
            return refuse("must hold finite numbers");
        } else if lower > upper {
            return refuse("has `lower` above `upper`");
        }
        let rows =
            LinearConstraint::sides(&self.coefficients, [lower, upper], Origin::Entry(index));
        // With no bound on the rounding, any point would pass for one that keeps the constraint.
        if rows.iter().any(|row| row.rounding(x0).is_infinite()) {
            return refuse("is too large to compute with at problem.x0; divide it by a factor");
        }
        Ok(rows)
    }
}

/// Where the user has stated a constraint.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    /// At this index of `problem.linear_constraints`.
    Entry(usize),
    /// At this index of `problem.limits`.
    Limit(usize),
    /// As a bound of this variable, which follows the others.
    Bound(usize),
}

impl Origin {
    pub(crate) fn key(self) -> String {
        match self {
            Self::Entry(index) => format!("problem.linear_constraints[{index}]"),
            Self::Limit(index) => format!("problem.limits[{index}]"),
            Self::Bound(_) => "problem.lower or problem.upper".to_owned(),
        }
    }

    pub(super) fn refusal(self, reason: &str) -> Error {
        Error::setting(&self.key(), reason)
    }
}

/// coefficientsᵀx ≤ limit.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct LinearConstraint {
    pub coefficients: Vec<f64>,
    pub limit: f64,
    /// What this is a side of.
    pub origin: Origin,
    /// +1 for the upper side, −1 for the lower.
    pub sign: f64,
    /// Whether the other side is at the same place. No such row outlasts the elimination.
    pub(super) is_equality: bool,
}

impl LinearConstraint {
    /// One for each finite side of lower ≤ coefficientsᵀx ≤ upper.
    pub(super) fn sides(
        coefficients: &[f64],
        [lower, upper]: [f64; 2],
        origin: Origin,
    ) -> Vec<Self> {
        let sides = [(-1.0, lower), (1.0, upper)].into_iter().filter(|it| it.1.is_finite());
        let side = |(sign, limit): (f64, f64)| Self {
            coefficients: coefficients.iter().map(|a| sign * a).collect(),
            limit: sign * limit,
            origin,
            sign,
            is_equality: lower == upper,
        };
        sides.map(side).collect()
    }

    pub(crate) fn value(&self, x: &[f64]) -> f64 {
        self.coefficients.iter().zip(x).map(|(a, x)| a * x).sum::<f64>() - self.limit
    }

    /// The sum of the sizes of its terms.
    pub(super) fn size(&self, x: &[f64]) -> f64 {
        self.coefficients.iter().zip(x).map(|(a, x)| (a * x).abs()).sum::<f64>() + self.limit.abs()
    }

    /// A bound on the rounding error of [`value`](Self::value), in any order of summation.
    pub(crate) fn rounding(&self, x: &[f64]) -> f64 {
        (x.len() + 1) as f64 * f64::EPSILON * self.size(x)
    }

    /// Allows for rounding, so that a start may lie on the constraint. Steps keep clear of it.
    pub(crate) fn holds(&self, x: &[f64]) -> bool {
        self.value(x) <= if self.is_equality { TOLERANCE * self.size(x) } else { self.rounding(x) }
    }
}
