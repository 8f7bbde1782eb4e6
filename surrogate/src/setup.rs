//! What a surrogate is given: expectations at first, and then readings.

use std::rc::Rc;

use nalgebra::{DMatrix, DVector};

/// All that is known before the first reading.
#[non_exhaustive]
pub struct Setup<'a> {
    /// The number of inputs.
    pub inputs: usize,
    /// How many of them, from the last, are conditions. Those may well have no effect.
    pub conditions: usize,
    /// One for each output.
    pub priors: Vec<Prior>,
    /// The user's rough model, if there is one.
    pub trend: Option<Rc<dyn Trend + 'a>>,
    /// Once this holds, nothing that the fit says is used any more, so it may cut its work short.
    pub is_abandoned: Rc<dyn Fn() -> bool + 'a>,
}

impl Setup<'_> {
    /// With no conditions and no trend.
    pub fn new(inputs: usize, priors: Vec<Prior>) -> Self {
        Self { inputs, conditions: 0, priors, trend: None, is_abandoned: Rc::new(|| false) }
    }
}

/// What is expected of an output.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Prior {
    /// Its value where the inputs are 0.
    pub level: f64,
    /// Its slope along one input.
    pub slope: f64,
    /// How far the logarithm of the slope may be below that, and above.
    pub slope_spread: [f64; 2],
    /// The standard deviation of a reading's error.
    pub noise: f64,
    /// The least that it can be.
    pub least_noise: f64,
    /// Whether `noise` is more than a guess, so that it takes strong evidence to depart from it.
    pub is_declared: bool,
    /// What becomes of the error when a point is read again.
    pub error: ErrorKind,
    /// How it changes with time, if it is known to.
    pub drift: Option<Drift>,
    /// Whether it is asked about at every step, as the objective is.
    pub is_objective: bool,
}

impl Prior {
    /// For a steady output with random noise of a guessed size.
    pub fn new(level: f64, slope: f64, noise: f64) -> Self {
        Self {
            level,
            slope,
            slope_spread: [1.0; 2],
            noise,
            least_noise: 1e-3 * noise,
            is_declared: false,
            error: ErrorKind::Random,
            drift: None,
            is_objective: false,
        }
    }
}

/// What becomes of a reading's error when its point is read again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// It is drawn anew.
    Random,
    /// It is the same, as with rounding or a solver's tolerance.
    Systematic,
    /// It is the same, and too small to matter.
    Negligible,
}

/// What is known of an output's drift.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Drift {
    /// The most that it changes in a unit of time.
    pub rate: Option<f64>,
}

/// A rough model of the outputs, which the fit may follow as far as the readings bear it out.
pub trait Trend {
    /// Whether it has `output` at all.
    fn has(&self, output: usize) -> bool;

    /// The outputs at `x` less those at 0.
    fn changes(&self, x: &[f64]) -> Rc<DVector<f64>>;

    /// The gradient of `output`.
    fn gradient(&self, output: usize, x: &DVector<f64>) -> DVector<f64>;

    /// The Hessian of some outputs, summed with their weights.
    fn hessian(&self, outputs: &[(usize, f64)], x: &DVector<f64>) -> DMatrix<f64>;
}

/// One reading of all outputs.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Observation {
    /// Its number, from 1. A reading from before the run, on a plant that may differ, has 0.
    pub sample: usize,
    /// The inputs.
    pub x: DVector<f64>,
    /// The outputs, with NaN for each that is missing.
    pub values: Vec<f64>,
    /// The standard error that came with each value, or NaN. It is empty if there are none.
    pub stds: Vec<f64>,
    /// When it was taken, in the unit that drift counts in.
    pub time: f64,
}

impl Observation {
    /// With no errors of its own, and its number for its time.
    pub fn new(sample: usize, x: DVector<f64>, values: Vec<f64>) -> Self {
        Self { sample, x, values, stds: Vec::new(), time: sample as f64 }
    }
}
