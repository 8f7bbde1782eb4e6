//! Steps from the centre: pulled back into the safe set, measured, and recovered from.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};

use super::{Context, Point, SafeSet};
use crate::journal::{Event, SafeSetOutline};
use crate::{Status, Stop};

/// Steps keep within this share of `max_step` of both the centre and the last sample, and probes
/// within the rest of it. Then any two samples in a row are within `max_step`.
pub(crate) const STEP_SHARE_OF_MAX_STEP: f64 = 0.9;

/// An objective or a variable this many times its size at the start has run away.
const RUNAWAY: f64 = 1e20;

/// A step this short, relative to the variables, that still fails so many times has met a wall.
const SHORTEST_RETREAT: f64 = 1e-7;
const FAILURES_AT_WALL: usize = 4;

/// What came of a step.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Trial {
    /// The point is strictly feasible, and the method may move there.
    Feasible(Point),
    /// It broke a constraint, and the recovery rule has enlarged the constants.
    Unsafe(Point),
    /// The oracle failed there, or the point could not be shown to be strictly feasible. The next
    /// step will be cut shorter.
    Failed,
    /// No part of the step is both safe and large enough to change x. No sample was taken.
    TooShort,
}

impl Context<'_> {
    /// The lower and upper limits that the known bounds and `max_step` put on the next step.
    pub fn step_limits(&self) -> (DVector<f64>, DVector<f64>) {
        let (problem, x) = (self.problem(), &self.centre.x);
        let (lower, upper) = self.room(STEP_SHARE_OF_MAX_STEP);
        let last = self.sampler.ledger().last_x.as_ref().unwrap_or(x);
        let from_last = |side: f64| {
            self.space
                .lengths(|j| last[j] - x[j] + side * STEP_SHARE_OF_MAX_STEP * problem.max_step[j])
        };
        (
            lower.sup(&from_last(-1.0)).map(|limit| limit.min(0.0)),
            upper.inf(&from_last(1.0)).map(|limit| limit.max(0.0)),
        )
    }

    /// The box around the centre within the known bounds and `share` of `max_step`.
    pub(crate) fn room(&self, share: f64) -> (DVector<f64>, DVector<f64>) {
        let (problem, x) = (self.problem(), &self.centre.x);
        (
            self.space.lengths(|j| (problem.lower[j] - x[j]).max(-share * problem.max_step[j])),
            self.space.lengths(|j| (problem.upper[j] - x[j]).min(share * problem.max_step[j])),
        )
    }

    /// What each row may certainly rise by at `point`, such that its next reading is not above 0.
    pub(crate) fn slack_at(&self, point: &Point) -> DVector<f64> {
        (&point.margins - &point.values - 2.0 * &point.errors).map(|slack| slack.max(0.0))
    }

    /// The safe set around the centre, by the constants and the latest gradients.
    pub(crate) fn safe_set(&self) -> SafeSet {
        let slack = self.slack_at(&self.centre);
        let mut lipschitz = self.constants.lipschitz.clone();
        let (gradients, errors) = match &self.model {
            Some(model) => (model.gradients.clone(), self.gradient_errors(model, &self.centre)),
            None => {
                // Before any gradient, an undeclared L has to be assumed.
                let assumed = slack.map(|slack| {
                    slack.max(f64::MIN_POSITIVE) / self.calibration.assumed_radius(&self.space)
                });
                lipschitz.zip_apply(&assumed, |lipschitz, assumed| {
                    *lipschitz = if lipschitz.is_finite() { *lipschitz } else { assumed }
                });
                let unknown = DVector::repeat(self.outputs(), f64::INFINITY);
                self.with_linear_rows(DMatrix::zeros(self.dimension(), self.outputs()), unknown)
            }
        };
        let (lower, upper) = self.step_limits();
        let smoothness = self.constants.smoothness.clone();
        SafeSet {
            slack,
            lipschitz,
            gradients,
            errors,
            smoothness,
            lower,
            upper,
            longest: self.longest_step,
        }
    }

    /// Measures at `step` from the centre, or as far along it as is safe.
    pub fn try_step(&mut self, step: &DVector<f64>) -> Result<Trial, Stop> {
        let mut safe_set = self.safe_set();
        // A point on the boundary would leave no room to probe from.
        safe_set.slack *= 0.999;
        self.try_step_in(&safe_set, step)
    }

    /// Measures as far along `step` as leaves each row the slack `kept`, or what it has if that is
    /// less. It tries shorter and shorter steps until the trial is not [`Trial::Failed`].
    pub fn try_step_keeping(
        &mut self,
        step: &DVector<f64>,
        kept: &DVector<f64>,
    ) -> Result<Trial, Stop> {
        loop {
            let mut safe_set = self.safe_set();
            let rows = safe_set.slack.iter_mut().zip(kept);
            rows.for_each(|(slack, kept)| *slack -= kept.max(0.0).min(*slack));
            match self.try_step_in(&safe_set, step)? {
                Trial::Failed => {}
                trial => return Ok(trial),
            }
        }
    }

    pub(crate) fn try_step_in(
        &mut self,
        safe_set: &SafeSet,
        step: &DVector<f64>,
    ) -> Result<Trial, Stop> {
        if step.len() != self.dimension() {
            return Err(Stop::failed("The method made a step of the wrong size."));
        }
        let Some((x, taken)) = self.land(safe_set, step) else { return Ok(Trial::TooShort) };
        let in_a_row = self.sampler.ledger().failures_in_a_row;
        let Some(point) = self.measure(x)? else {
            let reach = self.space.size.sup(&self.space.lengths(|j| self.centre.x[j].abs()));
            let shortest = SHORTEST_RETREAT * taken.norm() / taken.component_div(&reach).norm();
            if taken.norm() <= 1.001 * shortest
                && self.longest_step <= 4.0 * shortest
                && in_a_row <= self.failures_at_wall
            {
                self.failures_at_wall += 1;
                if self.failures_at_wall == FAILURES_AT_WALL {
                    return Err(self.sampler.keeps_failing("repeatedly, however short the step"));
                }
            }
            self.longest_step =
                (taken.norm() * if in_a_row == 0 { 0.5 } else { 0.25 }).max(shortest);
            return Ok(Trial::Failed);
        };
        self.weigh_step(&point)?;
        let constraints = 1..self.outputs();
        let broken: Vec<usize> =
            constraints.clone().filter(|&row| point.values[row] > point.margins[row]).collect();
        if !broken.is_empty() {
            self.recover(&broken)?;
            // Recovery cannot shorten a step along a row whose constants are 0.
            self.longest_step = 0.75 * taken.norm();
            return Ok(Trial::Unsafe(point));
        } else if constraints.into_iter().any(|row| point.values[row] + point.margins[row] >= 0.0) {
            self.longest_step = 0.5 * taken.norm();
            return Ok(Trial::Failed);
        }
        (self.longest_step, self.failures_at_wall) = (2.0 * self.longest_step, 0);
        Ok(Trial::Feasible(point))
    }

    /// The point that `step` leads to once it is pulled back and rounded, and the displacement
    /// that this really is. `None` if nothing is left of it.
    pub(super) fn land(
        &self,
        safe_set: &SafeSet,
        step: &DVector<f64>,
    ) -> Option<(Vec<f64>, DVector<f64>)> {
        let step = step.zip_zip_map(&safe_set.lower, &safe_set.upper, |s, low, high| {
            if s.is_nan() { s } else { s.max(low).min(high) }
        });
        let fraction = safe_set.fraction(&step);
        if fraction <= 0.0 {
            return None;
        }
        // Rounding x moves the point, so what is checked is the displacement as it came out.
        [0.0, 1e-12, 1e-6, 1e-3, 0.1, 0.5, 0.9].into_iter().find_map(|shortening| {
            let x = self.space.moved(
                &self.centre.x,
                &(&step * (fraction * (1.0 - shortening))),
                self.problem(),
            );
            let taken = self.space.displacement(&self.centre.x, &x);
            (taken.norm() > 0.0 && safe_set.fraction(&taken) >= 1.0).then_some((x, taken))
        })
    }

    /// Measures at `x` with no regard to safety, or returns `None` if the oracle fails there. It
    /// must keep the known bounds, linear constraints and `max_step`.
    pub fn measure(&mut self, x: Vec<f64>) -> Result<Option<Point>, Stop> {
        let unsafe_before = self.sampler.ledger().progress.unsafe_samples;
        let readings = self.read(std::slice::from_ref(&x), self.repeats, false)?.pop();
        let Some(readings) = readings.filter(|readings| readings.count > 0) else {
            return Ok(None);
        };
        let mut point = self.point(x, &readings);
        self.settle(&mut point, 16 * self.repeats)?;
        let broken = (1..self.outputs()).any(|row| point.values[row] > point.margins[row]);
        if broken
            && self.sampler.ledger().progress.unsafe_samples == unsafe_before
            && self.settings.disturbance.is_none()
        {
            self.sampler.record(Event::UnsafeMean);
        }
        Ok(Some(point))
    }

    /// Makes `point`, which this context has measured, the centre. Under `max_step` it must be one
    /// of the last two.
    pub fn move_to(&mut self, point: Point) -> Result<(), Stop> {
        self.centre = point;
        let problem = self.problem();
        let ran_away = |j: usize| {
            self.centre.x[j].abs() > RUNAWAY * problem.x0[j].abs().max(problem.largest_scale[j])
        };
        if (0..problem.variables()).any(ran_away) || self.centre.values[0] < -1e150 {
            let message = "The objective improves without limit; add bounds or constraints, or check its sign.";
            return Err(Stop::ended(Status::Unbounded, message));
        }
        Ok(())
    }

    /// The safe set of a problem with two variables, up to a few times `step_length` away.
    pub(super) fn outline(&self, step_length: f64) -> Option<SafeSetOutline> {
        const CORNERS: u32 = 32;
        let iterations = self.sampler.ledger().progress.iterations;
        // A drawing has room for the early sets only.
        if self.problem().variables() != 2
            || self.dimension() != 2
            || self.model.is_none()
            || iterations >= 200
        {
            return None;
        }
        let safe_set = self.safe_set();
        let corner = |k: u32| {
            let (sin, cos) = (TAU * f64::from(k) / f64::from(CORNERS)).sin_cos();
            let ray = DVector::from_vec(vec![cos, sin]) * (4.0 * step_length);
            let offset = ray.component_mul(&self.space.unit) * safe_set.fraction(&ray);
            [offset[0], offset[1]].map(|length| length.clamp(-1e38, 1e38) as f32)
        };
        step_length
            .is_finite()
            .then(|| SafeSetOutline { boundary: (0..CORNERS).map(corner).collect() })
    }
}
