//! How far a constraint may have moved with the conditions, by the declared slopes in them.

use super::local::ROUNDING;
use super::{Region, SafeSet};
use crate::point::Point;
use crate::problem::bound::Ends;
use crate::{Safety, Stop};

impl SafeSet<'_> {
    /// It stays true in the stages of a restoration, whose problems have no named outputs.
    pub(super) fn has_conditions(&self) -> bool {
        self.sampler.errors().declared().has_conditions
    }

    pub(super) fn conditions_at(&self, point: &Point) -> Option<Vec<f64>> {
        Some(self.problem().conditions_in(point.outputs.as_ref()?))
    }

    /// The conditions that the next sample can be proven under: none if the plant has none, and else
    /// those told ahead, if all are and the slopes in them are declared.
    pub(super) fn provable_conditions(&self) -> Option<Vec<f64>> {
        if !self.has_conditions() {
            return Some(Vec::new());
        }
        let (told, local) = (self.sampler.known_conditions()?, self.local.as_ref()?);
        let columns = self.problem().variables()..self.problem().variables() + told.len();
        let is_bounded = |row| columns.clone().all(|j| local.row(row).has_slope_in(j));
        (told.iter().all(|it| it.is_finite()) && (1..self.outputs()).all(is_bounded))
            .then_some(told)
    }

    /// The least and the most that `row` changes by at the place of `point`, for each condition that
    /// goes from its value there to that in `others`.
    pub(super) fn shifts(
        &self,
        row: usize,
        point: &Point,
        others: &[f64],
    ) -> Option<Vec<[f64; 2]>> {
        let (own, local) = (self.conditions_at(point)?, self.local.as_ref()?);
        let slopes =
            local.row(row).slopes.get(point.x.len()..).filter(|it| it.len() == own.len())?;
        let shift = |((own, other), ends): ((&f64, &f64), &Ends)| {
            let [fall, rise] = ends.each_ref().map(|it| it.between(&point.x, &point.x));
            let [a, b] = [-fall, rise].map(|slope| slope * (other - own));
            let rounding = ROUNDING * (a.abs() + b.abs());
            rounding.is_finite().then(|| [a.min(b) - rounding, a.max(b) + rounding])
        };
        own.iter().zip(others).zip(slopes).map(shift).collect()
    }

    /// The most that `row` may differ by between two samples, for all but their places and errors.
    pub(super) fn moved_between(&self, row: usize, from: &Point, to: &Point) -> f64 {
        let drift = self.sampler.errors().drift_between(row, from, to);
        if !self.has_conditions() {
            return drift;
        }
        let shifts =
            self.conditions_at(to).filter(|_| row > 0).and_then(|it| self.shifts(row, from, &it));
        shifts.map_or(f64::INFINITY, |all| {
            drift + all.iter().map(|it| it[1].max(-it[0])).sum::<f64>()
        })
    }

    /// The measured point nearest to `wish` that is proven under the present conditions and within
    /// reach, for when the anchor of `region` is not.
    pub(super) fn proven_refuge(&self, region: &Region, wish: &[f64]) -> Option<Vec<f64>> {
        let (ledger, problem) = (self.sampler.ledger(), self.problem());
        let is_open = |x: &&[f64]| {
            ledger.last_x.as_ref().is_none_or(|last| problem.within_step(last, x, 1.0))
                && problem.is_settable(x)
                && !ledger.has_tripped_at(x)
        };
        let distance =
            |x: &[f64]| self.space.displacement(wish, x).component_div(&self.space.size).norm();
        let proven = region.testimony.as_ref()?.proven_places().filter(is_open);
        proven.min_by(|a, b| distance(a).total_cmp(&distance(b))).map(<[f64]>::to_vec)
    }

    pub(super) fn decline_unproven(&mut self) -> Result<(), Stop> {
        let why = "By the declared slopes, no setting is proven to be safe under these conditions.";
        self.sampler.decline(why.to_owned())
    }

    /// Says why samples under conditions have lost the guarantee, unless something else has.
    pub(super) fn mention_uncovered_conditions(&mut self) {
        let ledger = self.sampler.ledger();
        if self.problem().has_conditions()
            && self.terms.planned == Safety::Declared
            && ledger.ground == Safety::Estimated
            && ledger.withdrawals.is_empty()
        {
            self.sampler.recorder.ledger.notice(
                "The guarantee covers only samples that were planned for conditions which were all told \
                 ahead, and which the reply bore out exactly. Not all were, so none covers this run.",
            );
        }
    }
}
