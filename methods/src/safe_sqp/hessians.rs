//! A Hessian for every output, fitted to the latest gradients and corrected by each step since.

mod convex;
mod eigen;
mod outer_products;

use std::collections::VecDeque;

use nalgebra::{DMatrix, DVector};

pub(super) use self::convex::convexified;
use self::outer_products::{add_symmetric, column};
use super::tuning::MEMORY;

/// At most this many gradient differences are kept, and they hold at most this many numbers.
const MOST_SECANTS: usize = 40;
const MOST_ENTRIES: usize = 1 << 21;

/// The rank-one update is used while its residual has at least this cosine with the step.
const LEAST_COSINE: f64 = 0.1;

/// A direction that has just been explored stays unknown to this share.
const BLUR: f64 = 0.01;

/// Each Hᵢ is a diagonal guess, with an update of rank one or two for each gradient difference and
/// then for each step. Column i of every matrix here belongs to output i.
#[derive(Debug)]
pub(super) struct Hessians {
    /// Oldest first.
    secants: VecDeque<Secant>,
    diagonal: DMatrix<f64>,
    updates: Vec<Update>,
    corrections: Vec<Correction>,
    /// C: about the projection on the directions that no recent gradient difference has spanned.
    /// The error of each Hessian is taken to have a covariance proportional to C ⊗ C.
    unexplored: DMatrix<f64>,
}

/// The change of every gradient over a step, and its error.
#[derive(Debug)]
pub(super) struct Secant {
    pub step: DVector<f64>,
    pub changes: DMatrix<f64>,
    pub errors: DVector<f64>,
}

/// An update from a gradient difference, with a vector aᵢ for each output and a b that all share.
#[derive(Debug)]
struct Update {
    a: DMatrix<f64>,
    b: DVector<f64>,
    forms: Vec<Form>,
}

#[derive(Debug, Clone, Copy)]
enum Form {
    /// The output is linear, or was well predicted.
    Zero,
    /// This multiple of aᵢaᵢᵀ.
    RankOne(f64),
    /// aᵢbᵀ + baᵢᵀ.
    RankTwo,
}

/// An update from the values at one step. All outputs share its vectors.
#[derive(Debug)]
struct Correction {
    a: DVector<f64>,
    b: DVector<f64>,
    coefficients: DVector<f64>,
    /// The prior variance of what the step measured.
    variance: f64,
}

impl Hessians {
    pub(super) fn new(dimension: usize, outputs: usize) -> Self {
        Self {
            secants: VecDeque::new(),
            diagonal: DMatrix::zeros(dimension, outputs),
            updates: Vec::new(),
            corrections: Vec::new(),
            unexplored: DMatrix::identity(dimension, dimension),
        }
    }

    /// Whether nothing has been learned yet.
    pub(super) fn is_blank(&self) -> bool {
        self.secants.is_empty() && self.corrections.is_empty()
    }

    pub(super) fn has_secant(&self) -> bool {
        !self.secants.is_empty()
    }

    /// vᵀHᵢv for each output.
    pub(super) fn along(&self, v: &DVector<f64>) -> DVector<f64> {
        let mut curvatures = self.diagonal.tr_mul(&v.component_mul(v));
        for Update { a, b, forms } in &self.updates {
            let along_b = b.dot(v);
            for ((curvature, a), form) in curvatures.iter_mut().zip(a.column_iter()).zip(forms) {
                *curvature += match *form {
                    Form::Zero => 0.0,
                    Form::RankOne(multiple) => {
                        let along_a = a.dot(v);
                        multiple * along_a * along_a
                    }
                    Form::RankTwo => 2.0 * a.dot(v) * along_b,
                };
            }
        }
        for Correction { a, b, coefficients, .. } in &self.corrections {
            curvatures.axpy(2.0 * a.dot(v) * b.dot(v), coefficients, 1.0);
        }
        curvatures
    }

