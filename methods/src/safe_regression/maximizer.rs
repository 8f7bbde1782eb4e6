//! The best allowed place for a quadratic cost, by the backend. Every acquisition works through it.

use std::collections::HashMap;

use nalgebra::{DMatrix, DVector};
use szoqq_core::Stop;
use szoqq_core::backend::{Hessian, Solution, Subproblem};
use szoqq_core::method::Context;

use super::allowed::{Allowed, Limit};
use super::domain::Wall;

/// A step is solved for up to this often, and then shortened up to this often.
const SOLVES: usize = 3;
const SHORTENINGS: usize = 6;

/// A ball is bent this much more than its limit, or steps would come up to that from outside.
const OVERBEND: f64 = 1.2;

/// The limits that have come into play around an allowed place, each as a ball.
pub(super) struct Maximizer<'r> {
    pub allowed: &'r Allowed<'r>,
    pub base: DVector<f64>,
    limits: Vec<Limit>,
    /// The index of each among those.
    indices: HashMap<Limit, usize>,
    /// Its rows are the ball, the planes and then `limits`.
    subproblem: Subproblem,
}

/// An allowed place, with what held it back.
pub(super) struct Found {
    pub place: DVector<f64>,
    /// The constraints with their multipliers, and the multiplier of the ball.
    pub multipliers: Vec<(usize, f64)>,
    pub of_ball: f64,
    /// The normals of the planes that held it back, times their multipliers.
    pub pushes: Vec<DVector<f64>>,
}

impl<'r> Maximizer<'r> {
    /// `base` must be allowed. The `likely` constraints count from the first.
    pub(super) fn new(
        allowed: &'r Allowed<'r>,
        base: DVector<f64>,
        likely: &[(usize, f64)],
    ) -> Self {
        let mut subproblem = Subproblem::new(base.len(), 1 + allowed.planes.len());
        let offset = &base - &allowed.centre;
        subproblem.offsets[0] = (offset.norm_squared() - allowed.radius * allowed.radius).min(0.0);
        subproblem.curvatures[0] = 1.0;
        subproblem.gradients.set_column(0, &(2.0 * offset));
        for (row, Wall { normal, limit, bend }) in (1..).zip(&allowed.planes) {
            subproblem.offsets[row] = (normal.dot(&base) - limit).min(0.0);
            subproblem.gradients.set_column(row, normal);
            subproblem.curvatures[row] = *bend;
        }
        subproblem.lower = (&allowed.lower - &base).map(|room| room.min(0.0));
        subproblem.upper = (&allowed.upper - &base).map(|room| room.max(0.0));
        let mut maximizer =
            Self { allowed, base, limits: Vec::new(), indices: HashMap::new(), subproblem };
        for &(row, _) in likely {
            maximizer.include(Limit::Fitted(row));
        }
        maximizer
    }

    /// The row of `limit`.
    fn include(&mut self, limit: Limit) -> usize {
        let first = 1 + self.allowed.planes.len();
        let index = *self.indices.entry(limit).or_insert(self.limits.len());
        if index < self.limits.len() {
            return first + index;
        }
        self.subproblem.offsets.extend([self.allowed.excess(limit, &self.base).min(0.0)]);
        self.subproblem.gradients.extend([self.allowed.gradient(limit, &self.base)]);
        self.subproblem.curvatures.extend([0.0]);
        self.limits.push(limit);
        first + index
    }

    /// About the allowed place that is nearest to `wish`.
    pub(super) fn nearest(
        &mut self,
        context: &mut Context<'_>,
        wish: &DVector<f64>,
    ) -> Result<DVector<f64>, Stop> {
        if *wish == self.base {
            return Ok(wish.clone());
        }
        Ok(self.minimize(context, &self.base - wish, None)?.place)
    }

    /// About the allowed place that minimizes `cost`ᵀs + ½sᵀ`hessian`s in the step s from the base.
    /// Each ball is bent until it agrees with its limit where the step ends.
    pub(super) fn minimize(
        &mut self,
        context: &mut Context<'_>,
        cost: DVector<f64>,
        hessian: Option<DMatrix<f64>>,
    ) -> Result<Found, Stop> {
        self.subproblem.cost = cost;
        self.subproblem.hessian = hessian.map_or(Hessian::Scalar(1.0), Hessian::Dense);
        let first = 1 + self.allowed.planes.len();
        // The last step went another way, so its bends are only a hint.
        self.subproblem.curvatures.as_mut_slice()[first..].iter_mut().for_each(|it| *it *= 0.5);
        let (mut solution, mut share, mut place) = (Solution::default(), 1.0, self.base.clone());
        for attempt in 0..SOLVES + SHORTENINGS {
            if attempt < SOLVES {
                context.solve(&self.subproblem, &mut solution)?;
            }
            let step = &solution.step * share;
            let end = self.allowed.boxed(&self.base + &step);
            let broken = self.allowed.broken(&end);
            if broken.is_empty() {
                place = end;
                break;
            }
            let shorter = broken.into_iter().map(|(limit, excess)| self.bend(limit, excess, &step));
            let shorter = shorter.fold(1.0, f64::min);
            if attempt + 1 >= SOLVES {
                share *= shorter.clamp(0.1, 0.95);
            }
        }
        let of_limits = self.limits.iter().zip(solution.multipliers.iter().skip(first));
        let multipliers = of_limits.filter_map(|(limit, &multiplier)| match limit {
            Limit::Fitted(row) if multiplier > 0.0 => Some((*row, multiplier)),
            _ => None,
        });
        let of_planes = self.allowed.planes.iter().zip(solution.multipliers.iter().skip(1));
        let pushes = of_planes.filter(|(_, it)| **it > 0.0).map(|(wall, it)| &wall.normal * *it);
        Ok(Found {
            place,
            multipliers: multipliers.collect(),
            of_ball: solution.multipliers[0],
            pushes: pushes.collect(),
        })
    }

    /// Bends the ball of `limit` for its `excess` after `step`, and returns the share of the step at
    /// which that meets 0.
    fn bend(&mut self, limit: Limit, excess: f64, step: &DVector<f64>) -> f64 {
        let row = self.include(limit);
        let Subproblem { offsets, gradients, curvatures, .. } = &mut self.subproblem;
        let (slack, rise) = (-offsets[row], gradients.column(row).dot(step));
        // Where a formula may have no value, all that is known is that the step was too long.
        let excess = if excess.is_finite() { excess } else { 3.0 * (slack + rise.abs()) };
        let bend = OVERBEND * (excess + slack - rise).max(0.0);
        curvatures[row] = curvatures[row].max(bend / step.norm_squared()).min(1e100);
        let root = (rise * rise + 4.0 * bend * slack).sqrt();
        if rise > 0.0 { 2.0 * slack / (rise + root) } else { (root - rise) / (2.0 * bend) }
    }
}
