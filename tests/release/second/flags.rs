//! The flags, and the ways of giving named outputs.

use serde_json::json;

use crate::support::{Sandbox, compile_plugin};

const PROBLEM: &str =
    "problem = { names = ['a'], x0 = [0.5], objective = 'gain', limits = ['volts <= 2'] }\n";

#[test]
fn those_of_measuring_by_hand() {
    let sandbox = Sandbox::new();
    sandbox.write("hand.toml", format!("{PROBLEM}oracle = 'manual'\nnoise.std = 0.01"));
    sandbox.write("table.csv", "a,gain,volts[1],volts[2]\n0.75,1.5,0.75,1\n");
    for line in [
        "run hand.toml --out run",
        "tell run gain=1 volts=[0.5,1]",
        "tell run gain=0.5 volts=[0.25,1] --at a=0.25",
        "tell run --file table.csv --elsewhere",
    ] {
        sandbox.szoqq(&line.split(' ').collect::<Vec<_>>()).exits(0);
    }
    let samples = sandbox.samples("run");
    let told: Vec<_> = samples.iter().map(|sample| (sample.x[0], sample.objective)).collect();
    assert_eq!(told, [(0.5, Some(1.0)), (0.25, Some(0.5)), (0.75, Some(1.5))]);
}

#[cfg(unix)]
#[test]
fn a_program_and_a_plugin_name_their_outputs() {
    let sandbox = Sandbox::new();
    compile_plugin(&sandbox, "tests/release/second/named.c", &[]);
    sandbox.write("plant.sh", r#"while read -r _; do echo '{"gain": 1, "volts": [0.5, 1]}'; done"#);
    for (folder, oracle) in [
        ("program", "{ type = 'process', command = ['sh', 'plant.sh'] }"),
        ("plugin", "{ type = 'plugin', path = 'plugin.so' }"),
    ] {
        sandbox.write("run.toml", format!("{PROBLEM}oracle = {oracle}\nstop.max_samples = 1"));
        sandbox.szoqq(&["run", "run.toml", "--out", folder]).exits(0);
        let outputs = json!(sandbox.samples(folder)[0].outputs);
        assert_eq!(outputs, json!({ "gain": 1.0, "volts": [0.5, 1.0] }), "{folder}");
    }
}
