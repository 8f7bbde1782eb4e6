//! The shipped studies, at a small budget, and those in the manual.

use super::{TOY, results, rows};
use crate::support::{Sandbox, pages, project_file};

#[test]
fn every_example_study_runs_with_no_failed_cell() {
    let studies: Vec<_> = std::fs::read_dir(project_file("examples/studies")).unwrap().collect();
    assert!(studies.len() >= 7);
    for study in studies.into_iter().map(|entry| entry.unwrap().path().display().to_string()) {
        let (sandbox, alone) = (Sandbox::new(), study.ends_with("alone.toml"));
        let mut arguments = vec!["compare", &study, "--out", "out", "--json", "--seeds", "1"];
        if !alone {
            arguments.extend(["--set", "stop.max_samples=60"]);
        }
        let results = sandbox.szoqq(&arguments).exits(0).json();
        for row in rows(&results, if alone { "estimates" } else { "runs" }) {
            if alone {
                assert!(row["bound_holds"] == true && row["unsafe_samples"] == 0, "{row}");
            } else if row["backend"] == "osqp" && !cfg!(feature = "osqp") {
                assert!(row["message"].as_str().unwrap().contains("osqp"), "{row}");
            } else {
                assert!(
                    row["status"] == "budget" || row["status"] == "converged",
                    "{study}: {row}"
                );
            }
        }
        assert!(pages::text(&sandbox, "out").contains("against samples"), "{study}");
    }
}

#[test]
fn every_study_in_the_manual_runs_with_no_failed_cell() {
    let manual = std::fs::read_to_string(project_file("docs/studies.md")).unwrap();
    let studies: Vec<&str> = manual.split("```toml").skip(1).collect();
    assert!(!studies.is_empty());
    for study in studies.into_iter().filter_map(|rest| rest.split("```").next()) {
        let sandbox = Sandbox::new();
        results(sandbox.write("toy.toml", TOY).write("study.toml", study));
        assert!(!pages::text(&sandbox, "out").contains("Failures"), "{study}");
    }
}
