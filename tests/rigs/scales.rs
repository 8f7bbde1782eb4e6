//! Plants whose bounds say little of their scale, and variables that act by their logarithm.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::{Config, Optimizer};

use super::readings::{REACTOR, Small, seeds};

/// The reactor, with its first variable set as a number whose logarithm acts.
const BY_DECADES: Small = Small {
    settings: "problem = { x0 = [3.981, 0.4], lower = [1, 0], upper = [1000, 2], objective = 'y', maximize = true, limits = ['T <= 80'] }
        noise.std = { y = 0.4, T = 0.2 }",
    truth: |x| (REACTOR.truth)(&[x[0].log10() / 1.5, x[1]]),
    ..REACTOR
};

#[test]
fn bounds_that_are_far_too_wide_cost_little() {
    for seed in seeds(8) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut upper = [2.0; 2];
        upper[rng.random_range(0..2)] *= 10f64.powf(rng.random_range(1.0..3.0));
        let run = REACTOR.run(seed, &[&format!("problem.upper={upper:?}")], |_, _| Ok(()));
        assert!(run.score > 0.97 && run.unsafe_samples == 0, "{upper:?}: {:?}", run.outcome);
    }
}

#[test]
fn a_logarithm_is_followed_whether_or_not_it_is_declared() {
    for changes in [&[][..], &["problem.log=['x1']"]] {
        for seed in seeds(4) {
            let run = BY_DECADES.run(seed, changes, |_, _| Ok(()));
            assert!(run.score > 0.97 && run.unsafe_samples == 0, "{changes:?}: {:?}", run.outcome);
        }
    }
}

#[test]
fn a_plain_variable_whose_bounds_span_decades_is_not_harmed() {
    for seed in seeds(6) {
        let run = REACTOR.run(seed, &["problem.lower=0.002"], |_, _| Ok(()));
        assert!(run.score > 0.98 && run.unsafe_samples == 0, "{:?}", run.outcome);
    }
}

#[test]
fn a_controller_is_tuned_over_two_decades_of_its_gain() {
    let plant = Small {
        settings: "problem = { x0 = [0.3, 0.5], lower = [0.05, 0.1], upper = [3, 50], objective = 'y', limits = ['T <= 15'] }
            noise.std = { y = 0.005, T = 0.2 }",
        truth: |x| [1.0 / x[1] + 0.1 / x[0], 10.0 / 3.0 * x[1].powf(0.7) / x[0].powf(1.2)],
        noise: [0.005, 0.2],
        ends: [2.0 + 0.1 / 0.3, 1.0 / 50.0 + 0.1 / 3.0],
        limit: 15.0,
    };
    for seed in seeds(5) {
        let run = plant.run(seed, &["stop.max_samples=80"], |_, _| Ok(()));
        let value = (plant.truth)(&run.outcome.x)[0];
        assert!(value < 0.065 && run.unsafe_samples == 0, "{value}: {:?}", run.outcome);
    }
}

#[test]
fn a_logarithm_that_cannot_be_is_refused() {
    for (problem, cause) in
        [("x0 = [0, 1], log = ['x1']", "above 0"), ("x0 = [1, 1], lower = 0.1, log = ['x3']", "x3")]
    {
        let run = |config| Optimizer::new(config).function(|x| (x[0], vec![-1.0])).run();
        let error = Config::parse(&format!("problem = {{ {problem} }}")).and_then(run).unwrap_err();
        let message = error.to_string();
        assert!(message.contains("problem.log") && message.contains(cause), "{message}");
    }
}
