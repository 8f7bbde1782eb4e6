//! Where the next sample may go, and the best of those points for a quadratic cost.

use nalgebra::{DMatrix, DVector};
use szoqq_core::Stop;
use szoqq_core::backend::{Hessian, Solution, Subproblem};
use szoqq_core::method::{Context, Region};

use super::dials::Dials;
use crate::regression::{Query, Regression};

/// A step is solved for up to this often, and then shortened up to this often.
const SOLVES: usize = 3;
const SHORTENINGS: usize = 6;

/// A ball is bent this much more than its limit, or steps would come up to that from outside.
const OVERBEND: f64 = 1.2;

/// About the multiple of the noise that the proof allows for.
const PROVEN_DEVIATIONS: f64 = 7.0;

/// The points within a ball, a box and some planes at which no constraint's bound is above 0.
#[derive(Clone)]
pub(super) struct Allowed<'r> {
    pub regression: &'r Regression<'r>,
    pub deviations: f64,
    /// What each output has to stay below 0 by, for errors that no fit averages out.
    pub clearance: Vec<f64>,
    /// What the fitted values themselves have to stay below 0 by, if anything.
    pub kept: Vec<f64>,
    pub centre: DVector<f64>,
    pub radius: f64,
    pub lower: DVector<f64>,
    pub upper: DVector<f64>,
    pub planes: Vec<Wall>,
    /// With dials, whether a setting that has been measured would tell nothing new.
    pub dials: Option<&'r Dials>,
    pub wants_new: bool,
    /// The proven steps from the centre, with the widths that convert to their units.
    pub proven: Option<(Region, &'r DVector<f64>)>,
}

/// The points aᵀu ≤ b. A step s keeps `bend`·‖s‖² further inside.
#[derive(Debug, Clone)]
pub(super) struct Wall {
    pub normal: DVector<f64>,
    pub limit: f64,
    pub bend: f64,
}

/// A constraint, by the fit or by the proof.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Limit {
    Fitted(usize),
    Proven(usize),
}

/// The limits that have come into play around an allowed point, each as a ball.
pub(super) struct Neighbourhood<'r> {
    pub base: Query<'r>,
    pub limits: Vec<Limit>,
    /// Its rows are the ball, the planes and then `limits`.
    subproblem: Subproblem,
}

/// An allowed point, with what held it back.
pub(super) struct Found<'r> {
    pub at: Query<'r>,
    /// The constraints with their multipliers, and the multiplier of the ball.
    pub multipliers: Vec<(usize, f64)>,
    pub of_ball: f64,
    /// The normals of the planes that held it back, times their multipliers.
    pub pushes: Vec<DVector<f64>>,
}

impl<'r> Allowed<'r> {
    pub(super) fn excess(&self, limit: Limit, at: &mut Query<'_>) -> f64 {
        match (limit, &self.proven) {
            (Limit::Fitted(row), _) => {
                let bound = at.upper_bound(row, self.deviations) + self.clearance[row];
                self.kept.get(row).map_or(bound, |kept| bound.max(at.value(row).0 + kept))
            }
            (Limit::Proven(row), Some((region, width))) => {
                let step = (&at.x - &self.centre).component_mul(width);
                let length = step.norm();
                let descent = region.gradients.column(row).dot(&step)
                    + (region.errors[row] + 0.5 * region.smoothness[row] * length) * length;
                descent.min(region.lipschitz[row] * length) - region.slack[row]
            }
            (Limit::Proven(_), None) => f64::NEG_INFINITY,
        }
    }

    fn gradient(&self, limit: Limit, at: &mut Query<'_>) -> DVector<f64> {
        match (limit, &self.proven) {
            (Limit::Proven(row), Some((region, width))) => {
                region.gradients.column(row).component_mul(width)
            }
            (Limit::Fitted(row) | Limit::Proven(row), _) => at.gradient(row, self.deviations),
        }
    }

    /// The limits that `at` breaks, and by how much.
    pub(super) fn broken(&self, at: &mut Query<'_>) -> Vec<(Limit, f64)> {
        let proven =
            self.proven.iter().flat_map(|_| 1..self.regression.outputs()).map(Limit::Proven);
        let limits = self.regression.in_play().map(Limit::Fitted).chain(proven);
        let excesses = limits.map(|limit| (limit, self.excess(limit, at)));
        excesses.filter(|(_, excess)| excess.is_nan() || *excess > 0.0).collect()
    }

