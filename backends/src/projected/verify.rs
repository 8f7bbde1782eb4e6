//! Checks an answer against the subproblem's own data, trusting nothing in the factorization.

use szoqq_core::backend::Subproblem;

use super::constraint::{Constraint, Id, gradient};
use super::curvature::add_hessian_product;
use super::kernels::{add_scaled, norm, zero};

/// The relative error allowed in the balance of forces.
const IMBALANCE: f64 = 1e-9;

/// The relative error allowed in the value of an active row.
const SLACK: f64 = 1e-12;

#[derive(Default)]
pub struct Verifier {
    residual: Vec<f64>,
}

impl Verifier {
    /// Whether `step` and the multipliers of the `members` are a KKT pair, given the rows'
    /// `values` there, and that pricing found nothing else violated. `stiffness` is the size of B.
    pub fn is_optimal(
        &mut self,
        problem: &Subproblem,
        members: &[Constraint],
        step: &[f64],
        values: &[f64],
        stiffness: f64,
    ) -> bool {
        let length = norm(step);
        let active = members.iter().all(|member| match member.id {
            Id::Row(row) => values[row].abs() <= SLACK * member.magnitude(length),
            Id::Lower(axis) => step[axis] == problem.lower[axis],
            Id::Upper(axis) => step[axis] == problem.upper[axis],
        });
        self.residual.clear();
        self.residual.extend_from_slice(problem.cost.as_slice());
        let objective = norm(&self.residual) + stiffness * length;
        add_hessian_product(&mut self.residual, &problem.hessian, step);
        let force = objective + self.add_members(problem, members, step);
        active && force.is_finite() && norm(&self.residual) <= IMBALANCE * force
    }

    /// Whether the `members`, weighted by their multipliers, add up to a multiple of ‖s‖² ≤ 0.
    /// Then s = 0 is the only feasible point, and it need not have multipliers.
    pub fn is_pinned(&mut self, problem: &Subproblem, members: &[Constraint]) -> bool {
        let weighted = || members.iter().filter(|member| member.multiplier > 0.0);
        zero(&mut self.residual, problem.variables());
        let force = self.add_members(problem, members, &[]);
        weighted().all(|member| member.offset == 0.0)
            && weighted().any(|member| member.curvature > 0.0)
            && norm(&self.residual) <= SLACK * force
    }

    /// Adds Σ λ(g + 2qs) to the residual, and returns the size of its terms.
    fn add_members(&mut self, problem: &Subproblem, members: &[Constraint], step: &[f64]) -> f64 {
        let (mut force, mut bend, length) = (0.0, 0.0, norm(step));
        for member in members {
            let multiplier = member.multiplier;
            match member.id {
                Id::Row(row) => add_scaled(&mut self.residual, multiplier, gradient(problem, row)),
                Id::Lower(axis) => self.residual[axis] -= multiplier,
                Id::Upper(axis) => self.residual[axis] += multiplier,
            }
            bend += 2.0 * multiplier * member.curvature;
            force += multiplier * member.steepness(length);
        }
        add_scaled(&mut self.residual, bend, step);
        force
    }
}
