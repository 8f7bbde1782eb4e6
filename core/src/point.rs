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
    /// Further readings that had no objective. They count in the constraints' means, since noise
    /// may be what took the objective away, and the rest alone would then be biased.
    pub(crate) valueless: usize,
    pub(crate) sample: usize,
    pub(crate) times: Option<[f64; 2]>,
    /// For the outcome alone: no method may look at it.
    pub(crate) true_objective: Option<f64>,
    pub(crate) outputs: Option<Outputs>,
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

    /// How many readings the constraints are the mean of.
    pub(crate) fn weight(&self) -> usize {
        self.readings + self.valueless
    }

    /// The number of its last sample, unless some failed whole on the way.
    pub(crate) fn last_sample(&self) -> usize {
        self.sample + self.weight() - 1
    }

    /// Takes `later` readings at the same place into the mean.
    pub(crate) fn absorb(&mut self, later: &Self) {
        if self.readings == 0 && later.readings > 0 {
            // A point goes by the number and the outputs of a sample that had all values.
            let earlier = std::mem::replace(self, later.clone());
            return self.absorb(&earlier);
        }
        (self.readings, self.valueless) =
            (self.readings + later.readings, self.valueless + later.valueless);
        self.times = self.times.zip(later.times).map(|(a, b)| [a[0].min(b[0]), a[1].max(b[1])]);
        let share = later.readings as f64 / self.readings.max(1) as f64;
        let of_constraints = later.weight() as f64 / self.weight() as f64;
        for (row, (mean, value)) in self.values.iter_mut().zip(&later.values).enumerate() {
            *mean += (value - *mean) * if row == 0 { share } else { of_constraints };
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
