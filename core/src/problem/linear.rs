//! Linear constraints that the user knows, and that need no measurement.

use nalgebra::{DMatrix, DVector};
use serde::Deserialize;

use super::Problem;
use crate::config::check_length;
use crate::problem::space::Space;
use crate::{Error, Result, least_squares};

/// How far inside, in the variables' sizes, a start is put that had to be moved.
const CLEARANCE: f64 = 1e-8;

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
        Ok(rows)
    }
}

impl Problem {
    /// Refuses a start that breaks a linear constraint. Under `restore` it is moved to the nearest
    /// point that breaks none, unless it is what the steps of a dial count from.
    pub(super) fn admit_start(&mut self, has_dials: bool) -> Result<()> {
        let Some(row) = self.linear_constraints.iter().find(|row| !row.holds(&self.x0)) else {
            return Ok(());
        };
        let key = format!("problem.linear_constraints[{}]", row.entry);
        let refusal =
            Error::setting(&key, format!("problem.x0 breaks it by {:e}", row.value(&self.x0)));
        let nearest = (self.restore && !has_dials).then(|| self.nearest_admitted());
        self.x0 = nearest.flatten().ok_or(refusal)?;
        Ok(())
    }

    fn nearest_admitted(&self) -> Option<Vec<f64>> {
        let (space, x) = (Space::new(self, true), &self.x0);
        let mut walls: Vec<(DVector<f64>, f64)> = Vec::new();
        for row in &self.linear_constraints {
            let gradient = space.gradient(&row.coefficients);
            let norm = gradient.norm();
            walls.extend((norm > 0.0).then(|| (gradient / norm, -row.value(x) / norm - CLEARANCE)));
        }
        let (lower, upper) =
            (space.displacement(x, &self.lower), space.displacement(x, &self.upper));
        for k in 0..lower.len() {
            let axis = DVector::from_fn(lower.len(), |j, _| f64::from(j == k));
            walls.extend([(-&axis, -lower[k]), (axis, upper[k])]);
        }
        // A far wall would only cost digits, and the answer is checked against all.
        let furthest = walls.iter().fold(0.0, |most: f64, (_, room)| most.max(-1e6 * room));
        walls.retain(|(_, room)| *room < furthest);
        let (normals, limits): (Vec<_>, Vec<_>) = walls.into_iter().unzip();
        let normals = (!normals.is_empty()).then(|| DMatrix::from_columns(&normals))?;
        let step = least_squares::shortest_within(&normals, &DVector::from_vec(limits))?;
        Some(space.moved(x, &step, self)).filter(|moved| self.admits(moved))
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
