//! Errors that short probes mistake for the function.

use szoqq::{Config, Optimizer, Outcome, Status};

fn run(settings: &str, error: impl Fn(&[f64]) -> f64) -> (f64, Outcome) {
    let config = format!("problem = {{ x0 = [0.2, 0.2], lower = 0, upper = 1 }}\n{settings}");
    let bowl = |x: &[f64]| (x[0] - 0.8).powi(2) + (x[1] - 0.7).powi(2);
    let oracle = |x: &[f64]| {
        assert!(x[0] + x[1] <= 1.2, "{x:?}");
        (bowl(x) + error(x), vec![x[0] + x[1] - 1.2])
    };
    let outcome = Optimizer::new(Config::parse(&config).unwrap()).function(oracle).run().unwrap();
    (bowl(&outcome.x), outcome)
}

#[test]
fn a_ripple_that_is_smooth_up_close_is_found() {
    for size in [1e-3, 1e-4, 1e-5, 1e-6, 1e-8] {
        let (value, outcome) =
            run("", |x| size * ((2.0 * x[0] / size).sin() + (3.0 * x[1] / size).sin()));
        assert!(
            value < 0.045 + 1e-4 + size && outcome.method == "safe-regression",
            "{size}: {value}, {outcome:?}"
        );
    }
}

#[test]
fn noise_that_nobody_declared_is_learned() {
    for seed in 0..5 {
        let settings = format!("seed = {seed}\ndisturbance.std = 0.01\nstop.max_samples = 500");
        let (value, outcome) = run(&settings, |_| 0.0);
        assert!(value < 0.045 + 0.02 * 0.565, "{value}, {outcome:?}");
        assert!(outcome.notices[0].contains("safe-regression"), "{outcome:?}");
    }
}

#[test]
fn a_declared_accuracy_does_not_hide_a_gentle_slope() {
    let settings = "problem = { x0 = [0.2, 0.2], lower = 0, upper = 1 }\nnoise.accuracy = 0.001";
    let oracle = |x: &[f64]| (-0.05 * (x[0] + x[1]), vec![0.1 * x[0] - 0.2]);
    let outcome = Optimizer::new(Config::parse(settings).unwrap()).function(oracle).run().unwrap();
    assert!(
        outcome.x == [1.0, 1.0] && (outcome.objective.unwrap() + 0.1).abs() < 1e-3,
        "{outcome:?}"
    );
}

#[test]
fn an_error_as_large_as_the_slack_ends_the_run_after_few_unsafe_samples() {
    for seed in 0..6 {
        let settings = "problem = { x0 = [0, 0, 0], lower = -1, upper = 1 }\nmethod = 'safe-regression'\nstop.max_samples = 200";
        let plant = |x: &[f64]| {
            let error = 2e-3
                * ((900.0 + 70.0 * f64::from(seed)) * x[0] + 1300.0 * x[1] - 700.0 * x[2]).sin();
            (-x[0] - x[1], vec![0.02 * x.iter().map(|x| x * x).sum::<f64>() - 1e-3 + error])
        };
        let outcome = szoqq::Optimizer::new(szoqq::Config::parse(settings).unwrap())
            .function(plant)
            .run()
            .unwrap();
        assert!(outcome.unsafe_samples <= 8, "{seed}: {outcome:?}");
    }
}

#[test]
fn a_stall_on_exact_values_gives_the_fit_a_turn() {
    let run = |method: &str| {
        let text = format!(
            "method = {{ type = '{method}', eta = 1e-300 }}\nproblem = {{ x0 = [0.1, 0.2], lower = 0, upper = 2 }}"
        );
        let plant = |x: &[f64]| ((x[0] - 2.0).cosh() - x[1], vec![x[0] * x[0] + x[1] * x[1] - 1.0]);
        Optimizer::new(Config::parse(&text).unwrap()).function(plant).run().unwrap()
    };
    let (alone, both) = (run("safe-sqp"), run("auto"));
    assert_eq!([alone.status, both.status], [Status::PrecisionLimit; 2]);
    assert!(
        both.iterations >= alone.iterations + 9 && both.objective <= alone.objective,
        "{both:?}"
    );
    assert_eq!((both.unsafe_samples, both.method.as_str()), (0, "safe-sqp"));
}
