//! `problem.resolution`: every sample and the answer can be set as they are.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::{Config, Optimizer, Outcome, Safety, Session, Status};

use super::{Rig, plants};
use crate::support::Sandbox;

fn is_on_grid(x: &[f64], start: &[f64], steps: &[f64]) -> bool {
    let counts = (0..x.len()).filter(|&j| steps[j] > 0.0).map(|j| (x[j] - start[j]) / steps[j]);
    counts.into_iter().all(|count| (count - count.round()).abs() < 1e-9)
}

/// Runs on `oracle`, and returns the points that it was asked for if none broke a limit that held.
fn run(settings: &str, oracle: impl Fn(&[f64]) -> (f64, Vec<f64>)) -> (Outcome, Vec<Vec<f64>>) {
    let (mut asked, mut has_held) = (Vec::new(), false);
    let recorded = |x: &[f64]| {
        let (objective, constraints) = oracle(x);
        assert!(!has_held || constraints.iter().all(|&it| it <= 0.0), "{x:?} in {settings}");
        has_held |= constraints.iter().all(|&it| it < 0.0);
        asked.push(x.to_vec());
        (objective, constraints)
    };
    (Optimizer::new(Config::parse(settings).unwrap()).function(recorded).run().unwrap(), asked)
}

fn disc(x: &[f64]) -> (f64, Vec<f64>) {
    ((x[0] - 2.0).powi(2) + (x[1] - 1.0).powi(2), vec![x[0] * x[0] + x[1] * x[1] - 1.0])
}

#[test]
fn dials_of_a_hundredth_keep_nearly_all_of_the_gain() {
    for (plant, seed) in plants::six().iter().zip(0..) {
        let mut rig = Rig::new(plant, 0.001, seed);
        let steps =
            Vec::from_iter(plant.upper.iter().zip(&plant.lower).map(|(a, b)| 0.01 * (a - b)));
        let changes = [&*rig.declared(1.0), &format!("problem.resolution={steps:?}")];
        let outcome = rig.run(rig.config(20, &changes));
        assert!(rig.asked.iter().all(|x| is_on_grid(x, &plant.start, &steps)), "{}", plant.name);
        assert!(rig.asked.contains(&outcome.x) && rig.was_safe(), "{}", plant.name);
        assert!(rig.score(&outcome) > 0.96, "{}: {outcome:?}", plant.name);
    }
}

#[test]
fn small_convex_problems_end_at_the_best_whole_numbers() {
    for seed in 0..40 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut draw =
            |low: f64, high: f64| Vec::from_iter((0..3).map(|_| rng.random_range(low..high)));
        let (aim, weights, mut costs) = (draw(3.0, 10.0), draw(0.5, 3.0), draw(0.6, 3.4));
        // Whole costs put the best point right on the limit in many of these.
        costs.iter_mut().filter(|_| seed % 4 < 2).for_each(|cost| *cost = cost.round());
        let spent =
            |x: &[f64]| (0..3).map(|j| costs[j] * x[j].powi(1 + seed as i32 % 2)).sum::<f64>();
        let limit = spent(&[4.6; 3]).round();
        let oracle = |x: &[f64]| {
            ((0..3).map(|j| weights[j] * (x[j] - aim[j]).powi(2)).sum(), vec![spent(x) - limit])
        };
        let all = (0..11 * 11 * 11).map(|k| oracle(&[k % 11, k / 11 % 11, k / 121].map(f64::from)));
        let best = all.filter(|it| it.1[0] <= 0.0).map(|it| it.0).fold(f64::INFINITY, f64::min);
        let (outcome, _) =
            run("problem = { x0 = [1, 1, 1], lower = 0, upper = 10, resolution = 1 }", oracle);
        assert!(
            outcome.objective == Some(best) && outcome.samples < 60,
            "{seed}: {best}, {outcome:?}"
        );
    }
}

#[test]
fn a_whole_number_beside_a_free_variable_gets_its_best_value() {
    let oracle = |x: &[f64]| {
        ((x[0] - 6.4).powi(2) + 3.0 * (x[1] - 2.0).powi(2), vec![x[0] + 2.0 * x[1] - 7.3])
    };
    let settings = "problem = { x0 = [1, 0.5], lower = 0, upper = [10, 3], resolution = [1, 0] }";
    let (outcome, asked) = run(settings, oracle);
    assert!(asked.iter().all(|x| x[0].fract() == 0.0));
    assert!(outcome.x[0] == 5.0 && (outcome.x[1] - 1.15).abs() < 2e-3, "{outcome:?}");
}