    /// Hᵢv as column i.
    pub(super) fn times(&self, v: &DVector<f64>) -> DMatrix<f64> {
        let mut products = self.diagonal.clone();
        // Output by output, so that each product stays in the cache for all of its terms.
        let along_b: Vec<f64> = self.updates.iter().map(|update| update.b.dot(v)).collect();
        let along_corrections: Vec<DVector<f64>> = self
            .corrections
            .iter()
            .map(|Correction { a, b, .. }| a * b.dot(v) + b * a.dot(v))
            .collect();
        for (output, mut product) in products.column_iter_mut().enumerate() {
            product.component_mul_assign(v);
            for (Update { a, b, forms }, &along_b) in self.updates.iter().zip(&along_b) {
                let a = a.column(output);
                match forms[output] {
                    Form::Zero => {}
                    Form::RankOne(multiple) => product.axpy(multiple * a.dot(v), &a, 1.0),
                    Form::RankTwo => {
                        product.axpy(along_b, &a, 1.0);
                        product.axpy(a.dot(v), b, 1.0);
                    }
                }
            }
            for (correction, image) in self.corrections.iter().zip(&along_corrections) {
                if correction.coefficients[output] != 0.0 {
                    product.axpy(correction.coefficients[output], image, 1.0);
                }
            }
        }
        products
    }

    /// Σ wᵢHᵢ.
    pub(super) fn combined(&self, weights: &DVector<f64>) -> DMatrix<f64> {
        let weights = weights.rows(0, self.diagonal.ncols());
        // The terms of rank two, as pairs of vectors. Those that share b are one term.
        let (mut squares, mut pairs) = (Vec::new(), Vec::new());
        for Update { a, b, forms } in &self.updates {
            let mut sum = DVector::zeros(b.len());
            for (output, &weight) in weights.iter().enumerate().filter(|(_, it)| **it != 0.0) {
                match forms[output] {
                    Form::Zero => {}
                    Form::RankOne(multiple) => squares.push((weight * multiple, column(a, output))),
                    Form::RankTwo => sum.axpy(weight, &a.column(output), 1.0),
                }
            }
            pairs.push((sum, b));
        }
        for Correction { a, b, coefficients, .. } in &self.corrections {
            pairs.push((a * weights.dot(coefficients), b));
        }
        let mut combined = DMatrix::from_diagonal(&(&self.diagonal * weights));
        add_symmetric(&mut combined, &squares, &pairs);
        combined
    }

    /// How much of the curvature that `step` depends on is unknown, from 0 to 1, when it starts
    /// `drift` away from the last gradients.
    pub(super) fn novelty(&self, step: &DVector<f64>, drift: &DVector<f64>) -> f64 {
        let midpoint = drift + 0.5 * step;
        let variance = covariance(
            &(&self.unexplored * step),
            &(&self.unexplored * &midpoint),
            step,
            &midpoint,
        );
        let explained = |known: &Correction| {
            covariance(&known.a, &known.b, step, &midpoint).powi(2) / known.variance
        };
        let left = variance - self.corrections.iter().map(explained).fold(0.0, f64::max);
        (left.max(0.0).sqrt() / (step.norm() * (drift.norm() + 0.5 * step.norm()))).min(1.0)
    }

    /// How much of the unit vector `direction` no recent gradient difference has spanned.
    pub(super) fn unexplored_share(&self, direction: &DVector<f64>) -> f64 {
        (&self.unexplored * direction).dot(direction).max(0.0).sqrt()
    }

    /// Makes the least change that removes `residuals`, the errors of the changes that were
    /// predicted for `step`.
    pub(super) fn correct(
        &mut self,
        step: &DVector<f64>,
        drift: &DVector<f64>,
        residuals: &DVector<f64>,
    ) {
        let midpoint = drift + 0.5 * step;
        let (a, b) = (&self.unexplored * step, &self.unexplored * &midpoint);
        let variance = covariance(&a, &b, step, &midpoint);
        if !variance.is_normal() {
            return;
        }
        let mut coefficients = residuals / (2.0 * variance);
        if self.is_blank() {
            // With one direction seen, the best guess is that all are alike.
            self.diagonal =
                DVector::repeat(step.len(), step.dot(&midpoint).recip()) * residuals.transpose();
            coefficients.fill(0.0);
        }
        self.corrections.push(Correction { a, b, coefficients, variance });
    }

    /// Counts each variable in a size that is `factors` times larger, from the next fit on.
    pub(super) fn rescale(&mut self, factors: &DVector<f64>) {
        for Secant { step, changes, errors } in &mut self.secants {
            step.component_div_assign(factors);
            changes.column_iter_mut().for_each(|mut change| change.component_mul_assign(factors));
            *errors *= factors.max();
        }
    }

    /// Adds `secant`, and fits the Hessians anew. `sizes` is how large each output's curvature may
    /// be along each variable.
    pub(super) fn learn(&mut self, secant: Secant, sizes: &DMatrix<f64>) {
        let most = (MOST_ENTRIES / sizes.len()).clamp(2, MOST_SECANTS);
        self.secants.push_back(secant);
        self.secants.drain(..self.secants.len().saturating_sub(most));
        self.fit(sizes);
    }

