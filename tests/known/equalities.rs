use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::{FittedRun, Optimizer, Safety, Session, Status};

use super::{CONSTANTS, FEW, NOISE, Plant, dot};
use crate::support::{Sandbox, fuzz_cases};

/// A recipe that is built from the KKT conditions, so that its optimum is known. One part is 0
/// there, and `T` is at its limit. It comes with its equalities, and that limit.
fn recipe(seed: u64) -> (Plant, Vec<Vec<f64>>, f64) {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let d = rng.random_range(3..6);
    let mut rows = vec![vec![1.0; d]];
    let (mut best, mut way) = (vec![0.0; d], vec![0.0; d]);
    for j in 1..d {
        [best[j], way[j]] =
            [rng.random_range(30..70), rng.random_range(-9..-3)].map(|it| f64::from(it) / 10.0);
    }
    if d > 3 {
        // Two parts go together, and a third equality says nothing new.
        way[2] = way[1];
        let tie = Vec::from_iter((0..d).map(|j| f64::from(j == 1) - f64::from(j == 2)));
        rows.extend([tie.iter().map(|it| 2.0 * it + 0.3).collect(), tie]);
    }
    way[0] = -way.iter().sum::<f64>();
    let mut slopes = Vec::from_iter((0..d).map(|_| rng.random_range(0.2..1.0)));
    slopes[0] = -0.5;
    let (pull, push, shift) =
        (rng.random_range(0.5..2.0), rng.random_range(0.5..1.0), rng.random_range(-2.0..2.0));
    let centre = (0..d).map(|j| best[j] + pull * slopes[j] - push * f64::from(j == 0) + shift);
    let start = (0..d).map(|j| (10.0 * (best[j] + way[j])).round() / 10.0);
    let (mut centre, mut start) = (Vec::from_iter(centre), Vec::from_iter(start));
    let turn = rng.random_range(0..d);
    for each in rows.iter_mut().chain([&mut best, &mut centre, &mut start, &mut slopes]) {
        each.rotate_left(turn);
    }
    let entry = |row: &Vec<f64>| {
        format!("{{ coefficients = {row:?}, lower = {0:?}, upper = {0:?} }}", dot(row, &best))
    };
    let (entries, limit) = (Vec::from_iter(rows.iter().map(entry)).join(", "), dot(&slopes, &best));
    let problem = format!(
        "lower = 0\nupper = 10\nlimits = ['T <= {limit:?}']\nlinear_constraints = [{entries}]"
    );
    (Plant { seed, start, best, centre, slopes, problem }, rows, limit)
}

#[test]
fn every_sample_keeps_them_and_the_optimum_is_found() {
    let (step, dials) = ("problem.max_step=0.3", "problem.resolution=0.1");
    let slopes = |d: usize| {
        let each = Vec::from_iter((1..=d).map(|j| format!("x{j} = [-0.5, 1]")));
        format!("constants.slopes.T={{ {} }}", each.join(", "))
    };
    for seed in 0..fuzz_cases(3) as u64 {
        let (plant, rows, limit) = recipe(seed);
        let slopes = slopes(plant.start.len());
        for (changes, least) in [
            (&[][..], 0.9999),
            (&[step, "stop.park=start"], 0.9999),
            (&[CONSTANTS], 0.9999),
            (&[CONSTANTS, "method=szo-qq", step], 0.99),
            (&["method=extremum-seeking", step, FEW], f64::MIN),
            (&[NOISE, FEW, step], 0.9),
            (&[NOISE, FEW, &slopes], 0.7),
            (&[NOISE, FEW, dials, step], 0.85),
        ] {
            let (outcome, asked) = plant.run(changes);
            let context = format!("{seed}, {changes:?}: {outcome:?}");
            assert!(outcome.status != Status::Failed && outcome.not_parked.is_none(), "{context}");
            assert!(plant.score(&outcome.x) > least, "{}, {context}", plant.score(&outcome.x));
            let is_proven = changes.iter().any(|it| it.starts_with("constants"));
            assert_eq!(outcome.safety == Safety::Declared, is_proven, "{context}");
            for (x, before) in asked.iter().skip(1).zip(&asked) {
                let miss = |row: &Vec<f64>| (dot(row, x) - dot(row, &plant.best)).abs();
                assert!(rows.iter().all(|row| miss(row) < 1e-13), "{x:?}, {context}");
                assert!(!is_proven || dot(&plant.slopes, x) <= limit, "{x:?}, {context}");
                for (&x, before) in x.iter().zip(before) {
                    assert!((0.0..=10.0).contains(&x), "{context}");
                    assert!(
                        !changes.contains(&step) || (x - before).abs() < 0.3 + 1e-9,
                        "{context}"
                    );
                    assert!(
                        !changes.contains(&dials) || x == (10.0 * x).round() / 10.0,
                        "{context}"
                    );
                }
            }
        }
    }
}