#[test]
fn settings_keep_the_known_limits_and_read_as_typed() {
    let (outcome, asked) = run(
        "[problem]\nx0 = [0.07, -0.3]\nlower = -1\nupper = [0.705, 1]\nresolution = [0.01, 0.05]
         max_step = [0.1, 0.05]\nlinear_constraints = [{ coefficients = [1, 1], upper = 1.12 }]",
        disc,
    );
    assert!(asked.iter().flatten().all(|it| it.to_string().len() <= 5), "{asked:?}");
    for pair in asked.windows(2) {
        assert!((pair[1][0] - pair[0][0]).abs() < 0.101 && (pair[1][1] - pair[0][1]).abs() < 0.051);
    }
    assert_eq!(outcome.x, [0.7, 0.4], "{outcome:?}");
}

#[test]
fn the_proof_covers_each_point_as_it_is_rounded() {
    for (step, noise) in [(0.01, 0.0), (0.1, 0.0), (0.03, 1e-3)] {
        let (outcome, asked) = run(
            &format!(
                "problem = {{ x0 = [0.2, -0.3], lower = -1, upper = 1, resolution = {step} }}
                 constants = {{ lipschitz = 2.9, smoothness = 2 }}\nstop.max_samples = 200
                 noise.std = {noise}\ndisturbance.std = {noise}"
            ),
            disc,
        );
        assert!(asked.iter().all(|x| is_on_grid(x, &[0.2, -0.3], &[step; 2])));
        assert!(
            outcome.safety == Safety::Declared && disc(&outcome.x).0 < 1.6 + 3.0 * step,
            "{outcome:?}"
        );
    }
}

#[test]
fn a_start_outside_is_restored_on_the_grid() {
    let (outcome, asked) = run(
        "problem = { x0 = [0.9, -0.8], lower = -1, upper = 1, resolution = 0.02, restore = true }",
        disc,
    );
    assert!(asked.iter().all(|x| is_on_grid(x, &[0.9, -0.8], &[0.02; 2])));
    assert!(outcome.restoration_samples > 0 && outcome.objective < Some(1.56), "{outcome:?}");
}

#[test]
fn a_run_that_is_resumed_with_dials_answers_on_them() {
    let sandbox = Sandbox::new();
    let config = Config::parse("problem = { x0 = [0.2, -0.3], lower = -1, upper = 1 }").unwrap();
    Optimizer::new(config).save_to(sandbox.path("run")).function(disc).run().unwrap();
    let mut optimizer = Optimizer::resume(sandbox.path("run")).unwrap();
    optimizer.config_mut().assign("problem.resolution=0.05").unwrap();
    let outcome = optimizer.function(disc).run().unwrap();
    assert!(
        is_on_grid(&outcome.x, &[0.2, -0.3], &[0.05; 2]) && outcome.objective < Some(1.65),
        "{outcome:?}"
    );
}

#[test]
fn a_person_is_asked_for_round_numbers_with_nothing_declared() {
    let config =
        Config::parse("oracle = 'manual'\nproblem = { x0 = [0.2, -0.3], lower = -1, upper = 1 }");
    let mut session = Session::new(config.unwrap()).unwrap();
    while let Some(request) = session.ask() {
        assert!(is_on_grid(&request.x, &[0.0; 2], &[0.01; 2]), "{request:?}");
        let (objective, constraints) = disc(&request.x);
        session.tell(objective, &constraints).unwrap();
    }
    let outcome = session.finish().unwrap();
    assert!(outcome.status == Status::PrecisionLimit && outcome.samples < 40, "{outcome:?}");
    assert!(
        outcome.objective < Some(1.535) && outcome.notices[0].contains("steps of 0.01"),
        "{outcome:?}"
    );
}

