//! Holds other oracles to the built-in toy problem.

use super::{Sandbox, project_file};

/// The configuration `examples/toy.toml`, with `oracle` as the body of its `[oracle]` table.
pub fn config(oracle: &str) -> String {
    let example = std::fs::read_to_string(project_file("examples/toy.toml")).unwrap();
    assert!(example.contains("type = \"toy\""));
    example.replace("type = \"toy\"", oracle)
}

/// Asserts that `oracle` converges through the very samples that the built-in problem does, or
/// through the first `max_samples` of them.
#[track_caller]
pub fn assert_same_run(sandbox: &Sandbox, oracle: &str, max_samples: usize) {
    let run = |oracle| {
        let budget = format!("stop.max_samples={max_samples}");
        sandbox.write("same.toml", config(oracle));
        let arguments = ["run", "same.toml", "--json", "--out", "same", "--set", &budget];
        let outcome = sandbox.szoqq(&arguments).exits(0).outcome();
        let mut samples = sandbox.samples("same");
        std::fs::remove_dir_all(sandbox.path("same")).unwrap();
        samples.sort_by_key(|sample| sample.n);
        let samples = samples.into_iter().map(|s| (s.x, s.objective, s.constraints));
        (outcome.status, outcome.x, samples.collect::<Vec<_>>())
    };
    let (expected, actual) = (run("type = 'toy'"), run(oracle));
    assert!(expected.2.len() >= max_samples.min(100));
    for (expected, actual) in expected.2.iter().zip(&actual.2) {
        assert_eq!(actual, expected, "{oracle}");
    }
    assert_eq!(actual, expected, "{oracle}");
}
