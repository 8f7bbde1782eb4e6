//! What a study runs, and the figures that it gives.

use serde_json::{Value, json};

use super::{compare, csv_rows, number, results, rows, with_study};
use crate::support::{Sandbox, pages, toy};

fn true_values(sandbox: &Sandbox, run: &Value) -> Vec<(f64, Vec<f64>)> {
    let samples = sandbox.samples(&format!("out/{}", run["folder"].as_str().unwrap()));
    samples.iter().map(|sample| toy::values(&sample.x)).collect()
}

/// The samples to the first feasible one at or below `target`, counted apart from the study.
fn samples_to(sandbox: &Sandbox, run: &Value, target: f64) -> Option<usize> {
    let good = |(f, g): &(f64, Vec<f64>)| *f <= target && g.iter().all(|&g| g <= 0.0);
    true_values(sandbox, run).iter().position(good).map(|index| index + 1)
}

#[test]
fn each_cell_is_the_run_that_its_settings_give_alone() {
    let sandbox = with_study(
        "seeds = [7, 3]
        [vary]
        method = ['szo-qq', 'safe-sqp']
        estimator = ['forward-difference', { type = 'gaussian-smoothing', directions = 5 }]
        constants.smoothness = [3, 8.5]",
    );
    let results = results(&sandbox);
    let runs = rows(&results, "runs");
    assert_eq!((runs.len(), csv_rows(&sandbox, "runs.csv").len()), (16, 16));
    for run in runs.iter().step_by(3) {
        let estimator = match run["estimator"].as_str().unwrap() {
            "gaussian-smoothing directions=5" => "{ type = 'gaussian-smoothing', directions = 5 }",
            other => other,
        };
        let settings = [
            format!("method.type={}", run["method"]),
            format!("estimator={estimator}"),
            format!("constants.smoothness={}", run["constants.smoothness"]),
            format!("seed={}", run["seed"]),
        ];
        let mut arguments = vec!["run", "toy.toml", "--no-save", "--json"];
        arguments.extend(settings.iter().flat_map(|setting| ["--set", setting]));
        let alone = sandbox.szoqq(&arguments).json();
        for key in ["status", "objective", "samples", "iterations"] {
            assert_eq!(run[key], alone[key], "{key} of {run}");
        }
    }
}

#[test]
fn samples_to_each_level_agree_with_the_journals() {
    let sandbox = with_study(
        "optimum = 0\ntargets = [0.5, -1]\naccuracies = 0.75\nseeds = 5
        set.estimator = 'gaussian-smoothing'",
    );
    let results = results(&sandbox);
    for (level, target) in [0.5, -1.0, 0.75 * 0.981].into_iter().enumerate() {
        let runs = rows(&results, "runs").iter();
        let mut counts: Vec<_> = runs.map(|run| samples_to(&sandbox, run, target)).collect();
        let reached = rows(&results, "reached").iter().skip(level).step_by(3);
        assert_eq!(json!(reached.map(|row| &row["samples"]).collect::<Vec<_>>()), json!(counts));
        counts.sort();
        assert_eq!(counts[0].is_some(), target > 0.0);
        let summary = &rows(&results, "summary")[level];
        let quartiles =
            ["samples_q1", "samples_median", "samples_q3"].map(|it| summary[it].as_f64());
        assert_eq!(quartiles, [1, 2, 3].map(|rank| counts[rank].map(|count| count as f64)));
    }
}

#[test]
fn unsafe_samples_are_counted_and_never_reach_a_target() {
    let sandbox = with_study(
        "targets = [0.1]\n[cases.constants]\nsound = {}
        rash.constants = { lipschitz = 0.2, smoothness = 0.2 }",
    );
    let results = results(&sandbox);
    for (index, run) in rows(&results, "runs").iter().enumerate() {
        let values = true_values(&sandbox, run);
        let broken = values.iter().filter(|(_, g)| g.iter().any(|&g| g > 0.0)).count();
        assert_eq!((&run["unsafe_samples"], broken > 0), (&json!(broken), index == 1));
        let reached = &rows(&results, "reached")[4 * index];
        assert_eq!(reached["samples"], json!(samples_to(&sandbox, run, 0.1)));
    }
}

#[test]
fn noisy_runs_are_judged_by_their_true_values() {
    let sandbox = with_study(
        "[set]\nmethod = 'safe-sqp'\ndisturbance.std = 1e-4\nnoise.std = 1e-4\nstop.max_samples = 400",
    );
    let values = true_values(&sandbox, &rows(&results(&sandbox), "runs")[0]);
    let curve = csv_rows(&sandbox, "curves.csv");
    assert!(curve.len() > 2, "{curve:?}");
    for point in curve {
        let objective: f64 = point["objective"].parse().unwrap();
        assert!(values.iter().any(|(truth, _)| (truth - objective).abs() < 1e-12), "{point:?}");
    }
}

