//! The samples that are worth keeping: the latest, for as long as they are near.

use std::collections::VecDeque;

use nalgebra::DVector;

use crate::estimator::{Probe, Site};

/// A site, with the probes around it.
#[derive(Debug)]
pub(super) struct Visit {
    pub position: DVector<f64>,
    pub values: DVector<f64>,
    /// The bound on the noise in `values`, in standard deviations of one reading.
    pub margin: f64,
    /// Each with its number of readings, the newest first.
    pub probes: VecDeque<(Probe, usize)>,
}

/// The visits, the newest first. Only the oldest samples are ever dropped, so the probes are an
/// unbroken run of those taken, which the bound on their noise relies on.
#[derive(Debug, Default)]
pub(super) struct Memory {
    pub visits: VecDeque<Visit>,
    /// The noise that the margins were made for.
    std: DVector<f64>,
}

impl Memory {
    /// Makes `site` the newest visit, and returns how far it is from the one before.
    pub(super) fn arrive(&mut self, site: &Site<'_>) -> f64 {
        let around = &site.around;
        if self.std != around.std {
            *self = Self { visits: VecDeque::new(), std: around.std.clone() };
        }
        let last = self.visits.front();
        let stride = last.map_or(0.0, |last| last.position.metric_distance(site.position()));
        let same = if stride == 0.0 { self.visits.pop_front() } else { None };
        let margins = around.margins.iter().zip(&around.std).filter(|(_, std)| **std > 0.0);
        self.visits.push_front(Visit {
            position: site.position().clone(),
            values: site.values().clone(),
            margin: margins.map(|(margin, std)| margin / std).fold(0.0, f64::max),
            probes: same.map(|same| same.probes).unwrap_or_default(),
        });
        stride
    }

    /// Keeps at most `most` samples besides the newest site, and none from a visit beyond `reach`.
    pub(super) fn trim(&mut self, most: usize, reach: f64) {
        let Some(here) = self.visits.front().map(|visit| visit.position.clone()) else { return };
        let (mut room, mut kept) = (most + 1, 0);
        for visit in &mut self.visits {
            if room == 0 || visit.position.metric_distance(&here) > reach {
                break;
            }
            visit.probes.truncate(room - 1);
            (room, kept) = (room - 1 - visit.probes.len(), kept + 1);
        }
        self.visits.truncate(kept);
    }

    /// Adds probes of the newest visit.
    pub(super) fn remember(&mut self, probes: Vec<Probe>, repeats: usize) {
        if let Some(visit) = self.visits.front_mut() {
            probes.into_iter().for_each(|probe| visit.probes.push_front((probe, repeats)));
        }
    }
}