    pub(super) fn admits(&self, at: &mut Query<'_>) -> bool {
        self.regression.in_play().all(|row| self.excess(Limit::Fitted(row), at) <= 0.0)
    }

    /// Allows only points that leave this `share` of each slack at the centre.
    pub(super) fn keep_slack(&mut self, share: f64) {
        let mut centre = self.regression.at(self.centre.clone());
        self.kept = vec![0.0; self.regression.outputs()];
        for row in self.regression.in_play() {
            self.kept[row] = -share * centre.value(row).0.min(0.0);
        }
    }

    /// By how many standard errors `place` keeps the nearest constraint.
    pub(super) fn room(&self, place: &DVector<f64>) -> f64 {
        let mut at = self.regression.at(place.clone());
        let rooms =
            self.regression.in_play().map(|row| at.value(row)).map(|(value, std)| -value / std);
        rooms.fold(f64::INFINITY, f64::min)
    }

    /// For each variable, the step over which the curvature that the proof has to allow for matches
    /// the noise that it has to, in the constraints that have come into play `around` the base.
    pub(super) fn balanced_lengths(&self, around: &Neighbourhood<'_>) -> DVector<f64> {
        let Some((region, width)) = &self.proven else { return self.centre.map(|_| self.radius) };
        let length = |&(Limit::Fitted(row) | Limit::Proven(row)): &Limit| {
            (2.0 * PROVEN_DEVIATIONS * self.regression.noise(row) / region.smoothness[row]).sqrt()
        };
        let shortest = around.limits.iter().map(length).fold(f64::INFINITY, f64::min);
        width.map(|width| shortest / width)
    }

    fn is_within_known_limits(&self, x: &DVector<f64>) -> bool {
        (x - &self.centre).norm() <= self.radius * (1.0 + 1e-9) && self.is_within_walls(x)
    }

    /// Whether `x` keeps the box and the planes.
    pub(super) fn is_within_walls(&self, x: &DVector<f64>) -> bool {
        (0..x.len()).all(|j| (self.lower[j]..=self.upper[j]).contains(&x[j]))
            && self.planes.iter().all(|Wall { normal, limit, .. }| {
                normal.dot(x) <= limit.max(normal.dot(&self.centre))
            })
    }

