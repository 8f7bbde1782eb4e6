//! Real shared libraries, built outside the workspace.
#![cfg(unix)]

mod check;
mod isolation;
mod loading;
mod rust;

use std::process::Command;

use crate::support::{Ended, Sandbox, built_in, compile_plugin, project_file};

/// A folder with `tests/plugins/faulty.c` built with `flags`, and a configuration for it.
fn faulty(flags: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    compile_plugin(&sandbox, "tests/plugins/faulty.c", flags);
    let config = r#"
        oracle = { type = "plugin", path = "plugin.so" }
        constants = { lipschitz = 10, smoothness = 3 }
        method = "szo-qq"
        stop.max_samples = 12
    "#;
    sandbox.write("plugin.toml", config);
    sandbox
}

/// Runs `plugin.toml` with each of `settings` overridden.
fn run(sandbox: &Sandbox, settings: &[&str]) -> Ended {
    let _ = std::fs::remove_dir_all(sandbox.path("run"));
    let mut arguments = vec!["run", "plugin.toml", "--json", "--out", "run"];
    arguments.extend(settings.iter().flat_map(|&setting| ["--set", setting]));
    sandbox.szoqq(&arguments)
}

#[test]
fn the_c_example_gives_the_run_of_the_built_in_problem_however_it_is_hosted() {
    let sandbox = Sandbox::new();
    compile_plugin(
        &sandbox,
        "plugins/examples/c/toy.c",
        &["-std=c99", "-Wall", "-Wextra", "-Werror"],
    );
    for hosting in ["", "isolate = true", "isolate = true\nworkers = 4"] {
        let oracle = format!("type = 'plugin'\npath = 'plugin.so'\n{hosting}");
        built_in::assert_same_run(&sandbox, &oracle, 1000);
    }
}

#[test]
fn the_c_example_also_builds_as_cpp_and_runs_as_configured() {
    let sandbox = Sandbox::new();
    compile_plugin(&sandbox, "plugins/examples/c/toy.c", &["-x", "c++"]);
    sandbox.write("dossier é/toy.toml", include_str!("../plugins/examples/c/toy.toml"));
    std::fs::rename(sandbox.path("plugin.so"), sandbox.path("dossier é/libtoy.so")).unwrap();
    let ended = sandbox.szoqq(&["run", "dossier é/toy.toml", "--json", "--out", "run"]);
    assert!(ended.exits(0).json()["objective"].as_f64().unwrap() < 1e-3);
    assert!(sandbox.read("run/samples.jsonl").contains(r#"["circle","ceiling","parabola"]"#));
}
