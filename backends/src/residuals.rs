//! How far an answer is from the KKT conditions.

use szoqq_core::backend::{Solution, Subproblem};

/// The KKT residuals of an answer. Each is relative to the terms that it is made of, so none
/// changes when a row, the objective or the step is scaled.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Residuals {
    /// The worst violation of a row, over |a| + ‖g‖‖s‖ + q‖s‖², or of a bound, over ‖s‖.
    pub feasibility: f64,
    /// The part of the Lagrangian's gradient that no bound accounts for, or a negative multiplier.
    pub stationarity: f64,
    /// The sum of multiplier times slack, over the rows and the bounds.
    pub complementarity: f64,
}

impl Residuals {
    /// Measures `solution`. One that has the wrong size or is not finite has infinite residuals.
    pub fn new(problem: &Subproblem, solution: &Solution) -> Self {
        let Solution { step, multipliers, .. } = solution;
        let fits = step.len() == problem.variables() && multipliers.len() == problem.rows();
        if !(fits && step.iter().chain(multipliers).all(|value| value.is_finite())) {
            let worst = f64::INFINITY;
            return Self { feasibility: worst, stationarity: worst, complementarity: worst };
        }
        let length = step.norm();
        let curved = problem.hessian.times(step);
        let mut force = problem.cost.norm() + curved.norm();
        let gradient = &problem.cost
            + curved
            + &problem.gradients * multipliers
            + step * (2.0 * problem.curvatures.dot(multipliers));

        let (mut feasibility, mut unbalanced, mut gap) = (0.0_f64, 0.0_f64, 0.0);
        for (row, value) in problem.row_values(step).iter().enumerate() {
            let slope = problem.gradients.column(row).norm() + problem.curvatures[row] * length;
            feasibility = feasibility.max(ratio(*value, slope * length - problem.offsets[row]));
            force += multipliers[row].abs() * slope;
            unbalanced = unbalanced.max(-multipliers[row] * slope);
            gap += (multipliers[row] * value).abs();
        }
        for (index, &pull) in gradient.iter().enumerate() {
            let below = step[index] - problem.lower[index];
            let above = problem.upper[index] - step[index];
            feasibility = feasibility.max(ratio(-below.min(above), length));
            // A bound within a step's length may take the pull, at the price of its slack.
            let slack = if pull > 0.0 { below } else { above };
            if slack <= length {
                gap += (pull * slack).abs();
            } else {
                unbalanced = unbalanced.max(pull.abs());
            }
        }
        Self {
            feasibility,
            stationarity: ratio(unbalanced, force),
            complementarity: ratio(gap, force * length),
        }
    }

    /// The largest of the three.
    pub fn worst(&self) -> f64 {
        self.feasibility.max(self.stationarity).max(self.complementarity)
    }
}

/// Takes 0/0 as 0, and an overflow as the worst.
fn ratio(error: f64, scale: f64) -> f64 {
    if error <= 0.0 {
        0.0
    } else if (error + scale).is_finite() {
        error / scale
    } else {
        f64::INFINITY
    }
}
