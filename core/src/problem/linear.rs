//! Linear constraints that the user knows, and that need no measurement.

use serde::Deserialize;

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
        } else if lower == upper {
            return refuse(
                "is an equality, which leaves no room to probe; use it to eliminate a variable",
            );
        } else if lower > upper {
            return refuse("has `lower` above `upper`");
        }
        let rows: Vec<_> = [(-1.0, lower), (1.0, upper)]
            .into_iter()
            .filter(|(_, limit)| limit.is_finite())
            .map(|(sign, limit)| LinearConstraint {
                coefficients: self.coefficients.iter().map(|a| sign * a).collect(),
                limit: sign * limit,
                entry: index,
                sign,
            })
            .collect();
        // With no bound on the rounding, any point would pass for one that keeps the constraint.
        if rows.iter().any(|row| row.rounding(x0).is_infinite()) {
            return refuse("is too large to compute with at problem.x0; divide it by a factor");
        }
        match rows.iter().find(|row| !row.holds(x0)) {
            Some(row) => refuse(&format!("problem.x0 breaks it by {:e}", row.value(x0))),
            None => Ok(rows),
        }
    }
}

/// coefficientsᵀx ≤ limit.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct LinearConstraint {
    pub coefficients: Vec<f64>,
    pub limit: f64,
    /// The user's entry that this is a side of.
    pub entry: usize,
    /// +1 for that entry's upper side, −1 for its lower.
    pub sign: f64,
}

impl LinearConstraint {
    pub(crate) fn value(&self, x: &[f64]) -> f64 {
        self.coefficients.iter().zip(x).map(|(a, x)| a * x).sum::<f64>() - self.limit
    }

    /// A bound on the rounding error of [`value`](Self::value), in any order of summation.
    pub(crate) fn rounding(&self, x: &[f64]) -> f64 {
        let terms: f64 = self.coefficients.iter().zip(x).map(|(a, x)| (a * x).abs()).sum();
        (x.len() + 1) as f64 * f64::EPSILON * (terms + self.limit.abs())
    }

    /// Allows for rounding, so that a start may lie on the constraint. Steps keep clear of it.
    pub(crate) fn holds(&self, x: &[f64]) -> bool {
        self.value(x) <= self.rounding(x)
    }
}