    /// `x` if it is allowed, or else an allowed point that a few steps inwards lead to.
    pub(super) fn near(&self, mut x: DVector<f64>) -> Option<Query<'r>> {
        for _ in 0..4 {
            let mut at = self.regression.at(x.clone());
            let broken = self.broken(&mut at);
            if !self.is_within_known_limits(&x) {
                return None;
            } else if broken.is_empty() {
                return Some(at);
            }
            for (limit, excess) in broken {
                let mut normal = self.gradient(limit, &mut at);
                let blocked = |j: usize, entry: f64| {
                    x[j] == if entry > 0.0 { self.lower[j] } else { self.upper[j] }
                };
                normal = normal
                    .map_with_location(|j, _, entry| if blocked(j, entry) { 0.0 } else { entry });
                x -= &normal * (1.5 * excess / normal.norm_squared());
                x = x.zip_zip_map(&self.lower, &self.upper, |x, low, high| x.max(low).min(high));
            }
        }
        None
    }

    /// `wish` as it can be set, if any setting near it is allowed.
    pub(super) fn settle(&self, wish: Query<'r>) -> Option<Query<'r>> {
        let Some(dials) = self.dials else { return Some(wish) };
        dials.settle(self, &wish, |setting| !self.wants_new || self.regression.is_new(setting))
    }

    /// The same, or else the centre.
    pub(super) fn place_for(&self, wish: Query<'r>) -> DVector<f64> {
        self.settle(wish).map_or(self.centre.clone(), |at| at.x)
    }

    /// `base` must be allowed. The `likely` limits count from the first.
    pub(super) fn around(
        &self,
        base: Query<'r>,
        likely: impl Iterator<Item = Limit>,
    ) -> Neighbourhood<'r> {
        let mut subproblem = Subproblem::new(base.x.len(), 1 + self.planes.len());
        let offset = &base.x - &self.centre;
        subproblem.offsets[0] = (offset.norm_squared() - self.radius * self.radius).min(0.0);
        subproblem.curvatures[0] = 1.0;
        subproblem.gradients.set_column(0, &(2.0 * offset));
        for (row, Wall { normal, limit, bend }) in (1..).zip(&self.planes) {
            subproblem.offsets[row] = (normal.dot(&base.x) - limit).min(0.0);
            subproblem.gradients.set_column(row, normal);
            subproblem.curvatures[row] = *bend;
        }
        subproblem.lower = (&self.lower - &base.x).map(|room| room.min(0.0));
        subproblem.upper = (&self.upper - &base.x).map(|room| room.max(0.0));
        let mut around = Neighbourhood { base, limits: Vec::new(), subproblem };
        for limit in likely {
            self.include(&mut around, limit);
        }
        around
    }

    /// The row of `limit`.
    fn include(&self, around: &mut Neighbourhood<'r>, limit: Limit) -> usize {
        let first = 1 + self.planes.len();
        if let Some(index) = around.limits.iter().position(|&known| known == limit) {
            return first + index;
        }
        around.subproblem.offsets.extend([self.excess(limit, &mut around.base).min(0.0)]);
        around.subproblem.gradients.extend([self.gradient(limit, &mut around.base)]);
        around.subproblem.curvatures.extend([0.0]);
        around.limits.push(limit);
        first + around.limits.len() - 1
    }

    /// About the allowed point that minimizes `cost`ᵀs + ½sᵀ`hessian`s in the step s from the base.
    /// Each ball is bent until it agrees with its limit where the step ends.
    pub(super) fn minimize(
        &self,
        context: &mut Context<'_>,
        around: &mut Neighbourhood<'r>,
        cost: DVector<f64>,
        hessian: Option<DMatrix<f64>>,
    ) -> Result<Found<'r>, Stop> {
        around.subproblem.cost = cost;
        around.subproblem.hessian = hessian.map_or(Hessian::Scalar(1.0), Hessian::Dense);
        let first = 1 + self.planes.len();
        // The last step went another way, so its bends are only a hint.
        around.subproblem.curvatures.as_mut_slice()[first..].iter_mut().for_each(|it| *it *= 0.5);
        let (mut solution, mut share) = (Solution::default(), 1.0);
        let mut reached = None;
        for attempt in 0..SOLVES + SHORTENINGS {
            if attempt < SOLVES {
                context.solve(&around.subproblem, &mut solution)?;
            }
            let x = (&around.base.x + &solution.step * share).zip_zip_map(
                &self.lower,
                &self.upper,
                |x, low, high| x.max(low).min(high),
            );
            let mut at = self.regression.at(x);
            let broken = self.broken(&mut at);
            if broken.is_empty() {
                reached = Some(at);
                break;
            }
            let (step, mut shorter) = (&solution.step * share, 1.0_f64);
            for (limit, excess) in broken {
                let row = self.include(around, limit);
                let Subproblem { offsets, gradients, curvatures, .. } = &mut around.subproblem;
                let (slack, rise) = (-offsets[row], gradients.column(row).dot(&step));
                let bend = OVERBEND * (excess + slack - rise).max(0.0);
                curvatures[row] = curvatures[row].max(bend / step.norm_squared()).min(1e100);
                // Where the parabola along the step meets 0.
                let root = (rise * rise + 4.0 * bend * slack).sqrt();
                shorter = shorter.min(if rise > 0.0 {
                    2.0 * slack / (rise + root)
                } else {
                    (root - rise) / (2.0 * bend)
                });
            }
            if attempt + 1 >= SOLVES {
                share *= shorter.clamp(0.1, 0.95);
            }
        }
        let mut multipliers: Vec<(usize, f64)> = Vec::new();
        for (limit, &multiplier) in
            around.limits.iter().zip(solution.multipliers.iter().skip(first))
        {
            if let (Limit::Fitted(row), true) = (limit, multiplier > 0.0) {
                multipliers.push((*row, multiplier));
            }
        }
        let held = self
            .planes
            .iter()
            .zip(solution.multipliers.iter().skip(1))
            .filter(|(_, it)| **it > 0.0);
        Ok(Found {
            at: reached.unwrap_or_else(|| self.regression.at(around.base.x.clone())),
            multipliers,
            of_ball: solution.multipliers[0],
            pushes: held.map(|(wall, multiplier)| &wall.normal * *multiplier).collect(),
        })
    }
}
