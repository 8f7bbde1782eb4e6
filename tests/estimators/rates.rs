//! Errors fall at the rates that theory gives.

use super::{ANTITHETIC, AVERAGES, CENTRAL, DEFAULTS, Known};

/// The root mean square error over `seeds`, in five variables.
fn error(estimator: &str, changes: &[&str], length: f64, repeats: usize, seeds: u64) -> f64 {
    let function = Known::random(0, 5, 3);
    let square = |seed: u64| {
        let mut config = function.config(estimator, changes);
        config.set("seed", seed as i64).unwrap();
        function.error_and_bound(&function.estimate(config, length, repeats)).0.powi(2)
    };
    ((0..seeds).map(square).sum::<f64>() / seeds as f64).sqrt()
}

/// Asserts that `error` goes as the power `order` of its argument, between `from` and `to`.
#[track_caller]
fn assert_order(name: &str, order: f64, [from, to]: [f64; 2], error: impl Fn(f64) -> f64) {
    let measured = (error(to) / error(from)).ln() / (to / from).ln();
    println!("{name}: order {measured:.2}, where theory gives {order}");
    assert!((measured - order).abs() < 0.1, "{name}: {measured}");
}

#[test]
fn one_sided_probes_are_of_first_order_and_two_sided_of_second() {
    for estimator in DEFAULTS.into_iter().chain(ANTITHETIC) {
        let two_sided = estimator == CENTRAL || ANTITHETIC.contains(&estimator);
        let order = if two_sided { 2.0 } else { 1.0 };
        assert_order(estimator, order, [1e-4, 1e-2], |length| error(estimator, &[], length, 1, 4));
    }
}

#[test]
fn central_differences_stay_of_second_order_on_a_bound() {
    let cornered = |length| error(CENTRAL, &["problem.lower=0.1"], length, 1, 1);
    assert_order(CENTRAL, 2.0, [1e-4, 1e-2], cornered);
}

#[test]
fn an_average_errs_by_a_share_of_the_gradient_that_falls_with_the_root_of_its_directions() {
    let slope = Known::random(0, 5, 3).gradient(&[0.1; 5]).norm();
    for estimator in AVERAGES {
        let with = |n: f64| error(estimator, &[&format!("estimator.directions={n}")], 1e-6, 1, 50);
        assert_order(estimator, -0.5, [10.0, 640.0], with);
        // The variance of uuᵀg is (d + 1)‖g‖² for a Gaussian u, and (d − 1)‖g‖² on the sphere.
        let variance: f64 = if estimator.contains("sphere") { 4.0 } else { 6.0 };
        let ratio = with(100.0) / (slope * (variance / 100.0).sqrt());
        println!("{estimator}: {ratio:.2} of the error that theory gives");
        assert!((ratio - 1.0).abs() < 0.15, "{estimator}: {ratio}");
    }
}

#[test]
fn noise_falls_with_the_probe_length_and_the_root_of_the_repeats() {
    let noisy = ["noise.std=1e-4", "disturbance.std=1e-4"];
    for estimator in DEFAULTS {
        assert_order(estimator, -1.0, [1e-5, 1e-3], |length| {
            error(estimator, &noisy, length, 1, 30)
        });
        let repeated = |repeats: f64| error(estimator, &noisy, 1e-4, repeats as usize, 30);
        assert_order(estimator, -0.5, [1.0, 64.0], repeated);
    }
}
