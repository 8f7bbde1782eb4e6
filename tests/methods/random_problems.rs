//! With true constants no sample is unsafe, and every `converged` is true.

use szoqq::{Optimizer, Outcome, Safety, Status};

use super::random_problem::RandomProblem;

const METHODS: [&str; 2] = ["method.type=szo-qq", "method.type=safe-sqp"];

/// Runs, and checks all that the result claims. The oracle itself counts the unsafe samples.
fn checked_run(problem: &RandomProblem, seed: u64, changes: &[&str]) -> Outcome {
    let (mut samples, mut unsafe_samples) = (0, 0);
    let oracle = |x: &[f64]| {
        assert!(x.iter().all(|x| x.abs() <= 1.0), "seed {seed}: {x:?}");
        let (objective, constraints) = problem.values(x);
        samples += 1;
        unsafe_samples += usize::from(constraints.iter().any(|&value| value > 0.0));
        (objective, constraints)
    };
    let mut config = problem.config(changes);
    config.set("stop.max_samples", 1000).unwrap();
    let outcome = Optimizer::new(config).function(oracle).run().unwrap();
    let case = format!("seed {seed}, {changes:?}: {outcome:?}");
    assert_eq!((outcome.samples, outcome.unsafe_samples), (samples, unsafe_samples), "{case}");
    assert_eq!(
        problem.values(&outcome.x),
        (outcome.objective.unwrap(), outcome.constraints.clone())
    );
    assert!(outcome.constraints.iter().all(|&value| value <= 0.0), "{case}");
    match outcome.status {
        Status::Converged => {
            let truth = problem.kkt_residual(&outcome);
            assert!(truth <= outcome.kkt_residual.unwrap(), "{truth}, {case}");
        }
        Status::Budget | Status::PrecisionLimit => assert_eq!(outcome.kkt_residual, None),
        _ => panic!("{case}"),
    }
    outcome
}

fn declared_run(problem: &RandomProblem, seed: u64, changes: &[&str]) -> Outcome {
    let constants = problem.constants();
    let outcome = checked_run(problem, seed, &[changes, &[&constants]].concat());
    let verdict = (outcome.unsafe_samples, outcome.safety);
    assert_eq!(verdict, (0, Safety::Declared), "seed {seed}, {changes:?}: {outcome:?}");
    outcome
}

/// How many of the problems with these seeds converge for η = 0.01.
fn converging(seeds: std::ops::Range<u64>, method: &str, backend: &str) -> usize {
    let converges = |&seed: &u64| {
        let outcome =
            declared_run(&RandomProblem::new(seed), seed, &[method, backend, "method.eta=0.01"]);
        assert!(outcome.kkt_residual.is_none_or(|residual| residual <= 0.01));
        outcome.status == Status::Converged
    };
    seeds.filter(converges).count()
}

#[test]
fn szo_qq_is_safe_and_truthful() {
    assert!(converging(0..200, METHODS[0], "backend.type=projected") >= 100);
    assert!(converging(200..232, METHODS[0], "backend.type=clarabel") >= 16);
    assert!(converging(232..264, METHODS[0], "backend.type=socp") >= 16);
}

#[test]
fn safe_sqp_is_safe_and_truthful() {
    assert!(converging(0..600, METHODS[1], "backend.type=projected") >= 590);
    assert!(converging(600..632, METHODS[1], "backend.type=clarabel") >= 30);
    assert!(converging(632..664, METHODS[1], "backend.type=socp") >= 30);
}

#[test]
fn accuracy_that_rounding_does_not_allow_is_not_claimed() {
    for method in METHODS {
        for seed in 1000..1128 {
            let mut problem = RandomProblem::new(seed);
            let outcome = declared_run(&problem, seed, &[method, "method.eta=1e-12"]);
            assert!(outcome.kkt_residual.is_none_or(|residual| residual <= 1e-12));
            problem.add_to_objective(1e9);
            declared_run(&problem, seed, &[method]);
        }
    }
}

#[test]
fn without_constants_safe_sqp_converges_and_is_seldom_unsafe() {
    let outcomes: Vec<_> =
        (2000..2400).map(|seed| checked_run(&RandomProblem::new(seed), seed, &[])).collect();
    let count = |of: fn(&Outcome) -> usize| outcomes.iter().map(of).sum::<usize>();
    assert!(outcomes.iter().all(|outcome| outcome.safety == Safety::Estimated));
    assert_eq!(count(|outcome| usize::from(outcome.status == Status::Budget)), 0);
    assert!(count(|outcome| usize::from(outcome.status == Status::Converged)) >= 390);
    let (unsafe_samples, samples) =
        (count(|outcome| outcome.unsafe_samples), count(|outcome| outcome.samples));
    assert!(1000 * unsafe_samples <= samples, "{unsafe_samples} of {samples}");
}
