//! The samples that the answer is picked from.

use std::collections::VecDeque;

use nalgebra::DVector;
use szoqq_core::method::Point;

use super::allowed::Allowed;

/// The samples that are remembered, besides the start and the answer.
const REMEMBERED: usize = 32;

/// A measured point, and where it is in the frame.
#[derive(Debug, Clone)]
pub(super) struct Placed {
    pub point: Point,
    pub place: DVector<f64>,
}

pub(super) struct Trail {
    pub start: Placed,
    /// The best sample that is feasible with confidence.
    pub answer: Placed,
    /// The latest last, each with its objective as last fitted.
    recent: VecDeque<(Placed, f64)>,
}

impl Trail {
    pub(super) fn new(start: Placed) -> Self {
        Self { answer: start.clone(), start, recent: VecDeque::new() }
    }

    pub(super) fn push(&mut self, placed: Placed) {
        self.recent.drain(..self.recent.len().saturating_sub(REMEMBERED - 1));
        self.recent.push_back((placed, f64::NEG_INFINITY));
    }

    /// The places of the recent samples, the latest first.
    pub(super) fn places(&self) -> impl Iterator<Item = &DVector<f64>> {
        self.recent.iter().rev().map(|(placed, _)| &placed.place)
    }

    /// The best sample that is `eligible` and that breaks no limit of `allowed`.
    pub(super) fn best(
        &mut self,
        allowed: &Allowed<'_>,
        eligible: impl Fn(&Placed) -> bool,
    ) -> Option<Placed> {
        let objective = allowed.regression.surface(0);
        self.recent.iter_mut().for_each(|(placed, value)| *value = objective(&placed.place));
        let kept = [&self.answer, &self.start].map(|placed| (placed, objective(&placed.place)));
        let mut ranked: Vec<_> =
            self.recent.iter().map(|(placed, value)| (placed, *value)).chain(kept).collect();
        ranked.sort_by(|a, b| a.1.total_cmp(&b.1));
        let mut each =
            ranked.into_iter().map(|(placed, _)| placed).filter(|placed| eligible(placed));
        each.find(|placed| allowed.admits(&mut allowed.regression.at(placed.place.clone())))
            .cloned()
    }

    /// The start, the answer and the recent samples.
    pub(super) fn all(&self) -> impl Iterator<Item = &Placed> {
        [&self.answer, &self.start].into_iter().chain(self.recent.iter().map(|(placed, _)| placed))
    }
}
