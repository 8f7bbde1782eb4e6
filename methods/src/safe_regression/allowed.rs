//! Where the next sample may go.

use nalgebra::DVector;
use szoqq_core::method::Region;
use szoqq_surrogate::Estimate;

use super::dials::Dials;
use super::domain::Wall;
use super::posterior::Posterior;
use super::record::Record;

/// The places within a ball, a box and some planes at which no constraint's bound is above 0.
#[derive(Clone)]
pub(super) struct Allowed<'r> {
    pub posterior: &'r Posterior<'r>,
    /// The constraints that are looked at. A place that is picked is then held against all.
    pub rows: Vec<usize>,
    pub deviations: f64,
    /// What the bound of each row has to stay below 0 by, for errors that no fit averages out.
    pub clearance: Vec<f64>,
    /// What the fitted values themselves have to stay below 0 by, if anything.
    pub kept: Vec<f64>,
    pub centre: DVector<f64>,
    pub radius: f64,
    pub lower: DVector<f64>,
    pub upper: DVector<f64>,
    pub planes: Vec<Wall>,
    pub dials: Option<&'r Dials>,
    /// The places that have been measured, if reading one again would tell nothing.
    pub spent: Option<&'r Record>,
    /// The proven steps from the centre, with the widths that convert to their units.
    pub proven: Option<(Region, &'r DVector<f64>)>,
}

/// A constraint, by the fit or by the proof.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Limit {
    Fitted(usize),
    Proven(usize),
}

impl Allowed<'_> {
    /// The upper bound on `limit` at `place`, which is allowed if none is above 0.
    pub(super) fn excess(&self, limit: Limit, place: &DVector<f64>) -> f64 {
        match (limit, &self.proven) {
            (Limit::Fitted(row), _) => {
                let bound =
                    self.posterior.upper_bound(row, place, self.deviations) + self.clearance[row];
                let kept =
                    self.kept.get(row).map(|kept| self.posterior.estimate(row, place).mean + kept);
                kept.map_or(bound, |kept| bound.max(kept))
            }
            (Limit::Proven(row), Some((region, width))) => {
                region.excess(row, &(place - &self.centre).component_mul(width))
            }
            (Limit::Proven(_), None) => f64::NEG_INFINITY,
        }
    }

    pub(super) fn gradient(&self, limit: Limit, place: &DVector<f64>) -> DVector<f64> {
        match (limit, &self.proven) {
            (Limit::Proven(row), Some((region, width))) => region
                .gradient(row, &(place - &self.centre).component_mul(width))
                .component_mul(width),
            (Limit::Fitted(row) | Limit::Proven(row), _) => {
                self.posterior.gradient(row, place, self.deviations)
            }
        }
    }

    /// The limits that `place` breaks, and by how much.
    pub(super) fn broken(&self, place: &DVector<f64>) -> Vec<(Limit, f64)> {
        let proven = self.proven.iter().flat_map(|_| 1..self.posterior.rows()).map(Limit::Proven);
        let limits = self.rows.iter().copied().map(Limit::Fitted).chain(proven);
        let excesses = limits.map(|limit| (limit, self.excess(limit, place)));
        excesses.filter(|(_, excess)| excess.is_nan() || *excess > 0.0).collect()
    }

    /// Allows only places that leave this `share` of each slack at the centre.
    pub(super) fn keep_slack(&mut self, share: f64) {
        self.kept = vec![0.0; self.posterior.rows()];
        for &row in &self.rows {
            // A limit that is broken there has no slack to keep.
            let mean = self.posterior.mean(row, &self.centre);
            let keeps = mean < 0.0 && !self.posterior.is_known(row);
            self.kept[row] = if keeps { -share * mean } else { f64::NEG_INFINITY };
        }
    }

    /// By how many standard errors `place` keeps the nearest constraint.
    pub(super) fn room(&self, place: &DVector<f64>) -> f64 {
        let fitted = self.rows.iter().filter(|&&row| !self.posterior.is_known(row));
        let each = fitted.map(|&row| self.posterior.estimate(row, place));
        each.map(|Estimate { mean, std }| -mean / std).fold(f64::INFINITY, f64::min)
    }

    /// Whether `place` keeps the box and the planes.
    pub(super) fn is_within_walls(&self, place: &DVector<f64>) -> bool {
        (0..place.len()).all(|j| (self.lower[j]..=self.upper[j]).contains(&place[j]))
            && self.planes.iter().all(|Wall { normal, limit, .. }| {
                // A setting may lie on a plane, and miss it by its rounding.
                let rounding = self.dials.map_or(0.0, |it| 1e-9 * normal.abs().dot(&it.steps));
                normal.dot(place) <= limit.max(normal.dot(&self.centre)) + rounding
            })
    }

    /// Whether `place` keeps all but the constraints, as nearly as a backend and the dials can.
    pub(super) fn is_within_reach(&self, place: &DVector<f64>) -> bool {
        let spare = 0.01 * self.radius + self.dials.map_or(0.0, |dials| dials.steps.norm());
        let keeps = |Wall { normal, limit, .. }: &Wall| {
            normal.dot(place)
                <= limit.max(normal.dot(&self.centre)) + 1e-4 * self.radius * normal.norm()
        };
        self.boxed(place.clone()) == *place
            && (place - &self.centre).norm() <= self.radius + spare
            && self.planes.iter().all(keeps)
    }

    pub(super) fn boxed(&self, place: DVector<f64>) -> DVector<f64> {
        place.zip_zip_map(&self.lower, &self.upper, |x, low, high| x.max(low).min(high))
    }

    /// `x` if it is allowed, or else an allowed place that a few steps inwards lead to.
    pub(super) fn near(&self, mut x: DVector<f64>) -> Option<DVector<f64>> {
        for _ in 0..4 {
            ((&x - &self.centre).norm() <= self.radius * (1.0 + 1e-9) && self.is_within_walls(&x))
                .then_some(())?;
            let (at, broken) = (x.clone(), self.broken(&x));
            if broken.is_empty() {
                return Some(x);
            }
            for (limit, excess) in broken {
                let normal = self.gradient(limit, &at).map_with_location(|j, _, entry| {
                    let is_blocked =
                        x[j] == if entry > 0.0 { self.lower[j] } else { self.upper[j] };
                    if is_blocked { 0.0 } else { entry }
                });
                x = self.boxed(x - &normal * (1.5 * excess / normal.norm_squared()));
            }
        }
        None
    }
}
