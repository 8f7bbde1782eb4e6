//! Exact problems on which the start, a guessed size or a blind step could mislead the default.

use szoqq::{Config, Optimizer, Outcome, Status};

type Values = (f64, Vec<f64>);

/// Runs with these keys of `[problem]`. The oracle itself counts the unsafe samples.
pub(super) fn run(problem: &str, oracle: impl Fn(&[f64]) -> Values) -> Outcome {
    let config = Config::parse(&format!("problem = {{ {problem} }}")).unwrap();
    let mut broken = 0;
    let counting = |x: &[f64]| {
        let values = oracle(x);
        broken += usize::from(values.1.iter().any(|&value| value > 0.0));
        values
    };
    let outcome = Optimizer::new(config).function(counting).run().unwrap();
    assert_eq!(outcome.unsafe_samples, broken, "{outcome:?}");
    outcome
}

#[track_caller]
fn assert_converges(problem: &str, oracle: impl Fn(&[f64]) -> Values, optimum: f64) {
    let outcome = run(problem, oracle);
    assert_eq!((outcome.status, outcome.unsafe_samples), (Status::Converged, 0), "{outcome:?}");
    assert!((outcome.objective.unwrap() - optimum).abs() < 1e-6, "{outcome:?}");
}

pub(super) fn in_a_disc(u: f64, v: f64) -> Values {
    ((u - 2.0).powi(2) + (v - 1.0).powi(2), vec![u * u + v * v - 1.0])
}

#[test]
fn a_steep_start_does_not_loosen_the_tolerance() {
    let misfit = |x: &[f64]| {
        let squares = (0..=20)
            .map(|k| 0.5 * f64::from(k))
            .map(|t| (x[0] * (x[1] * t).exp() - 2.0 * (0.3 * t).exp()).powi(2));
        (squares.sum(), vec![x[0] + x[1] - 10.0])
    };
    for start in
        ["x0 = [1, 1.5]", "x0 = [3, 1.1]", "x0 = [0.1, 2]", "x0 = [5, 2.3]", "x0 = [0.3, 1.8]"]
    {
        let outcome = run(start, misfit);
        assert!(outcome.objective < Some(1e-8) && outcome.unsafe_samples == 0, "{outcome:?}");
    }
    for weight in [1e6, 1e10, 1e12] {
        let stiff =
            |x: &[f64]| (weight * (x[0] - 1.0).powi(2) + (x[1] - 3.0).powi(2), vec![x[1] - 100.0]);
        assert_converges("x0 = [2, 1]", stiff, 0.0);
    }
}

#[test]
fn noise_in_a_valley_is_not_taken_for_its_end() {
    for method in ["auto", "safe-sqp"] {
        let settings = format!(
            "problem.x0 = [-10, 10]\nmethod = '{method}'\nstop.max_samples = 2000
             noise.std = [1e-3, 0]\ndisturbance.std = [1e-3, 0]"
        );
        let valley = |x: &[f64]| {
            (100.0 * (x[1] - x[0] * x[0]).powi(2) + (1.0 - x[0]).powi(2), vec![x[1] - 200.0])
        };
        let outcome =
            Optimizer::new(Config::parse(&settings).unwrap()).function(valley).run().unwrap();
        assert!(
            outcome.status != Status::Converged || outcome.true_objective < Some(0.01),
            "{outcome:?}"
        );
    }
}

#[test]
fn sizes_are_learned_whatever_the_start_suggests() {
    for zero in [0.1 + 0.2 - 0.3, 1e-30, 1e-9, 0.0] {
        for bounds in [", lower = -1, upper = 1", ""] {
            assert_converges(
                &format!("x0 = [{zero:e}, 0.3]{bounds}"),
                |x| in_a_disc(x[0], x[1]),
                1.527864,
            );
        }
    }
    let pressure = |x: &[f64]| {
        ((x[0] / 1e9 - 1.5).powi(2) + (x[1] - 1.0).powi(2), vec![x[0] / 1e9 + x[1] - 2.0])
    };
    assert_converges("x0 = [0, 0.3], lower = 0, upper = [2e9, 2]", pressure, 0.125);
    assert_converges("x0 = [0, 0.3]", pressure, 0.125);
    let trace = |x: &[f64]| ((1e6 * x[0] - x[1]).powi(2) + (x[1] - 3.0).powi(2), vec![x[1] - 10.0]);
    assert_converges("x0 = [0, 0.3]", trace, 0.0);
}

