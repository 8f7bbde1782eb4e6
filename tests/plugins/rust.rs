//! Plugins written with the SDK.

use super::*;

/// Builds `source` as the example's crate, in a folder of its own.
fn build(source: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let manifest = include_str!("../../plugins/examples/rust/Cargo.toml")
        .replace("\"../../sdk\"", &format!("{:?}", project_file("plugins/sdk")));
    sandbox.write("Cargo.toml", manifest).write("src/lib.rs", source);
    let output = Command::new(env!("CARGO"))
        .args(["build", "--release", "--offline", "--target-dir", "target"])
        .current_dir(sandbox.path(""))
        .output();
    let built = Ended::from(output.unwrap()).exits(0);
    assert!(!built.stderr.contains("warning"), "{}", built.stderr);
    sandbox
}

const LIBRARY: &str = "target/release/toy_plugin";

#[test]
fn the_example_gives_the_run_of_the_built_in_problem_and_declares_its_constants() {
    let sandbox = build(include_str!("../../plugins/examples/rust/src/lib.rs"));
    built_in::assert_same_run(&sandbox, &format!("type = 'plugin'\npath = '{LIBRARY}'"), 1000);

    sandbox.write("plugin.toml", include_str!("../../plugins/examples/rust/toy.toml"));
    let result = run(&sandbox, &[]).exits(0).json();
    assert_eq!(result["safety"], "declared");
    assert!(result["objective"].as_f64().unwrap() < 1e-3);
}

#[test]
fn the_plugin_in_the_guide_passes_its_check() {
    let guide = include_str!("../../docs/plugins.md");
    let source = guide.split("```rust\n").nth(1).unwrap().split("```").next().unwrap();
    build(source).szoqq(&["plugin", "check", LIBRARY, "--sample"]).exits(0);
}

#[test]
fn panics_and_wrong_lengths_stay_inside_the_plugin() {
    let sandbox = build(include_str!("unruly.rs"));
    let check = |fault: &str| {
        let options = format!(r#"{{"fault": "{fault}"}}"#);
        sandbox.szoqq(&["plugin", "check", LIBRARY, "--sample", "--options", &options])
    };
    let sound = check("in drop").exits(0);
    assert!(sound.stdout.contains("given: variable_name, start, lower, upper, accuracy"));
    check("in create").refuses(&["could not be created: the plugin panicked: no rig on COM3"]);
    check("in evaluate").refuses(&["the sample failed: the plugin panicked: too hot"]);
    check("long start").refuses(&["Problem::start has 2 values for 1 variables"]);
    check("many").refuses(&["gave 500 constraints, but problem declares 1"]);
    check("long error").refuses(&[&format!("failed: {}\n", "é".repeat(511))]);
}

#[test]
fn a_plugin_may_name_its_outputs() {
    let source = include_str!("../../plugins/examples/rust/src/lib.rs").replace(
        r#"constraint_names(["circle", "ceiling", "parabola"])"#,
        r#"output_names(["cost", "gap", "height", "gap"])"#,
    );
    let sandbox = build(&source);
    let problem =
        "{ objective = 'cost', limits = ['gap <= -0.25', 'height <= 0'], restore = true }";
    let oracle = format!("{{ type = 'plugin', path = '{LIBRARY}' }}");
    sandbox.write("plugin.toml", format!("problem = {problem}\noracle = {oracle}"));
    let outcome = run(&sandbox, &[]).exits(0).outcome();
    assert_eq!(outcome.constraint_names, ["gap[1] <= -0.25", "gap[2] <= -0.25", "height <= 0"]);
    let (outputs, x) = (outcome.outputs.unwrap(), outcome.x);
    assert_eq!(outputs.number("height"), Some(x[1] - 1.0));
    assert!((outputs.get("gap").unwrap().values()[1] + 0.25).abs() < 1e-3, "{outputs:?}");
}