#[test]
fn a_maximized_objective_reaches_its_target_from_below() {
    let sandbox =
        with_study("targets = [1.05, 5]\nset = { method = 'safe-sqp', problem.maximize = true }");
    let results = results(&sandbox);
    let reached = rows(&results, "reached");
    assert!(number(&reached[0]["samples"]) > 1.0);
    assert_eq!(reached[1]["reached"], false);
    assert!(reached[2..].iter().all(|row| number(&row["target"]) > 1.0 && row["reached"] == true));
}

#[test]
fn data_profiles_count_solved_runs_by_gradients() {
    let sandbox = with_study(
        "optimum = 0\naccuracies = [0.5]
        [cases.problem]
        far = {}
        near.problem.x0 = [0.5, 0.5]
        infeasible.problem.x0 = [0.0, 0.5]
        beyond.optimum = -9",
    );
    let results = results(&sandbox);
    let runs = rows(&results, "runs");
    let mut budgets = [(0, 0.981), (1, 0.525)]
        .map(|(run, start)| samples_to(&sandbox, &runs[run], 0.5 * start).unwrap() as f64 / 3.0);
    budgets.sort_by(f64::total_cmp);
    let profile = rows(&results, "profiles").iter();
    let profile: Vec<_> =
        profile.map(|it| [number(&it["gradients"]), number(&it["solved"])]).collect();
    assert_eq!(profile.last(), Some(&[budgets[1], 0.5]));
    assert_eq!(profile[0][0], budgets[0]);
    assert!(pages::text(&sandbox, "out").contains("Data profiles"));
}

#[test]
fn a_failed_cell_is_a_row_with_its_reason() {
    let sandbox = with_study(
        "[cases.run]\ngood = {}\noutside.problem.x0 = [0.0, 0.5]\nmistyped.backend = 'clarabell'",
    );
    let table = compare(&sandbox, &[]).exits(0).stdout;
    let (runs, page) = (csv_rows(&sandbox, "runs.csv"), pages::text(&sandbox, "out"));
    assert_eq!(
        runs.iter().map(|run| &run["status"]).collect::<Vec<_>>(),
        ["budget", "failed", "failed"]
    );
    for (run, reason) in runs[1..].iter().zip(["not strictly feasible", "did you mean `clarabel`"])
    {
        for text in [&run["message"], &table, &page] {
            assert!(text.contains(reason), "no `{reason}` in {text}");
        }
    }
    compare(&with_study("set.problem.x0 = [0.0, 0.5]"), &[]).exits(1);
}

#[test]
fn an_edited_study_keeps_the_runs_that_it_shares_with_the_old_one() {
    let sandbox = with_study("vary.method.mu = [1e-3, 1e-2]");
    let before = results(&sandbox);
    sandbox.write("study.toml", "base = 'toy.toml'\nseeds = 2\nvary.method.mu = [1e-1, 1e-3]");
    let ended = compare(&sandbox, &["--json"]).exits(0);
    assert!(ended.stderr.contains("3 to do, 1 done before"), "{}", ended.stderr);
    assert_eq!(rows(&ended.json(), "runs")[2], rows(&before, "runs")[0]);
    assert_eq!(true_values(&sandbox, &rows(&before, "runs")[1]).len(), 90);

    let shorter = compare(&sandbox, &["--json", "--set", "stop.max_samples=9"]).exits(0).json();
    assert!(rows(&shorter, "runs").iter().all(|run| run["samples"] == 9));
}

#[test]
fn names_stay_text_in_pages_plots_and_spreadsheets() {
    let names = ["=1+1", "<script>alert(1)</script>", " @SUM(A1)", "a;-2+3", "../../up\u{1b}[2J"];
    let cases = names.map(|name| format!("{} = {{}}\n", json!(name))).concat();
    let sandbox = with_study(&format!("title = '</title><b>&'\n[cases.'+axis']\n{cases}"));
    assert!(!compare(&sandbox, &[]).exits(0).stdout.contains('\u{1b}'));
    let page = pages::text(&sandbox, "out");
    assert!(page.contains(names[1]) && page.contains("</title><b>&"), "{page}");
    let runs = csv_rows(&sandbox, "runs.csv");
    let shown: Vec<_> = runs.iter().map(|run| &run["'+axis"]).collect();
    assert_eq!(shown, ["'=1+1", names[1], "' @SUM(A1)", "a;'-2+3", names[4]]);
    assert_eq!(std::fs::read_dir(sandbox.path("out/runs")).unwrap().count(), names.len());
    assert_eq!(rows(&results(&sandbox), "runs")[0]["+axis"], names[0]);
}
