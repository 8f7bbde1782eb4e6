//! Whole runs on the toy problem.

use szoqq::{Optimizer, Outcome, Status};

use super::{AVERAGES, DEFAULTS, LEAST_SQUARES, METHODS, variants};
use crate::support::toy;

/// A run in which the function itself checks that no sample is unsafe, and the true gradients that
/// any claim of convergence is right.
fn run(method: &str, estimator: &str, changes: &[&str]) -> Outcome {
    let setting = format!("estimator={estimator}");
    let config = toy::config(method, &[&[&setting, "stop.max_samples=60000"], changes].concat());
    let mut broken = 0;
    let counting = |x: &[f64]| {
        let values = toy::values(x);
        broken += usize::from(values.1.iter().any(|&value| value > 0.0));
        values
    };
    let outcome = Optimizer::new(config).function(counting).run().unwrap();
    assert_eq!(broken, 0, "{method}, {estimator}, {changes:?}: {outcome:#?}");
    if outcome.status == Status::Converged {
        let (x, l) = (&outcome.x, outcome.multipliers.as_ref().unwrap());
        let first = 0.2 * x[0] - 2.0 * l[0] * (x[0] + 0.5) + 2.0 * l[2] * x[0];
        let second = 1.0 - 2.0 * l[0] * (x[1] - 0.5) + l[1] - l[2];
        let products = l.iter().zip(toy::values(x).1).map(|(l, value)| -l * value);
        let residual = products.fold(first.hypot(second), f64::max);
        assert!(residual <= outcome.kkt_residual.unwrap(), "{method}, {estimator}: {outcome:#?}");
    }
    outcome
}

#[test]
fn every_estimator_takes_toy_below_a_twentieth_under_both_methods() {
    for method in METHODS {
        for estimator in variants() {
            for seed in ["seed=0", "seed=1", "seed=2"] {
                let outcome = run(method, estimator, &[seed, "stop.target=0.0499"]);
                assert!(outcome.objective.unwrap() < 0.05, "{method}, {estimator}: {outcome:#?}");
            }
        }
    }
}

#[test]
fn least_squares_smoothing_takes_toy_below_a_ten_thousandth() {
    for method in METHODS {
        for seed in 0..10 {
            let outcome = run(method, LEAST_SQUARES, &[&format!("seed={seed}")]);
            assert!(outcome.objective.unwrap() < 1e-4, "{method}, {seed}: {outcome:#?}");
        }
    }
}

#[test]
fn every_estimator_converges_with_every_backend() {
    let mut backends = vec!["projected", "clarabel", "socp", "osqp"];
    backends.retain(|&backend| backend != "osqp" || cfg!(feature = "osqp"));
    for method in METHODS {
        for backend in &backends {
            for estimator in DEFAULTS {
                let outcome = run(method, estimator, &[&format!("backend.type={backend}")]);
                let solved = outcome.status == Status::Converged && outcome.objective < Some(1e-3);
                assert!(solved, "{method}, {backend}, {estimator}: {outcome:#?}");
            }
        }
    }
}

#[test]
fn an_estimator_that_is_too_rough_says_what_to_change() {
    for method in METHODS {
        for estimator in AVERAGES {
            for directions in ["estimator.directions=1", "estimator.directions=6"] {
                let outcome = run(method, estimator, &[directions, "method.eta=1e-4"]);
                assert_eq!(outcome.status, Status::PrecisionLimit, "{estimator}: {outcome:#?}");
                assert!(outcome.message.contains("estimator.directions"), "{}", outcome.message);
            }
        }
    }
}

#[test]
fn coarse_values_end_in_the_precision_limit() {
    for method in METHODS {
        for estimator in DEFAULTS {
            let outcome = run(method, estimator, &["disturbance.decimals=5", "method.eta=1e-6"]);
            assert_eq!(outcome.status, Status::PrecisionLimit, "{estimator}: {outcome:#?}");
            assert!(outcome.true_objective.unwrap() < 0.05, "{method}, {estimator}: {outcome:#?}");
        }
    }
}
