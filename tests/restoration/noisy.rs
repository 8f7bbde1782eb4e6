//! Under noise.

use szoqq::{Safety, Status};

use super::{BEST_ON_DISC, Watched, config, disc};

const STD: f64 = 0.01;

fn noisy(seed: u64, more: &str) -> String {
    format!("seed = {seed}\ndisturbance.std = {STD}\nproblem.lower = -2\nproblem.upper = 2\n{more}")
}

#[test]
fn it_gets_inside_whether_or_not_the_noise_is_declared() {
    for (seed, x0) in (0..).zip([[1.5, 1.0], [-1.2, 0.3], [0.9, 0.45], [0.8, 0.6]]) {
        for told in [format!("noise.std = {STD}"), String::new()] {
            let more = noisy(seed, &format!("{told}\nstop.max_samples = 120"));
            let run = Watched::run(config(&x0, &more), disc);
            let outcome = &run.outcome;
            assert!(outcome.true_objective.unwrap() < BEST_ON_DISC + 0.1, "{outcome:#?}");
            assert_eq!((outcome.unsafe_samples, run.relapses(6.0 * STD)), (0, 0), "{outcome:#?}");
            assert!(run.worsening() < 20.0 * STD, "{x0:?}: {}", run.worsening());
            let after = &run.constraints[outcome.restoration_samples..];
            assert!(after.iter().flatten().all(|&value| value < 0.0));
        }
    }
}

#[test]
fn a_limit_that_one_long_step_has_crossed_is_not_broken_again() {
    for seed in 0..24 {
        let x0 = [[1.5, 1.0], [-1.2, 0.3]][seed as usize % 2];
        let run = Watched::run(config(&x0, &noisy(seed, "stop.max_samples = 50")), disc);
        assert_eq!(run.relapses(6.0 * STD), 0, "seed {seed}");
    }
}

#[test]
fn a_start_that_reads_as_feasible_by_luck_is_restored() {
    for seed in 0..6 {
        let run = Watched::run(config(&[1.002, 0.0], &noisy(seed, "stop.max_samples = 60")), disc);
        let answer = disc(&run.outcome.x).1;
        assert!(answer[0] < 0.0 && run.outcome.restoration_samples > 0, "{:#?}", run.outcome);
    }
}

#[test]
fn an_exact_limit_beside_a_noisy_objective_is_left_squarely() {
    // The first samples run along one of these.
    for slant in [-1.4, -1.45, -1.5, -1.55] {
        let plant = |x: &[f64]| (disc(x).0, vec![x[0] - 1.0 + slant * (x[1] - 1.0)]);
        let more = "noise.std = [0.01, 0]\ndisturbance.std = [0.01, 0]\nstop.max_samples = 25";
        let run = Watched::run(config(&[1.0, 1.0], more), plant);
        assert!(run.outcome.objective.is_some() && run.relapses(0.0) == 0, "{slant}");
    }
}

#[test]
fn declared_constants_keep_their_guarantee() {
    let constants = "constants = { lipschitz = [6, 1, 1], smoothness = [2, 0, 0] }";
    let more = noisy(0, &format!("noise.std = {STD}\n{constants}\nstop.max_samples = 250"));
    let run = Watched::run(config(&[1.1, 0.2], &more), disc);
    assert!(run.outcome.objective.is_some() && run.relapses(6.0 * STD) == 0, "{:#?}", run.outcome);
    assert_eq!((run.outcome.safety, run.outcome.unsafe_samples), (Safety::Declared, 0));
}

#[test]
fn limits_in_conflict_are_found() {
    let plant = |x: &[f64]| (x[1], vec![x[0] * x[0] + x[1] * x[1] - 1.0, 1.5 - x[0]]);
    let more = noisy(0, &format!("noise.std = {STD}\nstop.max_samples = 400"));
    let run = Watched::run(config(&[0.2, 0.3], &more), plant);
    assert_eq!(run.outcome.status, Status::Infeasible, "{:#?}", run.outcome);
    assert_eq!((run.relapses(0.0), &run.outcome.active_constraints[..]), (0, &[0, 1][..]));
}

#[test]
fn a_history_from_inside_leads_the_way() {
    for seed in 0..4 {
        let points = Vec::from_iter((0..16).map(|k| [k % 4, k / 4].map(|it| 0.2 * f64::from(it))));
        let (objectives, constraints): (Vec<f64>, Vec<Vec<f64>>) =
            points.iter().map(|x| disc(x)).unzip();
        let history = format!(
            "problem.history = {{ x = {points:?}, objective = {objectives:?}, constraints = {constraints:?} }}"
        );
        let more = noisy(seed, &format!("{history}\nnoise.std = {STD}\nstop.max_samples = 30"));
        let outcome = Watched::run(config(&[1.0, 0.6], &more), disc).outcome;
        assert!((1..=12).contains(&outcome.restoration_samples), "{outcome:#?}");
    }
}
