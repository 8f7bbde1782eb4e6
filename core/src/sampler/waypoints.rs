//! Safe samples by way of which the plant can be taken back within `problem.max_step`.

use std::collections::VecDeque;

use super::Ledger;
use crate::Problem;
use crate::journal::Sample;

/// Every safe sample is within one step of one of these, and a run's safe moves link them up.
#[derive(Debug, Clone, Default)]
pub(crate) struct Waypoints {
    places: Vec<Vec<f64>>,
    /// The last safe sample. It becomes a waypoint only if the next cannot do without it.
    latest: Option<Vec<f64>>,
    /// Where the last sample was taken, and whether it read as safe.
    pub plant: Option<(Vec<f64>, bool)>,
    /// Of the samples in a row that were taken to park: how many failed, and which was unsafe.
    pub failures: usize,
    pub mishap: Option<usize>,
}

impl Waypoints {
    pub(super) fn enter(&mut self, sample: &Sample, is_safe: bool, problem: &Problem) {
        self.plant = Some((sample.x.clone(), is_safe));
        if !sample.parking {
            (self.failures, self.mishap) = (0, None);
        } else if sample.is_unsafe || sample.tripped {
            self.mishap = Some(sample.n);
        } else {
            self.failures += usize::from(sample.objective.is_none());
        }
        if !is_safe {
            return;
        }
        let reaches = |place: &Vec<f64>| problem.within_step(place, &sample.x, 1.0);
        let before = self.latest.replace(sample.x.clone());
        if !self.places.iter().rev().any(reaches) {
            self.places.extend(before.filter(|before| !self.places.contains(before)));
            if !self.places.last().is_some_and(reaches) {
                self.places.push(sample.x.clone());
            }
        }
    }

    /// The first safe sample.
    pub(crate) fn first(&self) -> Option<&[f64]> {
        self.places.first().map(Vec::as_slice)
    }

    /// The last safe sample.
    pub(crate) fn latest(&self) -> Option<&[f64]> {
        self.latest.as_deref()
    }

    pub(super) fn count(&self) -> usize {
        self.places.len()
    }
}

impl Ledger {
    /// The fewest moves from the last sample `to` a safe point, over the waypoints and `via`: how
    /// many, and the first. That is also within a step of where the plant may be `astray`.
    pub(crate) fn route(
        &self,
        to: &[f64],
        via: Option<&[f64]>,
        astray: Option<&[f64]>,
        problem: &Problem,
    ) -> Option<(usize, Vec<f64>)> {
        let Waypoints { places, latest, plant, .. } = &self.waypoints;
        let here = [self.last_x.as_deref(), plant.as_ref().map(|it| &it.0[..]), astray];
        let is_open =
            |x: &&[f64]| problem.admits(x) && problem.is_settable(x) && !self.has_tripped_at(x);
        let places = places.iter().chain(latest).map(Vec::as_slice).chain(via);
        let mut unseen = Vec::from_iter(places.filter(is_open));
        let mut queue = VecDeque::from_iter(Some(to).filter(is_open).map(|to| (1, to)));
        while let Some((moves, x)) = queue.pop_front() {
            if here.iter().flatten().all(|here| problem.within_step(here, x, 1.0)) {
                return Some((moves, x.to_vec()));
            }
            let near = unseen.extract_if(.., |place| problem.within_step(place, x, 1.0));
            queue.extend(near.map(|place| (moves + 1, place)));
        }
        None
    }
}
