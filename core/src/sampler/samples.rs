//! The measurements that a run has at hand. The journal has them all, and rebuilds this store.

use crate::point::Point;

/// The store holds at most this many points and numbers, or else the probes of two gradients.
const MOST_POINTS: usize = 1024;
const MOST_NUMBERS: usize = 1 << 21;

/// The measured points, oldest first. Readings in a row at one place are one point, unless they drift.
#[derive(Debug, Clone, Default)]
pub(crate) struct Samples {
    points: Vec<Point>,
    /// The latest places at which no reading had an objective.
    valueless: Vec<Point>,
    /// How many of them are left from before the last that was forgotten.
    thinned: usize,
    drifts: bool,
}

impl Samples {
    pub(crate) fn new(drifts: bool) -> Self {
        Self { drifts, ..Self::default() }
    }

    pub(crate) fn points(&self) -> &[Point] {
        &self.points
    }

    /// The latest points, as far back as none has been forgotten.
    pub(crate) fn unbroken(&self) -> &[Point] {
        &self.points[self.thinned..]
    }

    /// The same with the places that gave constraints alone, in the order of their samples.
    pub(crate) fn unbroken_with_valueless(&self) -> Vec<Point> {
        let last_gap = self.points[..self.thinned].last().map(|_| self.points.get(self.thinned));
        let first = last_gap.map_or(0, |next| next.map_or(usize::MAX, Point::sample));
        let valueless = self.valueless.iter().filter(|point| point.sample > first);
        let mut all = Vec::from_iter(self.unbroken().iter().chain(valueless).cloned());
        all.sort_by_key(Point::sample);
        all
    }

    /// The latest point, if `reading` was taken at the same place.
    pub(crate) fn repeated_by(&self, reading: &Point) -> Option<&Point> {
        self.points.last().filter(|last| last.x == reading.x && !self.drifts)
    }

    /// Takes in `reading`. Lengths count each variable in its `scale`.
    pub(crate) fn add(&mut self, mut reading: Point, scale: &[f64]) {
        let (most, drifts) = (capacity(reading.x.len(), reading.values.len()), self.drifts);
        let latest = self.points.last().map_or(0, Point::sample);
        let is_alike =
            |it: &Point| it.x == reading.x && it.values.len() == reading.values.len() && !drifts;
        if let Some(last) = self.points.last_mut().filter(|last| is_alike(last)) {
            return last.absorb(&reading);
        } else if let Some(mut earlier) =
            self.valueless.pop_if(|it| it.sample > latest && is_alike(it))
        {
            earlier.absorb(&reading);
            reading = earlier;
        }
        if reading.readings == 0 {
            if self.valueless.len() >= most {
                self.valueless.drain(..most / 2);
                let first = self.valueless[0].sample;
                self.thinned =
                    self.thinned.max(self.points.partition_point(|it| it.sample < first));
            }
            return self.valueless.push(reading);
        } else if self.points.len() >= most {
            let unbroken = self.points.len() - self.thinned;
            let older =
                forget_far_from(&mut self.points, |it| (it.sample, &it.x), &reading.x, scale);
            self.thinned = older.max(self.points.len().saturating_sub(unbroken));
        }
        self.points.push(reading);
    }
}

/// How many measurements of so many `outputs` in `d` variables a store holds.
pub(super) fn capacity(d: usize, outputs: usize) -> usize {
    (MOST_NUMBERS / (d + outputs).max(1)).min(MOST_POINTS).max(4 * (d + 1))
}

/// Keeps the newer half of `all`, and the half of the rest that is nearer to `x`, by the number
/// and the `place` of each. Returns how many of the older ones are left.
pub(super) fn forget_far_from<T>(
    all: &mut Vec<T>,
    place: fn(&T) -> (usize, &[f64]),
    x: &[f64],
    scale: &[f64],
) -> usize {
    let distance = |it: &T| -> f64 {
        place(it).1.iter().zip(x).zip(scale).map(|((a, b), size)| ((a - b) / size).powi(2)).sum()
    };
    let newer = all.split_off(all.len() / 2);
    // The bits of a number that is not negative are in its order.
    all.sort_by_cached_key(|it| distance(it).to_bits());
    all.truncate(all.len() / 2);
    all.sort_by_key(|it| place(it).0);
    let older = all.len();
    all.extend(newer);
    older
}

#[cfg(test)]
mod tests {
    use super::{MOST_POINTS, Point, Samples};

    #[test]
    fn it_stays_bounded_and_keeps_what_is_recent_or_near() {
        let mut samples = Samples::default();
        for n in 1..=10 * MOST_POINTS {
            let x = if n == 1 { 0.0 } else { (n % 2) as f64 * 100.0 + 1.0 / n as f64 };
            samples.add(Point::new(n, &[x * f64::from(n % MOST_POINTS != 0)], 0.0, &[]), &[1.0]);
            assert!(samples.points().len() <= MOST_POINTS);
        }
        let numbers: Vec<usize> = samples.points().iter().map(Point::sample).collect();
        let recent: Vec<usize> = (19 * MOST_POINTS / 2..=10 * MOST_POINTS).collect();
        assert!(numbers.is_sorted() && numbers.ends_with(&recent));
        let oldest = &samples.points()[..MOST_POINTS / 4];
        assert!(oldest.iter().all(|point| (point.x[0] > 50.0) == (oldest[0].x[0] > 50.0)));
    }
}
