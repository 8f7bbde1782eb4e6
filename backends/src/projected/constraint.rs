//! Rows and bounds in one form, a + gᵀs + q‖s‖² ≤ 0.

use szoqq_core::backend::Subproblem;

use super::kernels::norm;

/// Which constraint of a subproblem is meant.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Id {
    Lower(usize),
    Upper(usize),
    Row(usize),
}

impl Id {
    /// Whether `problem` has such a constraint.
    pub fn is_in(self, problem: &Subproblem) -> bool {
        match self {
            Self::Lower(axis) => problem.lower.get(axis).is_some_and(|bound| bound.is_finite()),
            Self::Upper(axis) => problem.upper.get(axis).is_some_and(|bound| bound.is_finite()),
            Self::Row(row) => row < problem.rows(),
        }
    }

    /// A place of its own among 2d + m.
    pub fn slot(self, variables: usize) -> usize {
        match self {
            Self::Lower(axis) => axis,
            Self::Upper(axis) => variables + axis,
            Self::Row(row) => 2 * variables + row,
        }
    }
}

/// The gradient g of `row`.
pub fn gradient(problem: &Subproblem, row: usize) -> &[f64] {
    let variables = problem.variables();
    &problem.gradients.as_slice()[row * variables..][..variables]
}

#[derive(Debug, Clone, Copy)]
pub struct Constraint {
    pub id: Id,
    /// a.
    pub offset: f64,
    /// ‖g‖.
    pub slope: f64,
    /// q.
    pub curvature: f64,
    /// λ, which is never negative.
    pub multiplier: f64,
}

impl Constraint {
    pub fn new(problem: &Subproblem, id: Id) -> Self {
        let (offset, slope, curvature) = match id {
            Id::Lower(axis) => (problem.lower[axis], 1.0, 0.0),
            Id::Upper(axis) => (-problem.upper[axis], 1.0, 0.0),
            Id::Row(row) => {
                (problem.offsets[row], norm(gradient(problem, row)), problem.curvatures[row])
            }
        };
        Self { id, offset, slope, curvature, multiplier: 0.0 }
    }

    /// The size of the terms of its gradient at a step of this length.
    pub fn steepness(&self, length: f64) -> f64 {
        self.slope + 2.0 * self.curvature * length
    }

    /// The size of the terms of its value at a step of this length.
    pub fn magnitude(&self, length: f64) -> f64 {
        (self.slope + self.curvature * length) * length - self.offset
    }

    /// How far from its boundary a point is at which it has this `value`.
    pub fn distance(&self, value: f64) -> f64 {
        let discriminant = self.slope * self.slope - 4.0 * self.curvature * self.offset;
        2.0 * value / (discriminant.sqrt() + (discriminant + 4.0 * self.curvature * value).sqrt())
    }

    /// Whether q/‖g‖ is more than `factor` times that of `other`.
    pub fn is_rounder(&self, factor: f64, other: &Self) -> bool {
        self.curvature * other.slope > factor * other.curvature * self.slope
    }
}
