//! Safety and progress under random noise, judged on the true values.

use szoqq::{Optimizer, Safety, Status};

use super::{Run, config};

const NOISY_TOY: &str = "oracle.type = 'toy'\ndisturbance.std = 1e-3";
const DECLARED: [&str; 2] =
    ["constants={lipschitz=5, smoothness=3}", "noise={std=1e-3, risk=0.01}"];

fn runs(seeds: u64, changes: &[&str]) -> Vec<Run> {
    let run = |seed| Run::new(NOISY_TOY, &[changes, &[&format!("seed={seed}")]].concat());
    (0..seeds).map(run).collect()
}

fn median_objective(runs: &[Run]) -> f64 {
    let mut objectives: Vec<f64> =
        runs.iter().map(|run| run.outcome.true_objective.unwrap()).collect();
    objectives.sort_by(f64::total_cmp);
    objectives[objectives.len() / 2]
}

fn unsafe_runs(runs: &[Run]) -> usize {
    runs.iter().filter(|run| run.unsafe_samples() > 0).count()
}

#[test]
fn declared_noise_keeps_its_risk_and_states_the_uncertainty() {
    for (method, seeds, most_unsafe) in
        [("method.type=safe-sqp", 200, 2), ("method.type=szo-qq", 20, 0)]
    {
        let runs = runs(seeds, &[DECLARED[0], DECLARED[1], method, "stop.max_samples=20000"]);
        assert!(unsafe_runs(&runs) <= most_unsafe, "{method}: {}", unsafe_runs(&runs));
        assert!(median_objective(&runs) <= 0.05, "{method}: {}", median_objective(&runs));
        for Run { outcome, .. } in &runs {
            let error = (outcome.objective.unwrap() - outcome.true_objective.unwrap()).abs();
            assert!(error <= 5.0 * outcome.objective_std.unwrap(), "{outcome:?}");
            assert!(crate::support::toy::values(&outcome.x).1.iter().all(|&value| value < 0.0));
            assert_eq!(outcome.safety, Safety::Declared);
        }
    }
}

#[test]
fn five_thousand_samples_reach_a_hundredth() {
    let runs = runs(20, &[DECLARED[0], DECLARED[1], "stop.max_samples=5000"]);
    assert!(median_objective(&runs) <= 0.01, "{}", median_objective(&runs));
}

#[test]
fn undeclared_noise_is_found_and_reported() {
    for changes in [
        &["stop.max_samples=5000"][..],
        &["stop.max_samples=5000", DECLARED[0], "method.type=szo-qq"],
    ] {
        let runs = runs(20, changes);
        assert_eq!(unsafe_runs(&runs), 0, "{changes:?}");
        assert!(median_objective(&runs) <= 0.05, "{changes:?}: {}", median_objective(&runs));
        for Run { outcome, .. } in &runs {
            assert!(
                outcome.notices.iter().any(|notice| notice.contains("noise.std")),
                "{outcome:?}"
            );
            assert_eq!(outcome.safety, Safety::Estimated);
            assert_ne!(outcome.status, Status::Converged);
        }
    }
}

#[test]
fn a_start_is_judged_by_many_readings() {
    let from = |x2: f64, seed: u64| {
        let (start, seed) = (format!("problem.x0=[0.9, {x2}]"), format!("seed={seed}"));
        let changes = [DECLARED[0], DECLARED[1], &start, &seed, "stop.max_samples=600"];
        Optimizer::new(config(NOISY_TOY, &changes)).run()
    };
    for seed in 0..20 {
        // One reading in six of this start is above 0.
        assert_eq!(from(0.999, seed).unwrap().unsafe_samples, 0);
        let refusal = from(0.99999, seed).unwrap_err().to_string();
        assert!(refusal.contains("cannot be shown") && refusal.contains("ceiling"), "{refusal}");
    }
}

#[test]
fn one_level_for_outputs_of_different_size_is_named_after_a_few_readings() {
    let settings = "problem.x0 = [0.5]\nnoise.std = 5\ndisturbance.std = [5, 1e-4]";
    let mut readings = 0;
    let plant = |x: &[f64]| {
        readings += 1;
        (1e3 * x[0], vec![1e-2 * (x[0] - 1.0)])
    };
    let refusal = Optimizer::new(config(settings, &[])).function(plant).run().unwrap_err();
    assert!(refusal.to_string().contains("each need their own noise.std"), "{refusal}");
    assert_eq!(readings, 8);
}