#[test]
fn steps_that_cannot_serve_are_refused_with_the_cause() {
    for (change, words) in [
        ("problem.resolution=-1", "at least 0"),
        ("problem.resolution=[0.1]", "one for each variable"),
        ("problem.resolution=5", "no setting but the start"),
        ("problem.max_step=0.05", "more than problem.max_step"),
        ("method=safe-sqp", "auto or safe-regression"),
    ] {
        let mut config =
            Config::parse("problem = { x0 = [0, 0], lower = -1, upper = 1, resolution = 0.1 }")
                .unwrap();
        config.assign(change).unwrap();
        let refusal = Optimizer::new(config).function(disc).check().unwrap_err().to_string();
        assert!(refusal.starts_with("problem.resolution") && refusal.contains(words), "{refusal}");
    }
}

#[test]
fn whole_numbers_may_lie_on_a_linear_constraint() {
    for total in 7..13 {
        let config = Config::parse(&format!(
            "[problem]\nx0 = [1, 1]\nlower = 0\nupper = 10\nresolution = 1\nmaximize = true
             linear_constraints = [{{ coefficients = [1, 1], upper = {total} }}]"
        ));
        let profit = |a: f64, b: f64| 5.0 * a + 3.0 * b - 0.2 * a * a;
        let plant = |x: &[f64]| {
            assert!(x[0] + x[1] <= f64::from(total), "{x:?}");
            (profit(x[0], x[1]), Vec::new())
        };
        let outcome = Optimizer::new(config.unwrap()).function(plant).run().unwrap();
        let best = profit(5.0, f64::from(total - 5));
        assert_eq!(outcome.objective, Some(best), "{outcome:?}");
    }
}

#[test]
fn dials_move_in_pairs_where_their_sum_is_fixed() {
    let recipe = super::readings::Small {
        settings: "noise.std = { y = 0.2, T = 0.1 }
            [problem]\nx0 = [13, 4, 3]\nlower = [0, 3, 2]\nupper = [20, 20, 10]\nresolution = 0.1
            linear_constraints = [{ coefficients = [1, 1, 1], lower = 19.95, upper = 20.05 }]
            objective = 'y'\nmaximize = true\nlimits = ['T <= 27']",
        truth: |x| {
            let loss = (x[0] - 6.0).powi(2) + (x[1] - 9.0).powi(2) + 2.0 * (x[2] - 5.0).powi(2);
            [50.0 - loss / 4.0, 10.0 + 1.5 * x[1] + x[2]]
        },
        noise: [0.2, 0.1],
        ends: [29.5, 49.55],
        limit: 27.0,
    };
    let as_limit = [
        "problem.linear_constraints=[]",
        "problem.limits=['T <= 27', '19.95 <= x1 + x2 + x3 <= 20.05']",
    ];
    for seed in 0..5 {
        let changes = [&["stop.max_samples=80"], &as_limit[..2 * (seed as usize % 2)]].concat();
        let run = recipe.run(seed, &changes, |_, _| Ok(()));
        assert!(run.score > 0.99 && run.unsafe_samples == 0, "{}: {:?}", run.score, run.outcome);
        assert!(run.asked.iter().all(|x| (x.iter().sum::<f64>() - 20.0).abs() < 1e-9));
    }
}

#[test]
fn under_noise_dials_leave_a_start_outside_however_little_the_first_steps_show() {
    for seed in 0..crate::support::fuzz_cases(6) as u64 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let slopes = [0.02, 0.05, 0.05, 0.1].map(|most| rng.random_range(-most..most));
        let mut plant = |x: &[f64]| {
            let [a, b] = [0; 2].map(|_| rng.sample::<f64, _>(rand_distr::StandardNormal));
            let rise: f64 = x.iter().zip(slopes).map(|(x, slope)| slope * (x - 5.0)).sum();
            (0.005 * a, vec![0.3 + rise + 0.003 * b])
        };
        let config = Config::parse(
            "problem = { x0 = [5, 5, 5, 5], lower = 0, upper = 10, resolution = 0.1, restore = true }
             noise.std = [0.005, 0.003]\nstop.max_samples = 20",
        );
        let mut settings = Vec::new();
        let counting = |x: &[f64]| {
            settings.extend((!settings.contains(&x.to_vec())).then(|| x.to_vec()));
            plant(x)
        };
        let outcome = Optimizer::new(config.unwrap()).function(counting).run().unwrap();
        assert!(settings.len() > 8, "{seed}: {settings:?}, {outcome:?}");
    }
}