/// The nearest recipe to (9, 5, −3) is (7, 3, 0), where the bound's multiplier is −10.
fn mixture(problem: &str) -> Plant {
    Plant {
        seed: 0,
        start: vec![3.3, 3.3, 3.4],
        best: vec![7.0, 3.0, 0.0],
        centre: vec![9.0, 5.0, -3.0],
        slopes: vec![1.0, 0.0, 0.0],
        problem: format!("lower = 0\nupper = 10\n{problem}"),
    }
}

const SUM: &str = "linear_constraints = [{ coefficients = [1, 1, 1], lower = 10, upper = 10 }]";

#[test]
fn it_may_be_a_limit_and_any_start_serves_under_restore() {
    for problem in [SUM, "limits = ['x1 + x2 == 10 - x3']"] {
        for start in ["[3.3, 3.3, 3.4]", "[10, 0, 0]", "[0, 0, 10]", "[1, 1, 1]", "[10, 9, 0]"] {
            let plant = mixture(problem);
            let (outcome, asked) =
                plant.run(&[&format!("problem.x0={start}"), "problem.restore=true"]);
            assert!(asked.iter().all(|x| (x.iter().sum::<f64>() - 10.0).abs() < 1e-12), "{start}");
            assert!(plant.score(&outcome.x) > 0.9999, "{outcome:?}");
            assert!((outcome.bound_multipliers.unwrap()[2] + 10.0).abs() < 1e-2, "{start}");
        }
    }
}

#[test]
fn what_cannot_be_kept_is_refused_with_its_cause() {
    let twice = "problem.limits=['x1 + x2 + x3 == 10', '2*x1 + 2*x2 + 2*x3 == 21']";
    for (change, words) in [
        ("problem.x0=[3.33, 3.33, 3.33]", "linear_constraints[0]: problem.x0 breaks it by 0.01"),
        (twice, "problem.limits[1]: no point keeps it together with"),
        ("problem.limits=['x1 * x2 == 9']", "linear in the variables alone"),
        ("problem.resolution=[0.1, 0.1, 0.1414213]", "no whole number of steps"),
        ("stop.park=[3, 3, 3]", "misses the equality in problem.linear_constraints[0] by 1"),
    ] {
        let optimizer = Optimizer::new(mixture(SUM).config(&[change]));
        let error = optimizer.outputs(|_| [("y", f64::NAN)]).run().unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn dials_of_different_steps_all_land_on_their_settings() {
    for steps in [[0.5, 0.2, 0.5], [0.1, 0.5, 1.0], [0.0, 0.5, 0.2], [0.2, 0.2, 0.5]] {
        let changes = ["problem.x0=[3, 3, 4]", &format!("problem.resolution={steps:?}"), FEW];
        let plant = mixture(SUM);
        let (outcome, asked) = plant.run(&changes);
        assert!(plant.score(&outcome.x) > 0.999, "{outcome:?}");
        for x in asked {
            let is_off = |j: usize| (x[j] / steps[j] - (x[j] / steps[j]).round()).abs() > 1e-9;
            assert!(!(0..3).any(is_off) && (x.iter().sum::<f64>() - 10.0).abs() < 1e-13, "{x:?}");
        }
    }
}

#[test]
fn by_hand_the_points_are_short_and_the_fit_answers_within_it() {
    let (sandbox, plant) = (Sandbox::new(), mixture(SUM));
    let config = plant.config(&["oracle=manual", "noise.std=0.01"]);
    let mut session = Session::create(config, sandbox.path("run")).unwrap();
    for _ in 0..20 {
        let Some(request) = session.ask() else { break };
        assert!(request.x.iter().all(|x| x.to_string().len() < 5), "{request:?}");
        session.tell_outputs([("y", plant.loss(&request.x))]).unwrap();
    }
    drop(session);
    let fit = FittedRun::open(sandbox.path("run")).unwrap();
    let none = szoqq::oracle::Outputs::default;
    let best = fit.recommend(none()).unwrap().unwrap();
    assert!(best.safe && plant.score(&best.x) > 0.99, "{best:?}");
    assert!((best.x.iter().sum::<f64>() - 10.0).abs() < 1e-13);
    let off = fit.predict(&[7.0, 3.0, 1.0], none()).unwrap();
    assert!(!off.known && off.doubt.unwrap().contains("misses the equality"));
}
