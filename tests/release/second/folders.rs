//! A run folder of each kind. Later methods may ask for other points, so nothing here says which.

use serde_json::{Value, json};
use szoqq::Status;
use szoqq::journal::{Entry, RunFolder, Sample};

use super::super::copy;
use super::super::folders::assert_opens_whole;
use super::super::json::{assert_kept, assert_same_shape, lines, parse};
use crate::support::Sandbox;

const JOURNAL: &str = "run/samples.jsonl";
const RESULT: &str = "run/result.json";

/// Each fixture with the number of its samples. These have a result.
const ENDED: [(&str, usize); 9] = [
    ("named", 23),
    ("history", 10),
    ("model", 10),
    ("drift", 14),
    ("dials", 12),
    ("rounded", 16),
    ("restored", 20),
    ("restored-under-noise", 20),
    ("changed-limits", 19),
];
const KILLED: [(&str, usize); 2] = [("named-unfinished", 15), ("restoring", 6)];
const WAITING: [(&str, usize); 2] = [("named-waiting", 7), ("drift-waiting", 3)];

/// The second change stands for a later release, whose method asks for other points.
const CHANGES: [&str; 2] = ["stop.max_failures=12", "problem.scale=0.7"];

/// The reactor of every fixture: its yield, its two temperatures and its pressure.
fn reactor(x: &[f64]) -> (f64, [f64; 2], f64) {
    let (flow, heat) = (x[0], x[1]);
    (
        90.0 * (1.0 - (-flow * (0.4 + heat)).exp()),
        [55.0 + 12.0 * heat * heat + 8.0 * flow * heat, 50.0 + 10.0 * heat],
        2.5 + 0.6 * flow * flow - 0.2 * heat,
    )
}

/// Asserts that the journal has only grown, and has each number once. Returns its samples.
#[track_caller]
fn assert_grown(sandbox: &Sandbox, journal: &str, earlier: &[Sample], case: &str) -> Vec<Sample> {
    let samples = sandbox.samples("run");
    assert!(sandbox.read(JOURNAL).starts_with(journal) && samples.starts_with(earlier), "{case}");
    assert!(samples.iter().map(|sample| sample.n).eq(1..=samples.len()), "{case}");
    samples
}

/// Asserts that each reading is kept, and is held to the later limit of 70.
fn assert_judged_anew(sandbox: &Sandbox) {
    let written = lines(&sandbox.read(JOURNAL)).into_iter().skip(1);
    let written = written.filter(|line| line["event"].is_null());
    for (then, now) in written.zip(sandbox.samples("run")) {
        for key in ["n", "x", "objective", "outputs", "true_outputs"] {
            assert_kept(&then[key], &json!(now)[key], key);
        }
        let temperature = then["outputs"]["temperature"][0].as_f64().unwrap();
        assert!((now.constraints[0] - (temperature - 70.0)).abs() < 1e-9, "{now:?}");
    }
    let outcome = RunFolder::open(sandbox.path("run")).unwrap().outcome().unwrap();
    assert_kept(&parse(&sandbox.read(RESULT)), &json!(outcome), "result");
}

#[test]
fn each_opens_whole() {
    for (fixture, samples) in ENDED.into_iter().chain(KILLED).chain(WAITING) {
        let sandbox = copy(fixture, "run");
        assert_eq!(sandbox.samples("run").len(), samples, "{fixture}");
        if fixture == "changed-limits" {
            assert_judged_anew(&sandbox);
            continue;
        }
        if sandbox.path(RESULT).exists() {
            assert_opens_whole(&sandbox, "run");
            continue;
        }
        let journal = RunFolder::open(sandbox.path("run")).unwrap().journal().unwrap();
        let mut read = vec![json!(journal.header)];
        read.extend(journal.entries.iter().map(|entry| match entry {
            Entry::Event(event) => parse(&serde_json::to_string(event).unwrap()),
            entry => json!(entry.sample()),
        }));
        assert_kept(&lines(&sandbox.read(JOURNAL)).into(), &read.into(), fixture);
    }
}

#[test]
fn each_is_reported_and_stays_as_it_was() {
    for (fixture, _) in ENDED.into_iter().chain(KILLED).chain(WAITING) {
        let sandbox = copy(fixture, "run");
        let files = || [JOURNAL, RESULT].map(|name| std::fs::read(sandbox.path(name)).ok());
        let before = files();
        sandbox.szoqq(&["report", "run"]).exits(0);
        let page = sandbox.read("run/report.html");
        assert!(page.contains("<svg") && page.contains("pressure"), "{fixture}");
        assert!(files() == before, "{fixture}");
    }
}

