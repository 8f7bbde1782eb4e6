//! A quadratic model of every output, kept up with each gradient and each step.

use nalgebra::{DMatrix, DVector};

use super::tune::p;

/// Dense Hessians are kept for as many outputs as fit into this many numbers.
const MOST_HESSIAN_ENTRIES: usize = 1 << 25;

/// Hᵢ = Sᵢ + βᵢU + Σₖ cₖᵢ (aₖbₖᵀ + bₖaₖᵀ): what gradients have shown, a guess for the directions
/// that they have not, and corrections from the steps since the last gradient.
#[derive(Debug)]
pub(super) struct Quadratics {
    /// Sᵢ, or `None` while it is zero.
    secant: Vec<Option<DMatrix<f64>>>,
    /// βᵢ.
    typical: DVector<f64>,
    /// U: about the projection on the directions that no gradient difference has spanned.
    unexplored: DMatrix<f64>,
    /// Like U, but what was explored long ago counts as less and less so.
    doubtful: DMatrix<f64>,
    corrections: Vec<Correction>,
    blank: bool,
}

#[derive(Debug)]
struct Correction {
    a: DVector<f64>,
    b: DVector<f64>,
    coefficients: DVector<f64>,
    /// The prior variance of what the step measured.
    variance: f64,
}

impl Quadratics {
    pub(super) fn new(dimension: usize, outputs: usize) -> Self {
        let identity = DMatrix::identity(dimension, dimension);
        Self {
            secant: vec![None; outputs],
            typical: DVector::zeros(outputs),
            unexplored: identity.clone(),
            doubtful: identity,
            corrections: Vec::new(),
            blank: true,
        }
    }

    /// Hᵢv as column i.
    pub(super) fn times(&self, vector: &DVector<f64>) -> DMatrix<f64> {
        let mut products = &self.unexplored * vector * self.typical.transpose();
        for (mut product, secant) in products.column_iter_mut().zip(&self.secant) {
            if let Some(secant) = secant {
                product.gemv(1.0, secant, vector, 1.0);
            }
        }
        for Correction { a, b, coefficients, .. } in &self.corrections {
            products.ger(1.0, &(a * b.dot(vector) + b * a.dot(vector)), coefficients, 1.0);
        }
        products
    }

    /// Σ wᵢHᵢ.
    pub(super) fn combined(&self, weights: &DVector<f64>) -> DMatrix<f64> {
        let weights = weights.rows(0, self.typical.len());
        let mut sum = &self.unexplored * weights.dot(&self.typical);
        for (secant, &weight) in
            self.secant.iter().zip(&weights).filter(|(_, weight)| **weight != 0.0)
        {
            if let Some(secant) = secant {
                sum.zip_apply(secant, |sum, entry| *sum += weight * entry);
            }
        }
        for Correction { a, b, coefficients, .. } in &self.corrections {
            add_symmetric(&mut sum, weights.dot(coefficients), a, b);
        }
        sum
    }

    /// How much of the curvature that `step` depends on is unknown, from 0 to 1, when it starts
    /// `drift` away from the last gradient.
    pub(super) fn novelty(&self, step: &DVector<f64>, drift: &DVector<f64>) -> f64 {
        let midpoint = drift + 0.5 * step;
        let (a, b) = (&self.doubtful * step, &self.doubtful * &midpoint);
        let variance = covariance(&a, &b, step, &midpoint);
        let explained = |known: &Correction| {
            covariance(&known.a, &known.b, step, &midpoint).powi(2) / known.variance
        };
        let left = variance - self.corrections.iter().map(explained).fold(0.0, f64::max);
        (left.max(0.0).sqrt() / (step.norm() * (drift.norm() + 0.5 * step.norm()))).min(1.0)
    }

    /// How much of `direction` no recent gradient difference has spanned, from 0 to 1.
    pub(super) fn unseen_share(&self, direction: &DVector<f64>) -> f64 {
        ((&self.doubtful * direction).dot(direction).max(0.0) / direction.norm_squared()).sqrt()
    }

