//! The safe step that serves the plain SQP step best.
//!
//! To slide along a constraint, a step has to back off it by the margin that safety asks for. That
//! raises the objective, but the next step gets the slack back. So steps are chosen and judged by
//! a merit between the objective and the Lagrangian, which charges only a share of that rise.

use nalgebra::DVector;
use szoqq_core::Stop;
use szoqq_core::backend::{Solution, Subproblem};
use szoqq_core::method::Context;
use szoqq_core::method::Region;

use super::models::Prediction;
use super::state::Search;
use super::tuning::uneven;

/// The safe set depends on the step's direction, so the step is solved for up to this often.
const MOST_SOLVES: usize = 4;

/// The margins may add this share to the curvature that the step feels.
const DAMPING: f64 = 0.25;

/// At least this share of the rise is charged, so that a step never backs off without limit.
const LEAST_CHARGE: f64 = 0.01;

/// A step that uses up slack is credited with at least this share of what that gains.
const LEAST_CREDIT: f64 = 0.5;

/// The first step moves every variable by about this share of what an even spread would.
const FIRST_SPREAD: f64 = 0.5;

/// A step that is ready to be tried.
pub(super) struct Proposal {
    /// In the variables' typical sizes.
    pub step: DVector<f64>,
    pub region: Region,
    /// The weight of each row in the merit that judges the step.
    pub weights: DVector<f64>,
    /// The predicted fall of that merit.
    pub gain: f64,
    /// The predicted fall of the objective up to the model's minimum, or +∞ if that is beyond the
    /// trust region.
    pub gain_left: f64,
}

/// The plain SQP step.
pub(super) struct Target {
    pub subproblem: Subproblem,
    pub step: DVector<f64>,
    /// The fall of the objective that it predicts, or +∞ if the trust region cut it short.
    pub gain: f64,
    /// The curvature along it, that of the trust region included.
    pub stiffness: f64,
    pub lagrangian_gradient: DVector<f64>,
}

impl Search {
    /// `proven` is the safe set by the constants.
    pub(super) fn safe_step(
        &self,
        context: &mut Context<'_>,
        proven: &Region,
        target: &Target,
    ) -> Result<Proposal, Stop> {
        let size = context.space().size().clone();
        let mut step = if self.is_first_step { self.spread(target) } else { target.step.clone() };
        let mut region = self.region_along(context, proven, &step);
        let charge = self.charge(target, &region, stretch(&step, &size));
        let (mut best, mut fraction) = self.cut_to_fit(target, &step, &region, &size, charge);
        let enough = 0.95;
        if fraction > enough || step.norm() == 0.0 {
            return Ok(best);
        }

        let (mut balls, mut solution) = (target.subproblem.clone(), Solution::default());
        for solves in 1..=MOST_SOLVES {
            write_balls(&mut balls, &region, &target.subproblem.offsets, &step, &size);
            let charge_now = self.charge(target, &region, stretch(&step, &size));
            balls.cost = target.lagrangian_gradient.lerp(&target.subproblem.cost, charge_now);
            context.solve(&balls, &mut solution)?;
            step.clone_from(&solution.step);
            region = self.region_along(context, proven, &step);
            let proposal;
            (proposal, fraction) = self.cut_to_fit(target, &step, &region, &size, charge);
            if proposal.gain > best.gain || best.gain.is_nan() {
                best = proposal;
            }
            // The first balls were made for the whole target, and are too tight for a short step.
            let fitting =
                solves > 1 || self.is_first_step || step.norm() > 0.7 * target.step.norm();
            if (fraction > enough && fitting) || step.norm() == 0.0 {
                break;
            }
        }
        Ok(best)
    }

    /// The target, changed so that every variable moves. One sample then says something about the
    /// curvature along each, and a start that is symmetric in one does not stay on a saddle.
    fn spread(&self, target: &Target) -> DVector<f64> {
        let Subproblem { lower, upper, .. } = &target.subproblem;
        let even = FIRST_SPREAD * self.radius / (target.step.len() as f64).sqrt();
        target.step.map_with_location(|k, _, entry| {
            let wanted = even * uneven(k);
            let (down, up) = (wanted.min(-lower[k]), wanted.min(upper[k]));
            let downhill =
                if entry.abs() > 0.01 * even { entry } else { -target.lagrangian_gradient[k] };
            if entry.abs() >= wanted {
                entry
            } else if up > down || (up == down && downhill >= 0.0) {
                up
            } else {
                -down
            }
        })
    }

