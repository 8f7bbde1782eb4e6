//! Proven bounds from samples wherever they lie: planes fitted in balls of every size.
//!
//! A patch takes the readings that fall into its ball after it is opened. So whether a reading
//! counts is settled before its noise is, and one confidence statement holds for the patch's
//! whole life. docs/safety.md has the proof.

use nalgebra::{Cholesky, DMatrix, DVector, Dyn};

/// The weight that keeps a slope at 0 where no reading has shown it. L bounds what that hides.
const RIDGE: f64 = 1e-3;

/// All that is known of one output apart from the readings.
#[derive(Debug, Clone, Copy)]
pub(super) struct Assumed {
    pub lipschitz: f64,
    pub smoothness: f64,
    pub std: f64,
    pub systematic: f64,
    pub drift_rate: f64,
}

/// Sums over readings at u = (x − centre)/radius, which take the same room however many there are.
#[derive(Debug, Clone)]
pub(super) struct Patch {
    pub centre: DVector<f64>,
    pub radius: f64,
    /// The number of the latest sample in it.
    pub latest: usize,
    /// The time of the first, and Σt and Σt² over all from then.
    pub opened: f64,
    times: [f64; 2],
    chance: f64,
    /// The first values, which all others are counted from.
    origin: DVector<f64>,
    /// Σψψᵀ for ψ = (1, u, ‖u‖²).
    moments: DMatrix<f64>,
    /// Σφ(y − origin)ᵀ for φ = (1, u).
    products: DMatrix<f64>,
}

/// What a patch proves at a point, for any output.
pub(super) struct View<'p> {
    patch: &'p Patch,
    factor: Cholesky<f64, Dyn>,
    /// V⁻¹φ at the point, for V = Σφφᵀ plus the ridge.
    weights: DVector<f64>,
    /// The ‖w‖ of the weights w that the readings have in the value there, or in the gradient.
    of_value: Gain,
    of_gradient: Gain,
    /// Bounds ‖Σφξ‖ in the norm of (V + I)⁻¹, for noise ξ of scale 1.
    deviations: f64,
    /// √Σ‖xₖ − x‖⁴.
    spread: f64,
    /// √Σ(t − tₖ)².
    staleness: f64,
}

struct Gain {
    /// On errors of any sign, and on noise.
    plain: f64,
    noise: f64,
    /// On the true gradient, through the ridge.
    slope: f64,
}

impl Patch {
    pub(super) fn new(
        centre: DVector<f64>,
        radius: f64,
        origin: DVector<f64>,
        chance: f64,
        opened: f64,
    ) -> Self {
        let d = centre.len();
        let (moments, products) =
            (DMatrix::zeros(d + 2, d + 2), DMatrix::zeros(d + 1, origin.len()));
        Self {
            centre,
            radius,
            latest: 0,
            opened,
            times: [0.0; 2],
            chance,
            origin,
            moments,
            products,
        }
    }

    pub(super) fn readings(&self) -> f64 {
        self.moments[(0, 0)]
    }

    fn features(&self, x: &DVector<f64>) -> DVector<f64> {
        let u = (x - &self.centre) / self.radius;
        let square = u.norm_squared();
        u.insert_row(0, 1.0).push(square)
    }

    /// Takes in the mean `values` of so many `readings` at `x`, none of them before `time`.
    pub(super) fn add(
        &mut self,
        x: &DVector<f64>,
        values: &DVector<f64>,
        readings: f64,
        time: f64,
    ) {
        let since = time - self.opened;
        self.times = [self.times[0] + readings * since, self.times[1] + readings * since * since];
        let features = self.features(x);
        self.moments.ger(readings, &features, &features, 1.0);
        self.products.ger(readings, &features.rows(0, 1 + x.len()), &(values - &self.origin), 1.0);
    }

    pub(super) fn view(&self, x: &DVector<f64>, time: f64) -> Option<View<'_>> {
        let (d, features) = (x.len(), self.features(x));
        let gram = self.moments.view((0, 0), (d + 1, d + 1)).into_owned();
        let ridge = DVector::from_fn(d + 1, |k, _| if k == 0 { 0.0 } else { RIDGE });
        let factor = (&gram + DMatrix::from_diagonal(&ridge)).cholesky()?;
        let weights = factor.solve(&features.rows(0, d + 1).into_owned());
        let plain = weights.dot(&(&gram * &weights)).max(0.0).sqrt();
        let of_value = Gain {
            plain,
            noise: plain.hypot(weights.norm()),
            slope: RIDGE * weights.rows(1, d).norm() * self.radius,
        };
        // The slope's weights W have WWᵀ ⪯ C, the slopes' block of V⁻¹.
        let inverse = factor.inverse();
        let largest = largest_eigenvalue_at_most(inverse.view((1, 1), (d, d)).into_owned());
        let with_value = largest.hypot(inverse.view((0, 1), (1, d)).norm());
        let of_gradient = Gain {
            plain: largest.sqrt() / self.radius,
            noise: largest.sqrt().hypot(with_value) / self.radius,
            slope: RIDGE * largest,
        };
        let widened = (gram + DMatrix::identity(d + 1, d + 1)).cholesky()?;
        let deviations = (widened.ln_determinant() - 2.0 * self.chance.ln()).sqrt();
        // ‖uₖ − u‖² is linear in ψₖ.
        let mut distance = &features * -2.0;
        (distance[0], distance[d + 1]) = (features[d + 1], 1.0);
        let rounding = 64.0 * f64::EPSILON * self.readings() * (1.0 + features[d + 1]).powi(2);
        let fourth = distance.dot(&(&self.moments * &distance)).max(0.0) + rounding;
        let spread = fourth.sqrt() * self.radius * self.radius;
        let (now, [sum, squares]) = (time - self.opened, self.times);
        let of_now = self.readings() * now * now;
        let staleness = ((of_now - 2.0 * now * sum + squares).max(0.0) + 1e-12 * of_now).sqrt();
        Some(View {
            staleness,
            patch: self,
            factor,
            weights,
            of_value,
            of_gradient,
            deviations,
            spread,
        })
    }
}

impl View<'_> {
    fn error(&self, gain: &Gain, of: &Assumed) -> f64 {
        let any_sign = 0.5 * of.smoothness * self.spread
            + of.systematic * self.patch.readings().sqrt()
            + of.drift_rate * self.staleness;
        gain.plain * any_sign + gain.noise * self.deviations * of.std + gain.slope * of.lipschitz
    }

    /// The most that `output` can be at the point.
    pub(super) fn upper_bound(&self, output: usize, of: &Assumed) -> f64 {
        let fitted =
            self.patch.origin[output] + self.patch.products.column(output).dot(&self.weights);
        fitted + self.error(&self.of_value, of)
    }

    pub(super) fn gradient_error(&self, of: &Assumed) -> f64 {
        self.error(&self.of_gradient, of)
    }

    pub(super) fn gradient(&self, output: usize) -> DVector<f64> {
        let plane = self.factor.solve(&self.patch.products.column(output).into_owned());
        plane.remove_row(0) / self.patch.radius
    }
}

/// ‖C⁸‖^(1/8) in the Frobenius norm, which is cheap and within a factor of d^(1/16).
fn largest_eigenvalue_at_most(symmetric: DMatrix<f64>) -> f64 {
    let norm = symmetric.norm();
    let eighth = (0..3).fold(symmetric / norm, |power, _| &power * &power);
    norm * eighth.norm().powf(0.125)
}
