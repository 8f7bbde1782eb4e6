//! The next step: the plain SQP step as a target, and then the safe step that serves it best.

use nalgebra::{DMatrix, DVector};

use super::Search;
use super::tune::p;
use crate::Stop;
use crate::backend::{Hessian, Solution, Subproblem};
use crate::context::SafeSet;
use crate::method::Context;

/// The safe set depends on the step's direction, so the step is solved for up to this often.
const MOST_PASSES: usize = 4;

/// A step that is ready to be tried.
pub(super) struct Proposal {
    /// In the variables' typical sizes.
    pub step: DVector<f64>,
    pub safe_set: SafeSet,
    /// The weight of each row in the merit that judges the step.
    pub weights: DVector<f64>,
    /// The predicted fall of that merit.
    pub gain: f64,
    /// The predicted fall of the Lagrangian.
    pub lagrangian_gain: f64,
    /// The predicted fall of the objective on the way to the target.
    pub target_gain: f64,
    /// Whether the trust region held the target back.
    pub at_radius: bool,
    pub shortfall: f64,
}

impl Search {
    pub(super) fn propose(&mut self, context: &mut Context<'_>) -> Result<Proposal, Stop> {
        let rows = context.rows();
        let base = context.safe_set();
        let floors = self.resolution(context).floors;
        let kept = base
            .slack
            .zip_map(&floors, |slack, floor| floor.max(p("KEEP", 0.01) * slack).min(slack));

        let mut plain = Subproblem::new(context.dimension(), rows);
        plain.cost.copy_from(&self.surrogate.gradients.column(0));
        plain.gradients.copy_from(&self.surrogate.gradients);
        plain.offsets = &kept - &base.slack;
        plain.lower = base.lower.component_div(&context.space.size);
        plain.upper = base.upper.component_div(&context.space.size);
        // Row 0 has no constraint to stand for, so it holds the trust region.
        plain.gradients.column_mut(0).fill(0.0);
        (plain.offsets[0], plain.curvatures[0]) = (-self.radius * self.radius, 1.0);

        // The Hessian needs the multipliers, and they need the Hessian.
        let mut solution = Solution::default();
        let mut hessian = DMatrix::zeros(0, 0);
        for _ in 0..2 {
            hessian = self.convex_hessian();
            plain.hessian = Hessian::Dense(hessian.clone());
            context.solve(&plain, &mut solution)?;
            let before = std::mem::replace(&mut self.multipliers, solution.multipliers.clone());
            self.multipliers[0] = 1.0;
            if before.iter().zip(&self.multipliers).all(|(old, new)| (old - new).abs() <= 0.1 * new)
            {
                break;
            }
        }
        let target = solution.step.clone();
        let target_gain = -plain.objective(&target);
        let stiffness = target.dot(&(&hessian * &target)) / target.norm_squared()
            + 2.0 * solution.multipliers[0];
        let lagrangian_gradient = &self.surrogate.gradients * &self.multipliers;

        let mut step = target.clone();
        let mut best: Option<Proposal> = None;
        let mut safe = plain.clone();
        for pass in 0..=MOST_PASSES {
            let mut safe_set = self.safe_set_along(context, &base, &step);
            safe_set.slack -= 0.5 * &kept;
            let fraction = safe_set.fraction(&step.component_mul(&context.space.size));
            let taken = &step * fraction;
            let lagrangian_gain =
                -lagrangian_gradient.dot(&taken) - 0.5 * taken.dot(&(&hessian * &taken));
            let changes = self.surrogate.predict(&taken);
            let objective_gain = lagrangian_gain + self.multipliers.dot(&changes) - changes[0];
            // Judged by the objective alone, a step that backs off a curved constraint in order to
            // slide along it would count as a loss.
            let gain = objective_gain.max(0.5 * lagrangian_gain);
            let share = if gain > objective_gain {
                (gain - objective_gain) / (lagrangian_gain - objective_gain)
            } else {
                0.0
            };
            let mut weights = &self.multipliers * share.clamp(0.0, 1.0);
            weights[0] = 1.0;

            let done = pass == MOST_PASSES
                || (fraction > p("FR", 0.95) && (pass != 1 || step.norm() > 0.7 * target.norm()));
            if !done {
                write_rows(&mut safe, &safe_set, &plain.offsets, &step, &context.space.size);
                // The balls' curvature is a margin and not the problem's. Charging the full
                // multipliers for it would damp the step, so they are discounted.
                let damping = 2.0 * (self.multipliers.dot(&safe.curvatures) - safe.curvatures[0]);
                let discount = (p("TH", 0.25) * stiffness / damping).clamp(p("THM", 0.02), 1.0);
                safe.cost = lagrangian_gradient
                    .lerp(&plain.cost, if discount.is_nan() { 1.0 } else { discount });
            }
            if best.as_ref().is_none_or(|best| gain > best.gain) {
                let at_radius = target.norm() > 0.99 * self.radius;
                let shortfall = taken.norm() / target.norm();
                best = Some(Proposal {
                    step: taken,
                    safe_set,
                    weights,
                    gain,
                    lagrangian_gain,
                    target_gain,
                    at_radius,
                    shortfall,
                });
            }
            if done {
                break;
            }
            context.solve(&safe, &mut solution)?;
            step.clone_from(&solution.step);
        }
        Ok(best.unwrap())
    }

