//! How large each output's curvature may be along each variable, as far as the samples can tell.
//!
//! It is kept for each variable because a step that moves only some of them says nothing about
//! the rest, and because many constraints are linear in most.

use nalgebra::{DMatrix, DVector};

use super::hessians::Secant;
use super::tuning::{MEMORY, STRAIGHT};

/// Samples rule out what is this many times larger than they show.
const RULED_OUT: f64 = 3.0;

/// One step raises no entry to more than this many times the curvature that it showed.
const MOST_BLAME: f64 = 10.0;

/// The matrices have a row for each variable, and a column for each output.
#[derive(Debug)]
pub(super) struct Envelope {
    /// What the samples have shown lately.
    seen: DMatrix<f64>,
    /// What they have not ruled out, as a multiple of the output's slope. At first a gradient is
    /// presumed to change by its own length over a variable's size.
    presumed: DMatrix<f64>,
    /// The larger of the two.
    sizes: DMatrix<f64>,
    slopes: DVector<f64>,
}

impl Envelope {
    pub(super) fn new(dimension: usize, slopes: DVector<f64>) -> Self {
        let zeros = DMatrix::zeros(dimension, slopes.len());
        let mut envelope =
            Self { presumed: zeros.add_scalar(1.0), seen: zeros.clone(), sizes: zeros, slopes };
        envelope.combine();
        envelope
    }

    pub(super) fn sizes(&self) -> &DMatrix<f64> {
        &self.sizes
    }

    pub(super) fn largest(&self, output: usize) -> f64 {
        self.sizes.column(output).max()
    }

    /// Each output's size along the unit vector `direction`.
    pub(super) fn along(&self, direction: &DVector<f64>) -> DVector<f64> {
        self.sizes.tr_mul(&direction.component_mul(direction))
    }

    /// How far each variable can go before some constraint's curvature outweighs its slope and slack.
    pub(super) fn straight_distances(&self, slack: &DVector<f64>) -> DVector<f64> {
        DVector::from_fn(self.seen.nrows(), |k, _| {
            let squared =
                |row: usize| STRAIGHT * (self.slopes[row] + slack[row]) / self.seen[(k, row)];
            (1..self.slopes.len()).map(squared).fold(f64::INFINITY, f64::min).sqrt()
        })
    }

    /// How far each variable can go before the curvature that is not ruled out outweighs a slope.
    pub(super) fn flat_distances(&self) -> DVector<f64> {
        DVector::from_fn(self.presumed.nrows(), |k, _| self.presumed.row(k).max().sqrt().recip())
    }

    /// Takes each output's curvature to be at least its entry of `least`, along every variable.
    pub(super) fn raise(&mut self, least: &DVector<f64>) {
        for (mut seen, &least) in self.seen.column_iter_mut().zip(least) {
            seen.apply(|seen| *seen = seen.max(least));
        }
        self.combine();
    }

    /// Takes the objective's curvature for this along every variable, whatever was seen before.
    pub(super) fn reset_objective(&mut self, curvature: f64, slope: f64) {
        self.seen.column_mut(0).fill(curvature);
        self.slopes[0] = slope;
        self.combine();
    }

    /// Takes in that each output's curvature along the unit vector `direction` is at most `most`.
    pub(super) fn rule_out(&mut self, direction: &DVector<f64>, most: &DVector<f64>) {
        for (output, mut presumed) in self.presumed.column_iter_mut().enumerate() {
            let allowed = RULED_OUT * most[output] / self.slopes[output];
            for (presumed, entry) in
                presumed.iter_mut().zip(direction).filter(|(_, entry)| entry.abs() > 1e-3)
            {
                *presumed = presumed.min(allowed / (entry * entry));
            }
        }
        self.combine();
    }

    /// Takes in that it is at least `least`. Which variable is to blame is not known, so all are.
    pub(super) fn allow_for(&mut self, direction: &DVector<f64>, least: &DVector<f64>) {
        let expected = self.along(direction);
        for output in (0..least.len()).filter(|&output| least[output] > expected[output]) {
            self.seen.column_mut(output).zip_apply(&self.sizes.column(output), |seen, size| {
                *seen = seen.max(least[output] * (size / expected[output]).min(MOST_BLAME));
            });
        }
        self.combine();
    }

    /// Takes in a change of the gradients, which now have the lengths `slopes`.
    pub(super) fn learn(&mut self, secant: &Secant, slopes: DVector<f64>) {
        let typical = secant.step.norm() / (secant.step.len() as f64).sqrt();
        for (k, moved) in secant.step.abs().iter().enumerate() {
            let memory = MEMORY.powf((moved / typical).min(1.0));
            for (output, error) in secant.errors.iter().enumerate() {
                let change = secant.changes[(k, output)].abs();
                let (least, allowed) =
                    ((change - error) / moved.max(typical), RULED_OUT * (change + error) / moved);
                let (seen, presumed) =
                    (&mut self.seen[(k, output)], &mut self.presumed[(k, output)]);
                let pull = if allowed < *seen { (allowed / *seen).powf(1.0 - MEMORY) } else { 1.0 };
                *seen = least.max(*seen * memory.min(pull));
                *presumed = presumed.min(allowed / slopes[output]);
            }
        }
        self.slopes = slopes;
        self.combine();
    }

    /// Counts each variable in a size that is `factors` times larger.
    pub(super) fn rescale(&mut self, factors: &DVector<f64>) {
        let squares = factors.component_mul(factors);
        self.seen.column_iter_mut().for_each(|mut seen| seen.component_mul_assign(&squares));
    }

    fn combine(&mut self) {
        for (output, mut sizes) in self.sizes.column_iter_mut().enumerate() {
            let (seen, slope) = (self.seen.column(output), self.slopes[output]);
            sizes.zip_zip_apply(&seen, &self.presumed.column(output), |size, seen, presumed| {
                *size = seen.max(presumed * slope);
            });
        }
    }
}
