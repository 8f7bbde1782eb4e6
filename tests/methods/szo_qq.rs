//! SZO-QQ on the paper's problems, on each backend.

use szoqq::{Safety, Status};

use super::{Run, toy_kkt_residual};

const TOY: &str = include_str!("../../examples/toy.toml");
const CONTROL: &str = include_str!("../../examples/control.toml");
const BACKENDS: [&str; 3] =
    ["backend.type=projected", "backend.type=clarabel", "backend.type=socp"];

#[test]
fn toy_ends_at_a_kkt_pair_within_400_safe_samples() {
    for backend in BACKENDS {
        let run = Run::new(TOY, &[backend]);
        assert_eq!((run.outcome.status, run.outcome.safety), (Status::Converged, Safety::Declared));
        assert_eq!(run.unsafe_samples(), 0, "{backend}");
        assert!(run.objectives.len() <= 400, "{backend}: {}", run.objectives.len());
        let (truth, claim) = (toy_kkt_residual(&run.outcome), run.outcome.kkt_residual.unwrap());
        assert!(truth <= claim && claim <= 1e-2, "{backend}: {truth} {claim}");
    }
}

#[test]
fn toy_recovers_from_constants_that_are_too_small() {
    for backend in BACKENDS {
        let run = Run::new(TOY, &[backend, "constants={lipschitz=0.2, smoothness=0.2}"]);
        assert!((1..=3).contains(&run.unsafe_samples()), "{backend}: {}", run.unsafe_samples());
        assert_eq!(run.outcome.unsafe_samples, run.unsafe_samples());
        assert_eq!(run.outcome.safety, Safety::Contradicted);
        assert!(run.outcome.objective.unwrap() <= 1e-6, "{backend}: {:?}", run.outcome);
        let enlarged = 0.2 * 2f64.powi(run.unsafe_samples() as i32);
        assert_eq!(run.outcome.constants.smoothness, [enlarged; 3]);
    }
}

#[test]
fn the_recovery_stop_ends_the_run_at_the_first_unsafe_sample() {
    let run = Run::new(TOY, &["constants={lipschitz=0.2, smoothness=0.2}", "recovery.type=stop"]);
    assert_eq!(run.outcome.status, Status::UnsafeSample);
    assert_eq!((run.unsafe_samples(), run.objectives.last()), (1, Some(&f64::INFINITY)));
    assert!(run.outcome.constraints.iter().all(|&value| value < 0.0));
}

#[test]
fn a_dual_bound_that_is_too_small_converges_only_if_it_grows() {
    for backend in BACKENDS {
        let grown = Run::new(TOY, &[backend, "method.dual_bound={type='grow', initial=0.1}"]);
        assert_eq!(grown.outcome.status, Status::Converged, "{backend}");
        assert!(toy_kkt_residual(&grown.outcome) <= 1e-2);
        let fixed = Run::new(TOY, &[backend, "method.dual_bound={type='fixed', value=0.1}"]);
        assert_eq!(fixed.outcome.status, Status::PrecisionLimit, "{backend}");
        assert!(fixed.outcome.message.contains("method.dual_bound"), "{}", fixed.outcome.message);
        assert_eq!(grown.unsafe_samples() + fixed.unsafe_samples(), 0);
    }
}

#[test]
fn control_reaches_its_optimum_safely() {
    for backend in BACKENDS {
        let run = Run::new(CONTROL, &[backend]);
        assert!(run.outcome.objective.unwrap() <= 5.9641, "{backend}: {:?}", run.outcome);
        assert_eq!(run.unsafe_samples(), 0, "{backend}");
        assert!((run.outcome.multipliers.unwrap()[0] - 2.3426).abs() < 0.05);
    }
}

#[test]
fn a_stated_linear_objective_needs_no_epigraph_and_is_checked() {
    let settings = "problem.x0 = [0.0, 0.0]\nmethod.type = 'szo-qq'
        constants = { lipschitz = 3.0, smoothness = 2.0 }
        oracle = { type = 'expression', objective = '3*x1 + 4*x2', constraints = ['x1^2 + x2^2 <= 1'] }";
    let (unknown, stated) =
        (Run::new(settings, &[]), Run::new(settings, &["problem.linear_objective=[3, 4]"]));
    assert_eq!(stated.outcome.status, Status::Converged);
    assert!((stated.outcome.multipliers.as_ref().unwrap()[0] - 2.5).abs() < 1e-2);
    assert!(stated.samples_to(-4.999) < unknown.samples_to(-4.999));
    let wrong =
        szoqq::Optimizer::new(super::config(settings, &["problem.linear_objective=[4, 3]"]));
    assert!(wrong.run().unwrap_err().to_string().contains("problem.linear_objective"));
}