/// With its budget spent, a run that forgot a sample would measure again.
#[test]
fn every_sample_still_counts() {
    for (fixture, count) in ENDED.into_iter().chain(KILLED) {
        for change in CHANGES {
            let (sandbox, case) = (copy(fixture, "run"), format!("{fixture} with {change}"));
            let (journal, earlier) = (sandbox.read(JOURNAL), sandbox.samples("run"));
            let budget = format!("stop.max_samples={count}");
            let resumed =
                sandbox.szoqq(&["resume", "run", "--json", "--set", &budget, "--set", change]);
            assert_eq!(resumed.outcome().samples, count, "{case}");
            assert_eq!(assert_grown(&sandbox, &journal, &earlier, &case).len(), count, "{case}");
        }
    }
}

#[test]
fn each_goes_on_under_its_own_settings() {
    for (fixture, count) in ENDED.into_iter().chain(KILLED) {
        for change in CHANGES {
            let (sandbox, case) = (copy(fixture, "run"), format!("{fixture} with {change}"));
            let (journal, earlier) = (sandbox.read(JOURNAL), sandbox.samples("run"));
            let arguments =
                ["resume", "run", "--json", "--set", "stop.max_samples=120", "--set", change];
            let outcome = sandbox.szoqq(&arguments).exits(0).outcome();
            let samples = assert_grown(&sandbox, &journal, &earlier, &case);
            assert_eq!(outcome.samples, samples.len(), "{case}");
            // These two had reached their optimum.
            assert!(samples.len() > count || ["named", "dials"].contains(&fixture), "{case}");

            // The usual start yields 33, and the optimum 81 or, under the changed limit, 75.
            let (gained, [temperature, _], pressure) = reactor(&outcome.x);
            let hottest = if fixture == "changed-limits" { 70.0 } else { 80.0 };
            assert!(gained > 55.0, "{case}: {outcome:?}");
            assert!(temperature < hottest + 0.3 && pressure < 4.02, "{case}: {outcome:?}");
            if fixture == "dials" {
                let is_step = |x: f64, step: f64| (x / step - (x / step).round()).abs() < 1e-9;
                assert!(samples.iter().all(|it| is_step(it.x[0], 0.05) && is_step(it.x[1], 0.1)));
            }
        }
    }
}

#[test]
fn a_waiting_run_takes_further_values() {
    for (fixture, count) in WAITING {
        for change in CHANGES {
            let (sandbox, case) = (copy(fixture, "run"), format!("{fixture} with {change}"));
            let (journal, earlier) = (sandbox.read(JOURNAL), sandbox.samples("run"));
            let outcome = sandbox.szoqq(&["resume", "run", "--json", "--set", change]);
            let outcome = outcome.exits(0).outcome();
            assert_eq!((outcome.status, outcome.samples), (Status::Waiting, count), "{case}");
            for _ in 0..3 {
                let asked = sandbox.szoqq(&["ask", "run", "--json"]).exits(0).json();
                let x: Vec<f64> = serde_json::from_value(asked["points"][0]["x"].clone()).unwrap();
                let (gained, [first, second], pressure) = reactor(&x);
                let told = format!(
                    "tell run yield={gained:.1} temperature=[{first:.1},{second:.1}] \
                     pressure={pressure:.2}"
                );
                sandbox.szoqq(&told.split(' ').collect::<Vec<_>>()).exits(0);
            }
            let samples = assert_grown(&sandbox, &journal, &earlier, &case);
            assert_eq!(samples.len(), count + 3, "{case}");
        }
    }
}

#[test]
fn a_result_and_a_journal_keep_their_keys() {
    for fixture in ["named", "model"] {
        let sandbox = copy(fixture, "then");
        let printed = sandbox.szoqq(&["run", "then/config.toml", "--json", "--out", "now"]);
        let mut then = parse(&sandbox.read("then/result.json"));
        if fixture == "model" {
            // Whether a limit is active after so few samples depends on their places.
            then["limits"][0]["gain"] = Value::Null;
        }
        assert_same_shape(&then, &printed.exits(0).json(), fixture);
        assert_same_shape(&then, &parse(&sandbox.read("now/result.json")), fixture);

        let [then, now] = ["then", "now"].map(|run| sandbox.read(&format!("{run}/samples.jsonl")));
        let (then, now) = (lines(&then), lines(&now));
        assert_same_shape(&then[0], &now[0], "header");
        // Samples are the lines without an event.
        for event in [Value::Null, json!("fit"), json!("answer")] {
            let first =
                |lines: &[Value]| lines[1..].iter().find(|it| it["event"] == event).cloned();
            if let Some(then) = first(&then) {
                assert_same_shape(&then, &first(&now).unwrap(), &event.to_string());
            }
        }
    }
}
