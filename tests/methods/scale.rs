//! Exact problems whose start and bounds say little of their scale.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::{Config, Optimizer, Status};

use super::exact::{in_a_disc, run};

/// Seeded draws from −1 to 1, which are all 0 for seed 0.
fn draws<const N: usize>(seed: u64) -> [f64; N] {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    [(); N].map(|()| if seed == 0 { 0.0 } else { rng.random_range(-1.0..1.0) })
}

#[test]
fn a_variable_far_from_zero_does_not_hide_the_others() {
    for seed in 0..20 {
        let [decades, u, v] = draws(seed);
        let offset = 5e6 * 10f64.powf(-2.0 * decades.abs());
        let (start, lower, upper) = ([offset + 0.3 * u, 0.2 + 0.3 * v], 0.8 * offset, 1.2 * offset);
        let problem = format!("x0 = {start:?}, lower = [{lower}, -2], upper = [{upper}, 2]");
        let outcome = run(&problem, |x| in_a_disc(x[0] - offset, x[1]));
        assert!(outcome.unsafe_samples == 0 && outcome.objective < Some(1.52787), "{outcome:?}");
    }
}

#[test]
fn waves_as_long_as_a_variable_is_large_are_shape_however_wide_the_bounds() {
    for seed in 0..20 {
        let [a, b, width, u, v] = draws(seed);
        let (start, width) = ([0.5 + 0.4 * u, 0.3 + 0.4 * v], 20.0 + 15.0 * width);
        let waves = |x: &[f64]| {
            let squared = x[0] * x[0] + x[1] * x[1];
            let height = ((8.0 + 3.0 * a) * x[0]).sin() * ((7.0 + 3.0 * b) * x[1]).cos();
            (height + 0.1 * squared, vec![squared - 9.0])
        };
        let outcome = run(&format!("x0 = {start:?}, lower = -{width}, upper = {width}"), waves);
        assert_eq!((outcome.status, outcome.unsafe_samples), (Status::Converged, 0), "{outcome:?}");
        // The floor of a trough is at most this high within the limit.
        assert!(outcome.objective < Some(if seed == 0 { -0.9654 } else { -0.1 }), "{outcome:?}");
    }
}

#[test]
fn a_steep_curved_valley_is_neither_a_ripple_nor_an_optimum() {
    for seed in 0..8 {
        let [decades, u, v] = draws(seed);
        let (weight, start) = (1e6 * 10f64.powf(2.0 * decades), [1.0 + 0.5 * u, 0.5 + 0.5 * v]);
        let settings = format!("problem.x0 = {start:?}\nstop.max_samples = 2000");
        let valley = |x: &[f64]| (x[0] + weight * (x[1] - x[0] * x[0]).powi(2), vec![-2.0 - x[0]]);
        let outcome =
            Optimizer::new(Config::parse(&settings).unwrap()).function(valley).run().unwrap();
        assert_eq!(outcome.method, "safe-sqp", "{outcome:?}");
        assert!(
            outcome.status == Status::Budget || outcome.objective < Some(-1.999),
            "{outcome:?}"
        );
    }
}

#[test]
fn a_variable_near_its_optimum_is_not_taken_for_weak() {
    for seed in 1..10 {
        let aims: [f64; 7] = draws(seed);
        let outcome = run("x0 = [1, 1, 1, 1, 1, 1, 1], lower = -1e6, upper = 1e6", |x| {
            (aims.iter().zip(x).map(|(aim, x)| (x - aim).cosh()).sum(), vec![x[0] - 2.0])
        });
        assert!(outcome.unsafe_samples == 0 && outcome.objective < Some(7.000001), "{outcome:?}");
    }
}

#[test]
fn waves_that_shrink_towards_the_optimum_are_followed_down() {
    for seed in 0..3 {
        let [a, b, c] = draws(seed);
        let wavy = |v: f64| {
            if v == 0.0 { v } else { v * (1.0 + 0.05 * ((10.0 + c) * v.abs().ln()).sin()) }
        };
        let plant = |x: &[f64]| {
            let terms = || x.iter().map(|x| wavy(x - 1.0)).zip([1.0, 10.0, 100.0]);
            let cost = terms().map(|(t, weight)| weight * (t + 1.0).powi(2)).sum();
            (cost, vec![-terms().map(|(t, weight)| weight * t).sum::<f64>()])
        };
        let outcome =
            run(&format!("x0 = [{}, {}, 4], lower = -5, upper = 5", 3.0 + a, 2.5 + b), plant);
        assert!(outcome.objective < Some(111.05) && outcome.unsafe_samples == 0, "{outcome:?}");
        assert!(outcome.status == Status::PrecisionLimit && outcome.samples < 1000, "{outcome:?}");
    }
}

#[test]
fn a_wall_in_the_objective_does_not_pass_for_rounding() {
    for seed in 0..8 {
        let [a, b] = draws(seed);
        let plant = |x: &[f64]| {
            let (u, v) = (x[0] - 5e6, (x[1] - 1700.0) * (30.0 + 10.0 * a));
            ((u - 2.0).powi(2) + v.exp() + (v + 3.0).powi(2), vec![u - 1.0 - 0.5 * b])
        };
        let outcome = run("x0 = [5e6, 1700], lower = [4e6, 1600], upper = [6e6, 2000]", plant);
        let optimum = (1.0 - 0.5 * b).powi(2) + 0.04918;
        assert!(
            outcome.objective < Some(optimum + 1e-3) && outcome.unsafe_samples == 0,
            "{outcome:?}"
        );
    }
}
