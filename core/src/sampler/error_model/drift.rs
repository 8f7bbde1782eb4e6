//! How far a value may have moved since it was read.

use super::ErrorModel;
use crate::point::Point;
use crate::problem::noise::Per;

impl ErrorModel {
    /// Whether there is a `[drift]` table.
    pub fn drifts(&self) -> bool {
        self.declared.drift.is_some()
    }

    /// Whether one point may read otherwise at another time, for drift or for its conditions.
    pub fn plant_changes(&self) -> bool {
        self.drifts() || self.declared.has_conditions
    }

    /// The most that `output` changes in a unit of time, if `drift.rate` says.
    pub fn drift_rate(&self, output: usize) -> Option<f64> {
        Some(self.declared.drift.as_ref()?.rate.as_ref()?.of(output))
    }

    pub(crate) fn rate_has_grown(&self) -> bool {
        self.declared.drift.as_ref().is_some_and(|drift| drift.has_grown)
    }

    /// Whether time is counted in seconds, and not in samples.
    pub(crate) fn is_timed(&self) -> bool {
        self.declared.drift.as_ref().is_some_and(|drift| drift.per == Per::Second)
    }

    /// The times between which `point` was read. Seconds are unknown from before they were counted.
    pub fn times_of(&self, point: &Point) -> Option<[f64; 2]> {
        let numbers = [point.sample, point.last_sample()].map(|n| n as f64);
        if self.is_timed() { point.times } else { Some(numbers) }
    }

    /// The most that `output` has changed from the reading of `point` until `time`.
    pub(crate) fn drift_since(&self, output: usize, point: &Point, time: f64) -> f64 {
        match self.drift_rate(output) {
            None if self.drifts() => f64::INFINITY,
            None | Some(0.0) => 0.0,
            Some(rate) => {
                rate * self.times_of(point).map_or(f64::INFINITY, |[first, _]| time - first)
            }
        }
    }

    /// The same from the reading of one point to that of a later one.
    pub fn drift_between(&self, output: usize, from: &Point, to: &Point) -> f64 {
        self.drift_since(output, from, self.times_of(to).map_or(f64::INFINITY, |[_, last]| last))
    }
}
