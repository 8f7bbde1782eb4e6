//! The plain SQP step, which is the target that a safe step aims at.

use nalgebra::{DMatrix, DVector};

use super::safe_step::Target;
use super::search::Search;
use crate::Stop;
use crate::backend::{Hessian, Solution, Subproblem};
use crate::context::SafeSet;
use crate::method::Context;

/// A step leaves each constraint at least this share of its slack.
const KEPT_SLACK: f64 = 0.01;

/// A bound just above 0 often guards a pole, so a step takes a variable that has one at most this
/// share of the way to 0.
const MOST_WAY_TO_POLE: f64 = 0.6;

/// Negative curvature is turned into positive curvature of this share of its size.
const REFLECTED_CURVATURE: f64 = 0.1;

/// A step that is ready to be tried.
pub(super) struct Proposal {
    /// In the variables' typical sizes.
    pub step: DVector<f64>,
    pub safe_set: SafeSet,
    /// The weight of each row in the merit that judges the step.
    pub weights: DVector<f64>,
    /// The predicted fall of that merit, and how wrong the prediction may be.
    pub gain: f64,
    pub doubt: f64,
    /// The predicted fall of the objective up to the model's minimum, or +∞ if that is beyond the
    /// trust region.
    pub gain_left: f64,
}

impl Search {
    /// Finds the next step, and estimates the multipliers on the way.
    pub(super) fn propose(&mut self, context: &mut Context<'_>) -> Result<Proposal, Stop> {
        let mut safe_set = context.safe_set();
        let kept = (&safe_set.slack * KEPT_SLACK)
            .sup(&self.resolution(context).floors)
            .inf(&safe_set.slack);
        let mut plain = self.linearization(context, &safe_set, &kept);
        // The subproblems aim at keeping twice this, so that their steps need no cutting.
        safe_set.slack -= 0.5 * kept;

        // The Hessian needs the multipliers, and they need the Hessian.
        let mut solution = Solution::default();
        let mut radius_multiplier = 0.0;
        for _ in 0..2 {
            plain.hessian = Hessian::Dense(self.convex_hessian());
            context.solve(&plain, &mut solution)?;
            radius_multiplier = std::mem::replace(&mut solution.multipliers[0], 1.0);
            std::mem::swap(&mut self.multipliers, &mut solution.multipliers);
            let settled = |(old, new): (&f64, &f64)| (old - new).abs() <= 0.1 * new;
            if solution.multipliers.iter().zip(&self.multipliers).all(settled) {
                break;
            }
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
            lagrangian_gradient: &self.surrogate.gradients * &self.multipliers,
            step,
            subproblem: plain,
        };
        self.safe_step(context, &safe_set, &target)
    }

    /// The SQP subproblem without its Hessian. Each row leaves the slack `kept`.
    fn linearization(
        &self,
        context: &Context<'_>,
        safe_set: &SafeSet,
        kept: &DVector<f64>,
    ) -> Subproblem {
        let space = &context.space;
        let mut plain = Subproblem::new(context.dimension(), context.rows());
        plain.cost.copy_from(&self.surrogate.gradients.column(0));
        plain.gradients.copy_from(&self.surrogate.gradients);
        plain.offsets = kept - &safe_set.slack;
        // Row 0 has no constraint to stand for, so it holds the trust region.
        plain.gradients.column_mut(0).fill(0.0);
        (plain.offsets[0], plain.curvatures[0]) = (-self.radius * self.radius, 1.0);

        let short_of_pole = space.lengths(|j| {
            let guarded = space.learned && context.problem().lower[j] > 0.0;
            if guarded { -MOST_WAY_TO_POLE * context.centre.x[j] } else { f64::NEG_INFINITY }
        });
        plain.lower = safe_set.lower.sup(&short_of_pole).component_div(&space.size);
        plain.upper = safe_set.upper.component_div(&space.size);
        plain
    }

    /// The Lagrangian's Hessian, made positive definite with a condition that backends can bear.
    fn convex_hessian(&self) -> DMatrix<f64> {
        let hessian = self.surrogate.hessians.combined(&self.multipliers);
        let slope = self.surrogate.gradients.column(0).norm() + self.surrogate.errors[0];
        let least = (1e-6 * slope / self.radius.max(1.0)).max(1e-10 * hessian.amax()).max(1e-100);
        let shift = DMatrix::identity(hessian.nrows(), hessian.ncols()) * least;
        if (&hessian + 0.5 * &shift).cholesky().is_some() {
            return hessian + shift;
        }
        let Some(mut eigen) = hessian.try_symmetric_eigen(f64::EPSILON, 1000 * shift.nrows())
        else {
            return shift;
        };
        eigen.eigenvalues.apply(|value| *value = value.max(-REFLECTED_CURVATURE * *value));
        eigen.recompose().symmetric_part() + shift
    }
}
