//! Any estimate that is linear in the differences, with a bound on its error.

use nalgebra::{DMatrix, DVector};

use super::sensitivity::{Sensitivity, spectral_norm, worst_case};
use super::{Gradients, Probe, Site};
use crate::Stop;

/// Probes with a pivot this small, relative to their extent along its axis, miss a direction.
const DEPENDENT: f64 = 1e-10;

impl Site<'_> {
    /// The estimate Σₖ wₖ (f(x + sₖ) − f(x)) for every output, where wₖ is column k of `weights`
    /// and sₖ the displacement of probe k.
    ///
    /// The error bounds cover curvature, rounding, noise, and the bias of weights for which
    /// Σₖ wₖsₖᵀ is not the identity. Where that sum is singular only L can bound the bias, and an
    /// output with no declared L gets an infinite bound.
    ///
    /// Each probe must come from [`measure`](Self::measure) at this site and appear once. Under
    /// noise the weights must not depend on the values.
    pub fn linear_estimate(
        &mut self,
        probes: &[Probe],
        weights: &DMatrix<f64>,
    ) -> Result<Gradients, Stop> {
        let (steps, changes) = self.differences(probes)?;
        let (d, n) = (self.dimension(), probes.len());
        if weights.shape() != (d, n) || !weights.norm().is_finite() {
            return Err(Stop::failed(format!(
                "The estimator's weights must be finite and {d} × {n}, with a column for each probe."
            )));
        }
        let (vectors, response) = (weights * &changes, weights * &steps);
        let residual = bias(&response);
        if residual < 1e-9 {
            return Ok(self.nearly_unbiased(weights, &steps, &changes, residual));
        }
        // The bias is measured, by comparing with the estimate that has it taken out.
        let corrected = response.clone().lu().solve(weights);
        let corrected = corrected.map(|weights| (bias(&(&weights * &steps)), weights));
        let errors = match corrected {
            Some((residual, corrected)) if residual < 0.5 => {
                let unbiased = self.nearly_unbiased(&corrected, &steps, &changes, residual);
                column_norms(&(&vectors - unbiased.vectors)) + unbiased.errors
            }
            _ => {
                let bias = spectral_norm(&(response - DMatrix::identity(d, d)));
                let lipschitz = self.around.constants.lipschitz.rows(0, vectors.ncols()) * bias;
                self.measurement_errors(weights, &steps, &changes, &vectors) + lipschitz
            }
        };
        Ok(Gradients::new(vectors, errors))
    }

    /// The gradients that fit the probes best in the sense of least squares, with the bounds of
    /// [`linear_estimate`](Self::linear_estimate). If the probes do not span the space, it gives
    /// the shortest gradients that do so.
    pub fn least_squares(&mut self, probes: &[Probe]) -> Result<Gradients, Stop> {
        let (steps, _) = self.differences(probes)?;
        let weights = left_inverse(steps.clone()).or_else(|| {
            let negligible = DEPENDENT * steps.norm();
            (negligible > 0.0).then(|| steps.pseudo_inverse(negligible).ok()).flatten()
        });
        let none = || DMatrix::zeros(self.dimension(), probes.len());
        let weights = weights.unwrap_or_else(none);
        self.linear_estimate(probes, &weights)
    }

    /// The displacements and the changes of the outputs, with a row for each probe.
    fn differences(&self, probes: &[Probe]) -> Result<(DMatrix<f64>, DMatrix<f64>), Stop> {
        let (d, centre) = (self.dimension(), self.values());
        let fits = |probe: &Probe| {
            (probe.displacement.len(), probe.values.len()) == (d, centre.len())
                && (probe.displacement.norm() + probe.values.sum()).is_finite()
        };
        if probes.is_empty() || !probes.iter().all(fits) {
            return Err(Stop::failed(
                "An estimate needs at least one probe, and each as the site has measured it.",
            ));
        }
        Ok((
            DMatrix::from_fn(probes.len(), d, |k, j| probes[k].displacement[j]),
            DMatrix::from_fn(probes.len(), centre.len(), |k, i| probes[k].values[i] - centre[i]),
        ))
    }

    fn nearly_unbiased(
        &mut self,
        weights: &DMatrix<f64>,
        steps: &DMatrix<f64>,
        changes: &DMatrix<f64>,
        bias: f64,
    ) -> Gradients {
        let vectors = weights * changes;
        let errors = self.measurement_errors(weights, steps, changes, &vectors);
        with_bias(Gradients::new(vectors, errors), bias)
    }

    /// Bounds ‖g − WS∇f‖, which is all of the error but the bias.
    fn measurement_errors(
        &mut self,
        weights: &DMatrix<f64>,
        steps: &DMatrix<f64>,
        changes: &DMatrix<f64>,
        vectors: &DMatrix<f64>,
    ) -> DVector<f64> {
        let centre = weights.column_sum().norm();
        let sensitivity = Sensitivity {
            truncation: worst_case(weights, |k| 0.5 * steps.row(k).norm_squared()),
            rounding: worst_case(weights, |_| 1.0) + centre,
            centre,
            noise: self.noise_gain(weights.norm(), || spectral_norm(weights)),
        };
        self.error_bounds(vectors, &sensitivity) + summation_errors(weights, changes)
    }
}

/// Bounds ‖WS − I‖, given WS.
pub(super) fn bias(response: &DMatrix<f64>) -> f64 {
    (response - DMatrix::identity(response.nrows(), response.ncols())).norm()
}

/// Adds β‖∇f‖ to the bounds, for a bias β. Since ‖∇f‖ ≤ ‖g‖ + e + β‖∇f‖, this needs no L.
pub(super) fn with_bias(mut gradients: Gradients, bias: f64) -> Gradients {
    gradients.errors.zip_apply(&column_norms(&gradients.vectors), |error, norm| {
        *error = if bias < 1.0 { (*error + bias * norm) / (1.0 - bias) } else { f64::INFINITY };
    });
    gradients
}

/// Bounds the rounding in `weights` × `changes`, and as much again for that in the bias.
pub(super) fn summation_errors(weights: &DMatrix<f64>, changes: &DMatrix<f64>) -> DVector<f64> {
    changes.abs().tr_mul(&column_norms(weights)) * (weights.ncols() as f64 * f64::EPSILON)
}

fn column_norms(matrix: &DMatrix<f64>) -> DVector<f64> {
    DVector::from_iterator(matrix.ncols(), matrix.column_iter().map(|column| column.norm()))
}

/// The least-squares weights W, with WS = I, or `None` if the rows of S do not span the space.
pub(super) fn left_inverse(mut rows: DMatrix<f64>) -> Option<DMatrix<f64>> {
    // One variable may have had far less room than the others.
    let extents = column_norms(&rows);
    if rows.nrows() < rows.ncols() || !extents.iter().all(|extent| extent.is_normal()) {
        return None;
    }
    rows.column_iter_mut().zip(&extents).for_each(|(mut column, &extent)| column /= extent);
    let (orthogonal, triangle) = rows.qr().unpack();
    if triangle.diagonal().amin() < DEPENDENT {
        return None;
    }
    let mut weights = triangle.solve_upper_triangular(&orthogonal.transpose())?;
    weights.row_iter_mut().zip(&extents).for_each(|(mut row, &extent)| row /= extent);
    Some(weights)
}
