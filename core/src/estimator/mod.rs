//! Gradient estimators. Each is told how far it may probe, and bounds its own error.

mod central_difference;
pub(crate) mod estimation;
mod forward_difference;
mod gaussian_process;
mod linear;
mod sensitivity;
mod site;
mod smoothing;

use std::fmt::Debug;

use nalgebra::{DMatrix, DVector};

pub use site::{Probe, Site};
pub(crate) use site::{Prober, Surroundings};

use crate::{Result, Stop};

/// Estimates the gradients of the objective and all measured constraints at once.
pub trait Estimator {
    /// Probes around `site` and returns the gradients. Safety rests on their error bounds, so
    /// those must be honest. Pass on whatever stops [`Site::measure`] with `?`.
    fn estimate(&mut self, site: &mut Site<'_>) -> std::result::Result<Gradients, Stop>;

    /// What the user should change when a run stalls on this estimator's error, as a clause.
    fn advice(&self) -> Option<String> {
        None
    }
}

/// The `[estimator]` table of a configuration.
#[typetag::deserialize(tag = "type")]
pub trait EstimatorSettings: Debug {
    /// Validates the settings and makes an estimator with no history, for `dimension` free
    /// variables.
    fn build(&self, dimension: usize) -> Result<Box<dyn Estimator>>;
}

crate::own_kind!(Estimator: EstimatorSettings);

/// Estimated gradients, the objective's first.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Gradients {
    /// One column for each function.
    pub vectors: DMatrix<f64>,
    /// For each column, a bound on its Euclidean distance from the true gradient.
    pub errors: DVector<f64>,
}

impl Gradients {
    /// Bundles gradients with the bounds on their errors.
    pub fn new(vectors: DMatrix<f64>, errors: DVector<f64>) -> Self {
        Self { vectors, errors }
    }
}
