//! The convex subproblem of an iteration, and the trait for its solvers.

use std::fmt::Debug;

use nalgebra::{DMatrix, DVector};

use crate::Result;

/// Solves subproblems, one after another. It may keep state to warm-start the next.
///
/// Safety does not rest on a backend: the methods check each step against the safe set.
pub trait Backend {
    /// Writes the minimizer and its multipliers to `solution`, resizing it as needed, or says why
    /// it cannot. The subproblem's size may change between calls. The result must depend only on
    /// the subproblems seen so far, or a run cannot be replayed.
    fn solve(&mut self, subproblem: &Subproblem, solution: &mut Solution) -> Result<()>;
}

/// The `[backend]` table of a configuration.
#[typetag::deserialize(tag = "type")]
pub trait BackendSettings: Debug {
    /// Validates the settings and makes a backend with no history.
    fn build(&self) -> Result<Box<dyn Backend>>;
}

crate::own_kind!(Backend: BackendSettings);

/// Minimize cᵀs + ½ sᵀBs subject to aᵢ + gᵢᵀs + qᵢ‖s‖² ≤ 0 and lower ≤ s ≤ upper.
///
/// B is positive definite, q ≥ 0, and s = 0 is feasible: a ≤ 0 and lower ≤ 0 ≤ upper.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Subproblem {
    /// c.
    pub cost: DVector<f64>,
    /// B.
    pub hessian: Hessian,
    /// a, one entry a row.
    pub offsets: DVector<f64>,
    /// d × m: column i is gᵢ, so that each gradient is contiguous in memory.
    pub gradients: DMatrix<f64>,
    /// q, one entry a row.
    pub curvatures: DVector<f64>,
    /// Lower bounds on s, −∞ where there is none.
    pub lower: DVector<f64>,
    /// Upper bounds on s, +∞ where there is none.
    pub upper: DVector<f64>,
}

impl Subproblem {
    /// A subproblem to fill in: all zero, with B = I and no bounds.
    pub fn new(variables: usize, rows: usize) -> Self {
        Self {
            cost: DVector::zeros(variables),
            hessian: Hessian::Scalar(1.0),
            offsets: DVector::zeros(rows),
            gradients: DMatrix::zeros(variables, rows),
            curvatures: DVector::zeros(rows),
            lower: DVector::repeat(variables, f64::NEG_INFINITY),
            upper: DVector::repeat(variables, f64::INFINITY),
        }
    }

    /// The number of variables, d.
    pub fn variables(&self) -> usize {
        self.cost.len()
    }

    /// The number of rows, m.
    pub fn rows(&self) -> usize {
        self.offsets.len()
    }

    /// cᵀs + ½ sᵀBs.
    pub fn objective(&self, step: &DVector<f64>) -> f64 {
        self.cost.dot(step) + 0.5 * step.dot(&self.hessian.times(step))
    }

    /// aᵢ + gᵢᵀs + qᵢ‖s‖² for every row.
    pub fn row_values(&self, step: &DVector<f64>) -> DVector<f64> {
        self.gradients.tr_mul(step) + &self.offsets + &self.curvatures * step.norm_squared()
    }
}

/// The matrix B of a [`Subproblem`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Hessian {
    /// This multiple of the identity.
    Scalar(f64),
    /// A symmetric positive definite matrix.
    Dense(DMatrix<f64>),
}

impl Hessian {
    /// B times `vector`.
    pub fn times(&self, vector: &DVector<f64>) -> DVector<f64> {
        match self {
            Self::Scalar(multiple) => vector * *multiple,
            Self::Dense(matrix) => matrix * vector,
        }
    }

    /// B written out, whatever its form.
    pub fn to_dense(&self, variables: usize) -> DMatrix<f64> {
        match self {
            Self::Scalar(multiple) => DMatrix::identity(variables, variables) * *multiple,
            Self::Dense(matrix) => matrix.clone(),
        }
    }
}

/// The answer to a [`Subproblem`]. The caller keeps it between solves, to spare allocations.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The minimizer s.
    pub step: DVector<f64>,
    /// A multiplier λᵢ ≥ 0 for each row. Those of the bounds follow from stationarity.
    pub multipliers: DVector<f64>,
}