    /// Makes the least change that removes `residuals`, the errors of the predicted changes.
    pub(super) fn learn_from_step(
        &mut self,
        step: &DVector<f64>,
        drift: &DVector<f64>,
        residuals: &DVector<f64>,
    ) {
        let midpoint = drift + 0.5 * step;
        let (a, b) = (&self.doubtful * step, &self.doubtful * &midpoint);
        let variance = covariance(&a, &b, step, &midpoint);
        if !variance.is_normal() {
            return;
        }
        let mut coefficients = residuals / (2.0 * variance);
        if std::mem::take(&mut self.blank) {
            // With one direction seen, the best guess is that all are alike.
            self.typical = residuals / step.dot(&midpoint);
            coefficients.fill(0.0);
        }
        self.corrections.push(Correction { a, b, coefficients, variance });
    }

    /// Fits Hᵢs = yᵢ, the change of gradient i over `step`, up to its error.
    pub(super) fn learn_from_gradients(
        &mut self,
        step: &DVector<f64>,
        changes: &DMatrix<f64>,
        errors: &DVector<f64>,
    ) {
        let (d, length) = (step.len(), step.norm());
        self.corrections.clear();
        self.blank = false;
        let fresh = &self.doubtful * step;
        explore(&mut self.unexplored, step, p("UD", 1e-3));
        explore(&mut self.doubtful, step, p("CD", 1e-2));
        let fading = p("FADE", 0.3) / d as f64;
        self.doubtful *= 1.0 - fading;
        (0..d).for_each(|j| self.doubtful[(j, j)] += fading);
        let guessed = &self.unexplored * step;

        let mut room =
            (MOST_HESSIAN_ENTRIES / (d * d)).saturating_sub(self.secant.iter().flatten().count());
        for (output, secant) in self.secant.iter_mut().enumerate() {
            let change = changes.column(output);
            if change.norm() > errors[output] {
                let now = change.dot(step) / (length * length) * p("BETA", 1.0);
                self.typical[output] = now;
            } else {
                self.typical[output] =
                    self.typical[output].clamp(-errors[output] / length, errors[output] / length);
            }
            let mut residual = change - &guessed * self.typical[output];
            if let Some(secant) = secant {
                residual.gemv(-1.0, secant, step, 1.0);
            }
            let trusted = 1.0 - errors[output] / residual.norm();
            if trusted.is_nan() || trusted <= 0.0 || (secant.is_none() && room == 0) {
                continue;
            }
            residual *= trusted;
            room -= usize::from(secant.is_none());
            let secant = secant.get_or_insert_with(|| DMatrix::zeros(d, d));
            // The rank-one update finds a Hessian of low rank at once, but it blows up when the
            // residual is across the step. The least change in the doubtful directions does not.
            let along = residual.dot(step);
            let aligned = along.abs() > p("SR1", 0.1) * residual.norm() * length;
            let direction = if aligned { &residual / along } else { &fresh / fresh.dot(step) };
            add_symmetric(secant, 1.0, &(&residual - &direction * (0.5 * along)), &direction);
        }
    }
}

/// The covariance of uᵀEv and sᵀEw, given a = Cu and b = Cv, for a symmetric E of covariance C ⊗ C.
fn covariance(a: &DVector<f64>, b: &DVector<f64>, s: &DVector<f64>, w: &DVector<f64>) -> f64 {
    0.5 * (a.dot(s) * b.dot(w) + a.dot(w) * b.dot(s))
}

/// Takes the direction of `step` out of `unknown`, less so the more of it was known already.
fn explore(unknown: &mut DMatrix<f64>, step: &DVector<f64>, blur: f64) {
    let new = &*unknown * step;
    unknown.ger(-1.0 / (new.dot(step) + blur * step.norm_squared()), &new, &new, 1.0);
}

fn add_symmetric(matrix: &mut DMatrix<f64>, weight: f64, a: &DVector<f64>, b: &DVector<f64>) {
    matrix.ger(weight, a, b, 1.0);
    matrix.ger(weight, b, a, 1.0);
}
