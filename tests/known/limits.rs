use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::{Optimizer, Safety, Status};

use super::{CONSTANTS, FEW, NOISE, Plant};
use crate::support::{Sandbox, fuzz_cases};

type Formula = fn(&[f64]) -> f64;

/// Each with its gradient.
type Limit = (&'static str, Formula, [Formula; 2]);

const LIMITS: [Limit; 4] = [
    ("x1 * x2", |x| x[0] * x[1], [|x| x[1], |x| x[0]]),
    ("x1^2 + x2^2", |x| x[0].powf(2.0) + x[1].powf(2.0), [|x| 2.0 * x[0], |x| 2.0 * x[1]]),
    ("x1 + 2*x2", |x| x[0] + 2.0 * x[1], [|_| 1.0, |_| 2.0]),
    ("exp(x1) + x2", |x| x[0].exp() + x[1], [|x| x[0].exp(), |_| 1.0]),
];

/// The optimum is where the limit is nearest to the centre. `T` is measured, and never binds.
fn plant(seed: u64) -> (Plant, Formula, f64) {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let (source, formula, gradient) = LIMITS[seed as usize % LIMITS.len()];
    let best = vec![rng.random_range(2.0..3.0), rng.random_range(2.0..3.0)];
    let normal = gradient.map(|slope| slope(&best));
    let centre = (0..2).map(|j| best[j] + normal[j] / normal[0].hypot(normal[1])).collect();
    let (start, most) =
        (vec![rng.random_range(0.5..1.5), rng.random_range(0.5..1.5)], formula(&best));
    let problem = format!("lower = 0\nupper = 5\nlimits = ['{source} <= {most:?}', 'T <= 12']");
    (Plant { seed, start, best, centre, slopes: vec![1.0, 1.0], problem }, formula, most)
}

#[test]
fn no_sample_breaks_one_and_it_needs_no_margin_and_no_constants() {
    let outside = ["problem.x0=[4, 4]", "problem.restore=true"];
    for seed in 0..fuzz_cases(4) as u64 {
        let (plant, formula, most) = plant(seed);
        for (changes, least) in [
            (&[][..], 0.9999),
            (&outside, 0.9999),
            (&[CONSTANTS], 0.9999),
            (&["constants.lipschitz=1.5"], 0.9999),
            (&["constants={ lipschitz = 1.5, smoothness = 0 }"], 0.9999),
            (&["constants={ lipschitz = [1.5], smoothness = [0] }", "method=szo-qq"], 0.99),
            (&["method=extremum-seeking", "stop.max_samples=300"], f64::MIN),
            (&[NOISE, FEW], 0.99),
            (&[NOISE, FEW, "constants.slopes.T={ x1 = [0, 2], x2 = [0, 2] }"], 0.99),
        ] {
            let (outcome, asked) = plant.run(changes);
            let context = format!("{seed}, {changes:?}: {outcome:?}");
            assert!(asked.iter().all(|x| formula(x) <= most), "{context}");
            assert!(
                outcome.status != Status::Failed && plant.score(&outcome.x) > least,
                "{context}"
            );
            let is_proven = changes.iter().any(|it| it.contains("smooth") || it.contains("slopes"));
            assert!(!outcome.notices.iter().any(|it| it.contains("contradict")), "{context}");
            assert_eq!(outcome.safety == Safety::Declared, is_proven, "{context}");
            assert!(
                (outcome.constraints[0] - (formula(&outcome.x) - most)).abs() < 1e-9,
                "{context}"
            );
        }
    }
}

fn product(limit: &str) -> Plant {
    Plant {
        seed: 0,
        start: vec![0.5, 0.5],
        best: vec![1.1, 1.1],
        centre: vec![1.6, 1.6],
        slopes: vec![0.0, 0.0],
        problem: format!("lower = 0\nupper = 2\nlimits = ['{limit}']"),
    }
}

#[test]
fn a_run_may_begin_and_end_right_on_one() {
    // In binary, 1.1 · 1.1 is above 1.21.
    for (limit, on) in [("x1 * x2 <= 1.21", "[1.21, 1]"), ("x1 + x2 - 2.2 <= 0", "[0.2, 2]")] {
        let plant = product(limit);
        let (outcome, _) = plant.run(&["problem.resolution=0.1"]);
        assert_eq!((outcome.x, outcome.unsafe_samples), (plant.best.clone(), 0), "{limit}");
        let (outcome, _) = plant.run(&[&format!("problem.x0={on}")]);
        assert!(
            outcome.status == Status::Converged && plant.score(&outcome.x) > 0.9999,
            "{outcome:?}"
        );
    }
}

#[test]
fn a_start_beyond_one_is_not_sampled_and_a_resumed_run_may_leave_its_start_behind() {
    let (sandbox, plant) = (Sandbox::new(), product("x1 * x2 <= 1.21"));
    let refused = Optimizer::new(plant.config(&["problem.x0=[2, 1]"]));
    let error = refused.outputs(|_| -> [(&str, f64); 1] { panic!("it was sampled") }).run();
    assert!(error.unwrap_err().to_string().contains("`x1 * x2 <= 1.21` is at 2.0"));

    let first = Optimizer::new(plant.config(&[])).save_to(sandbox.path("run"));
    first.outputs(|x| [("y", plant.loss(x))]).run().unwrap();
    let mut resumed = Optimizer::resume(sandbox.path("run")).unwrap().outputs(|x| {
        assert!(x[0] * x[1] >= 1.0, "{x:?}");
        [("y", plant.loss(x))]
    });
    resumed.config_mut().set("problem.limits", vec!["x1 * x2 >= 1"]).unwrap();
    assert!(resumed.run().unwrap().objective.unwrap() < 1e-6);
}
