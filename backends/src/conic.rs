//! The `clarabel` and `socp` backends: two cone programs for one interior-point solver.

use clarabel::algebra::CscMatrix;
use clarabel::solver::SupportedConeT::{self, NonnegativeConeT, SecondOrderConeT, ZeroConeT};
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver};
use serde::Deserialize;
use szoqq_core::backend::{Backend, BackendSettings, Hessian, Solution, Subproblem};
use szoqq_core::{Error, Result, describe};

use crate::scaling::{Rescaling, UnitSolver};

describe! { Backend "clarabel": "Clarabel, with a second-order cone for each constraint" }

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct ClarabelSettings {}

#[typetag::deserialize(name = "clarabel")]
impl BackendSettings for ClarabelSettings {
    fn build(&self) -> Result<Box<dyn Backend>> {
        Ok(Box::new(Rescaling::new("clarabel", Conic { shared_cone: false })))
    }
}

describe! { Backend "socp": "Clarabel, with linear constraints that share a single cone" }

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct SocpSettings {}

#[typetag::deserialize(name = "socp")]
impl BackendSettings for SocpSettings {
    fn build(&self) -> Result<Box<dyn Backend>> {
        Ok(Box::new(Rescaling::new("socp", Conic { shared_cone: true })))
    }
}

struct Conic {
    /// Whether the rows are linear in s and one more variable, t ≥ ‖s‖².
    shared_cone: bool,
}

impl UnitSolver for Conic {
    fn solve(&mut self, problem: &Subproblem, solution: &mut Solution) -> Result<String> {
        let variables = problem.variables();
        let lifted = self.shared_cone && problem.curvatures.iter().any(|&value| value > 0.0);
        let mut program = Program::new(variables + usize::from(lifted));
        let mut duals = Vec::with_capacity(problem.rows());
        for (row, gradient) in problem.gradients.column_iter().enumerate() {
            let (slack, curvature) = (-problem.offsets[row], problem.curvatures[row]);
            let terms = gradient.iter().copied().enumerate();
            let first = program.limits.len();
            if lifted || curvature == 0.0 {
                // 0 ≤ 0 has no interior, and says no more than 0 ≤ 1.
                let vacuous = curvature == 0.0 && gradient.iter().all(|&value| value == 0.0);
                let limit = if vacuous { 1.0 } else { slack };
                program.push_row(terms.chain([(variables, curvature)]), limit);
                program.cones.push(NonnegativeConeT(1));
                duals.push(first..first + 1);
            } else {
                program.push_ball(terms, slack, curvature, variables);
                duals.push(first..first + 2);
            }
        }
        if lifted {
            program.push_ball([(variables, -1.0)].into_iter(), 0.0, 1.0, variables);
        }
        program.push_bounds(problem);

        let mut cost = problem.cost.as_slice().to_vec();
        cost.resize(program.columns.len(), 0.0);
        let hessian = upper_triangle(&problem.hessian, variables, cost.len());
        let matrix = compress(program.limits.len(), &program.columns);
        let mut solver = DefaultSolver::new(
            &hessian,
            &cost,
            &matrix,
            &program.limits,
            &program.cones,
            settings(),
        )
        .map_err(|cause| Error::Failed(format!("Clarabel refused a subproblem: {cause}")))?;
        solver.solve();

        solution.step.copy_from_slice(&solver.solution.x[..variables]);
        for (multiplier, range) in solution.multipliers.iter_mut().zip(duals) {
            *multiplier = solver.solution.z[range].iter().sum();
        }
        Ok(solver.solution.status.to_string())
    }
}

fn settings() -> DefaultSettings<f64> {
    DefaultSettings {
        verbose: false,
        // The subproblem is scaled already, and scaling it again only slows Clarabel down.
        equilibrate_enable: false,
        // Near a run's end the objective gains only the square of the step.
        tol_gap_abs: 1e-13,
        tol_gap_rel: 1e-10,
        tol_feas: 1e-10,
        ..DefaultSettings::default()
    }
}

/// The constraints b − Ax ∈ K.
struct Program {
    /// The row and value of each non-zero entry of A.
    columns: Vec<Vec<(usize, f64)>>,
    limits: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
}

impl Program {
    fn new(variables: usize) -> Self {
        Self { columns: vec![Vec::new(); variables], limits: Vec::new(), cones: Vec::new() }
    }

    fn push_row(&mut self, terms: impl IntoIterator<Item = (usize, f64)>, limit: f64) {
        for (column, value) in terms.into_iter().filter(|&(_, value)| value != 0.0) {
            self.columns[column].push((self.limits.len(), value));
        }
        self.limits.push(limit);
    }

    /// q‖s‖² ≤ w, where w = `limit` − `terms`, as ‖(w − β, 2√(qβ) s)‖ ≤ w + β.
    fn push_ball(
        &mut self,
        terms: impl Iterator<Item = (usize, f64)> + Clone,
        limit: f64,
        curvature: f64,
        variables: usize,
    ) {
        // Any β > 0 will do, but the cone is best conditioned where β is near w: about q for an
        // active row, and about 1 for any other.
        let balance = curvature.sqrt();
        self.push_row(terms.clone(), limit + balance);
        self.push_row(terms, limit - balance);
        for index in 0..variables {
            self.push_row([(index, -2.0 * (curvature * balance).sqrt())], 0.0);
        }
        self.cones.push(SecondOrderConeT(variables + 2));
    }

    fn push_bounds(&mut self, problem: &Subproblem) {
        for (index, (&lower, &upper)) in problem.lower.iter().zip(&problem.upper).enumerate() {
            if lower == upper {
                self.push_row([(index, 1.0)], 0.0);
                self.cones.push(ZeroConeT(1));
                continue;
            }
            for (sign, reach) in [(-1.0, -lower), (1.0, upper)] {
                if reach.is_finite() {
                    let size = reach.max(1.0);
                    self.push_row([(index, sign / size)], reach / size);
                    self.cones.push(NonnegativeConeT(1));
                }
            }
        }
    }
}

/// The upper triangle of B, padded with zeros to `size`.
fn upper_triangle(hessian: &Hessian, variables: usize, size: usize) -> CscMatrix<f64> {
    let mut columns: Vec<Vec<_>> = match hessian {
        Hessian::Scalar(multiple) => (0..variables).map(|index| vec![(index, *multiple)]).collect(),
        _ => {
            let matrix = hessian.to_dense(variables);
            let column = |index| (0..=index).map(|row| (row, matrix[(row, index)])).collect();
            (0..variables).map(column).collect()
        }
    };
    columns.resize(size, Vec::new());
    compress(size, &columns)
}

fn compress(rows: usize, columns: &[Vec<(usize, f64)>]) -> CscMatrix<f64> {
    let mut starts = vec![0];
    for (index, column) in columns.iter().enumerate() {
        starts.push(starts[index] + column.len());
    }
    let (indices, values) = columns.iter().flatten().copied().unzip();
    CscMatrix::new(rows, columns.len(), starts, indices, values)
}
