//! Each limit of `[stop]` holds exactly, by the oracle's own count, and every run ends.

use szoqq::{Optimizer, Outcome, Status};

use crate::support::toy::{self, METHODS};

/// The result on the toy problem, and the points that the oracle was called at.
fn run(method: &str, changes: &[&str]) -> (Outcome, Vec<Vec<f64>>) {
    let mut points = Vec::new();
    let recorded = |x: &[f64]| {
        points.push(x.to_vec());
        toy::values(x)
    };
    let outcome = Optimizer::new(toy::config(method, changes)).function(recorded).run().unwrap();
    (outcome, points)
}

fn is_feasible(x: &[f64]) -> bool {
    toy::values(x).1.iter().all(|&value| value <= 0.0)
}

#[test]
fn a_sample_budget_holds_even_within_a_gradient_and_gives_the_best_feasible_sample() {
    for method in METHODS {
        for estimator in ["estimator=forward-difference", "estimator=central-difference"] {
            for budget in 1..=11 {
                let (outcome, points) =
                    run(method, &[estimator, &format!("stop.max_samples={budget}")]);
                assert_eq!(
                    (outcome.status, outcome.samples, points.len()),
                    (Status::Budget, budget, budget)
                );
                let objectives = points.iter().filter(|x| is_feasible(x)).map(|x| toy::values(x).0);
                assert_eq!(outcome.objective, objectives.reduce(f64::min), "{method}, {budget}");
                assert!(points.contains(&outcome.x));
                assert_eq!(
                    toy::values(&outcome.x),
                    (outcome.objective.unwrap(), outcome.constraints)
                );
            }
        }
    }
}

#[test]
fn an_iteration_budget_holds() {
    for method in METHODS {
        for budget in 0..3 {
            let (outcome, _) = run(method, &[&format!("stop.max_iterations={budget}")]);
            assert_eq!((outcome.status, outcome.iterations), (Status::Budget, budget), "{method}");
        }
    }
}

#[test]
fn a_target_ends_the_run_at_the_first_sample_that_meets_it() {
    for method in METHODS {
        let (outcome, points) = run(method, &["stop.target=0.5"]);
        let first = points.iter().position(|x| toy::values(x).0 <= 0.5 && is_feasible(x));
        assert_eq!((outcome.status, first), (Status::Budget, Some(points.len() - 1)), "{method}");
    }
}

#[test]
fn no_sample_begins_after_the_time_is_up() {
    for method in METHODS {
        let mut calls = 0;
        let slow = |x: &[f64]| {
            calls += 1;
            std::thread::sleep(std::time::Duration::from_millis(60));
            toy::values(x)
        };
        let config = toy::config(method, &["stop.max_seconds=0.1"]);
        let outcome = Optimizer::new(config).function(slow).run().unwrap();
        assert!(outcome.status == Status::Budget && calls <= 2, "{method}: {calls}");
    }
}

#[test]
fn a_budget_of_unsafe_samples_holds() {
    let wrong = ["constants={ lipschitz = 1e-3, smoothness = 1e-3 }", "stop.max_unsafe_samples=1"];
    for method in METHODS {
        // A wall that no sample before it can give warning of.
        let mut broken = 0;
        let walled = |x: &[f64]| {
            broken += usize::from(x[1] < 0.5);
            (x[1], vec![if x[1] < 0.5 { 1.0 } else { -1.0 }])
        };
        let outcome = Optimizer::new(toy::config(method, &wrong)).function(walled).run().unwrap();
        assert_eq!(
            (outcome.status, outcome.unsafe_samples, broken),
            (Status::Budget, 1, 1),
            "{method}"
        );
        assert!(outcome.x[1] >= 0.5);
    }
}

#[test]
fn an_unbounded_problem_ends_and_claims_no_optimum() {
    for method in METHODS {
        let downhill = |x: &[f64]| (-x[0], vec![x[1] - 1.0]);
        let outcome = Optimizer::new(toy::config(method, &[])).function(downhill).run().unwrap();
        assert!(
            matches!(outcome.status, Status::Unbounded | Status::Budget),
            "{method}: {outcome:?}"
        );
        assert!(outcome.x[0] > 10.0 && outcome.x[0].is_finite() && outcome.unsafe_samples == 0);
    }
}
