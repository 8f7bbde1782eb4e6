//! Each baseline solves each shape of problem, and says truly why it stopped.

use szoqq::{Optimizer, Safety, Status};

use super::{ALL, DISC_OPTIMUM, SAFE, assert_near, config, disc, run};

#[test]
fn converged_means_a_kkt_pair_by_the_true_gradients() {
    for (method, option) in [
        ("lb-sgd", "method.step_rule=directional"),
        ("szo-lp", "method.norm=infinity"),
        ("szo-lp", "method.norm=one"),
    ] {
        let (outcome, _) = run(config(method, &[option, "method.eta=3e-3"]), disc);
        assert_eq!(outcome.status, Status::Converged, "{option}: {outcome:#?}");
        let (x, lambda) = (&outcome.x, outcome.multipliers.as_ref().unwrap()[0]);
        let slope = |j: usize, goal: f64| 2.0 * (x[j] - goal) + 2.0 * lambda * x[j];
        let residual = slope(0, 2.0).hypot(slope(1, 1.0)).max(-lambda * disc(x).1[0]);
        let claimed = outcome.kkt_residual.unwrap();
        assert!(residual <= claimed && claimed <= 3e-3, "{option}: {residual} against {claimed}");
        assert_eq!(outcome.safety, Safety::Declared);
    }
}

#[test]
fn the_lipschitz_step_rule_gets_there_more_slowly() {
    let samples = ["directional", "lipschitz"].map(|rule| {
        let rule = format!("method.step_rule={rule}");
        let (outcome, _) = run(config("lb-sgd", &[&rule, "stop.target=1.56"]), disc);
        assert!(outcome.objective.unwrap() <= 1.56, "{outcome:#?}");
        outcome.samples
    });
    assert!(samples[0] < samples[1], "{samples:?}");
}

#[test]
fn a_fixed_barrier_ends_at_its_own_minimum_and_claims_no_more() {
    let (outcome, _) = run(config("lb-sgd", &["method.barrier=0.05", "method.shrink=1"]), disc);
    assert_eq!(outcome.status, Status::PrecisionLimit);
    assert!(outcome.message.contains("method.barrier"), "{}", outcome.message);
    // On a convex problem the gap at the barrier's minimum is about its weight.
    assert_near("lb-sgd", &outcome, DISC_OPTIMUM + 0.05, 0.01);
}

#[test]
fn extremum_seeking_settles_and_promises_nothing() {
    let (outcome, _) = run(config("extremum-seeking", &["constants={}"]), disc);
    assert_eq!((outcome.status, outcome.safety), (Status::PrecisionLimit, Safety::None));
    assert_near("extremum-seeking", &outcome, DISC_OPTIMUM, 0.03);
}

#[test]
fn an_accuracy_out_of_reach_ends_with_the_precision_limit() {
    let (outcome, _) = run(config("szo-lp", &["method.eta=1e-14"]), disc);
    assert_eq!(outcome.status, Status::PrecisionLimit, "{outcome:#?}");
    assert_near("szo-lp", &outcome, DISC_OPTIMUM, 1e-5);
    for method in SAFE {
        let (outcome, _) =
            run(config(method, &["method.eta=1e-9", "disturbance.decimals=4"]), disc);
        assert_eq!(outcome.status, Status::PrecisionLimit, "{method}: {outcome:#?}");
        assert!(outcome.samples < 3_000 && outcome.unsafe_samples == 0, "{method}: {outcome:#?}");
        assert_near(method, &outcome, DISC_OPTIMUM, 0.05);
    }
}

#[test]
fn a_flat_objective_ends_soon() {
    for method in ALL {
        let (outcome, _) = run(config(method, &[]), |x| (1.0, disc(x).1));
        assert_ne!(outcome.status, Status::Budget, "{method}");
        assert!(outcome.samples < 1_000, "{method}: {}", outcome.samples);
    }
}

#[test]
fn a_problem_needs_no_constraints_and_may_be_maximized() {
    for method in ALL {
        let hill = |x: &[f64]| (5.0 - disc(x).0, Vec::new());
        let (outcome, _) = run(config(method, &["problem.maximize=true"]), hill);
        assert_near(method, &outcome, 5.0, 1e-3);
        assert_ne!(outcome.status, Status::Budget, "{method}");
    }
}

#[test]
fn an_objective_with_no_floor_is_found_out() {
    for method in SAFE {
        let slope = |x: &[f64]| (x[0] + x[1], Vec::new());
        let (outcome, _) = run(config(method, &["constants.smoothness=0"]), slope);
        assert_eq!(outcome.status, Status::Unbounded, "{method}: {outcome:#?}");
    }
}

#[test]
fn bounds_linear_constraints_and_max_step_are_kept_and_reached() {
    // The start lies on a bound and on the linear constraint. The optimum is (0.6, 0.2).
    let limits = [
        "problem.x0=[0.1, 0.7]",
        "problem.lower=[0.1, -1]",
        "problem.upper=[0.6, 1]",
        "problem.linear_constraints=[{ coefficients = [1, 1], upper = 0.8 }]",
        "problem.max_step=[0.01, 0.002]",
    ];
    for method in ALL {
        let (outcome, asked) = run(config(method, &limits), disc);
        assert!(asked.iter().all(|x| (0.1..=0.6).contains(&x[0]) && x[0] + x[1] <= 0.8 + 1e-15));
        let moves = |j: usize| asked.windows(2).map(move |pair| (pair[1][j] - pair[0][j]).abs());
        assert!(moves(0).all(|step| step <= 0.01) && moves(1).all(|step| step <= 0.002));
        assert_near(method, &outcome, 2.6, 0.02);
        assert_eq!(outcome.status == Status::Converged, SAFE.contains(&method), "{outcome:#?}");
    }
}

#[test]
fn bad_settings_are_refused_by_their_key() {
    for (method, assignment) in [
        ("lb-sgd", "method.barrier=0"),
        ("lb-sgd", "method.shrink=1.5"),
        ("lb-sgd", "method.stage_iterations=0"),
        ("lb-sgd", "method.step_rule=steep"),
        ("szo-lp", "method.epsilon=-1"),
        ("szo-lp", "method.shrink=1"),
        ("szo-lp", "method.norm=two"),
        ("extremum-seeking", "method.amplitude=nan"),
        ("extremum-seeking", "method.gain=2"),
        ("extremum-seeking", "method.barrier=-1"),
    ] {
        let checked = Optimizer::new(config(method, &[assignment])).function(disc).check();
        let message = checked.unwrap_err().to_string();
        assert!(message.starts_with(assignment.split('=').next().unwrap()), "{message}");
    }
}