#[test]
fn a_saddle_is_left() {
    let product = |x: &[f64]| (x[0] * x[1], vec![x[0] * x[0] + x[1] * x[1] - 2.0]);
    assert_converges("x0 = [0, 0], lower = -2, upper = 2", product, -1.0);
    let ridge =
        |x: &[f64]| (x[0] * x[0] + x[1] * x[1] - 0.1 * x[2] * x[2], vec![x[2] * x[2] - 1.0]);
    assert_converges("x0 = [0, 0, 0]", ridge, -0.1);
}

#[test]
fn the_first_step_is_not_blind() {
    for (offset, unit) in [(1000.0, 1.0), (1000.0, 0.01), (1e5, 1.0)] {
        let problem = format!(
            "x0 = [{offset}, 0.3], lower = [{}, -2], upper = [{}, 2]",
            0.9 * offset,
            1.1 * offset
        );
        let outcome = run(&problem, |x| in_a_disc((x[0] - offset) / unit, x[1]));
        assert!(outcome.unsafe_samples == 0 && outcome.objective < Some(1.5279), "{outcome:?}");
    }
}

#[test]
fn a_limit_that_steepens_is_not_overrun() {
    for start in [0.4, 0.3, 0.5, 0.1] {
        let diode = |x: &[f64]| (x[0], vec![1e-12 * (x[0] / 0.026).exp_m1() - 0.02]);
        assert_converges(
            &format!("x0 = [{start}], lower = 0, upper = 1, maximize = true"),
            diode,
            0.616694,
        );
    }
    assert_converges("x0 = [5]", |x| (x[0], vec![x[0].powi(-3) - 1e3]), 0.1);
}

#[test]
fn an_infinite_constraint_is_an_unsafe_sample() {
    let cliff = |x: &[f64]| {
        let limit = if x[0] < 2.0 { x[1] - 4.0 } else { f64::INFINITY };
        ((x[0] - 3.0).powi(2) + (x[1] - 1.0).powi(2), vec![limit])
    };
    let outcome = run("x0 = [0.5, 0.5]", cliff);
    assert!(
        (1..=8).contains(&outcome.unsafe_samples) && outcome.objective < Some(1.3),
        "{outcome:?}"
    );
    for (setting, status) in [
        ("stop.max_unsafe_samples = 1", Status::Budget),
        ("recovery = 'stop'", Status::UnsafeSample),
    ] {
        let config = Config::parse(&format!("problem.x0 = [0.5, 0.5]\n{setting}")).unwrap();
        let outcome = Optimizer::new(config).function(cliff).run().unwrap();
        assert_eq!((outcome.status, outcome.unsafe_samples), (status, 1));
    }
}

#[test]
fn the_edge_of_a_region_with_no_values_is_followed() {
    for (slant, optimum) in [(0.0, 1.0), (0.2, 1.6 * 1.6 / 1.04), (-0.1, 0.49 / 1.01)] {
        let outcome = run("x0 = [0, 0]", |x| {
            let distance = (x[0] - 2.0).powi(2) + (x[1] - 3.0).powi(2);
            (if x[0] + slant * x[1] < 1.0 { distance } else { f64::NAN }, vec![x[1] - 10.0])
        });
        assert!(
            outcome.objective.unwrap() < optimum + 0.05 && outcome.failed_samples <= 40,
            "{outcome:?}"
        );
        assert!(outcome.message.contains("edge of a region"), "{outcome:?}");
    }
}

