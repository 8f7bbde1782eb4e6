//! Whole runs on other programs.
#![cfg(unix)]

use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use szoqq::Status;

use crate::support::{Ended, Sandbox, built_in, eventually, project_file};

const TOY: &str = "type = 'process'\ncommand = ['python3', 'toy.py']";

fn with_toy() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("toy.py", include_str!("programs/toy.py"));
    sandbox
}

#[test]
fn a_program_gives_the_run_of_the_built_in_problem_with_any_number_of_workers() {
    for workers in [1, 4] {
        built_in::assert_same_run(&with_toy(), &format!("{TOY}\nworkers = {workers}"), 1000);
    }
}

#[test]
fn so_does_a_nomad_black_box() {
    let oracle = format!("{TOY}\nprotocol = 'nomad'\noutputs = ['OBJ', 'EB', 'PB', 'PB']");
    built_in::assert_same_run(&with_toy(), &format!("{oracle}\nworkers = 2"), 10);
}

#[test]
fn a_run_outlives_bad_replies_and_counts_every_call() {
    for (fault, named) in
        [("crash", "the sensor is gone"), ("nan", "NaN"), ("count", "2 constraints, not 3")]
    {
        let sandbox = with_toy();
        sandbox.write("toy.toml", built_in::config(TOY));
        let arguments =
            ["run", "toy.toml", "--json", "--out", "run", "--set", "stop.max_samples=60"];
        let output = sandbox.command(&arguments).env("FAULT", fault).output().unwrap();
        let outcome = Ended::from(output).exits(0).outcome();
        assert_eq!((outcome.samples, outcome.failed_samples, outcome.unsafe_samples), (60, 6, 0));
        assert_eq!(sandbox.read("calls").lines().count(), 60);
        let error = sandbox.samples("run")[9].error.clone().unwrap();
        assert!(error.contains(named), "{error}");
    }
}

#[test]
fn the_program_in_the_guide_solves_its_problem() {
    let guide = include_str!("../docs/programs.md");
    let block = |language: &str| {
        guide.split(&format!("```{language}\n")).nth(1).unwrap().split("```").next().unwrap()
    };
    let sandbox = Sandbox::new();
    sandbox.write("rig.toml", block("toml")).write("rig.py", block("python"));
    let outcome = sandbox.szoqq(&["run", "rig.toml", "--json", "--no-save"]).exits(0).outcome();
    assert!(outcome.objective.unwrap() < 1e-4 && outcome.unsafe_samples == 0, "{outcome:?}");
}

#[test]
fn the_example_rig_reaches_both_limits_and_is_parked() {
    let sandbox = Sandbox::new();
    let config = project_file("examples/rig/rig.toml");
    let outcome = sandbox.szoqq(&["run", &config, "--json", "--out", "run"]).exits(0).outcome();
    assert_eq!(outcome.unsafe_samples, 0);
    assert!((outcome.x[0] - 3.0).abs() < 1e-2 && (outcome.x[1] - 2.0).abs() < 1e-2, "{outcome:?}");
    assert!(sandbox.read("run/run.log").contains("heater off"));
}

/// Starts a run, in a process group as a terminal would, on a program that answers once and then
/// hangs with a child. It returns once that has happened.
fn start_hanging(sandbox: &Sandbox, prelude: &str) -> Child {
    let script = format!(
        r#"{prelude}
        read -r _; echo '{{"objective": 1, "constraints": [-1]}}'
        read -r _; sleep 600 & echo $$ $! > pids.part; mv pids.part pids; wait"#
    );
    sandbox.write("rig.sh", script);
    sandbox.write("toy.toml", built_in::config("type = 'process'\ncommand = ['sh', 'rig.sh']"));
    let mut command = sandbox.command(&["run", "toy.toml", "--json", "--out", "run"]);
    let szoqq =
        command.process_group(0).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    eventually(|| sandbox.path("pids").exists());
    szoqq
}

fn any_is_running(pids: &str) -> bool {
    let pids = pids.trim().replace(' ', ",");
    let states = Command::new("ps").args(["-o", "stat=", "-p", &pids]).output().unwrap().stdout;
    String::from_utf8_lossy(&states).split_whitespace().any(|state| !state.starts_with('Z'))
}

#[test]
fn ctrl_c_in_mid_sample_gives_a_result_and_leaves_no_child() {
    let sandbox = Sandbox::new();
    let szoqq = start_hanging(&sandbox, "");
    let ctrl_c = format!("kill -s INT -- -{}", szoqq.id());
    assert!(Command::new("sh").args(["-c", &ctrl_c]).status().unwrap().success());
    let outcome = Ended::from(szoqq.wait_with_output().unwrap()).exits(130).outcome();
    // Had the signal reached the program, its death would have been a failed sample.
    assert_eq!((outcome.status, outcome.samples), (Status::Interrupted, 1));
    assert!(!any_is_running(&sandbox.read("pids")));
}

#[test]
fn no_child_outlives_sigkill() {
    let sandbox = Sandbox::new();
    let mut szoqq = start_hanging(&sandbox, "trap '' INT TERM HUP PIPE");
    assert!(any_is_running(&sandbox.read("pids")));
    szoqq.kill().unwrap();
    szoqq.wait().unwrap();
    eventually(|| !any_is_running(&sandbox.read("pids")));
}

#[test]
fn printed_digits_count_against_the_values_and_not_their_terms() {
    let sandbox = Sandbox::new();
    let product = "{ p = 1e-4; for (j = 1; j <= NF; j++) p *= $j; printf \"%g %g\", -p, p - 2000 }";
    sandbox.write("product.awk", product).write(
        "box.toml",
        "problem.x0 = [5, 5, 5, 5, 5, 5, 5, 5, 5, 5]
        [oracle]\ntype = 'process'\nprotocol = 'nomad'\noutputs = 'OBJ EB'\ndigits = 6
        command = ['awk', '-f', 'product.awk']",
    );
    let outcome = sandbox.szoqq(&["run", "box.toml", "--json"]).exits(0).outcome();
    assert_eq!((outcome.status, outcome.unsafe_samples), (Status::Converged, 0));
    assert!(outcome.objective.unwrap() < -1999.5 && outcome.samples < 100, "{outcome:?}");
}
