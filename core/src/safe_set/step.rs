//! Steps from the centre: pulled back into the safe set, measured, and recovered from.

use std::f64::consts::TAU;

use nalgebra::DVector;

use super::{Region, SafeSet};
use crate::journal::{Event, Iteration, SafeSetOutline};
use crate::point::Point;
use crate::problem::space::HALVINGS;
use crate::{Safety, Status, Stop};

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

impl SafeSet<'_> {
    pub(crate) fn try_step(&mut self, step: &DVector<f64>) -> Result<Trial, Stop> {
        let mut region = self.region();
        // A point on the boundary would leave no room to probe from.
        region.slack *= 0.999;
        self.try_step_within(&[&region], step)
    }

    pub(crate) fn try_step_keeping(
        &mut self,
        step: &DVector<f64>,
        kept: &DVector<f64>,
    ) -> Result<Trial, Stop> {
        loop {
            let mut region = self.region();
            let rows = region.slack.iter_mut().zip(kept);
            rows.for_each(|(slack, kept)| *slack -= kept.max(0.0).min(*slack));
            match self.try_step_within(&[&region], step)? {
                Trial::Failed => {}
                trial => return Ok(trial),
            }
        }
    }

    /// Measures as far along `step` as stays in `region`, which the method has made of
    /// [`region`](Self::region). A proven set holds the step to its own region as well.
    pub fn try_step_in(&mut self, region: &Region, step: &DVector<f64>) -> Result<Trial, Stop> {
        if !region.fits(self.dimension(), self.centre.values.len()) {
            return Err(Stop::failed("The method made a region of the wrong size."));
        }
        let proven = self.is_proven().then(|| self.region());
        self.try_step_within(&Vec::from_iter(proven.iter().chain([region])), step)
    }

    fn try_step_within(&mut self, regions: &[&Region], step: &DVector<f64>) -> Result<Trial, Stop> {
        if step.len() != self.dimension() {
            return Err(Stop::failed("The method made a step of the wrong size."));
        }
        let narrowed = self
            .narrow
            .into_iter()
            .flat_map(|narrow| regions.iter().map(move |&region| (narrow, region.clone())));
        let narrowed: Vec<Region> = narrowed
            .map(|(narrow, mut region)| {
                narrow(&self.centre, &mut region);
                region
            })
            .collect();
        let regions: Vec<&Region> = regions.iter().copied().chain(&narrowed).collect();
        let Some((x, taken)) = self.land(&regions, step) else { return Ok(Trial::TooShort) };
        regions.first().into_iter().for_each(|region| self.note_hindrance(region, &taken));
        let in_a_row = self.sampler.ledger().failures_in_a_row;
        let unsafe_before = self.sampler.ledger().progress.unsafe_samples;
        let Some(point) = self.measure(&x)? else {
            if self.sampler.ledger().progress.unsafe_samples > unsafe_before {
                self.go_on_after_failed_unsafe()?;
            }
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
        let broken = self.sampler.broken_at(&point);
        if !broken.is_empty() {
            self.recover(&broken)?;
            // Recovery cannot shorten a step along a row whose constants are 0.
            self.longest_step = 0.75 * taken.norm();
            return Ok(Trial::Unsafe(point));
        } else if !self.not_strictly_kept(&point).is_empty() {
            self.longest_step = 0.5 * taken.norm();
            return Ok(Trial::Failed);
        }
        (self.longest_step, self.failures_at_wall) = (2.0 * self.longest_step, 0);
        Ok(Trial::Feasible(point))
    }

    /// Ends the run after a sample that was unsafe and has no values, if the recovery rule says so.
    pub(crate) fn go_on_after_failed_unsafe(&self) -> Result<(), Stop> {
        self.terms.recovery.recover(&self.constants, &[1]).map(drop).ok_or_else(|| {
            let cause = &self.sampler.ledger().last_error;
            Stop::unsafe_sample(format!("A sample broke a constraint and failed: {cause}."))
        })
    }

    /// The point that `step` leads to once it is pulled back and rounded, and the displacement
    /// that this really is. `None` if nothing is left of it.
    pub(crate) fn land(
        &self,
        regions: &[&Region],
        step: &DVector<f64>,
    ) -> Option<(Vec<f64>, DVector<f64>)> {
        self.land_from(&self.centre.x, regions, step)
    }

    pub(super) fn land_from(
        &self,
        from: &[f64],
        regions: &[&Region],
        step: &DVector<f64>,
    ) -> Option<(Vec<f64>, DVector<f64>)> {
        let step = regions.iter().fold(step.clone(), |step, region| {
            let boxed = |s: f64, low, high| if s.is_nan() { s } else { s.max(low).min(high) };
            step.zip_zip_map(&region.lower, &region.upper, boxed)
        });
        let safe_share = |step: &DVector<f64>| {
            regions.iter().map(|region| region.fraction(step)).fold(1.0, f64::min)
        };
        let fraction = safe_share(&step);
        if fraction <= 0.0 {
            return None;
        }
        // Rounding x moves the point, so what is checked is the displacement as it came out.
        let problem = self.problem();
        let shares = [0.0, 1e-12, 1e-6, 1e-3, 0.1, 0.5, 0.9].map(|shortening| 1.0 - shortening);
        let halvings = (4..HALVINGS).filter(|_| !problem.known.is_empty());
        shares.into_iter().chain(halvings.map(|it| 0.5_f64.powi(it))).find_map(|share| {
            let x = problem
                .as_set(from, self.space.moved(from, &(&step * (fraction * share)), problem));
            let taken = self.space.displacement(from, &x);
            // No region knows the known limits, or how the variables that follow have rounded.
            let is_admitted = || {
                (problem.equalities.is_empty() || problem.contains(&x))
                    && (problem.known.hold_at(&x) || problem.has_dials() && problem.admits(&x))
            };
            (taken.norm() > 0.0 && safe_share(&taken) >= 1.0 && is_admitted()).then_some((x, taken))
        })
    }

    /// The setting of the dials that `step` leads to, if `region` and the known constraints hold it.
    /// Steps keep clear of a linear constraint, but a setting may lie right on one.
    pub(super) fn land_on_setting(
        &self,
        from: &[f64],
        region: &Region,
        step: &DVector<f64>,
    ) -> Option<Vec<f64>> {
        let mut region = self.problem().has_dials().then(|| region.clone())?;
        region.slack.iter_mut().skip(self.outputs()).for_each(|slack| *slack = f64::INFINITY);
        self.land_from(from, &[&region], step).map(|(x, _)| x).filter(|x| self.problem().admits(x))
    }

    /// Measures at `x` as it is. Unless the proven set holds it, the run loses its guarantee.
    pub(crate) fn measure_anywhere(&mut self, x: &[f64]) -> Result<Option<Point>, Stop> {
        let is_proven =
            |x: &[f64]| self.region().fraction(&self.space.displacement(&self.centre.x, x)) >= 1.0;
        if self.sampler.ground == Safety::Declared && self.problem().admits(x) && !is_proven(x) {
            self.forfeit("measured outside the proven safe set");
        }
        let point = self.measure(x)?;
        point.iter().try_for_each(|point| self.weigh_step(point))?;
        Ok(point)
    }

    /// Gives the guarantee up for the rest of the run, because of what the method has `done`.
    fn forfeit(&mut self, done: &str) {
        self.sampler.ground = Safety::None;
        self.sampler.notice(format!("The method {done}, so the constants guarantee nothing."));
    }

    fn measure(&mut self, x: &[f64]) -> Result<Option<Point>, Stop> {
        let sampler = &mut self.sampler;
        let unsafe_before = sampler.ledger().progress.unsafe_samples;
        let Some(mean) = sampler.read_at(x, self.repeats, false)? else { return Ok(None) };
        let mut point = sampler.bounded(mean);
        sampler.settle(&mut point, 16 * self.repeats)?;
        if !sampler.broken_at(&point).is_empty()
            && sampler.ledger().progress.unsafe_samples == unsafe_before
            && !self.terms.knows_truth
        {
            sampler.record(Event::UnsafeMean);
        }
        Ok(Some(point))
    }

    pub(crate) fn move_to(&mut self, point: Point) -> Result<(), Stop> {
        let shape = |point: &Point| (point.x.len(), point.values.len(), point.margins.len());
        if shape(&point) != shape(&self.centre) {
            return Err(Stop::failed("The method moved to a point of the wrong size."));
        } else if self.sampler.ground == Safety::Declared && !self.sampler.vouches_for(&point) {
            self.forfeit("moved to a point with other values than were measured");
        }
        if point.values.iter().skip(1).all(|&value| value <= 0.0) {
            self.sampler.refuge = Some(point.x.clone());
        }
        self.centre = point;
        self.refresh_errors();
        self.measure_known_limits();
        let problem = self.problem();
        let ran_away = |j: usize| {
            self.centre.x[j].abs() > RUNAWAY * problem.x0[j].abs().max(problem.largest_scale[j])
        };
        // Well before a slope is too large to be squared.
        let first =
            || self.sampler.stored().next().map_or(1.0, |it| it.values[0].abs().clamp(1.0, 1e50));
        let has_plunged =
            self.centre.values[0] < -1e100 && self.centre.values[0] < -1e100 * first();
        if (0..problem.variables()).any(ran_away) || has_plunged {
            let message = "The objective improves without limit; add bounds or constraints, or check its sign.";
            return Err(Stop::ended(Status::Unbounded, message));
        }
        Ok(())
    }

    pub(crate) fn count_iteration(&mut self, step: &DVector<f64>, multipliers: &DVector<f64>) {
        let measured = multipliers.iter().copied().take(self.outputs()).skip(1).enumerate();
        let iteration = Iteration {
            k: self.sampler.ledger().progress.iterations + 1,
            centre: self.centre.sample,
            multipliers: measured
                .filter(|&(_, multiplier)| multiplier > 0.0 && multiplier.is_finite())
                .collect(),
            safe_set: self.outline(step.norm()),
        };
        self.sampler.record(Event::Iteration(iteration));
    }

    /// The safe set of a problem with two variables, up to a few times `step_length` away.
    fn outline(&self, step_length: f64) -> Option<SafeSetOutline> {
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
        let region = self.region();
        let corner = |k: u32| {
            let (sin, cos) = (TAU * f64::from(k) / f64::from(CORNERS)).sin_cos();
            let ray = DVector::from_vec(vec![cos, sin]) * (4.0 * step_length);
            let offset = ray.component_mul(&self.space.unit) * region.fraction(&ray);
            [offset[0], offset[1]].map(|length| length.clamp(-1e38, 1e38) as f32)
        };
        step_length
            .is_finite()
            .then(|| SafeSetOutline { boundary: (0..CORNERS).map(corner).collect() })
    }
}
