//! The command finds this crate's components by the names in a configuration.

use std::process::{Command, Output};

use szoqq::{Outcome, Status};

fn command(arguments: &[&str]) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_outside-crate"));
    command.current_dir(env!("CARGO_MANIFEST_DIR")).args(arguments).output().unwrap()
}

#[test]
fn the_toy_problem_is_solved_with_both_components() {
    let output = command(&["run", "toy.toml", "--no-save", "--json"]);
    assert!(output.status.success(), "{output:?}");
    let outcome: Outcome = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((outcome.status, outcome.unsafe_samples), (Status::Converged, 0));
    assert!(outcome.objective.unwrap() < 1e-4, "{outcome:?}");
    // Three corners and a step, where forward differences take three samples in all.
    assert!(outcome.samples >= 4 * (outcome.iterations - 1), "{outcome:?}");
}

#[test]
fn the_backend_checks_its_own_option() {
    let output = command(&["run", "toy.toml", "--no-save", "--set", "backend.tolerance=-1"]);
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("backend.tolerance"), "{output:?}");
}

#[test]
fn the_surrogate_leads_either_acquisition_safely_to_the_optimum() {
    for rule in ["method.acquisition=least-regret", "method.acquisition=safe-opt"] {
        let run = |fit: &str| -> Outcome {
            let arguments =
                ["run", "noisy.toml", "--no-save", "--json", "--set", rule, "--set", fit];
            let output = command(&arguments);
            assert!(output.status.success(), "{output:?}");
            serde_json::from_slice(&output.stdout).unwrap()
        };
        let outcome = run("method.surrogate=quadratic");
        assert!(outcome.unsafe_samples == 0 && outcome.true_objective < Some(0.04), "{outcome:?}");
        assert_ne!(outcome.x, run("method.surrogate=kriging").x);
    }
}
