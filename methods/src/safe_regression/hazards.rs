//! The places to keep away from: where the oracle has no values, and where the plant may trip.
//!
//! No smooth fit describes either. So each is cut off by a plane, which samples may creep towards.

use nalgebra::DVector;
use szoqq_surrogate::Doubt;

use super::domain::Wall;
use crate::edges::Edges;

/// A step goes this share of the way to a plane.
const CREEP: f64 = 0.25;

/// A place counts as having no values once chance would fail that often in a row with this chance.
const BY_CHANCE: f64 = 2e-3;

/// After this many failed places in a row, a measured point is read to see if the oracle works. And
/// once so many have been tried again in vain, and none with success, no more are.
const IN_A_ROW: usize = 2;

/// One wild reading may be a glitch, so the ball grows back by this factor with each good one, and
/// after so many of those the next wild one is not taken for its like.
const RELAXATION: f64 = 1.25;
const MEMORY: usize = 32;

#[derive(Debug, Default)]
pub(super) struct Hazards {
    edges: Edges,
    /// The failed places in a row, and in all.
    in_a_row: usize,
    failed: usize,
    /// The samples at places that have values, and the failures among those.
    tries: usize,
    by_chance: usize,
    fences: Vec<Fence>,
}

/// A sample at which the plant has tripped, or seems to have.
#[derive(Debug, Clone)]
pub(super) struct Hit {
    pub sample: usize,
    pub place: DVector<f64>,
    pub is_told: bool,
    /// What was wild about it.
    pub signs: Vec<Doubt>,
}

/// Hits that have one cause.
#[derive(Debug)]
struct Fence {
    hits: Vec<Hit>,
    /// The least step towards them. It does not shrink on the way, so a glitch is soon passed.
    stride: f64,
    /// The good samples since the last.
    age: usize,
    /// Whether good samples have come to surround its one hit, which was a glitch then.
    is_cleared: bool,
}

impl Fence {
    fn is_told(&self) -> bool {
        self.hits.iter().any(|hit| hit.is_told)
    }

    fn is_trip(&self) -> bool {
        self.hits.len() > 1 || self.is_told()
    }

    fn places(&self) -> Vec<&DVector<f64>> {
        self.hits.iter().map(|hit| &hit.place).collect()
    }

    fn distance(&self, from: &DVector<f64>) -> f64 {
        self.hits.iter().map(|hit| (&hit.place - from).norm()).fold(f64::INFINITY, f64::min)
    }
}

impl Hazards {
    /// How often a place is tried before it counts as having no values.
    pub(super) fn attempts(&self) -> usize {
        if self.by_chance == 0 {
            return 1 + usize::from(self.failed < IN_A_ROW);
        }
        let rate = self.by_chance as f64 / (self.tries + 4) as f64;
        (BY_CHANCE.ln() / rate.ln()).ceil().clamp(2.0, 6.0) as usize
    }

    pub(super) fn doubts_oracle(&self) -> bool {
        self.in_a_row >= IN_A_ROW
    }

    /// Takes in that a place has values, after so many `failures` there.
    pub(super) fn answered(&mut self, failures: usize) {
        if failures > 0 && self.by_chance == 0 {
            // Those so far were given up on an oracle that was thought never to fail by chance.
            self.edges.forgive(usize::MAX);
        }
        (self.in_a_row, self.tries, self.by_chance) =
            (0, self.tries + 1 + failures, self.by_chance + failures);
    }

    /// A failure at a place that `had_values` before is an outage, and so were those just before it.
    pub(super) fn failed(&mut self, place: DVector<f64>, had_values: bool) {
        if had_values {
            self.edges.forgive(std::mem::take(&mut self.in_a_row));
            (self.tries, self.by_chance) = (self.tries + 1, self.by_chance + 1);
        } else {
            self.edges.add(place, false);
            (self.in_a_row, self.failed) = (self.in_a_row + 1, self.failed + 1);
        }
    }

    /// Takes in a place with good readings.
    pub(super) fn passed(&mut self, place: DVector<f64>) {
        self.edges.add(place.clone(), true);
        self.fences.iter_mut().for_each(|fence| fence.age += 1);
        self.clear_surrounded(&place);
    }

    /// Takes in a hit, and returns the samples that now count as one and the same trip.
    pub(super) fn hit(&mut self, hit: Hit, anchor: &DVector<f64>) -> Vec<usize> {
        let mut known = self.fences.iter_mut().flat_map(|fence| &mut fence.hits);
        if let Some(known) = known.find(|known| known.sample == hit.sample) {
            known.signs.extend(hit.signs);
            return Vec::new();
        }
        let gaps = self.edges.measured().chain([anchor]).map(|place| (place - &hit.place).norm());
        let stride = CREEP * gaps.fold(f64::INFINITY, f64::min);
        let index = self.fences.iter().position(|fence| self.belongs(&hit, fence, anchor));
        let index = index.unwrap_or_else(|| {
            self.fences.push(Fence {
                hits: Vec::new(),
                stride: f64::INFINITY,
                age: 0,
                is_cleared: false,
            });
            self.fences.len() - 1
        });
        let fence = &mut self.fences[index];
        fence.hits.push(hit);
        (fence.stride, fence.age, fence.is_cleared) = (stride.min(0.5 * fence.stride), 0, false);
        let trips = fence.hits.iter().filter(|_| fence.is_trip()).map(|hit| hit.sample).collect();
        self.clear_surrounded(anchor);
        trips
    }

