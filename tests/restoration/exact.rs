//! On exact values.

use szoqq::{Optimizer, Safety, Session, Status};

use super::{BEST_ON_DISC, Plant, Watched, config, disc};
use crate::support::timeless;

const CONSTANTS: &str = "constants = { lipschitz = [12, 1, 1], smoothness = [2, 0, 0] }";

#[track_caller]
fn assert_restored(run: &Watched, best: f64) {
    let outcome = &run.outcome;
    assert!((outcome.objective.expect(&outcome.message) - best).abs() < 1e-4, "{outcome:#?}");
    assert_eq!((outcome.unsafe_samples, run.relapses(1e-15)), (0, 0), "{outcome:#?}");
    assert_eq!(outcome.restoration_samples, run.before_first_inside());
    assert!(outcome.restoration_samples > 0 && run.worsening() < 1e-4, "{}", run.worsening());
}

#[test]
fn it_keeps_what_holds_worsens_nothing_and_then_optimizes() {
    let (outside, rounded) = ([[2.0, 2.0], [-3.0, 0.5], [1.5, 0.599], [-2.0, 3.0]], [0.9, 0.45]);
    // The second of these is inside by a rounding error.
    let on_a_limit = [[1.0, 0.0], [0.28, -0.96], [0.0, 0.6], [0.8, 0.6]];
    for x0 in outside.iter().chain([&rounded]).chain(&on_a_limit) {
        for (more, safety) in [("", Safety::Estimated), (CONSTANTS, Safety::Declared)] {
            let run = Watched::run(config(x0, more), disc);
            assert_restored(&run, BEST_ON_DISC);
            assert_eq!((run.outcome.status, run.outcome.safety), (Status::Converged, safety));
            assert!(run.outcome.restoration_samples < 70, "{x0:?}: {:#?}", run.outcome);
        }
    }
}

#[test]
fn a_feasible_start_runs_as_it_would_without() {
    let [with, without] = [true, false].map(|restore| {
        let mut config = config(&[0.2, -0.3], "");
        config.set("problem.restore", restore).unwrap();
        timeless(Optimizer::new(config).function(disc).run().unwrap())
    });
    assert_eq!((with.restoration_samples, &with), (0, &without));
}

#[test]
fn every_method_takes_over_from_inside() {
    for method in ["'szo-qq'", "'szo-lp'", "'safe-regression'", "{ eta = 0.5 }"] {
        let more = format!("{CONSTANTS}\nmethod = {method}\nstop.max_samples = 300");
        let run = Watched::run(config(&[2.0, 2.0], &more), disc);
        assert!(run.outcome.objective.unwrap() < 2.0, "{:#?}", run.outcome);
        assert_eq!((run.outcome.safety, run.relapses(0.0)), (Safety::Declared, 0), "{method}");
    }
}

#[test]
fn known_limits_hold_on_the_way() {
    // The start is in a corner of the linear constraints, and on a bound.
    let more = "problem.linear_constraints = [{ coefficients = [1, -1], lower = 0 }, \
                { coefficients = [1, -3], upper = 0 }, { coefficients = [1, 1], upper = 4 }]
                problem.upper = [2, 5]\nproblem.max_step = 0.2";
    let run = Watched::run(config(&[2.0, 2.0], more), disc);
    assert_restored(&run, BEST_ON_DISC);
    for (x, next) in run.points.iter().zip(&run.points[1..]) {
        assert!(x[0] <= 2.0 && x[1] <= x[0] && x[0] <= 3.0 * x[1] && x[0] + x[1] <= 4.0);
        assert!(x.iter().zip(next).all(|(a, b)| (a - b).abs() <= 0.2));
    }
}

#[test]
fn a_start_that_breaks_a_known_linear_constraint_is_moved_before_any_sample() {
    let more = "problem.linear_constraints = [{ coefficients = [1, 1], upper = 1.335 }]";
    let run = Watched::run(config(&[0.9, 0.45], more), disc);
    assert!(run.points.iter().all(|x| x[0] + x[1] <= 1.335) && run.points[0][0] > 0.88);
    assert!(run.outcome.notices[0].contains("nearest point") && run.relapses(0.0) == 0);
    assert_eq!(run.outcome.status, Status::Converged);
}

#[test]
fn a_limit_that_the_first_samples_run_along_is_left_far_enough() {
    for turn in 0..40 {
        let slant = -1.0 - 0.02 * f64::from(turn);
        let plant = |x: &[f64]| (disc(x).0, vec![x[0] - 1.0 + slant * (x[1] - 1.0) * 1.1]);
        let run = Watched::run(config(&[1.0, 1.0], "stop.max_samples = 14"), plant);
        assert!(run.outcome.objective.is_some() && run.relapses(0.0) == 0, "{slant}");
    }
}

