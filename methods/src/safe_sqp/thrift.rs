//! The probes that gradients can do without, where the values are exact and the margins learned.
//!
//! A variable that the next steps have no use for is held where it is, so no step rests on its
//! slopes. And on a parabola, the slope at the end of a step follows from the two values and the
//! slope at its start.

use szoqq_core::Stop;
use szoqq_core::backend::{Hessian, Solution};
use szoqq_core::estimator::Gradients;
use szoqq_core::method::Context;

use super::state::Search;

/// The most gradients in a row that leave out a variable that is at its bound or has no effect, and
/// the most that let a step stand in.
const MOST_HELD: usize = 8;
const MOST_BY_STEP: usize = 2;

/// Far from the optimum, a few variables may bring this share of what all could gain.
const NEARLY_ALL: f64 = 0.95;

/// Holding the others teaches the models less. So it must spare this many probes, and these shares
/// of them to begin and to go on. Slopes that merely differ by chance do not reach the first.
const LEAST_IDLE: usize = 24;
const IDLE_SHARES: [f64; 2] = [0.75, 0.25];

#[derive(Debug)]
pub(super) struct Thrift {
    /// For each variable, the gradients in a row that have left it out.
    held_for: Vec<usize>,
    /// And those that have shown no effect of it.
    silent_for: Vec<usize>,
    /// The gradients in a row in which a step has stood in for a probe.
    by_step_for: usize,
    /// Whether a few variables have brought nearly all of the gain so far.
    is_opening: bool,
}

/// What the next gradients leave out.
#[derive(Debug, Default)]
pub(super) struct Savings {
    /// The variables that get no probe.
    pub spared: Vec<usize>,
    /// The one among them whose slopes follow from the way since the last gradients.
    by_step: Option<usize>,
}

impl Thrift {
    pub(super) fn new(dimension: usize) -> Self {
        Self {
            held_for: vec![0; dimension],
            silent_for: vec![0; dimension],
            by_step_for: 0,
            is_opening: true,
        }
    }

    /// Whether steps must leave the `k`th variable where it is.
    pub(super) fn holds(&self, k: usize) -> bool {
        self.held_for[k] > 0 || self.is_silent(k)
    }

    /// The errors of the Hessians would lead such a variable anywhere.
    fn is_silent(&self, k: usize) -> bool {
        self.silent_for[k] > 1
    }

    /// Whether the latest gradients lack a probe. No ending may rest on those.
    pub(super) fn has_spared(&self) -> bool {
        self.has_guessed() || self.held_for.iter().any(|&count| count > 0)
    }

    /// Whether they take the objective for a parabola.
    pub(super) fn has_guessed(&self) -> bool {
        self.by_step_for > 0
    }

    /// Takes in gradients that had all their probes.
    pub(super) fn release(&mut self) {
        self.held_for.fill(0);
        self.silent_for.fill(0);
        self.by_step_for = 0;
    }
}

impl Search {
    /// The variables that the steps have least use for, if there are many of next to none.
    pub(super) fn idle(&mut self, context: &mut Context<'_>) -> Result<Vec<usize>, Stop> {
        let d = context.dimension();
        let share = IDLE_SHARES[usize::from(self.thrift.has_spared())];
        let (least, mut idle) = (LEAST_IDLE.max((share * d as f64) as usize), Vec::new());
        if !self.thrift.is_opening || least >= d {
            return Ok(idle);
        }
        let ((_, mut plain), mut solution) = (self.outline(context), Solution::default());
        plain.hessian = Hessian::Dense(self.convex_hessian());
        context.solve(&plain, &mut solution)?;
        let (gain, mut order) = (-plain.objective(&solution.step), Vec::from_iter(0..d));
        order.sort_by(|&a, &b| solution.step[a].abs().total_cmp(&solution.step[b].abs()));
        for count in (least..d).step_by(d.div_ceil(16)) {
            order[..count].iter().for_each(|&k| (plain.lower[k], plain.upper[k]) = (0.0, 0.0));
            context.solve(&plain, &mut solution)?;
            if -plain.objective(&solution.step) <= NEARLY_ALL * gain {
                break;
            }
            idle = order[..count].to_vec();
        }
        Ok(idle)
    }

    pub(super) fn savings(&mut self, context: &mut Context<'_>) -> Result<Savings, Stop> {
        let mut spared = self.idle(context)?;
        self.thrift.is_opening = !spared.is_empty();
        let (surrogate, thrift) = (&self.surrogate, &self.thrift);
        let (then, now) =
            (surrogate.estimated() * &self.multipliers, &surrogate.gradients * &self.multipliers);
        // It has stayed at its bound, and the slope that presses it there is far from turning.
        let is_stuck = |k: usize| {
            context.safe_set().is_pressed(k, now[k])
                && surrogate.drift[k] == 0.0
                && (now[k] - then[k]).abs() < now[k].abs()
        };
        let is_held =
            |&k: &usize| (is_stuck(k) || thrift.is_silent(k)) && thrift.held_for[k] < MOST_HELD;
        spared.extend((0..now.len()).filter(is_held));
        // A constraint that bends needs both ends of the way measured, which show if it steepens.
        let may_guess =
            !thrift.is_opening && thrift.by_step_for < MOST_BY_STEP && surrogate.is_parabolic();
        let by_step = (may_guess && spared.len() + 1 < now.len()).then(|| surrogate.drift.iamax());
        spared.extend(by_step);
        spared.sort_unstable();
        spared.dedup();
        Ok(Savings { spared, by_step })
    }

    /// Puts the best guess in place of the slopes that `gradients` have left out.
    pub(super) fn fill_in(
        &mut self,
        context: &Context<'_>,
        Savings { spared, by_step }: Savings,
        gradients: &mut Gradients,
    ) {
        let (surrogate, thrift) = (&mut self.surrogate, &mut self.thrift);
        let by_step = by_step.filter(|k| spared.contains(k));
        let mut unprobed = 0.0_f64;
        for (k, held_for) in thrift.held_for.iter_mut().enumerate() {
            if spared.contains(&k) && Some(k) != by_step {
                gradients.vectors.set_row(k, &surrogate.gradients.row(k));
                (*held_for, unprobed) = (*held_for + 1, unprobed.hypot(surrogate.drift[k]));
            } else if std::mem::take(held_for) > 0 {
                surrogate.catch_up(k, gradients);
            }
            if !spared.contains(&k) {
                let is_silent = gradients.vectors.row(k).iter().all(|&slope| slope == 0.0);
                thrift.silent_for[k] = if is_silent { thrift.silent_for[k] + 1 } else { 0 };
            }
        }
        surrogate.unprobed = unprobed;
        thrift.by_step_for = by_step.map_or(0, |_| thrift.by_step_for + 1);
        let Some(k) = by_step else { return };
        for (output, stretch) in surrogate.stretches(context, gradients).into_iter().enumerate() {
            let on_parabola = 2.0 * stretch.change - stretch.by_first;
            gradients.vectors[(k, output)] += (on_parabola - stretch.by_last) / surrogate.drift[k];
            gradients.errors[output] += stretch.error / surrogate.drift[k].abs();
        }
    }
}
