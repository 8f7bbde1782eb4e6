//! What a surrogate has found out about the instruments and the plant.

use nalgebra::DVector;

/// A value that the fit leaves out, as the other readings do not bear it out.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Doubt {
    /// The number of its observation.
    pub sample: usize,
    /// The output.
    pub output: usize,
    /// Where it was read.
    pub x: DVector<f64>,
    /// What was read.
    pub value: f64,
    /// What the other readings led to expect.
    pub expected: f64,
}

impl Doubt {
    /// Bundles the fields.
    pub fn new(sample: usize, output: usize, x: DVector<f64>, value: f64, expected: f64) -> Self {
        Self { sample, output, x, value, expected }
    }

    /// Whether `other` is off in the same output, in the same direction and by about as much.
    pub fn is_like(&self, other: &Self) -> bool {
        let ratio = (self.value - self.expected) / (other.value - other.expected);
        self.output == other.output && (0.7..1.0 / 0.7).contains(&ratio)
    }
}

/// A way in which an output differs from a steady plant behind an ideal sensor.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Finding {
    /// The noise depends on the level.
    Level {
        /// Its least standard deviation at any level that has been read.
        least: f64,
        /// Its largest.
        most: f64,
    },
    /// Successive readings share an error.
    Wander {
        /// Its standard deviation.
        size: f64,
        /// The number of samples that it lasts for.
        memory: f64,
    },
    /// The sensor has not settled when it is read.
    Lag {
        /// The share of the reading before that is still in each.
        share: f64,
    },
    /// The output changes with time.
    Drift,
    /// It has changed at a stroke.
    Shift,
    /// The readings from before the run do not agree with the later ones.
    Disagreement {
        /// By how much.
        size: f64,
    },
    /// It does not follow the trend.
    OffTrend,
}
