//! The trait, and what follows for any surrogate from its mean and covariance.

use std::fmt::Debug;

use nalgebra::{DMatrix, DVector};

use crate::{Doubt, Finding, Observation, Setup};

/// The length of the differences that stand in for derivatives. Second differences of a covariance
/// need it this long to keep their digits.
const STEP: f64 = 1e-3;

/// The `[method.surrogate]` table of a configuration.
#[typetag::deserialize(tag = "type")]
pub trait SurrogateSettings: Debug {
    /// Makes a surrogate that has seen no reading. A run may call this more than once.
    fn build<'a>(&self, setup: Setup<'a>) -> Box<dyn Surrogate + 'a>;
}

/// A value with its standard error.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Estimate {
    /// The value.
    pub mean: f64,
    /// Its standard error.
    pub std: f64,
}

/// A posterior for each output, as the plant would give it with no error of measurement.
///
/// Four methods are required. The others follow from them, by differences where they are
/// derivatives, and are there to be made faster or wiser. Every answer must follow from the setup
/// and the calls so far, since a run is resumed by replaying it.
pub trait Surrogate {
    /// Takes in readings, in the order in which they were taken.
    fn learn(&mut self, observations: &[Observation]);

    /// The posterior mean of `output` at `x`.
    fn mean(&self, output: usize, x: &DVector<f64>) -> f64;

    /// The posterior covariance of `output` at `a` and at `b`.
    fn covariance(&self, output: usize, a: &DVector<f64>, b: &DVector<f64>) -> f64;

    /// The standard deviation of the fresh error in a reading of `output` at `x`.
    fn noise(&self, output: usize, x: &DVector<f64>) -> f64;

    /// Says that the next questions are about `time` and the points around `focus`, and that
    /// samples come about `interval` apart.
    fn aim(&mut self, _focus: &DVector<f64>, _time: f64, _interval: f64) {}

    /// The mean with its standard error.
    fn estimate(&self, output: usize, x: &DVector<f64>) -> Estimate {
        Estimate { mean: self.mean(output, x), std: self.covariance(output, x, x).max(0.0).sqrt() }
    }

    /// What the next reading would show at `x`, with all its errors.
    fn expect(&self, output: usize, x: &DVector<f64>) -> Estimate {
        let Estimate { mean, std } = self.estimate(output, x);
        Estimate { mean, std: std.hypot(self.noise(output, x)) }
    }

    /// The least and the most that `output` can be, each as surely as a normal variable is within
    /// so many `deviations`. A search asks at many points, so this may take short cuts.
    fn interval(&self, output: usize, x: &DVector<f64>, deviations: f64) -> [f64; 2] {
        let Estimate { mean, std } = self.estimate(output, x);
        [mean - deviations * std, mean + deviations * std]
    }

    /// The same with no short cut, for a point that is about to be sampled. Afterwards
    /// [`interval`](Self::interval) should agree with it nearby.
    fn vet(&mut self, output: usize, x: &DVector<f64>, deviations: f64) -> [f64; 2] {
        self.interval(output, x, deviations)
    }

    /// The gradient of the mean plus so many `deviations` of the standard error.
    fn gradient(&self, output: usize, x: &DVector<f64>, deviations: f64) -> DVector<f64> {
        differences(x, |x| {
            let Estimate { mean, std } = self.estimate(output, x);
            mean + deviations * std
        })
    }

    /// The Hessian of the means of some outputs, summed with their weights.
    fn hessian(&self, outputs: &[(usize, f64)], x: &DVector<f64>) -> DMatrix<f64> {
        let sum = |x: &DVector<f64>| -> f64 {
            outputs.iter().map(|&(output, weight)| weight * self.mean(output, x)).sum()
        };
        mixed_differences(x, |a, b| sum(&(a + b - x)))
    }

    /// The posterior covariance of the gradient.
    fn slope_covariance(&self, output: usize, x: &DVector<f64>) -> DMatrix<f64> {
        mixed_differences(x, |a, b| self.covariance(output, a, b))
    }

    /// The covariances of the value and of the gradient at `x` with the next reading, if that is taken
    /// at `other`, over its standard deviation. Their squares are what it would take off the variances.
    fn learned_from(
        &self,
        output: usize,
        x: &DVector<f64>,
        other: &DVector<f64>,
    ) -> (f64, DVector<f64>) {
        let std = self.expect(output, other).std;
        let learned = |x: &DVector<f64>| self.covariance(output, x, other) / std;
        (learned(x), differences(x, learned))
    }

    /// The share of the error of a reading at `x` that earlier readings would not have.
    fn novelty(&self, _output: usize, _x: &DVector<f64>) -> f64 {
        1.0
    }

    /// By how much `output` at `x` changes from one of the `times` to the other.
    fn change(&self, _output: usize, _x: &DVector<f64>, _times: [f64; 2]) -> Estimate {
        Estimate { mean: 0.0, std: 0.0 }
    }

    /// The logarithm of how likely the readings of `output` are, up to a constant. It decides between
    /// fits to the same readings with other inputs.
    fn evidence(&self, _output: usize) -> f64 {
        0.0
    }

    /// The values that it leaves out.
    fn doubts(&self) -> &[Doubt] {
        &[]
    }

    /// Takes in for good the value of `output` in `sample`, which a repeat has borne out.
    fn trust(&mut self, _output: usize, _sample: usize) {}

    /// What the readings of `output` clearly show.
    fn findings(&self, _output: usize) -> Vec<Finding> {
        Vec::new()
    }
}

fn moved(x: &DVector<f64>, j: usize, side: f64) -> DVector<f64> {
    let mut moved = x.clone();
    moved[j] += side * STEP;
    moved
}

fn differences(x: &DVector<f64>, function: impl Fn(&DVector<f64>) -> f64) -> DVector<f64> {
    DVector::from_fn(x.len(), |j, _| {
        (function(&moved(x, j, 1.0)) - function(&moved(x, j, -1.0))) / (2.0 * STEP)
    })
}

/// The derivatives of `function` by its first argument and then its second, with both at `x`.
fn mixed_differences(
    x: &DVector<f64>,
    function: impl Fn(&DVector<f64>, &DVector<f64>) -> f64,
) -> DMatrix<f64> {
    let along = |k: usize, side: f64| differences(x, |a| function(a, &moved(x, k, side)));
    let columns = (0..x.len()).map(|k| (along(k, 1.0) - along(k, -1.0)) / (2.0 * STEP));
    DMatrix::from_columns(&Vec::from_iter(columns)).symmetric_part()
}
