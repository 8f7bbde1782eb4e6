//! From the command line: named limits, resuming, histories and grids.

use szoqq::Status;

use crate::named::{BEST, FORMULAS, PROBLEM, plant};
use crate::support::{Sandbox, timeless};

const RESTORE: &str = "problem.restore=true";

/// A start that is too hot, and whose pressure is too low.
fn sandbox(oracle: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("a.toml", PROBLEM.replace("[0.2, 0.3]", "[0.3, 1.6]") + oracle);
    sandbox
}

#[test]
fn a_refused_start_points_to_restore_and_is_resumed_with_it() {
    let sandbox = sandbox(FORMULAS);
    sandbox.szoqq(&["run", "a.toml", "--out", "run"]).refuses(&["<= 80` is at 113", "restore"]);
    let summary = sandbox.szoqq(&["resume", "run", "--set", RESTORE]).exits(0).stdout;
    for words in ["to 14.14", "(0 unsafe)", "before the first inside every limit"] {
        assert!(summary.contains(words), "no `{words}` in {summary}");
    }
    sandbox.szoqq(&["report", "run"]).exits(0);
    let page = sandbox.read("run/report.html");
    assert!(page.contains("Restoration samples") && !page.contains("unsafe sample<"));
}

#[test]
fn a_restoration_is_resumed_from_any_sample() {
    let sandbox = sandbox(FORMULAS);
    let run = |folder: &str, budget: &str| {
        let arguments =
            ["run", "a.toml", "--json", "--out", folder, "--set", RESTORE, "--set", budget];
        sandbox.szoqq(&arguments).exits(0).outcome()
    };
    let resume = |folder: &str, change: &str| {
        let budget = "stop.max_samples=500";
        sandbox
            .szoqq(&["resume", folder, "--json", "--set", budget, "--set", change])
            .exits(0)
            .outcome()
    };
    let whole = run("whole", "stop.max_samples=500");
    let last = whole.restoration_samples;
    for samples in [1, 3, 7, last / 2, last, last + 1] {
        let folder = format!("cut-{samples}");
        let cut = run(&folder, &format!("stop.max_samples={samples}"));
        assert_eq!(cut.message.contains("on its way inside"), (2..=last).contains(&samples));
        assert_eq!(timeless(resume(&folder, RESTORE)), timeless(whole.clone()));
        let lines = |folder: &str| sandbox.read(&format!("{folder}/samples.jsonl")).lines().count();
        assert_eq!(lines(&folder), lines("whole"));
    }

    // Other probes cannot be replayed. It goes on from where it was, and not from the start.
    run("changed", &format!("stop.max_samples={last}"));
    let changed = resume("changed", "estimator.type=central-difference");
    assert_eq!((changed.status, changed.unsafe_samples), (Status::Converged, 0));
    assert!(sandbox.samples("changed")[last..].iter().all(|sample| sample.x != [0.3, 1.6]));
}

#[test]
fn limits_that_no_sample_keeps_are_restored_or_found_in_conflict() {
    let sandbox = Sandbox::new();
    sandbox.write("a.toml", format!("{PROBLEM}{FORMULAS}"));
    let first = sandbox.szoqq(&["run", "a.toml", "--out", "run", "--json"]).exits(0).outcome();
    let resume = |limits: &str, restore: &str| {
        let limits = format!("problem.limits=[{limits}]");
        sandbox.szoqq(&["resume", "run", "--json", "--set", &limits, "--set", restore])
    };
    resume("'temperature <= 61'", "problem.restore=false").refuses(&["problem.restore"]);
    let conflict = resume("'temperature <= 61', 'pressure >= 3.5'", RESTORE).exits(1).outcome();
    assert_eq!((conflict.status, conflict.unsafe_samples), (Status::Infeasible, 0));
    assert!(
        ["temperature <= 61", "pressure >= 3.5"].iter().all(|it| conflict.message.contains(it))
    );

    let relaxed = resume("'temperature <= 61', 'pressure >= 3.2'", RESTORE).exits(0).outcome();
    assert!((relaxed.objective.unwrap() - 10.0 * 0.06_f64.sqrt()).abs() < 1e-3);
    assert!(relaxed.restoration_samples > first.samples && relaxed.status == Status::Converged);
}

#[test]
fn a_history_with_no_feasible_row_starts_at_the_nearest() {
    let sandbox = Sandbox::new();
    let problem = PROBLEM
        .replace("x0 = [0.2, 0.3]", "history = 'old.csv'")
        .replace(", \"voltage <= 1.05\"", "");
    sandbox.write("a.toml", problem + FORMULAS);
    let rows = "1.5,1.5,30,150,3\n0.8,0.9,17,89,2.9\n0.1,1.2,13,89,1.9\n3,0,30,81,3";
    sandbox.write("old.csv", format!("flow,heat,yield,temperature,pressure\n{rows}"));
    sandbox.szoqq(&["run", "a.toml", "--no-save"]).refuses(&["no row", "problem.restore"]);
    let ran = sandbox.szoqq(&["run", "a.toml", "--no-save", "--json", "--set", RESTORE]);
    let outcome = ran.exits(0).outcome();
    assert_eq!(outcome.start.unwrap().x, [0.8, 0.9]);
    assert!((outcome.objective.unwrap() - BEST).abs() < 1e-3 && outcome.unsafe_samples == 0);
}

#[test]
fn a_person_is_led_inside() {
    let sandbox = sandbox(
        "restore = true\n[oracle]\ntype = 'manual'\n[noise]\nstd = { temperature = 0.3, pressure = 0.01, yield = 0.1 }",
    );
    let mut outcome =
        sandbox.szoqq(&["run", "a.toml", "--out", "run", "--json"]).exits(0).outcome();
    while outcome.objective.is_none() {
        assert!(outcome.samples < 40, "{outcome:#?}");
        let outputs = plant(&outcome.next.unwrap());
        let told =
            Vec::from_iter(outputs.iter().map(|(name, it)| format!("{name}={:.3?}", it.values())));
        let words = ["tell", "run"].into_iter().chain(told.iter().map(String::as_str));
        let told = sandbox.szoqq(&Vec::from_iter(words)).exits(0);
        assert!(!told.stderr.contains("warning"), "{}", told.stderr);
        outcome = serde_json::from_str(&sandbox.read("run/result.json")).unwrap();
    }
    assert!(outcome.restoration_samples > 2 && outcome.unsafe_samples == 0);
}

#[test]
fn grids_reach_the_optimum_that_pglib_lists_from_their_own_dispatch() {
    for (case, optimum) in [
        ("case14_ieee", 2_178.1),
        ("case24_ieee_rts", 63_352.0),
        ("case30_as", 803.13),
        ("case57_ieee", 37_589.0),
        ("case118_ieee", 97_214.0),
    ] {
        let sandbox = Sandbox::new();
        let oracle = format!("{{ type = 'power-flow', case = 'pglib_opf_{case}' }}");
        sandbox.write("grid.toml", format!("oracle = {oracle}\nproblem.restore = true"));
        let outcome =
            sandbox.szoqq(&["run", "grid.toml", "--no-save", "--json"]).exits(0).outcome();
        assert!(
            (outcome.objective.unwrap() / optimum - 1.0).abs() < 1e-4,
            "{case}: {}",
            outcome.message
        );
        assert!(outcome.unsafe_samples == 0 && outcome.restoration_samples > 0, "{case}");
    }
}
