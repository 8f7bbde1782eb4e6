//! The probes that gradients can do without, where the values are exact and the margins learned.
//!
//! A variable that the next steps have no use for is held where it is, so no step rests on its
//! slopes. And on a parabola, the slope at the end of a step follows from the two values and the
//! slope at its start.

use nalgebra::DVector;
use szoqq_core::Stop;
use szoqq_core::backend::{Solution, Subproblem};
use szoqq_core::estimator::Gradients;
use szoqq_core::method::Context;

use super::doubt::Shape;
use super::models::Models;

/// The most gradients in a row that let a step stand in for a probe.
const MOST_BY_STEP: usize = 2;

/// Far from the optimum, a few variables may bring this share of what all could gain.
const NEARLY_ALL: f64 = 0.95;

/// Holding the others teaches the models less, so it must spare this many probes, and most of them.
const LEAST_IDLE: usize = 24;

#[derive(Debug)]
pub(super) struct SparedProbes {
    /// The variables that the latest gradients left out, and that steps must leave where they are.
    held: Vec<bool>,
    /// For each variable, the gradients in a row that have shown no effect of it.
    silent_for: Vec<usize>,
    /// The gradients in a row in which a step has stood in for a probe.
    by_step_for: usize,
    /// Whether a few variables have brought nearly all of the gain so far.
    pub few_suffice: bool,
}

/// What the next gradients leave out.
#[derive(Debug, Default)]
pub(super) struct Savings {
    /// The variables that get no probe.
    pub spared: Vec<usize>,
    /// The one among them whose slopes follow from the way since the last gradients.
    by_step: Option<usize>,
}

/// The variables that the step of `plain` has least use for, if there are many of next to none.
pub(super) fn idle(context: &mut Context<'_>, mut plain: Subproblem) -> Result<Vec<usize>, Stop> {
    let (d, mut idle, mut solution) = (context.dimension(), Vec::new(), Solution::default());
    context.solve(&plain, &mut solution)?;
    let (gain, mut order) = (-plain.objective(&solution.step), Vec::from_iter(0..d));
    order.sort_by(|&a, &b| solution.step[a].abs().total_cmp(&solution.step[b].abs()));
    for count in (LEAST_IDLE.max(d / 2)..d).step_by(d.div_ceil(16)) {
        order[..count].iter().for_each(|&k| (plain.lower[k], plain.upper[k]) = (0.0, 0.0));
        context.solve(&plain, &mut solution)?;
        if -plain.objective(&solution.step) <= NEARLY_ALL * gain {
            break;
        }
        idle = order[..count].to_vec();
    }
    Ok(idle)
}

impl SparedProbes {
    pub(super) fn new(d: usize) -> Self {
        Self {
            held: vec![false; d],
            silent_for: vec![0; d],
            by_step_for: 0,
            few_suffice: d > LEAST_IDLE,
        }
    }

    /// Whether steps must leave the `k`th variable where it is. The errors of the Hessians would
    /// lead one without an effect anywhere.
    pub(super) fn holds(&self, k: usize) -> bool {
        self.held[k] || self.silent_for[k] > 1
    }

    /// Whether the latest gradients lack a probe. No ending may rest on those.
    pub(super) fn has_spared(&self) -> bool {
        self.has_guessed() || self.held.contains(&true)
    }

    /// Whether they take the objective for a parabola.
    pub(super) fn has_guessed(&self) -> bool {
        self.by_step_for > 0
    }

    /// Takes in gradients that had all their probes.
    pub(super) fn release(&mut self) {
        *self = Self { few_suffice: self.few_suffice, ..Self::new(self.held.len()) };
    }

    /// Adds to the `idle` variables those that have stayed at their bound or have no effect.
    pub(super) fn plan(
        &mut self,
        context: &Context<'_>,
        models: &Models,
        multipliers: &DVector<f64>,
        idle: Vec<usize>,
    ) -> Savings {
        self.few_suffice = !idle.is_empty();
        let (slopes, mut spared) = (&models.gradients * multipliers, idle);
        let is_stuck =
            |k: usize| context.safe_set().is_pressed(k, slopes[k]) && models.drift[k] == 0.0;
        spared.extend((0..slopes.len()).filter(|&k| is_stuck(k) || self.silent_for[k] > 1));
        // A constraint that bends needs both ends of one way measured, which show if it steepens.
        let is_parabolic = !models.doubt.shapes.contains(&Shape::Uneven)
            && (models.doubt.are_constraints_straight() || models.hessians.has_secant());
        let may_guess = !self.few_suffice && self.by_step_for < MOST_BY_STEP && is_parabolic;
        let by_step = (may_guess && spared.len() + 1 < slopes.len()).then(|| models.drift.iamax());
        spared.extend(by_step);
        spared.sort_unstable();
        spared.dedup();
        Savings { spared, by_step }
    }

    /// Puts the best guess in place of the slopes that `gradients` have left out.
    pub(super) fn fill_in(
        &mut self,
        context: &Context<'_>,
        models: &mut Models,
        Savings { spared, by_step }: Savings,
        gradients: &mut Gradients,
    ) {
        let by_step = by_step.filter(|k| spared.contains(k));
        models.unprobed = 0.0;
        for (k, held) in self.held.iter_mut().enumerate() {
            if spared.contains(&k) && Some(k) != by_step {
                gradients.vectors.set_row(k, &models.gradients.row(k));
                (*held, models.unprobed) = (true, models.unprobed.hypot(models.drift[k]));
            } else if std::mem::take(held) {
                models.catch_up(k, gradients);
            }
            if !spared.contains(&k) {
                let is_silent = gradients.vectors.row(k).iter().all(|&slope| slope == 0.0);
                self.silent_for[k] = if is_silent { self.silent_for[k] + 1 } else { 0 };
            }
        }
        self.by_step_for = by_step.map_or(0, |_| self.by_step_for + 1);
        models.is_guessed = by_step.is_some();
        let Some(k) = by_step else { return };
        for (output, chord) in models.chords(context, gradients).into_iter().enumerate() {
            let on_parabola = 2.0 * chord.change - chord.by_first;
            gradients.vectors[(k, output)] += (on_parabola - chord.by_last) / models.drift[k];
            gradients.errors[output] += chord.error / models.drift[k].abs();
        }
    }
}
