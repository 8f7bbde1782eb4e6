//! The one type for a measured point.

use std::hash::{DefaultHasher, Hash, Hasher};

use nalgebra::DVector;

use crate::oracle::Outputs;

/// A point that was measured, once or several times in a row.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// The user's variables.
    pub x: Vec<f64>,
    /// The value of each row.
    pub values: DVector<f64>,
    /// A bound on the error of each value. Under noise it holds within the run's risk.
    pub errors: DVector<f64>,
    pub(crate) margins: DVector<f64>,
    pub(crate) readings: usize,
    pub(crate) sample: usize,
    pub(crate) times: Option<[f64; 2]>,
    /// For the outcome alone: no method may look at it.
    pub(crate) true_objective: Option<f64>,
    pub(crate) outputs: Option<Outputs>,
    /// The errors that were told with a row of the history.
    pub(crate) stds: Option<Outputs>,
    /// The fingerprint of `x` and `values` as measured. A method can edit those, and no proof may
    /// rest on what it wrote.
    pub(crate) seal: u64,
}

impl Point {
    pub(crate) fn new(sample: usize, x: &[f64], objective: f64, constraints: &[f64]) -> Self {
        let outputs = std::iter::once(objective).chain(constraints.iter().copied());
        let values = DVector::from_iterator(1 + constraints.len(), outputs);
        Self { x: x.to_vec(), values, readings: 1, sample, ..Self::default() }
    }

    /// The part of each error that is noise.
    pub fn margins(&self) -> &DVector<f64> {
        &self.margins
    }

    /// How many readings the values are the mean of.
    pub fn readings(&self) -> usize {
        self.readings
    }

    /// The number of its first sample.
    pub fn sample(&self) -> usize {
        self.sample
    }

    /// Takes `later` readings at the same place into the mean.
    pub(crate) fn absorb(&mut self, later: &Self) {
        self.readings += later.readings;
        self.times = self.times.zip(later.times).map(|([first, _], [_, last])| [first, last]);
        let share = later.readings as f64 / self.readings as f64;
        for (mean, value) in self.values.iter_mut().zip(&later.values) {
            *mean += (value - *mean) * share;
        }
        if let Some((means, outputs)) = self.outputs.as_mut().zip(later.outputs.as_ref()) {
            means.absorb(outputs, share);
        }
    }

    pub(crate) fn sealed(self, run: u64) -> Self {
        Self { seal: self.fingerprint(run), ..self }
    }

    /// Whether it is as the `run` with this key measured it.
    pub(crate) fn is_sealed_by(&self, run: u64) -> bool {
        self.seal == self.fingerprint(run)
    }

    fn fingerprint(&self, run: u64) -> u64 {
        let mut hasher = DefaultHasher::new();
        (run, self.x.len(), self.errors.len()).hash(&mut hasher);
        self.x.iter().chain(&self.values).for_each(|number| number.to_bits().hash(&mut hasher));
        hasher.finish()
    }
}
