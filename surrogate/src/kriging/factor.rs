//! A Cholesky factor that grows by a row with each sample.

use multiversion::multiversion;

/// The sums have a fixed order, so that a journal replays on any processor.
const LANES: usize = 8;

/// L with LLᵀ = K + D, for the prior covariance K of the values and the diagonal D of their noise.
#[derive(Debug, Clone, Default)]
pub(super) struct Factor {
    /// The rows one after another, each up to its diagonal.
    rows: Vec<f64>,
    size: usize,
    /// The points that have a value.
    pub counted: usize,
    /// ln det L over those, but for the first. Its value sets the level, which has no likelihood.
    pub log_determinant: f64,
    /// The diagonal of (LLᵀ)⁻¹, for as many points as it has been asked for.
    precisions: Vec<f64>,
}

impl Factor {
    pub(super) fn size(&self) -> usize {
        self.size
    }

    /// Adds a point with these `covariances`, of which the last is its own, and this `noise`. With
    /// infinite noise it gets no weight, and the others are as if it were not there.
    pub(super) fn push(&mut self, mut covariances: Vec<f64>, noise: f64) {
        let (row, own) = covariances.split_at_mut(self.size);
        forward(&self.rows, row, 0);
        // Rounding may leave less than nothing of the prior variance.
        own[0] = ((own[0] - dot(row, row)).max(0.0) + noise).sqrt();
        if noise.is_finite() {
            self.log_determinant += if self.counted > 0 { own[0].ln() } else { 0.0 };
            self.counted += 1;
        }
        self.rows.extend(covariances);
        self.size += 1;
    }

    /// For each point, the reciprocal of its variance given all others.
    pub(super) fn precisions(&mut self) -> &[f64] {
        for k in self.precisions.len()..self.size {
            let mut row = vec![0.0; k + 1];
            row[k] = 1.0;
            backward(&self.rows, &mut row);
            self.precisions.push(0.0);
            self.precisions.iter_mut().zip(row).for_each(|(sum, entry)| *sum += entry * entry);
        }
        &self.precisions
    }

    /// Turns `vector` into L⁻¹ times it. Its first `done` entries are that already.
    pub(super) fn whiten(&self, vector: &mut [f64], done: usize) {
        forward(&self.rows, vector, done);
    }

    /// L⁻ᵀ times `whitened`.
    pub(super) fn weights(&self, whitened: &[f64]) -> Vec<f64> {
        let mut weights = whitened.to_vec();
        backward(&self.rows, &mut weights);
        weights
    }
}

#[inline(always)]
pub(super) fn dot(left: &[f64], right: &[f64]) -> f64 {
    let ((left, left_rest), (right, right_rest)) =
        (left.as_chunks::<LANES>(), right.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (left, right) in left.iter().zip(right) {
        for lane in 0..LANES {
            sums[lane] += left[lane] * right[lane];
        }
    }
    let rest: f64 = left_rest.iter().zip(right_rest).map(|(left, right)| left * right).sum();
    ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7])) + rest
}

#[multiversion(targets("x86_64+avx2"))]
fn forward(rows: &[f64], vector: &mut [f64], done: usize) {
    for k in done..vector.len() {
        let row = &rows[k * (k + 1) / 2..][..=k];
        // The reciprocal does not have to wait for the sum, as a division would.
        vector[k] = (vector[k] - dot(&row[..k], &vector[..k])) * row[k].recip();
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn backward(rows: &[f64], vector: &mut [f64]) {
    for k in (0..vector.len()).rev() {
        let row = &rows[k * (k + 1) / 2..][..=k];
        vector[k] /= row[k];
        let solved = vector[k];
        vector[..k].iter_mut().zip(row).for_each(|(entry, factor)| *entry -= factor * solved);
    }
}