    /// The Lagrangian's Hessian, made positive definite.
    fn convex_hessian(&self) -> DMatrix<f64> {
        let hessian = self.surrogate.quadratics.combined(&self.multipliers);
        let slope = self.surrogate.gradients.column(0).norm() + self.surrogate.errors[0];
        let least = (1e-6 * slope / self.radius.max(1.0)).max(1e-10 * hessian.amax()).max(1e-300);
        let d = hessian.nrows();
        let shifted = &hessian + DMatrix::identity(d, d) * least;
        if (&hessian + DMatrix::identity(d, d) * (0.5 * least)).cholesky().is_some() {
            return shifted;
        }
        let Some(mut eigen) = hessian.try_symmetric_eigen(f64::EPSILON, 1000 * d) else {
            return DMatrix::identity(d, d) * least;
        };
        eigen.eigenvalues.apply(|value| *value = value.max(-p("NEG", 0.1) * *value) + least);
        eigen.recompose().symmetric_part()
    }

    /// The safe set for steps like `step`: the proven one with declared constants, and otherwise
    /// one from the curvature predicted in that direction, plus a multiple of the doubt in it.
    fn safe_set_along(
        &self,
        context: &Context<'_>,
        base: &SafeSet,
        step: &DVector<f64>,
    ) -> SafeSet {
        let (mut safe_set, surrogate) = (base.clone(), &self.surrogate);
        if !context.space.scaled && !self.scouting || step.norm() == 0.0 {
            return safe_set;
        }
        let predicted = surrogate.quadratics.times(step).tr_mul(step) / step.norm_squared();
        let doubt = surrogate.doubt(step) * self.caution;
        let stretch = step.component_mul(&context.space.size).norm_squared() / step.norm_squared();
        for row in 1..context.outputs() {
            let learned = (predicted[row].max(0.0) + doubt[row]) / stretch;
            if context.space.scaled {
                safe_set.gradients.set_column(row, &surrogate.gradients.column(row));
                safe_set.errors[row] = surrogate.errors[row] + doubt[row] * surrogate.drift.norm();
                safe_set.smoothness[row] = learned;
            } else {
                safe_set.smoothness[row] = safe_set.smoothness[row].max(learned);
            }
        }
        safe_set
    }
}

/// Writes the safe set as balls that fit it around the step `expected`.
fn write_rows(
    subproblem: &mut Subproblem,
    safe_set: &SafeSet,
    offsets: &DVector<f64>,
    expected: &DVector<f64>,
    size: &DVector<f64>,
) {
    let length = expected.norm();
    let stretch = expected.component_mul(size).norm() / length;
    for row in 1..subproblem.rows() {
        let (error, room) = (safe_set.errors[row] * stretch, -offsets[row]);
        // e‖s‖ ≤ eρ/2 + e‖s‖²/2ρ costs slack. What the slack cannot pay for tilts the row instead.
        let paid = error.min(room / length);
        let gradient = safe_set.gradients.column(row).component_mul(size)
            + expected * (1.1 * (error - paid) / length);
        subproblem.gradients.set_column(row, &gradient);
        subproblem.offsets[row] = 0.5 * paid * length - room;
        subproblem.curvatures[row] =
            0.5 * (p("QI", 1.1) * safe_set.smoothness[row] * stretch * stretch + paid / length);
    }
}
