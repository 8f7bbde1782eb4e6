//! The points that the fit rests on.

use super::kernel::Term;

#[derive(Debug)]
pub(super) struct Points {
    /// Their coordinates along each variable.
    pub places: Vec<Vec<f64>>,
    /// Each output's values, and the trend's if there is one, less those at the origin.
    pub values: Vec<Vec<f64>>,
    pub trends: Vec<Vec<f64>>,
    /// How many readings each stands for, when they were taken, and how often the plant may have
    /// changed at a stroke since.
    pub readings: Vec<f64>,
    pub times: Vec<f64>,
    pub changes: Vec<f64>,
}

/// One of them.
pub(super) struct Entry<'a> {
    pub place: &'a [f64],
    pub values: &'a [f64],
    pub trend: &'a [f64],
    pub readings: f64,
    pub time: f64,
    pub changes: f64,
}

impl Points {
    pub(super) fn new(dimension: usize, outputs: usize) -> Self {
        let lists = |count: usize| vec![Vec::new(); count];
        Self {
            places: lists(dimension),
            values: lists(outputs),
            trends: lists(outputs),
            readings: Vec::new(),
            times: Vec::new(),
            changes: Vec::new(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.readings.len()
    }

    pub(super) fn push(&mut self, entry: Entry<'_>) {
        let Self { places, values, trends, .. } = self;
        for (lists, new) in [(places, entry.place), (values, entry.values), (trends, entry.trend)] {
            lists.iter_mut().zip(new).for_each(|(list, &new)| list.push(new));
        }
        self.readings.push(entry.readings);
        self.times.push(entry.time);
        self.changes.push(entry.changes);
    }

    pub(super) fn retain(&mut self, kept: &[bool]) {
        let Self { places, values, trends, readings, times, changes } = self;
        for list in places.iter_mut().chain(values).chain(trends).chain([readings, times, changes])
        {
            let mut kept = kept.iter();
            list.retain(|_| kept.next().is_some_and(|&kept| kept));
        }
    }

    pub(super) fn place(&self, k: usize) -> Vec<f64> {
        self.places.iter().map(|along| along[k]).collect()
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

    /// The covariances under `term` of `x` at `time` with the first `count` points.
    pub(super) fn column(&self, term: Term, x: &[f64], time: f64, count: usize) -> Vec<f64> {
        let mut column = term.shape.column(x, &self.places, count);
        term.fade(&mut column, &self.times, time);
        column
    }
}
