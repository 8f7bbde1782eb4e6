//! Where the probes go, and what decides that.

use szoqq::{Config, Optimizer};

use super::{CENTRAL, FORWARD, Known, METHODS, PROCESS, variants};
use crate::support::toy;

/// The points of a short run on the toy problem.
fn asked(method: &str, estimator: &str, changes: &[&str]) -> Vec<Vec<f64>> {
    let estimator = format!("estimator={estimator}");
    let config = toy::config(method, &[&[&estimator, "stop.max_samples=900"], changes].concat());
    let mut asked = Vec::new();
    let recording = |x: &[f64]| {
        asked.push(x.to_vec());
        toy::values(x)
    };
    let outcome = Optimizer::new(config).function(recording).run().unwrap();
    assert!(outcome.iterations > 0, "{method}, {estimator}: {outcome:#?}");
    asked
}

#[test]
fn a_probe_that_is_wanted_too_long_stays_within_the_safe_radius() {
    for estimator in variants() {
        for seed in 0..10 {
            // A plane with L as its slope is broken by any probe that goes too far towards it.
            let text = format!(
                "seed = {seed}\nproblem.x0 = [0, 0, 0]\nestimator = {estimator}\n\
                 constants = {{ lipschitz = 3, smoothness = 1 }}"
            );
            let mut furthest: f64 = 0.0;
            let plane = |x: &[f64]| {
                furthest = furthest.max(x[0].hypot(x[1]).hypot(x[2]));
                (x[0], vec![x[0] + 2.0 * x[1] - 2.0 * x[2] - 3e-3])
            };
            Optimizer::new(Config::parse(&text).unwrap()).function(plane).estimate(1.0, 1).unwrap();
            assert!((0.5e-3..1e-3).contains(&furthest), "{estimator}: {furthest}");
        }
    }
}

#[test]
fn probes_keep_the_bounds_the_linear_constraints_and_max_step() {
    // The start lies on a bound and on the linear constraint, and the best point on both others.
    let limits = [
        "problem.lower=[0.5, 0]",
        "problem.upper=[0.9, 2]",
        "problem.linear_constraints=[{ coefficients = [1, -1], upper = 0 }]",
        "problem.max_step=0.1",
    ];
    for method in METHODS {
        for estimator in variants() {
            let asked = asked(method, estimator, &limits);
            let inside = |x: &Vec<f64>| (0.5..=0.9).contains(&x[0]) && x[0] <= x[1];
            let near = |pair: &[Vec<f64>]| (0..2).all(|j| (pair[0][j] - pair[1][j]).abs() <= 0.1);
            assert!(
                asked.iter().all(inside) && asked.windows(2).all(near),
                "{method}, {estimator}"
            );
        }
    }
}

#[test]
fn the_seed_alone_decides_the_random_directions() {
    for method in METHODS {
        for estimator in variants() {
            let [first, again, other] =
                ["seed=1", "seed=1", "seed=2"].map(|seed| asked(method, estimator, &[seed]));
            assert!(first == again, "{method}, {estimator}");
            let fixed = [FORWARD, CENTRAL, PROCESS].contains(&estimator);
            assert_eq!(first == other, fixed, "{method}, {estimator}");
        }
    }
}

#[test]
fn bad_settings_are_refused_by_their_key() {
    let function = Known::random(0, 3, 0);
    for (estimator, key) in [
        ("{ type = 'gaussian-smoothing', directions = 2 }", "estimator.directions"),
        ("{ type = 'gaussian-smoothing', fit = 'median' }", "estimator.fit"),
        ("{ type = 'sphere-smoothing', directions = 0 }", "estimator.directions"),
        ("{ type = 'sphere-smoothing', directions = 1_000_000_000 }", "estimator.directions"),
        ("{ type = 'gaussian-process', memory = 1_000_000 }", "estimator.memory"),
        ("{ type = 'gaussian-process', reuse = nan }", "estimator.reuse"),
        ("{ type = 'central-difference', directions = 3 }", "directions"),
    ] {
        let optimizer = Optimizer::new(function.config(estimator, &[]));
        let message = optimizer.function(|x| (x[0], vec![-1.0])).check().unwrap_err().to_string();
        assert!(message.contains(key), "{message}");
    }
}
