//! What an estimator sees of a run: one point, and the room to probe around it.

use nalgebra::{DMatrix, DVector};
use rand_chacha::ChaCha8Rng;

use crate::context::SafeSet;
use crate::{Constants, Stop};

/// The point at which gradients are wanted. *Outputs* are the objective, at 0, and the measured
/// constraints. Vectors have an entry for each free variable, in the units that the method uses.
pub struct Site<'a> {
    around: Surroundings,
    prober: &'a mut dyn Prober,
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
    pub constants: Constants,
    /// The noise of a single reading.
    pub std: DVector<f64>,
    pub repeats: usize,
    /// The chance that the error bound of each output may have of being wrong.
    pub chance_of_error: f64,
    pub safe_set: SafeSet,
    /// Unit directions in which the oracle has kept failing.
    pub avoided: Vec<DVector<f64>>,
}

/// The run behind a site.
pub(crate) trait Prober {
    fn measure(
        &mut self,
        safe_set: &SafeSet,
        displacements: &[DVector<f64>],
    ) -> Result<Vec<Probe>, Stop>;

    /// A bound on the systematic error of each output at the probes so far.
    fn accuracy(&self, gradients: &DMatrix<f64>) -> DVector<f64>;

    fn rng(&mut self) -> &mut ChaCha8Rng;
}

/// How an estimate Σₖ wₖ (f(x + sₖ) − f(x)) answers to errors, with W = [w₁ … w_N].
pub(crate) struct Sensitivity {
    /// To curvature: ‖Σₖ |wₖ| ‖sₖ‖²/2‖.
    pub truncation: f64,
    /// To bounded errors at the probes: ‖Σₖ |wₖ|‖.
    pub probes: f64,
    /// To the error at the site: ‖Σₖ wₖ‖.
    pub centre: f64,
    /// To noise at the probes: the Frobenius norm of W, and its largest singular value.
    pub frobenius: f64,
    pub spectral: f64,
}

impl<'a> Site<'a> {
    pub(crate) fn new(around: Surroundings, prober: &'a mut dyn Prober) -> Self {
        Self { around, prober }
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
        self.around.safe_set.radius()
    }

    /// The largest t ≤ 1 for which a probe at t·`displacement` is safe and within the bounds.
    pub fn safe_fraction(&self, displacement: &DVector<f64>) -> f64 {
        let failing =
            |direction: &DVector<f64>| direction.dot(displacement) > 0.99 * displacement.norm();
        if displacement.len() != self.dimension() || self.around.avoided.iter().any(failing) {
            return 0.0;
        }
        self.around.safe_set.fraction(displacement)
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
        self.prober.measure(&self.around.safe_set, displacements)
    }

    /// The run's seeded random numbers.
    pub(crate) fn rng(&mut self) -> &mut ChaCha8Rng {
        self.prober.rng()
    }

    /// The error of each of `gradients` that curvature, rounding and noise can cause.
    pub(crate) fn error_bounds(&self, gradients: &DMatrix<f64>, to: &Sensitivity) -> DVector<f64> {
        let around = &self.around;
        // Gaussian concentration: ‖Wξ‖ exceeds ‖W‖_F + t‖W‖₂ with a chance below exp(−t²/2).
        let tail = (-2.0 * around.chance_of_error.ln()).sqrt();
        let noise = (to.frobenius + tail * to.spectral) / (around.repeats as f64).sqrt();
        self.prober.accuracy(gradients).map_with_location(|output, _, accuracy| {
            around.constants.smoothness[output] * to.truncation
                + accuracy * (to.probes + to.centre)
                + around.margins[output] * to.centre
                + around.std[output] * noise
        })
    }
}
