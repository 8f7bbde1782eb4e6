//! How far curvature, rounding and noise can move an estimate that is linear in the values.

use nalgebra::DMatrix;

/// The factors by which each source of error enters an estimate Σₖ wₖ (f(x + sₖ) − f(x)).
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Sensitivity {
    /// Multiplies M.
    pub truncation: f64,
    /// Multiplies the systematic error of a value.
    pub rounding: f64,
    /// Multiplies the bound on the noise at the site, which enters every difference: ‖Σₖ wₖ‖.
    pub centre: f64,
    /// Multiplies the standard deviation of a reading.
    pub noise: f64,
}

/// The size of each source of error, for one output.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Sources {
    pub smoothness: f64,
    pub accuracy: f64,
    pub margin: f64,
    pub std: f64,
}

impl Sources {
    /// The error that they can cause together.
    pub(crate) fn bound(&self, to: &Sensitivity) -> f64 {
        self.smoothness * to.truncation
            + self.accuracy * to.rounding
            + self.margin * to.centre
            + self.std * to.noise
    }
}

/// The largest singular value.
pub(super) fn spectral_norm(matrix: &DMatrix<f64>) -> f64 {
    let frobenius = matrix.norm();
    if !frobenius.is_normal() || matrix.nrows().min(matrix.ncols()) == 1 {
        return frobenius;
    }
    let unit = matrix / frobenius;
    let gram =
        if unit.nrows() <= unit.ncols() { &unit * unit.transpose() } else { unit.tr_mul(&unit) };
    // Zeros make the eigenvalue iteration underflow, so the spectrum is moved away from them.
    let shifted = DMatrix::identity(gram.nrows(), gram.nrows()) + gram;
    frobenius * (shifted.symmetric_eigenvalues().max() - 1.0).sqrt()
}

/// A bound on ‖Σₖ zₖ wₖ‖ over all |zₖ| ≤ `limit`(k), for the columns wₖ of `weights`.
///
/// With aₖ = limit(k)·wₖ, one bound adds the |aₖ| entry by entry. The other is ‖AC⁻¹‖₂‖c‖, which
/// holds for any C = diag(c) by the Cauchy–Schwarz inequality. It is exact for orthogonal columns
/// with cₖ = ‖aₖ‖, where the first can be √d times too large.
pub(super) fn worst_case(weights: &DMatrix<f64>, limit: impl Fn(usize) -> f64) -> f64 {
    let mut columns = weights.clone();
    columns.column_iter_mut().enumerate().for_each(|(k, mut column)| column *= limit(k));
    let (by_entries, frobenius) = (columns.abs().column_sum().norm(), columns.norm());
    // No bound is below the Frobenius norm, so little is left to gain.
    if by_entries <= 1.1 * frobenius {
        return by_entries;
    }
    for mut column in columns.column_iter_mut() {
        column.try_normalize_mut(0.0);
    }
    by_entries.min(spectral_norm(&columns) * frobenius)
}

#[cfg(test)]
mod tests {
    use nalgebra::DVector;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_worst_case_is_above_that_of_every_choice_of_signs_and_near_it() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..200 {
            let (d, n) = (rng.random_range(1..6), rng.random_range(1..9));
            let weights = DMatrix::from_fn(d, n, |_, _| rng.random_range(-1e12..1e12));
            let limits = DVector::from_fn(n, |_, _| rng.random_range(0.0..1e-24));
            let signed = |signs: usize| {
                let corner = limits.map_with_location(|k, _, z| [z, -z][signs >> k & 1]);
                (&weights * corner).norm()
            };
            let truth = (0..1 << n).map(signed).fold(0.0, f64::max);
            let ratio = worst_case(&weights, |k| limits[k]) / truth;
            assert!((1.0 - 1e-12..1.6).contains(&ratio), "{ratio}");
            let largest = weights.singular_values().max();
            assert!((spectral_norm(&weights) / largest - 1.0).abs() < 1e-12);
        }
    }
}
