//! Checks that a subproblem keeps to its definition.

use multiversion::multiversion;
use szoqq_core::backend::{Hessian, Subproblem};
use szoqq_core::{Error, Result};

/// Checks the shape, and every vector. The matrices, which are dear to read, are left to
/// [`check_matrices`].
pub(crate) fn check_vectors(problem: &Subproblem) -> Result<()> {
    let (variables, rows) = (problem.variables(), problem.rows());
    let hessian_fits = match &problem.hessian {
        Hessian::Scalar(multiple) => {
            require(multiple.is_finite() && *multiple > 0.0, "B must be finite and positive")?;
            true
        }
        Hessian::Dense(matrix) => {
            let mut diagonal = matrix.as_slice().iter().step_by(matrix.nrows() + 1);
            require(diagonal.all(|&entry| entry > 0.0), "B must be finite and positive definite")?;
            matrix.shape() == (variables, variables)
        }
        _ => return require(false, "B has a form that this backend does not know"),
    };
    let fits = hessian_fits
        && problem.gradients.shape() == (variables, rows)
        && problem.curvatures.len() == rows
        && problem.lower.len() == variables
        && problem.upper.len() == variables;
    require(fits, "its vectors and matrices disagree in size")?;
    require(variables > 0, "it has no variable")?;
    require(within(problem.cost.as_slice(), f64::MIN, f64::MAX), "the cost must be finite")?;
    require(
        within(problem.offsets.as_slice(), f64::MIN, 0.0),
        "offsets must be finite and at most 0",
    )?;
    require(
        within(problem.curvatures.as_slice(), 0.0, f64::MAX),
        "curvatures must be finite and at least 0",
    )?;
    require(
        within(problem.lower.as_slice(), f64::NEG_INFINITY, 0.0)
            && within(problem.upper.as_slice(), 0.0, f64::INFINITY),
        "the bounds must contain 0",
    )
}

/// Checks that B and the gradients are finite.
pub(crate) fn check_matrices(problem: &Subproblem) -> Result<()> {
    if let Hessian::Dense(matrix) = &problem.hessian {
        require(within(matrix.as_slice(), f64::MIN, f64::MAX), "B must be finite")?;
    }
    require(within(problem.gradients.as_slice(), f64::MIN, f64::MAX), "gradients must be finite")
}

/// False for NaN. It has no early exit, so that it vectorizes.
#[multiversion(targets("x86_64+avx2"))]
pub(crate) fn within(values: &[f64], least: f64, most: f64) -> bool {
    let mut inside = 0;
    for &value in values {
        inside += usize::from((least <= value) & (value <= most));
    }
    inside == values.len()
}

fn require(holds: bool, rule: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Failed(format!("invalid subproblem: {rule}"))) }
}