    /// Fits the Hessians to the gradient differences alone.
    pub(super) fn fit(&mut self, sizes: &DMatrix<f64>) {
        let d = self.diagonal.nrows();
        self.corrections.clear();
        self.updates.clear();
        self.fit_diagonal();
        self.unexplored.fill_with_identity();
        for secant in &self.secants {
            let new = &self.unexplored * &secant.step;
            self.updates.push(self.update_for(secant, &new, sizes));
            let weight = new.dot(&secant.step) + BLUR * secant.step.norm_squared();
            // What was explored is forgotten over about d gradient differences.
            let fading = (1.0 - MEMORY) / d as f64;
            self.unexplored.ger((fading - 1.0) / weight, &new, &new, 1.0 - fading);
            (0..d).for_each(|k| self.unexplored[(k, k)] += fading);
        }
    }

    /// What makes each Hessian agree with `secant`, up to its error. `new` is the unexplored part
    /// of its step.
    fn update_for(&self, secant: &Secant, new: &DVector<f64>, sizes: &DMatrix<f64>) -> Update {
        let Secant { step, changes, errors } = secant;
        let (mut a, b) = (changes - self.times(step), new / new.dot(step));
        let mut forms = Vec::with_capacity(a.ncols());
        for (output, mut residual) in a.column_iter_mut().enumerate() {
            let trusted = trusted_share(residual.norm(), errors[output]);
            residual *= trusted;
            let (along, sizes) = (residual.dot(step), sizes.column(output));
            let residual_norm =
                residual.zip_fold(&sizes, 0.0, |sum, entry, size| sum + entry / size * entry);
            let step_norm =
                step.zip_fold(&sizes, 0.0, |sum, entry, size| sum + entry * entry * size);
            // The rank-one update finds a Hessian of low rank at once, but it blows up when the
            // residual is across the step. The least change in the unexplored directions does not.
            forms.push(if trusted == 0.0 {
                Form::Zero
            } else if along.abs() > LEAST_COSINE * residual_norm.sqrt() * step_norm.sqrt() {
                Form::RankOne(along.recip())
            } else {
                residual.axpy(-0.5 * along, &b, 1.0);
                Form::RankTwo
            });
        }
        Update { a, b, forms }
    }

    /// Regresses each entry of a gradient's change on the same entry of the step. The fit is shrunk
    /// towards 0 the more, the worse a diagonal explains the changes.
    fn fit_diagonal(&mut self) {
        let (d, outputs) = self.diagonal.shape();
        let (mut squares, mut totals) = (DVector::<f64>::zeros(d), DVector::<f64>::zeros(outputs));
        self.diagonal.fill(0.0);
        for (age, Secant { step, changes, errors }) in self.secants.iter().rev().enumerate() {
            let weight = MEMORY.powi(age as i32) / step.norm_squared();
            squares.cmpy(weight, step, step, 1.0);
            for (output, change) in changes.column_iter().enumerate() {
                let trusted = trusted_share(change.norm(), errors[output]);
                self.diagonal.column_mut(output).cmpy(weight * trusted, &change, step, 1.0);
                totals[output] += weight * (trusted * change.norm()).powi(2);
            }
        }
        for (mut products, total) in self.diagonal.column_iter_mut().zip(totals.iter()) {
            let explained = products.zip_fold(&squares, 0.0, |sum, product, square| {
                sum + product * product / square.max(f64::MIN_POSITIVE)
            });
            // One difference always fits a diagonal, which proves nothing.
            let misfit =
                if self.secants.len() > 1 { (1.0 - explained / total).max(0.0) } else { 0.3 };
            let ridge = ((0.3 + 3.0 * misfit) * squares.mean()).max(f64::MIN_POSITIVE);
            products.component_div_assign(&squares.add_scalar(ridge));
        }
    }
}

/// The share of a vector of this `length` that is not within its `error` of 0.
fn trusted_share(length: f64, error: f64) -> f64 {
    if length > error { 1.0 - error / length } else { 0.0 }
}

/// The covariance of uᵀEv and sᵀEw, given a = Cu and b = Cv, for a symmetric E of covariance C ⊗ C.
fn covariance(a: &DVector<f64>, b: &DVector<f64>, s: &DVector<f64>, w: &DVector<f64>) -> f64 {
    0.5 * (a.dot(s) * b.dot(w) + a.dot(w) * b.dot(s))
}
