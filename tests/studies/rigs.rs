//! Studies on an oracle whose samples are costly: taking turns, and going on after a stop.

use serde_json::Value;

use super::{compare, csv_rows, results, rows, with_study};
use crate::support::{Sandbox, pages};

/// Three runs of 10 samples each.
fn on_rig(more: &str) -> Sandbox {
    let sandbox = with_study(&format!(
        "{more}\nvary.constants.smoothness = [3, 4, 5]
        [set]\nstop.max_samples = 10\noracle = {{ type = 'process', command = ['python3', '-S', 'rig.py'] }}"
    ));
    sandbox.write("rig.py", include_str!("rig.py"));
    sandbox
}

/// For each sample that the rig took, its process and how many had been started by then.
fn log(sandbox: &Sandbox) -> Vec<(String, usize)> {
    let entry = |(process, started): (&str, &str)| (process.to_owned(), started.parse().unwrap());
    sandbox.read("samples.log").lines().map(|line| entry(line.split_once(' ').unwrap())).collect()
}

fn objectives(results: &Value) -> Vec<Value> {
    rows(results, "runs").iter().map(|run| run["objective"].clone()).collect()
}

#[test]
fn runs_take_turns_on_a_rig() {
    let sandbox = on_rig("");
    let ended = compare(&sandbox, &["--jobs", "3"]).exits(0);
    assert!(ended.stderr.contains("parallel = true"), "{}", ended.stderr);
    let started: Vec<usize> = log(&sandbox).into_iter().map(|(_, started)| started).collect();
    assert_eq!(started, [[1; 10], [2; 10], [3; 10]].concat());
}

#[test]
fn runs_go_side_by_side_when_the_user_says_so() {
    let sandbox = on_rig("parallel = true");
    compare(sandbox.write("meet", ""), &["--jobs", "2"]).exits(0);
    assert!(log(&sandbox).iter().all(|&(_, started)| started >= 2));
}

#[test]
fn a_stopped_study_goes_on_and_measures_nothing_twice() {
    let unbroken = objectives(&results(&on_rig("")));
    for (order, code) in [("SIGINT-after-14", Some(130)), ("SIGKILL-after-14", None)] {
        let sandbox = on_rig("");
        assert_eq!(compare(sandbox.write(order, ""), &[]).code, code);
        assert_eq!(log(&sandbox).len(), 14);

        sandbox.szoqq(&["report", "out"]).exits(0);
        assert!(pages::text(&sandbox, "out").contains("2 of 3 are unfinished"));
        let runs = csv_rows(&sandbox, "runs.csv");
        let statuses: Vec<_> = runs.iter().map(|run| &run["status"]).collect();
        assert_eq!(statuses, ["budget", "unfinished", "unfinished"]);

        for _ in 0..2 {
            assert_eq!(objectives(&results(&sandbox)), unbroken);
            assert_eq!(log(&sandbox).len(), 30);
        }
    }
}

#[test]
fn a_run_whose_rig_failed_is_tried_again() {
    let sandbox = on_rig("");
    let failed = compare(sandbox.write("rig.py", "raise SystemExit('no power')"), &[]).exits(1);
    assert!(failed.stdout.contains("no power"), "{}", failed.stdout);
    let mended = results(sandbox.write("rig.py", include_str!("rig.py")));
    assert!(rows(&mended, "runs").iter().all(|run| run["status"] == "budget"), "{mended}");
}
