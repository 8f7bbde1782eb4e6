//! Values with few digits, which the user has not declared.

use szoqq::Status;

use super::Run;

#[test]
fn six_digits_or_single_precision_are_found_and_allowed_for() {
    for rounding in ["disturbance.digits=6", "disturbance.float32=true"] {
        for (oracle, goal) in
            [("oracle.type = 'toy'", 1e-3), ("oracle.type = 'control'", 5.963975 + 1e-2)]
        {
            let run = Run::new(oracle, &[rounding]);
            assert_eq!(run.unsafe_samples(), 0, "{oracle}, {rounding}");
            assert!(run.outcome.true_objective.unwrap() <= goal, "{rounding}: {:?}", run.outcome);
            assert!(
                run.outcome.notices.iter().any(|notice| notice.contains("coarse")),
                "{:?}",
                run.outcome
            );
        }
    }
}

#[test]
fn the_slack_that_long_probes_need_is_taken_up_at_the_end() {
    let product = "x1*x2*x3*x4*x5*x6*x7*x8*x9*x10/1e4";
    let settings = format!(
        "problem.x0 = [5, 5, 5, 5, 5, 5, 5, 5, 5, 5]\ndisturbance.digits = 6
        oracle = {{ type = 'expression', objective = '-{product}', constraints = ['{product} - 2000'] }}"
    );
    let run = Run::new(&settings, &[]);
    assert_eq!((run.unsafe_samples(), run.outcome.status), (0, Status::Converged));
    assert!(run.outcome.true_objective.unwrap() < -1999.5, "{:?}", run.outcome);
}

#[test]
fn szo_qq_allows_for_them_too() {
    let run = Run::new(include_str!("../../examples/toy.toml"), &["disturbance.digits=6"]);
    assert_eq!(run.unsafe_samples(), 0);
    assert!(run.outcome.true_objective.unwrap() <= 1e-3, "{:?}", run.outcome);
}

#[test]
fn differences_that_are_all_zero_are_no_stationary_point() {
    let settings = "problem.x0 = [0.5]\ndisturbance.digits = 3
        oracle = { type = 'expression', objective = '1000 + 0.3*x1', constraints = ['-x1'] }";
    let declared = "constants={lipschitz=1, smoothness=1}";
    for changes in [&[][..], &[declared], &[declared, "method.type=szo-qq"]] {
        let outcome = Run::new(settings, changes).outcome;
        assert_eq!(outcome.status, Status::PrecisionLimit, "{changes:?}: {outcome:?}");
    }
}

#[test]
fn an_oracle_that_ignores_its_settings_is_pointed_out() {
    let is_pointed_out = |objective: &str| {
        let settings = format!(
            "problem.x0 = [0.5]
            oracle = {{ type = 'expression', objective = '{objective}', constraints = ['0*x1 - 1'] }}"
        );
        let notices = Run::new(&settings, &[]).outcome.notices;
        notices.iter().any(|notice| notice.contains("No value changed"))
    };
    assert!(is_pointed_out("0*x1 + 2.5"));
    assert!(!is_pointed_out("(x1 - 1)^2"));
}

#[test]
fn dials_that_move_in_steps_work_once_their_error_is_declared() {
    let settings = "problem = { x0 = [0.5, 0.5], lower = 0, upper = 2 }\nnoise.accuracy = 0.02
        constants = { lipschitz = 6, smoothness = 2 }\nstop.max_samples = 100";
    let mut highest = f64::NEG_INFINITY;
    let rig = |x: &[f64]| {
        let [a, b] = [x[0], x[1]].map(|setting| (100.0 * setting).round() / 100.0);
        highest = highest.max(a * a + b * b - 2.0);
        ((a - 2.0).powi(2) + (b - 1.0).powi(2), vec![a * a + b * b - 2.0])
    };
    let outcome = szoqq::Optimizer::new(super::config(settings, &[])).function(rig).run().unwrap();
    assert!(highest < 0.0 && outcome.safety == szoqq::Safety::Declared, "{outcome:?}");
    // From 2.5, with the optimum at 0.68.
    assert!(outcome.objective.unwrap() < 1.5, "{outcome:?}");
}
