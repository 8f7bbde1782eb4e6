//! A backend: a plain primal-dual interior-point method.

use serde::Deserialize;
use szoqq::backend::{Backend, BackendSettings, Solution, Subproblem};
use szoqq::conformance::Residuals;
use szoqq::nalgebra::{DMatrix, DVector};
use szoqq::{Error, Result, describe};

const ITERATIONS: usize = 200;

describe! {
    Backend "interior-point": "Newton's method along the central path",
    "tolerance" = "1e-8": "The largest relative KKT residual of an answer",
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
struct InteriorPoint {
    tolerance: f64,
}

impl Default for InteriorPoint {
    fn default() -> Self {
        Self { tolerance: 1e-8 }
    }
}

#[typetag::deserialize(name = "interior-point")]
impl BackendSettings for InteriorPoint {
    fn build(&self) -> Result<Box<dyn Backend>> {
        Error::unless_above("backend.tolerance", self.tolerance, 0.0)?;
        Ok(Box::new(self.clone()))
    }
}

impl Backend for InteriorPoint {
    fn solve(&mut self, subproblem: &Subproblem, solution: &mut Solution) -> Result<()> {
        let problem = with_bounds_as_rows(subproblem);
        let ones = DVector::repeat(problem.rows(), 1.0);
        let step = DVector::zeros(problem.variables());
        let mut point = Point { step, slacks: &ones - &problem.offsets, multipliers: ones };
        for _ in 0..ITERATIONS {
            let Some(next) = point.advance(&problem) else { break };
            point = next;
            solution.step.clone_from(&point.step);
            solution.multipliers = point.multipliers.rows(0, subproblem.rows()).into_owned();
            if Residuals::new(subproblem, solution).worst() <= self.tolerance {
                return Ok(());
            }
        }
        // A backend may fail, but it has to say so.
        Err(Error::Failed("the interior-point backend did not reach its tolerance".into()))
    }
}

struct Point {
    step: DVector<f64>,
    slacks: DVector<f64>,
    multipliers: DVector<f64>,
}

impl Point {
    /// A Newton step towards a fifth of the duality gap, cut short to stay in the interior.
    fn advance(&self, problem: &Subproblem) -> Option<Self> {
        let Self { step, slacks, multipliers } = self;
        let size = problem.variables();
        let normals = &problem.gradients + step * problem.curvatures.transpose() * 2.0;
        let weights = multipliers.component_div(slacks);
        let excess = problem.row_values(step) + slacks;
        let gap = 0.2 * slacks.dot(multipliers) / problem.rows() as f64;
        let target = slacks.map(|slack| gap / slack) + weights.component_mul(&excess);

        let matrix = problem.hessian.to_dense(size)
            + DMatrix::identity(size, size) * (2.0 * problem.curvatures.dot(multipliers))
            + &normals * DMatrix::from_diagonal(&weights) * normals.transpose();
        let gradient = &problem.cost + problem.hessian.times(step) + &normals * &target;
        let step_change = -matrix.cholesky()?.solve(&gradient);
        let rise = normals.tr_mul(&step_change);
        let multiplier_change = target + weights.component_mul(&rise) - multipliers;
        let slack_change = -excess - rise;

        let pairs =
            slacks.iter().zip(&slack_change).chain(multipliers.iter().zip(&multiplier_change));
        let falling = pairs.filter(|(_, change)| **change < 0.0);
        let fraction = falling.map(|(value, change)| -0.9 * value / change).fold(1.0, f64::min);
        Some(Self {
            step: step + step_change * fraction,
            slacks: slacks + slack_change * fraction,
            multipliers: multipliers + multiplier_change * fraction,
        })
    }
}

/// The same problem with one more row for each finite bound.
fn with_bounds_as_rows(subproblem: &Subproblem) -> Subproblem {
    let mut problem = subproblem.clone();
    for axis in 0..subproblem.variables() {
        for (sign, bound) in [(-1.0, subproblem.lower[axis]), (1.0, subproblem.upper[axis])] {
            if bound.is_finite() {
                let row = problem.rows();
                problem.offsets = problem.offsets.push(-sign * bound);
                problem.curvatures = problem.curvatures.push(0.0);
                problem.gradients = problem.gradients.insert_column(row, 0.0);
                problem.gradients[(axis, row)] = sign;
            }
        }
    }
    problem
}

#[cfg(test)]
mod tests {
    use super::InteriorPoint;

    #[test]
    fn most_conformance_cases_are_solved_and_none_is_wrong() {
        let report = szoqq::conformance::run(&mut InteriorPoint::default(), 0..100, 1e-6);
        assert!(report.wrong.is_empty() && report.solved > 50, "{report}");
    }
}
