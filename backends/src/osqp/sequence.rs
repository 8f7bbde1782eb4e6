//! Sequential quadratic programming: the balls linearized, and B + 2(qᵀλ)I as the Hessian.

use nalgebra::{DMatrix, DVector};
use osqp::{CscMatrix, Problem, Settings, Status};
use szoqq_core::backend::{Solution, Subproblem};
use szoqq_core::{Error, Result};

use crate::residuals::Residuals;
use crate::scaling::UnitSolver;

/// The most QPs for one subproblem in one set of units.
const PROGRAMS: usize = 30;

/// The KKT residual at which the sequence ends.
const ACCURACY: f64 = 1e-8;

/// The shift of B falls by at most this factor from one QP to the next. B can be tiny, and a QP
/// that has lost sight of the balls would step far outside them.
const SHIFT_DECAY: f64 = 0.1;

pub struct QpSequence;

impl UnitSolver for QpSequence {
    fn solve(&mut self, problem: &Subproblem, solution: &mut Solution) -> Result<String> {
        let bend = |solution: &Solution| 2.0 * problem.curvatures.dot(&solution.multipliers);
        let cold = solution.step.iter().all(|&value| value == 0.0);
        let mut shift = if cold { 1.0 } else { bend(solution) };
        let mut program = Linearization::new(problem, solution);
        let mut tolerance = 1e-4;
        for _ in 0..PROGRAMS {
            let Some((change, solved)) = program.advance(problem, shift, tolerance, solution)?
            else {
                return Ok("an infeasible or non-convex QP".into());
            };
            let length = solution.step.norm();
            if Residuals::new(problem, solution).worst() <= ACCURACY {
                return Ok("success".into());
            } else if !solved && change < 1e-3 * length {
                break;
            } else if !(1e-2..1e2).contains(&length) && change < 0.5 * length.max(1e-3) {
                return Ok("a step far from the expected length".into());
            }
            shift = bend(solution).max(SHIFT_DECAY * shift);
            // It tightens in any case: where the objective is flat, loose QPs wander for ever.
            tolerance = (1e-2 * change * change).min(0.5 * tolerance).max(1e-10);
        }
        Ok("its iteration limit".into())
    }
}

/// The QP in the change of the step. Its constraints are the rows, and then the bounds.
struct Linearization {
    hessian: DMatrix<f64>,
    /// The variables that have a bound.
    bounded: Vec<usize>,
    duals: Vec<f64>,
}

impl Linearization {
    fn new(problem: &Subproblem, guess: &Solution) -> Self {
        let has_bound = |&axis: &usize| (problem.upper[axis].min(-problem.lower[axis])).is_finite();
        let bounded: Vec<_> = (0..problem.variables()).filter(has_bound).collect();
        let mut duals = guess.multipliers.as_slice().to_vec();
        duals.resize(problem.rows() + bounded.len(), 0.0);
        Self { hessian: problem.hessian.to_dense(problem.variables()), bounded, duals }
    }

    /// Moves `solution` to the answer of the QP about it. Returns how far, and whether OSQP
    /// reached `tolerance`; or nothing if it has no answer.
    fn advance(
        &mut self,
        problem: &Subproblem,
        shift: f64,
        tolerance: f64,
        solution: &mut Solution,
    ) -> Result<Option<(f64, bool)>> {
        let (variables, rows, step) = (problem.variables(), problem.rows(), &solution.step);
        let hessian = compress(variables, variables, |row, column| match row.cmp(&column) {
            std::cmp::Ordering::Less => self.hessian[(row, column)],
            std::cmp::Ordering::Equal => self.hessian[(row, column)] + shift,
            std::cmp::Ordering::Greater => 0.0,
        });
        let normals =
            compress(self.duals.len(), variables, |row, axis| match row.checked_sub(rows) {
                None => problem.gradients[(axis, row)] + 2.0 * problem.curvatures[row] * step[axis],
                Some(bound) => f64::from(self.bounded[bound] == axis),
            });
        let mut lower = vec![f64::NEG_INFINITY; rows];
        let mut upper: Vec<_> = problem.row_values(step).iter().map(|value| -value).collect();
        lower.extend(self.bounded.iter().map(|&axis| problem.lower[axis] - step[axis]));
        upper.extend(self.bounded.iter().map(|&axis| problem.upper[axis] - step[axis]));
        let cost = &problem.cost + &self.hessian * step;

        let mut solver =
            Problem::new(hessian, cost.as_slice(), normals, &lower, &upper, &settings(tolerance))
                .map_err(|cause| Error::Failed(format!("OSQP refused a subproblem: {cause}")))?;
        solver.warm_start_y(&self.duals);
        let (answer, solved) = match solver.solve() {
            Status::Solved(answer) => (answer, true),
            Status::SolvedInaccurate(answer) | Status::MaxIterationsReached(answer) => {
                (answer, false)
            }
            _ => return Ok(None),
        };
        let change = DVector::from_column_slice(answer.x());
        self.duals.copy_from_slice(answer.y());
        solution.step += &change;
        for (multiplier, dual) in solution.multipliers.iter_mut().zip(&self.duals) {
            *multiplier = dual.max(0.0);
        }
        Ok(Some((change.norm(), solved)).filter(|(length, _)| length.is_finite()))
    }
}

fn settings(tolerance: f64) -> Settings {
    Settings::default()
        .verbose(false)
        .eps_abs(tolerance)
        .eps_rel(tolerance)
        // Every one of these QPs has a minimizer.
        .eps_prim_inf(1e-14)
        .eps_dual_inf(1e-14)
        // The subproblem is scaled already, and OSQP's own scaling stalls it on power flows.
        .scaling(None)
        .polish(true)
        // With less, polishing meets zero pivots, which OSQP reports on standard output.
        .delta(1e-6)
        .polish_refine_iter(30)
        // The default interval depends on the clock, and a run has to replay.
        .adaptive_rho_interval(Some(50))
}

fn compress(
    rows: usize,
    columns: usize,
    entry: impl Fn(usize, usize) -> f64,
) -> CscMatrix<'static> {
    let entry = &entry;
    let entries = (0..columns).flat_map(|column| (0..rows).map(move |row| entry(row, column)));
    CscMatrix::from_column_iter(rows, columns, entries)
}
