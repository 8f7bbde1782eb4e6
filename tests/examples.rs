//! Every configuration under examples/ runs as it is, from any folder.

use szoqq::{Config, Status};

use crate::support::{Sandbox, project_files};

/// Enough for a few iterations of the largest example. Other tests run the famous ones to the end.
const BUDGET: &str = "stop.max_samples=100";

#[test]
fn every_example_runs() {
    let mut examples = project_files("examples", "toml");
    // Studies are no configurations, and a crate's own configuration needs that crate's program.
    examples.retain(|path| {
        let folder = path.parent().unwrap();
        !folder.ends_with("studies") && !folder.join("Cargo.toml").exists()
    });
    assert!(examples.len() >= 2);
    for path in examples {
        let (sandbox, name) = (Sandbox::new(), path.to_str().unwrap());
        sandbox.szoqq(&["check", name]).exits(0);
        let ended = sandbox.szoqq(&["run", name, "--out", "run", "--json", "--set", BUDGET]);
        let outcome = ended.exits(0).outcome();
        if outcome.status == Status::Waiting {
            assert_eq!(outcome.next.as_ref().map(Vec::len), Some(outcome.variable_names.len()));
            continue;
        }
        assert!(outcome.samples > 1 && !outcome.x.is_empty(), "{name}: {outcome:?}");
        // An example may show recovery from constants that are too small, and then says so.
        let shows_recovery = Config::load(&path).unwrap().get("recovery").is_some();
        assert!(outcome.unsafe_samples == 0 || shows_recovery, "{name}: {outcome:?}");
    }
}
