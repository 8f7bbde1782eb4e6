//! The plain SQP step, which is the target that a safe step aims at.

use nalgebra::{DMatrix, DVector};
use szoqq_core::Stop;
use szoqq_core::backend::{Hessian, Solution, Subproblem};
use szoqq_core::method::Context;
use szoqq_core::method::Region;

use super::safe_step::{Proposal, Target};
use super::state::Search;

/// A bound just above 0 often guards a pole, so a step takes a variable that has one at most this
/// share of the way to 0.
const MOST_WAY_TO_POLE: f64 = 0.6;

/// A step of one radius along the edge of a region with no values ends this share of it inside.
const STAND_OFF: f64 = 0.1;

/// Negative curvature is turned into positive curvature of this share of its size.
const REFLECTED_CURVATURE: f64 = 0.1;

impl Search {
    /// The safe set by the constants, and the SQP subproblem.
    pub(super) fn outline(&self, context: &Context<'_>) -> (Region, Subproblem) {
        let mut region = context.safe_set().region();
        if !context.safe_set().is_proven() {
            (1..context.outputs())
                .for_each(|row| region.slack[row] = self.models.usable(row, region.slack[row]));
        }
        let (is_predicted, has_secant) =
            (!self.models.is_fresh(), self.models.hessians.has_secant());
        let shares = DVector::from_fn(context.rows(), |row, _| {
            self.models.doubt.kept_share(row, is_predicted, has_secant)
        });
        let kept = region
            .slack
            .component_mul(&shares)
            .sup(&self.resolution(context).floors)
            .inf(&region.slack);
        let plain = self.linearization(context, &region, &kept);
        // The subproblems aim at keeping twice this, so that their steps need no cutting.
        region.slack -= 0.5 * kept;
        (region, plain)
    }

    /// Finds the next step, and estimates the multipliers on the way.
    pub(super) fn propose(&mut self, context: &mut Context<'_>) -> Result<Proposal, Stop> {
        let (region, mut plain) = self.outline(context);
        for k in (0..context.dimension()).filter(|&k| self.sparing.holds(k)) {
            (plain.lower[k], plain.upper[k]) = (0.0, 0.0);
        }

        // The Hessian needs the multipliers, and they need the Hessian.
        let (mut solution, mut radius_multiplier) = (Solution::default(), 0.0);
        let slopes = DVector::from_fn(context.rows(), |row, _| plain.gradients.column(row).norm());
        for is_last in [false, true] {
            context.solve(&plain, &mut solution)?;
            radius_multiplier = std::mem::replace(&mut solution.multipliers[0], 1.0);
            let change = (solution.multipliers.rows(0, context.rows()) - &self.multipliers).abs();
            self.multipliers = solution.multipliers.rows(0, context.rows()).into();
            if is_last || change.dot(&slopes) <= 0.1 * self.multipliers.dot(&slopes) {
                break;
            }
            plain.hessian = Hessian::Dense(self.convex_hessian());
        }
        let step = solution.step;
        let target = Target {
            stiffness: step.dot(&plain.hessian.times(&step)) / step.norm_squared()
                + 2.0 * radius_multiplier,
            gain: if step.norm() > 0.99 * self.radius {
                f64::INFINITY
            } else {
                -plain.objective(&step)
            },
            lagrangian_gradient: &self.models.gradients * &self.multipliers,
            step,
            subproblem: plain,
        };
        self.safe_step(context, &region, &target)
    }

    /// The SQP subproblem. Each row leaves the slack `kept`.
    fn linearization(
        &self,
        context: &Context<'_>,
        region: &Region,
        kept: &DVector<f64>,
    ) -> Subproblem {
        let space = context.space();
        let mut plain = Subproblem::new(context.dimension(), context.rows());
        plain.hessian = Hessian::Dense(self.convex_hessian());
        plain.cost.copy_from(&self.models.gradients.column(0));
        plain.gradients.copy_from(&self.models.gradients);
        plain.offsets = kept - &region.slack;
        // Row 0 has no constraint to stand for, so it holds the trust region.
        plain.gradients.column_mut(0).fill(0.0);
        (plain.offsets[0], plain.curvatures[0]) = (-self.radius * self.radius, 1.0);

        let short_of_pole = space.lengths(|j| {
            let guarded = !context.safe_set().is_proven() && context.problem().lower[j] > 0.0;
            if guarded { -MOST_WAY_TO_POLE * context.centre().x[j] } else { f64::NEG_INFINITY }
        });
        plain.lower = region.lower.sup(&short_of_pole).component_div(space.size());
        plain.upper = region.upper.component_div(space.size());
        for (normal, room) in self.edge.planes(context) {
            plain.gradients.extend([normal]);
            plain.offsets.extend([-room]);
            plain.curvatures.extend([STAND_OFF / self.radius]);
        }
        plain
    }

    /// The Lagrangian's Hessian, made positive definite with a condition that backends can bear.
    pub(super) fn convex_hessian(&self) -> DMatrix<f64> {
        let hessian = self.models.hessians.combined(&self.multipliers);
        let slope = self.models.gradients.column(0).norm() + self.models.errors[0];
        let least = (1e-6 * slope / self.radius.max(1.0)).max(1e-10 * hessian.amax()).max(1e-100);
        super::hessians::convexified(hessian, REFLECTED_CURVATURE, least)
    }
}
