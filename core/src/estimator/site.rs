//! What an estimator sees of a run: one point, and the room to probe around it.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::sensitivity::{Sensitivity, Sources};
use crate::safe_set::Region;
use crate::{Constants, Stop};

/// Below this share of the other side's room, a probe adds more rounding than one halfway there.
const USEFUL_SHARE: f64 = 0.25;

/// The point at which gradients are wanted. *Outputs* are the objective, at 0, and the measured
/// constraints. Vectors have an entry for each free variable, in the units that the method uses.
pub struct Site<'a> {
    pub(super) around: Surroundings,
    pub(super) prober: &'a mut dyn Prober,
    /// The largest multiple of M in any bound that was made here.
    pub(crate) truncation: f64,
    /// The variables along which the estimator has left the slopes unmeasured.
    pub(crate) skipped: Vec<usize>,
    is_noisy: bool,
}

/// A measured probe.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Probe {
    /// Where it really went, after rounding and any pulling back into the safe set.
    pub displacement: DVector<f64>,
    /// The outputs there. Under noise each is the mean of several readings.
    pub values: DVector<f64>,
}

pub(crate) struct Surroundings {
    pub position: DVector<f64>,
    pub values: DVector<f64>,
    /// Bounds on the noise in `values`.
    pub margins: DVector<f64>,
    pub length: f64,
    /// L is +∞ for an objective whose own is not declared.
    pub constants: Constants,
    /// The noise of a single reading.
    pub std: DVector<f64>,
    pub repeats: usize,
    /// The chance that the error bound of each output may have of being wrong.
    pub chance_of_error: f64,
    /// Whether the method learns curvature from how the gradients change, which stale ones hide.
    pub wants_fresh: bool,
    pub region: Region,
    /// Unit directions in which the oracle has kept failing.
    pub avoided: Vec<DVector<f64>>,
    /// The variables whose slopes the method can do without.
    pub spared: Vec<usize>,
}

/// The run behind a site.
pub(crate) trait Prober {
    fn measure(
        &mut self,
        region: &Region,
        displacements: &[DVector<f64>],
    ) -> Result<Vec<Probe>, Stop>;

    /// A bound on the systematic error of each output at the probes so far.
    fn accuracy(&self, gradients: &DMatrix<f64>) -> DVector<f64>;

    /// Makes [`accuracy`](Self::accuracy) cover `values` from an earlier site too.
    fn recall(&mut self, values: &DVector<f64>);

    fn rng(&mut self) -> &mut ChaCha8Rng;
}

impl<'a> Site<'a> {
    pub(crate) fn new(around: Surroundings, prober: &'a mut dyn Prober) -> Self {
        Self {
            is_noisy: around.std.max() > 0.0,
            around,
            prober,
            truncation: 0.0,
            skipped: Vec::new(),
        }
    }

    /// The number of free variables.
    pub fn dimension(&self) -> usize {
        self.around.position.len()
    }

    /// Where the site is. Its units stay the same for as long as the estimator lives.
    pub fn position(&self) -> &DVector<f64> {
        &self.around.position
    }

    /// The outputs at the site.
    pub fn values(&self) -> &DVector<f64> {
        &self.around.values
    }

    /// The probe length that the method would like. It may be more than is safe.
    pub fn length(&self) -> f64 {
        self.around.length
    }

    /// The smoothness constant M of each output.
    pub fn smoothness(&self) -> &[f64] {
        &self.around.constants.smoothness.as_slice()[..self.values().len()]
    }

    /// A distance that is safe in every direction, known bounds aside.
    pub fn radius(&self) -> f64 {
        self.around.region.radius()
    }

    /// The largest t ≤ 1 for which a probe at t·`displacement` is safe and within the bounds.
    pub fn safe_fraction(&self, displacement: &DVector<f64>) -> f64 {
        let failing =
            |direction: &DVector<f64>| direction.dot(displacement) > 0.99 * displacement.norm();
        if displacement.len() != self.dimension() || self.around.avoided.iter().any(failing) {
            return 0.0;
        }
        self.around.region.fraction(displacement)
    }

    /// The safe part of `displacement` or of its opposite, whichever is longer.
    pub fn roomier_side(&self, displacement: DVector<f64>) -> DVector<f64> {
        let ahead = self.safe_fraction(&displacement);
        if ahead >= 1.0 {
            return displacement;
        }
        let behind = self.safe_fraction(&-&displacement);
        displacement * if ahead >= behind { ahead } else { -behind }
    }

    /// Measures the probes, side by side if the oracle can. One that would leave the bounds or the
    /// safe set is cut short, so use the displacements that come back.
    pub fn measure(&mut self, displacements: &[DVector<f64>]) -> Result<Vec<Probe>, Stop> {
        if !displacements
            .iter()
            .all(|probe| probe.len() == self.dimension() && probe.norm().is_finite())
        {
            return Err(Stop::failed(
                "The estimator asked for a probe that is not finite or of the wrong size.",
            ));
        }
        self.prober.measure(&self.around.region, displacements)
    }

    /// A random number from the run's seed, uniform in [0, 1).
    pub fn random_uniform(&mut self) -> f64 {
        self.prober.rng().random()
    }

    /// A random number from the run's seed, normal with mean 0 and variance 1.
    pub fn random_normal(&mut self) -> f64 {
        self.prober.rng().sample(StandardNormal)
    }

    /// The displacement of the wanted length along axis `j`.
    pub(super) fn along_axis(&self, j: usize) -> DVector<f64> {
        DVector::from_fn(self.dimension(), |k, _| if k == j { self.length() } else { 0.0 })
    }

    /// The safe part of the opposite of `displacement`, unless it is too short to be of use.
    pub(super) fn opposite(&self, displacement: &DVector<f64>) -> Option<DVector<f64>> {
        let fraction = self.safe_fraction(&-displacement);
        (fraction >= USEFUL_SHARE).then(|| displacement * -fraction)
    }

    /// Bounds ‖Wξ‖ for the noise ξ at the probes, in standard deviations of one reading, given the
    /// Frobenius norm of W and its largest singular value.
    pub(super) fn noise_gain(&self, frobenius: f64, spectral: impl FnOnce() -> f64) -> f64 {
        if !self.is_noisy {
            return 0.0;
        }
        // For sub-Gaussian ξ, ‖Wξ‖ exceeds ‖W‖_F + t‖W‖₂ with a chance below exp(−t²/2).
        let tail = (-2.0 * self.around.chance_of_error.ln()).sqrt();
        (frobenius + tail * spectral()) / (self.around.repeats as f64).sqrt()
    }

    /// The sources of error of each output, whose gradients are about `gradients`.
    pub(super) fn sources(&self, gradients: &DMatrix<f64>) -> Vec<Sources> {
        let (around, accuracy) = (&self.around, self.prober.accuracy(gradients));
        let of = |output: usize| Sources {
            smoothness: around.constants.smoothness[output],
            accuracy: accuracy[output],
            margin: around.margins[output],
            std: around.std[output],
        };
        (0..accuracy.len()).map(of).collect()
    }

    /// The error of each of `gradients` that curvature, rounding and noise can cause.
    pub(super) fn error_bounds(
        &mut self,
        gradients: &DMatrix<f64>,
        to: &Sensitivity,
    ) -> DVector<f64> {
        self.truncation = self.truncation.max(to.truncation);
        let sources = self.sources(gradients);
        DVector::from_iterator(sources.len(), sources.iter().map(|sources| sources.bound(to)))
    }
}