#[test]
fn dials_are_kept_on_the_way() {
    for x0 in [[1.5, 1.0], [0.9, 0.45], [0.8, 0.6]] {
        let more = "problem.resolution = 0.01\nproblem.lower = -2\nproblem.upper = 2\nstop.max_samples = 90";
        let run = Watched::run(config(&x0, more), disc);
        assert!(run.points.concat().iter().all(|x| (x * 100.0 - (x * 100.0).round()).abs() < 1e-9));
        assert!(run.outcome.objective.unwrap() < BEST_ON_DISC + 0.03, "{:#?}", run.outcome);
        assert_eq!(run.outcome.unsafe_samples, run.relapses(1e-12));
        assert!(run.relapses(1e-12) == 0 && run.worsening() < 0.15, "{x0:?}: {}", run.worsening());
    }
}

#[test]
fn a_broken_limit_may_be_flat_at_the_start_and_the_values_coarse() {
    let ring: Plant =
        |x| ((x[0] - 0.5).powi(2) + x[1] * x[1], vec![1.0 - x[0].powi(2) - x[1].powi(2)]);
    assert_restored(&Watched::run(config(&[0.0, 0.0], ""), ring), 0.25);
    for digits in [3, 4, 7] {
        let more = format!("disturbance.decimals = {digits}\nstop.max_samples = 200");
        let run = Watched::run(config(&[1.5, 1.0], &more), disc);
        assert!(run.outcome.true_objective.unwrap() < BEST_ON_DISC + 0.03, "{:#?}", run.outcome);
        assert!(run.relapses(0.01) == 0 && run.worsening() < 0.05, "{digits}");
    }
}

#[test]
fn a_problem_with_no_feasible_point_names_the_limits_in_conflict() {
    // Of the three that are broken, only the first cannot be mended.
    let plant: Plant =
        |x| (x[2], vec![3.0 - x[0] - x[1], x[2] - 1.0, x[0] - 1.0, -x[2] - 9.0, x[3]]);
    let more = "problem.upper = [inf, 1.5, inf, inf]";
    let run = Watched::run(config(&[0.0, 0.5, 4.0, 1.0], more), plant);
    let outcome = &run.outcome;
    assert_eq!(
        (outcome.status, &outcome.active_constraints[..]),
        (Status::Infeasible, &[0, 2][..])
    );
    for words in ["constraint 1 is 0.50", "conflict with constraint 3, the upper bound of x2"] {
        assert!(outcome.message.contains(words), "{}", outcome.message);
    }
    assert!(outcome.x.is_empty() && outcome.restoration_samples == outcome.samples);
    assert!(run.relapses(0.0) == 0 && outcome.samples < 200, "{outcome:#?}");

    let equality: Plant = |x| (x[0], vec![x[0] - x[1], x[1] - x[0]]);
    let never: Plant = |x| (x[0], vec![1.0 + (x[0] - 1.0).powi(2) + x[1] * x[1]]);
    for plant in [equality, never, |x| (x[0], vec![1.0])] {
        let outcome = Watched::run(config(&[0.5, 0.5], ""), plant).outcome;
        assert!(outcome.status == Status::Infeasible && outcome.samples < 300, "{outcome:#?}");
    }
}

#[test]
fn constants_that_are_too_small_are_not_called_declared() {
    let more = "constants = { lipschitz = 0.5, smoothness = 0.01 }";
    let run = Watched::run(config(&[2.0, 2.0], more), disc);
    assert_eq!(run.outcome.safety, Safety::Contradicted);
    assert_eq!(run.outcome.unsafe_samples, run.relapses(0.0));
}

#[test]
fn a_session_asks_for_the_same_points_and_takes_them_back() {
    for x0 in [[2.0, 2.0], [0.8, 0.6]] {
        let run = Watched::run(config(&x0, ""), disc);
        let (mut session, mut points) = (Session::new(config(&x0, "")).unwrap(), Vec::new());
        while let Some(request) = session.ask() {
            if request.n == 7 {
                session.tell(0.0, &[-5.0; 3]).unwrap();
                assert_eq!(session.undo().unwrap(), request);
            }
            let (objective, constraints) = disc(&request.x);
            session.tell(objective, &constraints).unwrap();
            points.push(request.x);
        }
        assert_eq!(points, run.points);
        assert_eq!(timeless(session.finish().unwrap()), timeless(run.outcome));
    }
}
