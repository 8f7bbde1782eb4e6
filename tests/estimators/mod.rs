//! The gradient estimators, against functions whose gradients are known.

mod bounds;
mod probes;
mod rates;
mod runs;

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::{Config, Estimate, Optimizer};

const METHODS: [&str; 2] = ["szo-qq", "safe-sqp"];

const FORWARD: &str = "{ type = 'forward-difference' }";
const CENTRAL: &str = "{ type = 'central-difference' }";
const LEAST_SQUARES: &str = "{ type = 'gaussian-smoothing' }";
const FRAMES: &str = "{ type = 'sphere-smoothing' }";
const PROCESS: &str = "{ type = 'gaussian-process' }";
const ANTITHETIC: [&str; 2] = [
    "{ type = 'gaussian-smoothing', antithetic = true }",
    "{ type = 'sphere-smoothing', antithetic = true }",
];
const AVERAGES: [&str; 3] = [
    "{ type = 'gaussian-smoothing', fit = 'average' }",
    "{ type = 'gaussian-smoothing', fit = 'average', antithetic = true }",
    "{ type = 'sphere-smoothing', orthogonal = false }",
];
pub const DEFAULTS: [&str; 5] = [FORWARD, CENTRAL, LEAST_SQUARES, FRAMES, PROCESS];

fn variants() -> impl Iterator<Item = &'static str> {
    DEFAULTS.into_iter().chain(ANTITHETIC).chain(AVERAGES)
}

/// offset + slopeᵀx + ½ bowl ‖x‖² + Σₖ sin(wₖᵀx + k + 1), for the columns wₖ of `waves`.
#[derive(Clone, Debug)]
struct Known {
    offset: f64,
    slope: DVector<f64>,
    bowl: f64,
    waves: DMatrix<f64>,
}

impl Known {
    /// With no waves its curvature is M everywhere, which leaves a bound no slack.
    fn random(seed: u64, d: usize, waves: usize) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut draw = || rng.random_range(-1.0..1.0);
        Self {
            offset: -5.0 + draw(),
            slope: DVector::from_fn(d, |_, _| draw()),
            bowl: 1.5 + draw(),
            waves: DMatrix::from_fn(d, waves, |_, _| draw()),
        }
    }

    fn phases(&self, x: &DVector<f64>) -> DVector<f64> {
        self.waves.tr_mul(x).map_with_location(|k, _, phase| phase + (k + 1) as f64)
    }

    fn value(&self, x: &[f64]) -> f64 {
        let x = DVector::from_column_slice(x);
        let waves = self.phases(&x).map(f64::sin).sum();
        self.offset + self.slope.dot(&x) + 0.5 * self.bowl * x.norm_squared() + waves
    }

    fn gradient(&self, x: &[f64]) -> DVector<f64> {
        let x = DVector::from_column_slice(x);
        &self.slope + &x * self.bowl + &self.waves * self.phases(&x).map(f64::cos)
    }

    /// True constants, for use as the objective and as a constraint within ‖x‖ ≤ 4.
    fn constants(&self) -> String {
        let smoothness = self.bowl.abs() + self.waves.norm_squared();
        let lipschitz = self.gradient(&vec![0.0; self.slope.len()]).norm() + 4.0 * smoothness;
        format!(
            "constants = {{ lipschitz = {lipschitz:?}, objective_lipschitz = {lipschitz:?}, smoothness = {smoothness:?} }}"
        )
    }

    /// Settings that start from 0.1 in each variable.
    fn config(&self, estimator: &str, changes: &[&str]) -> Config {
        let (start, constants) = (vec![0.1; self.slope.len()], self.constants());
        let text = format!("problem.x0 = {start:?}\nestimator = {estimator}\n{constants}");
        let mut config = Config::parse(&text).unwrap();
        for change in changes {
            config.assign(change).unwrap();
        }
        config
    }

    /// One estimate, with the function as the objective and as the only constraint.
    fn estimate(&self, config: Config, length: f64, repeats: usize) -> Estimate {
        let both = |x: &[f64]| (self.value(x), vec![self.value(x)]);
        Optimizer::new(config).function(both).estimate(length, repeats).unwrap()
    }

    /// The true error of the constraint's gradient, and the bound that is claimed for it.
    fn error_and_bound(&self, estimate: &Estimate) -> (f64, f64) {
        let error = estimate.gradients.vectors.column(1) - self.gradient(&estimate.x);
        (error.norm(), estimate.gradients.errors[1])
    }
}
