//! With true constants, LB-SGD and SZO-LP take no unsafe sample on random nonconvex problems.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::{Config, Safety};

use super::run;

/// offset + slopeᵀx + ½ xᵀQx.
struct Quadratic {
    offset: f64,
    slope: DVector<f64>,
    curvature: DMatrix<f64>,
}

impl Quadratic {
    /// In units of its own, and below 0 at the origin by a little or a lot. A third are linear and
    /// a third are balls, where the descent lemma has no slack to hide a mistake in.
    fn random(rng: &mut ChaCha8Rng, d: usize) -> Self {
        let unit = 10f64.powf(rng.random_range(-2.0..2.0));
        let entries = DMatrix::from_fn(d, d, |_, _| rng.random_range(-1.0..1.0));
        let curvature = match rng.random_range(0..3) {
            0 => DMatrix::zeros(d, d),
            1 => DMatrix::identity(d, d),
            _ => &entries + entries.transpose(),
        };
        Self {
            offset: -unit * 10f64.powf(rng.random_range(-4.0..0.0)),
            slope: DVector::from_fn(d, |_, _| unit * rng.random_range(-1.0..1.0)),
            curvature: curvature * unit,
        }
    }

    fn at(&self, x: &[f64]) -> f64 {
        let x = DVector::from_column_slice(x);
        self.offset + self.slope.dot(&x) + 0.5 * x.dot(&(&self.curvature * &x))
    }

    fn smoothness(&self) -> f64 {
        self.curvature.symmetric_eigenvalues().amax()
    }

    /// Within the box from −1 to 1.
    fn lipschitz(&self) -> f64 {
        self.slope.norm() + self.smoothness() * (self.slope.len() as f64).sqrt()
    }
}

#[test]
fn true_constants_allow_no_unsafe_sample() {
    let methods = [
        "{ type = 'lb-sgd', eta = 1e-6 }",
        "{ type = 'lb-sgd', eta = 1e-6, step_rule = 'lipschitz' }",
        "{ type = 'lb-sgd', eta = 1e-6, barrier = 1e-5, shrink = 1 }",
        "{ type = 'szo-lp', eta = 1e-6 }",
        "{ type = 'szo-lp', eta = 1e-6, norm = 'one' }",
    ];
    let mut close_calls = 0;
    for seed in 0..200 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (d, m) = (rng.random_range(1..6), rng.random_range(1..7));
        let objective = Quadratic::random(&mut rng, d);
        let constraints: Vec<_> = (0..m).map(|_| Quadratic::random(&mut rng, d)).collect();
        let each =
            |constant: fn(&Quadratic) -> f64| constraints.iter().map(constant).collect::<Vec<_>>();
        let text = format!(
            "method = {}\nstop.max_samples = 600\nproblem = {{ x0 = {:?}, lower = -1, upper = 1 }}\n\
             constants = {{ lipschitz = {:?}, smoothness = {:?}, objective_smoothness = {:?} }}",
            methods[seed as usize % methods.len()],
            vec![0.0; d],
            each(Quadratic::lipschitz),
            each(Quadratic::smoothness),
            objective.smoothness(),
        );
        let values = |x: &[f64]| constraints.iter().map(|row| row.at(x)).collect::<Vec<_>>();
        let (outcome, asked) = run(Config::parse(&text).unwrap(), |x| (objective.at(x), values(x)));

        assert!(asked.iter().flat_map(|x| values(x)).all(|value| value < 0.0), "seed {seed}");
        assert_eq!(outcome.safety, Safety::Declared, "seed {seed}: {outcome:#?}");
        assert!(outcome.objective.unwrap() <= objective.offset, "seed {seed}");
        let ended_well = ["converged", "budget", "precision-limit"];
        assert!(ended_well.contains(&&*outcome.status.to_string()), "seed {seed}: {outcome:#?}");
        let closer = |(row, value): (&Quadratic, &f64)| *value > 0.01 * row.offset;
        close_calls += usize::from(constraints.iter().zip(&outcome.constraints).any(closer));
    }
    // A method that kept well away from the constraints would pass without being tested.
    assert!(close_calls >= 60, "{close_calls}");
}