#[test]
fn limits_that_are_folded_into_one_are_passed_and_named() {
    let names_kink = |outcome: &Outcome| {
        outcome.notices.iter().any(|it| it.contains("kink") && it.contains("constraint 1"))
    };
    let two =
        run("x0 = [0, 0], maximize = true", |x| (x[0] + x[1], vec![(x[0] - 1.0).max(x[1] - 2.0)]));
    assert!(
        two.objective > Some(3.0 - 1e-5)
            && two.samples <= 200
            && two.unsafe_samples <= 1
            && names_kink(&two),
        "{two:?}"
    );

    let start: Vec<f64> = (0..8).map(|k| 0.2 + 0.4 * f64::from(k) / 7.0).collect();
    let eight = run(&format!("x0 = {start:?}, lower = 0, upper = 2, maximize = true"), |x| {
        let (highest, mean) = (x.iter().copied().fold(0.0, f64::max), x.iter().sum::<f64>() / 8.0);
        (x.iter().map(|x| x.ln_1p()).sum(), vec![highest + 0.3 * mean - 1.3])
    });
    assert!(eight.x.iter().all(|x| (x - 1.0).abs() < 1e-4), "{eight:?}");
    assert!(eight.samples <= 400 && eight.unsafe_samples <= 1 && names_kink(&eight), "{eight:?}");
}

#[test]
fn a_kink_in_the_objective_or_between_curved_limits_is_passed() {
    let worst = run("x0 = [2, 2]", |x| {
        let costs = [
            x[0] * x[0] + x[1].powi(4),
            (2.0 - x[0]).powi(2) + (2.0 - x[1]).powi(2),
            2.0 * (x[1] - x[0]).exp(),
        ];
        (costs.into_iter().fold(0.0, f64::max), vec![x[0] - 10.0])
    });
    assert!(worst.objective < Some(1.9522245 + 1e-4) && worst.samples <= 300, "{worst:?}");
    assert!(
        worst.notices.iter().any(|it| it.contains("kink") && it.contains("objective")),
        "{worst:?}"
    );

    let lens = run("x0 = [0.3, 0]", |x| {
        let discs = [-0.6, 0.6].map(|centre: f64| (x[0] - centre).powi(2) + x[1] * x[1] - 1.0);
        (-x[1], vec![discs[0].max(discs[1])])
    });
    assert!(
        lens.objective < Some(-0.8 + 1e-4) && lens.samples <= 300 && lens.unsafe_samples <= 1,
        "{lens:?}"
    );
}

#[test]
fn an_ending_says_whether_anything_was_gained() {
    let flat = run("x0 = [0.5]", |x| (2.5, vec![x[0] - 1.0]));
    assert!(flat.message.contains("no measurable gain"), "{flat:?}");
    let config = Config::parse("problem.x0 = [0.2, -0.3]\nmethod.eta = 1e-15").unwrap();
    let solved = Optimizer::new(config).function(|x| in_a_disc(x[0], x[1])).run().unwrap();
    assert!(
        solved.message.contains("went from 4.93") && !solved.message.contains("further inside"),
        "{solved:?}"
    );
}

#[test]
fn a_weak_variable_is_moved_even_at_what_looks_like_a_corner() {
    // The third limit is near but slack, and the second alone lends x2 any weight.
    let outcome = run("x0 = [1, 0], lower = [0, -1e6], upper = [4, 1e6]", |x| {
        let weak = x[1] / 1e6;
        (-x[0] - weak, vec![x[0] - 2.0, weak - 0.5, x[0] - 2.001 + 1e-3 * weak])
    });
    assert!(outcome.objective < Some(-2.4999) && outcome.unsafe_samples == 0, "{outcome:?}");
}

