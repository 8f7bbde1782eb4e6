//! The points that the fit rests on.

use super::effects::{drift, grain, wander};
use super::hypothesis::Term;

#[derive(Debug)]
pub(super) struct Points {
    /// Their coordinates along each input.
    pub places: Vec<Vec<f64>>,
    pub list: Vec<Point>,
}

/// A reading, or the mean of several that were merged.
#[derive(Debug, Clone)]
pub(super) struct Point {
    /// One for each output.
    pub entries: Vec<Entry>,
    pub readings: f64,
    pub moment: Moment,
    /// How often the plant may have changed at a stroke since.
    pub changes: f64,
}

/// Drift counts in time, and wander in samples.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Moment {
    pub time: f64,
    pub tick: f64,
}

/// One output at a point. Values count from the prior's level.
#[derive(Debug, Clone, Copy)]
pub(super) struct Entry {
    pub value: f64,
    /// The trend there, and what the sensor showed before.
    pub regressors: [f64; 2],
    /// The value that was expected, which the noise may depend on.
    pub level: f64,
    /// The variance of its error as it was told, in that of the prior.
    pub variance: f64,
    pub standing: Standing,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Standing {
    Counted,
    /// Counted, and never to be doubted again.
    Confirmed,
    Doubted,
    Missing,
}

impl Entry {
    pub(super) fn counts(&self) -> bool {
        matches!(self.standing, Standing::Counted | Standing::Confirmed)
    }
}

impl Points {
    pub(super) fn new(inputs: usize) -> Self {
        Self { places: vec![Vec::new(); inputs], list: Vec::new() }
    }

    pub(super) fn len(&self) -> usize {
        self.list.len()
    }

    pub(super) fn push(&mut self, place: &[f64], point: Point) {
        self.places.iter_mut().zip(place).for_each(|(along, &place)| along.push(place));
        self.list.push(point);
    }

    pub(super) fn retain(&mut self, kept: &[bool]) {
        fn retain<T>(list: &mut Vec<T>, kept: &[bool]) {
            let mut kept = kept.iter();
            list.retain(|_| kept.next().is_some_and(|&kept| kept));
        }
        self.places.iter_mut().for_each(|along| retain(along, kept));
        retain(&mut self.list, kept);
    }

    pub(super) fn place(&self, k: usize) -> Vec<f64> {
        self.places.iter().map(|along| along[k]).collect()
    }

    pub(super) fn entries(&self, output: usize) -> impl DoubleEndedIterator<Item = &Entry> {
        self.list.iter().map(move |point| &point.entries[output])
    }

    /// The index of the point that is the reading of `sample` alone.
    pub(super) fn index_of(&self, sample: usize) -> Option<usize> {
        self.list.iter().rposition(|it| it.moment.tick == sample as f64 && it.readings == 1.0)
    }

    pub(super) fn has_changed(&self) -> bool {
        self.list.iter().any(|point| point.changes > 0.0)
    }

    pub(super) fn squared_distances(&self, x: &[f64]) -> Vec<f64> {
        let mut squares = vec![0.0; self.len()];
        for (x, along) in x.iter().zip(&self.places) {
            squares
                .iter_mut()
                .zip(along)
                .for_each(|(square, place)| *square += (x - place).powi(2));
        }
        squares
    }

    /// The covariances under `term` of `x` at `moment` with the first `count` points.
    pub(super) fn column(&self, term: Term, x: &[f64], moment: Moment, count: usize) -> Vec<f64> {
        let mut column = match (term, term.shape()) {
            (_, Some(shape)) => shape.column(x, &self.places, count),
            (Term::Grain(size), _) => {
                let squares = self.squared_distances(x).into_iter().take(count);
                squares.map(|square| grain::correlation(size, square.sqrt())).collect()
            }
            _ => vec![1.0; count],
        };
        self.fade(term, &mut column, moment);
        column
    }

    /// Multiplies the `entries` for the points by what is left of `term` at `moment`.
    pub(super) fn fade(&self, term: Term, entries: &mut [f64], moment: Moment) {
        let each = entries.iter_mut().zip(self.list.iter().map(|point| point.moment));
        match term {
            Term::Drift(memory) => {
                each.for_each(|(it, then)| *it *= drift::fading(memory, moment.time - then.time));
            }
            // Readings from before the run have no order.
            Term::Wander(memory) => each.for_each(|(it, then)| {
                *it *= f64::from(moment.tick.min(then.tick) > 0.0)
                    * wander::correlation(memory, moment.tick - then.tick);
            }),
            Term::Lasting(_) | Term::Grain(_) => {}
        }
    }
}
