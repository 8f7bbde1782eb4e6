//! Presents a subproblem to a general solver in units in which its step is about 1 long.
//!
//! Such solvers have absolute tolerances, and the late steps of a run are far below them.

use nalgebra::DVector;
use szoqq_core::backend::{Backend, Hessian, Solution, Subproblem};
use szoqq_core::{Error, Result};

use crate::input;
use crate::residuals::Residuals;

/// The largest KKT residual of an answer that is handed on.
const ACCEPTED_RESIDUAL: f64 = 1e-6;

/// The largest [`error`] of an answer when no attempt gets that far. On a ball, an interior point is
/// off to the side by the square root of its duality gap.
const TOLERATED_ERROR: f64 = 1e-4;

/// How many units of length are tried before giving up.
const ATTEMPTS: usize = 8;

/// A solver for subproblems whose data and step are of order 1.
pub(crate) trait UnitSolver {
    /// Improves on the guess in `solution` as far as it can, and returns a word on how it ended.
    /// The caller judges the answer.
    fn solve(&mut self, problem: &Subproblem, solution: &mut Solution) -> Result<String>;
}

/// Makes a backend of a [`UnitSolver`]. It expects a step as long as the last, and solves again
/// in better units if the answer is not accurate.
pub(crate) struct Rescaling<S> {
    name: &'static str,
    solver: S,
    last: Solution,
}

impl<S> Rescaling<S> {
    pub fn new(name: &'static str, solver: S) -> Self {
        Self { name, solver, last: Solution::default() }
    }
}

impl<S: UnitSolver> Backend for Rescaling<S> {
    fn solve(&mut self, problem: &Subproblem, solution: &mut Solution) -> Result<()> {
        input::check_vectors(problem)?;
        input::check_matrices(problem)?;
        *solution = std::mem::take(&mut self.last);
        if (solution.step.len(), solution.multipliers.len()) != problem.gradients.shape() {
            clear(problem, solution);
        }
        let longest = longest_step(problem)?;
        if longest == 0.0 {
            clear(problem, solution);
            return Ok(());
        }
        let mut length = solution.step.norm().min(longest);
        if length == 0.0 {
            length = longest;
        }
        let (mut ending, mut least, mut best) = (String::new(), TOLERATED_ERROR, None);
        for _ in 0..ATTEMPTS {
            let units = Units::new(problem, length);
            solution.step /= length;
            solution.multipliers.zip_apply(&units.rows, |value, row| *value *= row / units.cost);
            ending = self.solver.solve(&units.apply(problem), solution)?;
            solution.step *= length;
            solution.multipliers.zip_apply(&units.rows, |value, row| *value *= units.cost / row);
            solution.multipliers.apply(|value| *value = value.max(0.0));
            solution.step.zip_zip_apply(&problem.lower, &problem.upper, |value, lower, upper| {
                *value = value.clamp(lower, upper);
            });

            let found = solution.step.norm();
            if accept(problem, solution) {
                self.last.clone_from(solution);
                return Ok(());
            }
            let error = error(problem, solution);
            if error <= least {
                (least, best) = (error, Some(solution.clone()));
            }
            if !found.is_finite() {
                clear(problem, solution);
            }
            // Where the units were about right, others nearby take the solver down another path.
            let next =
                if found.is_finite() { found.clamp(1e-9 * length, longest) } else { longest };
            length = if (0.5..2.0).contains(&(next / length)) { 0.3 * length } else { next };
        }
        if let Some(best) = best {
            self.last.clone_from(&best);
            *solution = best;
            return Ok(());
        }
        Err(Error::Failed(format!(
            "the {} backend found no accurate step (its solver ended with {ending}); \
             try backend.type = \"projected\"",
            self.name
        )))
    }
}

/// The worst residual, measured against the cost alone. Large multipliers that cancel each other
/// make a residual look small, and a small violation worth much.
fn error(problem: &Subproblem, solution: &Solution) -> f64 {
    let rows = problem.gradients.column_iter().zip(&solution.multipliers);
    let force: f64 = rows.map(|(gradient, multiplier)| gradient.norm() * multiplier).sum();
    Residuals::new(problem, solution).worst() * (force / problem.cost.norm()).max(1.0)
}

/// Whether `solution` is accurate. No relative error is small beside a minimizer of exactly 0, so
/// it is replaced by 0 where its multipliers prove that to be the minimizer.
fn accept(problem: &Subproblem, solution: &mut Solution) -> bool {
    let residual = Residuals::new(problem, solution).worst();
    if residual <= ACCEPTED_RESIDUAL && error(problem, solution) <= TOLERATED_ERROR {
        return true;
    }
    let mut origin = solution.clone();
    origin.step.fill(0.0);
    origin.multipliers.zip_apply(&problem.offsets, |value, offset| {
        *value = if offset == 0.0 { *value } else { 0.0 };
    });
    let stays = Residuals::new(problem, &origin).worst() <= 1e-3 * ACCEPTED_RESIDUAL;
    if stays {
        *solution = origin;
    }
    stays
}

fn clear(problem: &Subproblem, solution: &mut Solution) {
    solution.step = DVector::zeros(problem.variables());
    solution.multipliers = DVector::zeros(problem.rows());
}

/// The order of the longest step that the objective, the box and each ball allow.
pub(crate) fn longest_step(problem: &Subproblem) -> Result<f64> {
    let free = match &problem.hessian {
        Hessian::Scalar(multiple) => problem.cost.norm() / multiple,
        hessian => {
            let factor = hessian.to_dense(problem.variables()).cholesky().ok_or_else(|| {
                Error::Failed("invalid subproblem: B must be positive definite".into())
            })?;
            factor.solve(&problem.cost).norm()
        }
    };
    let corner = problem.upper.sup(&-&problem.lower).norm();
    let balls = (0..problem.rows()).filter(|&row| problem.curvatures[row] > 0.0).map(|row| {
        let curvature = problem.curvatures[row];
        problem.gradients.column(row).norm() / curvature
            + (-problem.offsets[row] / curvature).sqrt()
    });
    Ok(balls.fold(free.min(corner), f64::min))
}

/// The sizes of the step, of the objective and of each row.
struct Units {
    length: f64,
    cost: f64,
    rows: DVector<f64>,
}

impl Units {
    fn new(problem: &Subproblem, length: f64) -> Self {
        let rows = DVector::from_fn(problem.rows(), |row, _| {
            let slope = problem.gradients.column(row).norm() + problem.curvatures[row] * length;
            let size = slope * length - problem.offsets[row];
            if size > 0.0 { size } else { 1.0 }
        });
        Self { length, cost: problem.cost.norm() * length, rows }
    }

    fn apply(&self, problem: &Subproblem) -> Subproblem {
        let area = self.length * self.length;
        let mut scaled = problem.clone();
        scaled.cost *= self.length / self.cost;
        scaled.hessian = match &problem.hessian {
            Hessian::Scalar(multiple) => Hessian::Scalar(multiple * area / self.cost),
            hessian => Hessian::Dense(hessian.to_dense(problem.variables()) * (area / self.cost)),
        };
        scaled.lower /= self.length;
        scaled.upper /= self.length;
        for (row, size) in self.rows.iter().enumerate() {
            scaled.offsets[row] /= size;
            scaled.gradients.column_mut(row).scale_mut(self.length / size);
            scaled.curvatures[row] *= area / size;
        }
        scaled
    }
}
