//! Minimizes the objective on the planes of a working set and within its pivot ball.

use szoqq_core::backend::Subproblem;

use super::Failure;
use super::constraint::{Constraint, Id, gradient};
use super::curvature::add_hessian_product;
use super::kernels::{add_scaled, dot, make_room, norm};
use super::secular::{Contact, Secular};
use super::working_set::WorkingSet;

#[derive(Default)]
pub struct Face {
    /// The minimizer.
    pub step: Vec<f64>,
    /// The members' multipliers, of either sign. If the face is empty, a direction in which the
    /// dual function rises without end.
    pub weights: Vec<f64>,
    gradient: Vec<f64>,
    reduced: Secular,
}

impl Face {
    pub fn reserve(&mut self, variables: usize) {
        make_room(&mut self.weights, variables + 1);
        self.reduced.reserve(variables);
    }

    /// Whether the last solve made use of a tolerance above rounding.
    pub fn is_rough(&self) -> bool {
        self.reduced.is_rough
    }

    /// Solves for the members of `set`, until forces balance to the relative `tolerance`. With no
    /// pivot, the contact is `On(0.0)`.
    pub fn solve(
        &mut self,
        problem: &Subproblem,
        set: &mut WorkingSet,
        tolerance: f64,
    ) -> Result<Contact, Failure> {
        self.reduced.tolerance = tolerance;
        let pivot = set.pivot();
        let levels = set.members[..set.planes()].iter().map(|member| match pivot {
            Some(pivot) => member.curvature / pivot.curvature * pivot.offset - member.offset,
            None => -member.offset,
        });
        set.basis.nearest_point(levels, &mut self.step);
        self.objective_gradient(problem);
        set.basis.restrict(&self.gradient, &mut self.reduced.cost);

        let Some(pivot @ Constraint { id: Id::Row(row), curvature, .. }) = pivot else {
            self.reduced.solve_free(&mut set.basis.curvature)?;
            set.basis.advance(&mut self.step, &self.reduced.point);
            self.objective_gradient(problem);
            self.balance(set, 0.0);
            return Ok(Contact::On(0.0));
        };
        let normal = gradient(problem, row);
        set.basis.restrict(normal, &mut self.reduced.gradient);
        if norm(&self.reduced.gradient) <= 4.0 * f64::EPSILON * pivot.slope {
            self.reduced.gradient.fill(0.0);
        }
        let offset =
            pivot.offset + dot(normal, &self.step) + curvature * dot(&self.step, &self.step);
        let bend: f64 = set.members.iter().map(|member| member.curvature * member.multiplier).sum();
        let contact =
            self.reduced.solve(&mut set.basis.curvature, offset, curvature, bend / curvature)?;
        let multiplier = if contact == Contact::Empty {
            self.gradient.fill(0.0);
            1.0
        } else {
            set.basis.advance(&mut self.step, &self.reduced.point);
            self.objective_gradient(problem);
            if let Contact::On(multiplier) = contact { multiplier } else { 0.0 }
        };
        add_scaled(&mut self.gradient, multiplier, normal);
        add_scaled(&mut self.gradient, 2.0 * multiplier * curvature, &self.step);
        self.balance(set, multiplier * curvature);
        Ok(contact)
    }

    fn objective_gradient(&mut self, problem: &Subproblem) {
        self.gradient.clear();
        self.gradient.extend_from_slice(problem.cost.as_slice());
        add_hessian_product(&mut self.gradient, &problem.hessian, &self.step);
    }

    /// Finds the weights that cancel the gradient, and have Σ weight · q = `curvature`.
    fn balance(&mut self, set: &mut WorkingSet, curvature: f64) {
        set.basis.resolve(&self.gradient);
        set.basis.combination(&mut self.weights);
        set.append_pivot_weight(&mut self.weights, curvature);
    }
}
