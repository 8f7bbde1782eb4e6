//! `converged` and `kkt_residual` on problems that are awkward for the error bounds.

use szoqq::{Optimizer, Outcome, Status};

fn run(settings: &str, oracle: impl FnMut(&[f64]) -> (f64, Vec<f64>)) -> Outcome {
    let config = super::config(settings, &["stop.max_samples=2000"]);
    Optimizer::new(config).function(oracle).run().unwrap()
}

#[test]
fn linear_constraints_do_not_make_szo_qq_take_the_objective_for_linear() {
    // A long probe from the lower bound passes the minimum, and finds the objective rising.
    for minimum in [-0.95, -0.8, -0.6, -0.5] {
        let outcome = run(
            "problem = { x0 = [-1.0], lower = -1, upper = 1 }
             constants = { lipschitz = 1, smoothness = 0 }
             method.type = 'szo-qq'",
            |x| ((x[0] - minimum).powi(2), vec![x[0] - 0.5]),
        );
        assert_eq!(outcome.status, Status::Converged, "{outcome:?}");
        let pull = outcome.multipliers.as_ref().unwrap()[0]
            + outcome.bound_multipliers.as_ref().unwrap()[0];
        let truth = (2.0 * (outcome.x[0] - minimum) + pull).abs();
        assert!(truth <= outcome.kkt_residual.unwrap(), "{truth}, {outcome:?}");
    }
}

#[test]
fn safe_sqp_converges_in_any_unit_of_the_variables() {
    for unit in [1e-12, 1e-6, 1.0, 1e6] {
        let settings = format!(
            "problem = {{ x0 = {:?}, lower = {:?}, upper = {unit:?} }}",
            [0.5 * unit, 0.4 * unit],
            -unit
        );
        let outcome = run(&settings, |x| {
            let (a, b) = (x[0] / unit, x[1] / unit);
            ((a - 1.0).powi(2) + (b + 1.0).powi(2), vec![a * a + b * b - 0.72])
        });
        assert_eq!(outcome.status, Status::Converged, "{unit}: {outcome:?}");
        assert!((outcome.x[0] / unit - 0.6).hypot(outcome.x[1] / unit + 0.6) < 1e-3);
    }
}

#[test]
fn digits_lost_to_cancellation_count_against_the_residual() {
    let mut certified = 0;
    for k in 0..60 {
        // The parabola is multiplied out, so its values near 0 are differences of terms near 100.
        let (curvature, start) = (200.0 + f64::from(k), 0.661689971941801);
        let minimum = start + 1e-6 * 1.15f64.powi(k);
        let terms = |x: f64| 0.5 * x * (curvature * x) - curvature * minimum * x;
        let settings = format!(
            "problem = {{ x0 = [{start}], lower = -1, upper = 1 }}
             constants = {{ lipschitz = 1, smoothness = 0, objective_smoothness = {curvature:?} }}"
        );
        let outcome = run(&settings, |x| (terms(x[0]) - terms(start), vec![x[0] - 0.9]));
        if let Some(claimed) = outcome.kkt_residual {
            let truth = curvature * (outcome.x[0] - minimum).abs();
            assert!(truth <= claimed, "{truth}, {outcome:?}");
            certified += 1;
        }
    }
    assert!(certified > 0);
}

#[test]
fn a_slope_whose_square_overflows_is_named() {
    let outcome = run("problem.x0 = [0.5]", |x| (1e200 * x[0], vec![-x[0]]));
    assert_eq!(outcome.status, Status::Failed);
    assert!(outcome.message.contains("slope is too large"), "{outcome:?}");
}