    /// The share of the cost of backing off that the merit charges.
    fn charge(&self, target: &Target, region: &Region, stretch: f64) -> f64 {
        let margins = self.multipliers.dot(&region.smoothness) - region.smoothness[0];
        let charge = DAMPING * target.stiffness / (margins * stretch * stretch);
        if charge >= 0.0 { charge.clamp(LEAST_CHARGE, 1.0) } else { 1.0 }
    }

    /// The safe part of `step` with its predicted gain, and the share of the step that it is.
    fn cut_to_fit(
        &self,
        target: &Target,
        step: &DVector<f64>,
        region: &Region,
        size: &DVector<f64>,
        charge: f64,
    ) -> (Proposal, f64) {
        let fraction = region.fraction(&step.component_mul(size));
        let step = step * fraction;
        let changes = self.models.predict(&step).changes;
        let lagrangian_gain = -step
            .dot(&(&target.lagrangian_gradient + 0.5 * target.subproblem.hessian.times(&step)));
        let slack_gain = self.multipliers.dot(&changes) - changes[0];
        let share = if slack_gain > 0.0 { charge.max(LEAST_CREDIT) } else { charge };
        let mut weights = &self.multipliers * (1.0 - share);
        weights[0] = 1.0;
        let gain = lagrangian_gain + share * slack_gain;
        (Proposal { step, region: region.clone(), weights, gain, gain_left: target.gain }, fraction)
    }

    /// The safe set for steps like `step`. With declared constants it is the `proven` one. Without,
    /// it rests on the curvature predicted in that direction, plus a multiple of the doubt in it.
    fn region_along(&self, context: &Context<'_>, proven: &Region, step: &DVector<f64>) -> Region {
        let (mut region, models) = (proven.clone(), &self.models);
        if (context.safe_set().is_proven() && !self.is_first_step) || step.norm() == 0.0 {
            return region;
        }
        let Prediction { curvatures, doubts, .. } = models.predict(step);
        let (stretch, drift) = (stretch(step, context.space().size()), models.drift.norm());
        for row in 1..context.outputs() {
            let inflation = models.doubt.inflation(row, models.hessians.is_blank());
            let doubt = self.caution(context) * inflation * doubts[row];
            let learned = (curvatures[row].max(0.0) + doubt) / (stretch * stretch);
            if !context.safe_set().is_proven() {
                region.gradients.set_column(row, &models.gradients.column(row));
                region.errors[row] = models.errors[row] + doubt * drift;
                region.smoothness[row] = learned;
            } else {
                // Declared constants that are too small get the chance to show it on a short step.
                region.smoothness[row] = region.smoothness[row].max(learned);
            }
        }
        region
    }
}

/// The length of `step` in the safe set's units, over its length in the variables' sizes.
fn stretch(step: &DVector<f64>, size: &DVector<f64>) -> f64 {
    step.component_mul(size).norm() / step.norm()
}

/// Writes the safe set as balls that fit it around the step `expected`.
fn write_balls(
    balls: &mut Subproblem,
    region: &Region,
    offsets: &DVector<f64>,
    expected: &DVector<f64>,
    size: &DVector<f64>,
) {
    let (length, stretch) = (expected.norm(), stretch(expected, size));
    for row in 1..region.slack.len() {
        let (error, room) = (region.errors[row] * stretch, -offsets[row]);
        // e‖s‖ ≤ eρ/2 + e‖s‖²/2ρ costs slack. What the slack cannot pay for tilts the row instead.
        let paid = error.min(room / length);
        let mut gradient = balls.gradients.column_mut(row);
        gradient.cmpy(1.0, &region.gradients.column(row), size, 0.0);
        gradient.axpy((error - paid) / length, expected, 1.0);
        balls.offsets[row] = 0.5 * paid * length - room;
        balls.curvatures[row] = 0.5 * (region.smoothness[row] * stretch * stretch + paid / length);
    }
}