#[test]
fn a_weak_variable_is_moved_among_more_than_a_look_has_directions() {
    let aims = [0.3, -0.7, 1.1, 0.5, -1.3, 0.9, 0.2];
    let bowl = |x: &[f64]| {
        let others: f64 = aims.iter().zip(x).map(|(aim, x)| (x - aim).cosh()).sum();
        (others + 0.01 * (x[7] / 1e6 - 1.0).powi(2), vec![x[0] - 2.0])
    };
    let outcome = run("x0 = [1, 1, 1, 1, 1, 1, 1, 1], lower = -2e6, upper = 2e6", bowl);
    assert!(outcome.status != Status::Converged || outcome.objective < Some(7.0001), "{outcome:?}");
}

#[test]
fn a_start_at_zero_is_not_taken_for_rough() {
    let samples = |offset: f64| {
        let shifted = |x: &[f64]| {
            (
                offset + x[0] * x[0] + 2.0 * x[1] * x[1] - 5.0 * (x[0] + x[1]),
                vec![x[0] + x[1] - 3.0],
            )
        };
        run("x0 = [0, 0]", shifted).samples
    };
    assert!(samples(0.0) <= samples(1.0) + 3, "{} and {}", samples(0.0), samples(1.0));
}

#[test]
fn a_variable_at_its_bound_or_with_no_effect_is_spared_its_probes() {
    let samples = |count: usize, weight: f64| {
        let start = [vec![-1.2, 1.0], vec![0.0; count]].concat();
        let lower = [vec![-5.0; 2], vec![0.0; count]].concat();
        let outcome = run(&format!("x0 = {start:?}, lower = {lower:?}"), |x| {
            let valley = 100.0 * (x[1] - x[0] * x[0]).powi(2) + (1.0 - x[0]).powi(2);
            (valley + weight * x[2..].iter().sum::<f64>(), vec![x[0] * x[0] + x[1] * x[1] - 9.0])
        });
        assert!(outcome.objective < Some(1e-8) && outcome.unsafe_samples == 0, "{outcome:?}");
        outcome.samples
    };
    // With all their probes, twelve variables would take about four times the samples of two.
    let [alone, pressed, silent] = [samples(0, 0.0), samples(10, 1.0), samples(10, 0.0)];
    assert!(2 * pressed.max(silent) < 7 * alone, "{alone}, {pressed}, {silent}");
}

#[test]
fn the_curvature_of_a_ripple_does_not_shrink_the_sizes() {
    for phase in 0..8 {
        let rippled = |x: &[f64]| {
            let ripple = 2e-6 * (1.5e4 * x[0] + f64::from(phase)).sin();
            let distance = (x[0] - 0.8).powi(2) + (x[1] - 0.7).powi(2);
            (distance + ripple, vec![x[0] + x[1] - 1.2 + ripple])
        };
        let outcome = run("x0 = [0.2, 0.2], lower = 0, upper = 1", rippled);
        assert!(outcome.objective < Some(0.046), "{phase}: {outcome:?}");
    }
}

#[test]
fn failures_by_chance_are_retried_within_max_step() {
    for period in [3, 4, 5, 7] {
        let settings = "problem = { x0 = [0, 0], max_step = 0.1 }";
        let (mut calls, mut last) = (0, vec![0.0; 2]);
        let flaky = |x: &[f64]| {
            let length = x.iter().zip(&last).map(|(x, last)| (x - last).abs()).fold(0.0, f64::max);
            assert!(length <= 0.1 + 1e-12, "{length}");
            (calls, last) = (calls + usize::from(length > 1e-3), x.to_vec());
            let fails = length > 1e-3 && calls % period == 0;
            let distance = (x[0] - 2.0).powi(2) + (x[1] - 3.0).powi(2);
            (if fails { f64::NAN } else { distance }, vec![x[1] - 10.0])
        };
        let outcome =
            Optimizer::new(Config::parse(settings).unwrap()).function(flaky).run().unwrap();
        assert!(outcome.objective < Some(1e-4), "{period}: {outcome:?}");
    }
}
