//! Run folders that release 0.1.0 wrote. Nothing here depends on the points that today's methods
//! ask for.

use std::fs;

use szoqq::Safety;
use szoqq::journal::Sample;

use super::*;
use crate::support::project_file;

/// A copy of a fixture, as the folder `run`.
fn copy(name: &str) -> (Sandbox, RunFolder) {
    let sandbox = Sandbox::new();
    for file in fs::read_dir(project_file(&format!("tests/fixtures/format-1/{name}"))).unwrap() {
        let file = file.unwrap();
        sandbox
            .write(&format!("run/{}", file.file_name().display()), fs::read(file.path()).unwrap());
    }
    let folder = RunFolder::open(sandbox.path("run")).unwrap();
    (sandbox, folder)
}

fn numbers(samples: &[Sample], chosen: impl Fn(&Sample) -> bool) -> Vec<usize> {
    samples.iter().filter(|sample| chosen(sample)).map(|sample| sample.n).collect()
}

#[track_caller]
fn assert_toy_values(samples: &[Sample]) {
    for sample in samples.iter().filter(|sample| sample.error.is_none()) {
        let (objective, constraints) = toy::values(&sample.x);
        assert_eq!((sample.objective, &sample.constraints), (Some(objective), &constraints));
    }
}

#[test]
fn the_finished_run_opens_whole() {
    let (sandbox, folder) = copy("finished");
    let (journal, samples) = (folder.journal().unwrap(), sandbox.samples("run"));
    assert_eq!((journal.header.format, journal.entries.len(), journal.torn), (1, 31 + 11, false));
    assert_eq!(journal.header.constraint_names, ["circle", "ceiling", "parabola"]);
    assert_eq!(numbers(&samples, |_| true), Vec::from_iter(1..=31));
    assert_toy_values(&samples);

    let outcome = folder.outcome().unwrap().unwrap();
    assert_eq!((outcome.status, outcome.safety), (Status::Converged, Safety::Estimated));
    assert_eq!((outcome.samples, outcome.objective), (31, Some(2.9948492530395605e-10)));
    Optimizer::new(folder.config().unwrap()).check().unwrap();
}

#[test]
fn the_unfinished_run_opens_whole() {
    let (sandbox, folder) = copy("unfinished");
    let (journal, samples) = (folder.journal().unwrap(), sandbox.samples("run"));
    assert!(journal.torn && folder.outcome().unwrap().is_none());
    assert_eq!(journal.header.variable_names, ["débit", "angle"]);
    assert_eq!(numbers(&samples, |_| true), Vec::from_iter(1..=30));
    assert_eq!(numbers(&samples, |sample| sample.error.is_some()), [3, 21]);
    assert_eq!(numbers(&samples, |sample| sample.is_unsafe), [27]);
    assert_eq!(numbers(&samples, |sample| sample.truth.is_some()), Vec::from_iter(16..=30));
    // The value that was taken back was ten times too large.
    assert_toy_values(&samples);

    let kinds = journal.entries.iter().filter_map(|entry| match entry {
        Entry::Event(event) => Some(serde_json::to_value(event).unwrap()["event"].clone()),
        _ => None,
    });
    let expected =
        ["contradiction", "iteration", "amendment", "notice", "restart", "iteration", "recovery"];
    assert_eq!(kinds.collect::<Vec<_>>(), expected);
}

#[test]
fn both_resume_with_every_sample_kept() {
    // The second change stands for a later release, whose method asks for other points.
    for change in ["seed=0", "estimator.type=gaussian-smoothing"] {
        for name in ["finished", "unfinished"] {
            let ((sandbox, _), mut rig) = (copy(name), Rig::toy());
            let earlier = sandbox.samples("run");
            let outcome = rig.resume(&sandbox, &["problem.x0=[0.9, 0.9]", change]).unwrap();
            assert!(outcome.objective.unwrap() < 1e-4, "{name} with {change}: {outcome:?}");
            assert_eq!(outcome.samples, earlier.len() + rig.calls.len());
            assert!(sandbox.samples("run").starts_with(&earlier));
            assert!(!rig.calls.contains(&vec![0.9, 0.9]), "it began at the start again");
            let earlier_unsafe = numbers(&earlier, |sample| sample.is_unsafe).len();
            assert_eq!(outcome.unsafe_samples, earlier_unsafe + rig.unsafe_calls());
        }
    }
}

#[test]
fn the_command_recalls_the_best_point_and_what_recovery_had_learned() {
    let (sandbox, _) = copy("unfinished");
    let resumed = sandbox.szoqq(&["resume", "run", "--json", "--set", &budget(30)]);
    let outcome = resumed.exits(0).outcome();
    assert_eq!((outcome.samples, outcome.failed_samples, outcome.unsafe_samples), (30, 2, 1));
    assert_eq!(outcome.x, [0.40503156762311904, 0.23157628213729237]);
    assert_eq!(outcome.safety, Safety::Contradicted);
    assert!(outcome.constants.smoothness.iter().all(|&smoothness| smoothness >= 0.4));
}

#[test]
fn both_are_reported_and_stay_as_they_were() {
    for (name, words) in
        [("finished", ["converged", "parabola"]), ("unfinished", ["0.24798", "débit"])]
    {
        let (sandbox, _) = copy(name);
        let journal = sandbox.read(JOURNAL);
        sandbox.szoqq(&["report", "run"]).exits(0);
        let page = sandbox.read("run/report.html");
        assert!(words.iter().all(|word| page.contains(word)) && page.contains("<svg"), "{name}");
        assert_eq!(sandbox.read(JOURNAL), journal);
    }
}
