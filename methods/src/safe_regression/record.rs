//! The samples that the answer is picked from, and the places that have been measured.

use std::collections::VecDeque;

use nalgebra::DVector;
use szoqq_core::method::Point;

use super::allowed::Allowed;

/// The samples that may become the answer, besides the start, and the places that are remembered.
const CANDIDATES: usize = 32;
const PLACES: usize = 1024;

/// A measured point, and its place.
#[derive(Debug, Clone)]
pub(super) struct Placed {
    pub point: Point,
    pub place: DVector<f64>,
}

pub(super) struct Record {
    pub start: Placed,
    /// The best sample that is feasible with confidence.
    pub answer: Placed,
    /// Each with the latest last.
    recent: VecDeque<Placed>,
    places: VecDeque<DVector<f64>>,
}

/// Whether two places differ by no more than their rounding.
pub(super) fn is_same(a: &DVector<f64>, b: &DVector<f64>) -> bool {
    is_within(a, b, 1e-9)
}

fn is_within(a: &DVector<f64>, b: &DVector<f64>, distance: f64) -> bool {
    a.iter().zip(b).all(|(a, b)| (a - b).abs() <= distance)
}

impl Record {
    pub(super) fn new(start: Placed, answer: Placed) -> Self {
        Self { answer, start, recent: VecDeque::new(), places: VecDeque::new() }
    }

    pub(super) fn note_place(&mut self, place: DVector<f64>) {
        self.places.drain(..self.places.len().saturating_sub(PLACES - 1));
        self.places.push_back(place);
    }

    /// Makes a sample a candidate for the answer.
    pub(super) fn push(&mut self, placed: Placed) {
        self.recent.drain(..self.recent.len().saturating_sub(CANDIDATES - 1));
        self.recent.push_back(placed);
    }

    /// Takes the samples that are `unfit` from the candidates. The start stays, as there is no other.
    pub(super) fn disqualify(&mut self, unfit: impl Fn(&Placed) -> bool) {
        self.recent.retain(|placed| !unfit(placed));
        if unfit(&self.answer) {
            self.answer = self.start.clone();
        }
    }

    pub(super) fn is_new(&self, place: &DVector<f64>) -> bool {
        !self.places.iter().any(|known| is_same(known, place))
    }

    pub(super) fn has_place_within(&self, place: &DVector<f64>, distance: f64) -> bool {
        self.places.iter().any(|known| is_within(known, place, distance))
    }

    /// The measured place that is nearest to `place`.
    pub(super) fn nearest(&self, place: &DVector<f64>) -> Option<&DVector<f64>> {
        self.places
            .iter()
            .min_by(|a, b| a.metric_distance(place).total_cmp(&b.metric_distance(place)))
    }

    /// How many values variable `j` has had, up to the three that show curvature.
    pub(super) fn values_seen(&self, j: usize) -> usize {
        let along = || self.places.iter().map(|place| place[j]);
        let (low, high) =
            (along().fold(f64::INFINITY, f64::min), along().fold(f64::NEG_INFINITY, f64::max));
        1 + usize::from(low < high) + usize::from(along().any(|it| low < it && it < high))
    }

    /// The answer, the start, and the recent samples from the latest.
    pub(super) fn all(&self) -> impl Iterator<Item = &Placed> {
        [&self.answer, &self.start].into_iter().chain(self.recent.iter().rev())
    }

    /// The best sample that is `eligible` and that breaks no limit of `allowed`.
    pub(super) fn best(
        &self,
        allowed: &Allowed<'_>,
        eligible: impl Fn(&Placed) -> bool,
    ) -> Option<&Placed> {
        let each = self.all().filter(|it| eligible(it));
        let mut ranked = Vec::from_iter(each.map(|it| (it, allowed.posterior.mean(0, &it.place))));
        ranked.sort_by(|a, b| a.1.total_cmp(&b.1));
        let mut each = ranked.into_iter().filter(|(_, value)| value.is_finite()).map(|it| it.0);
        each.find(|placed| allowed.broken(&placed.place).is_empty())
    }

    /// The `eligible` sample that is likeliest to be feasible now.
    pub(super) fn safest(
        &self,
        allowed: &Allowed<'_>,
        eligible: impl Fn(&Placed) -> bool,
    ) -> Option<&Placed> {
        // A fit that smooths a large error away may favour a sample that was read over a limit.
        let has_held =
            |it: &Placed| (1..allowed.posterior.rows).all(|row| it.point.values[row] <= 0.0);
        let rooms = self
            .all()
            .filter(|it| eligible(it))
            .map(|it| ((has_held(it), allowed.room(&it.place)), it));
        rooms.reduce(|best, it| if it.0 > best.0 { it } else { best }).map(|(_, placed)| placed)
    }
}