    /// Whether `hit` has the cause of `fence`. Two glitches may be alike in one output by chance, so
    /// then it also has to come soon, and to lie near it or beyond the good samples on its side.
    fn belongs(&self, hit: &Hit, fence: &Fence, anchor: &DVector<f64>) -> bool {
        let signs = || fence.hits.iter().flat_map(|hit| &hit.signs);
        let alike = hit.signs.iter().filter(|sign| signs().any(|it| sign.is_like(it))).count();
        let is_bare = hit.signs.is_empty() || signs().next().is_none();
        let is_on_its_side = || {
            let normal = self.normal(fence, anchor);
            CREEP * fence.distance(&hit.place) < 2.0 * fence.stride
                || normal.dot(&hit.place) > self.frontier(&normal, anchor)
        };
        hit.is_told && fence.is_told()
            || (alike > 0 || is_bare) && fence.is_trip()
            || (alike > 0 || is_bare)
                && fence.age < MEMORY
                && (alike > 1 && !fence.is_cleared || is_on_its_side())
    }

    /// A wild reading was a glitch if good ones lie on all sides of it, or next to it.
    fn clear_surrounded(&mut self, anchor: &DVector<f64>) {
        let Self { edges, fences, .. } = self;
        for fence in fences
            .iter_mut()
            .filter(|it| !it.is_trip() && !it.is_cleared && it.age < MEMORY * MEMORY)
        {
            let is_beside = |place: &DVector<f64>| fence.distance(place) <= CREEP * fence.stride;
            fence.is_cleared = edges.measured().any(is_beside)
                || edges.separate(anchor, &fence.places()).is_none();
        }
    }

    /// The samples that have turned out so.
    pub(super) fn cleared(&self) -> impl Iterator<Item = usize> {
        self.fences.iter().filter(|fence| fence.is_cleared).map(|fence| fence.hits[0].sample)
    }

    fn standing(&self) -> impl Iterator<Item = &Fence> {
        self.fences.iter().filter(|fence| !fence.is_cleared)
    }

    /// Takes down the fences around single readings that are `explained` by now.
    pub(super) fn lift(&mut self, explained: impl Fn(&Hit) -> bool) {
        self.fences.retain(|fence| fence.is_told() || !fence.hits.iter().all(&explained));
    }

    /// Where no plane cuts all the hits off, the one that faces the nearest has to do.
    fn normal(&self, fence: &Fence, anchor: &DVector<f64>) -> DVector<f64> {
        self.edges.separate(anchor, &fence.places()).map(|(normal, _)| normal).unwrap_or_else(
            || {
                let ways = fence.hits.iter().map(|hit| &hit.place - anchor);
                let nearest = ways.min_by(|a, b| a.norm().total_cmp(&b.norm()));
                nearest.and_then(|way| way.try_normalize(0.0)).unwrap_or(anchor * 0.0)
            },
        )
    }

    fn frontier(&self, normal: &DVector<f64>, anchor: &DVector<f64>) -> f64 {
        self.edges.measured().map(|place| normal.dot(place)).fold(normal.dot(anchor), f64::max)
    }

    /// The most that a step from `anchor` may be long. Nothing tells how the edge of a trip runs.
    pub(super) fn radius(&self, anchor: &DVector<f64>) -> f64 {
        let radius = |fence: &Fence| {
            let relaxed = if fence.is_trip() { 1.0 } else { RELAXATION.powi(fence.age as i32) };
            fence.stride.max(CREEP * fence.distance(anchor)) * relaxed
        };
        self.standing().map(radius).fold(f64::INFINITY, f64::min)
    }

    /// The planes for steps of up to `radius` from `anchor`, of which none is shorter than `least`.
    pub(super) fn walls(&self, anchor: &DVector<f64>, radius: f64, least: f64) -> Vec<Wall> {
        // After a failure they come no nearer than the anchor is.
        let share = if self.in_a_row > 0 { 0.0 } else { CREEP };
        let failures = self.edges.planes(anchor).into_iter().map(|(normal, limit)| {
            let level = normal.dot(anchor);
            // A step along the edge ends somewhat inside it.
            Wall { normal, limit: level + share * (limit - level), bend: 2.0 * CREEP / radius }
        });
        let near = self.standing().filter(|it| CREEP * it.distance(anchor) < radius.max(least));
        let fences = near.map(|fence| {
            let normal = self.normal(fence, anchor);
            let levels = fence.hits.iter().map(|hit| normal.dot(&hit.place));
            let level = levels.filter(|it| *it > normal.dot(anchor)).fold(f64::INFINITY, f64::min);
            let frontier = self.frontier(&normal, anchor);
            let frontier = if frontier < level { frontier } else { normal.dot(anchor) };
            let reach = fence.stride.max(least).max(CREEP * (level - frontier));
            // A trip that was told is never reached, and any other may yet prove to be a glitch.
            let most = if fence.is_told() { 0.5 * (level - frontier) } else { f64::INFINITY };
            Wall { normal, limit: frontier + reach.min(most), bend: 0.0 }
        });
        failures.chain(fences).filter(|wall| wall.limit.is_finite()).collect()
    }
}
