//! `szoqq compare`.

mod estimators;
mod examples;
mod files;
mod grid;
mod rigs;

use std::collections::HashMap;

use serde_json::Value;

use crate::support::{Ended, Sandbox};

const TOY: &str = "problem.x0 = [0.9, 0.9]
oracle.type = 'toy'
constants = { lipschitz = 5, smoothness = 3 }
method = { type = 'szo-qq', mu = 1e-3 }
stop.max_samples = 90
";

/// A folder with `study.toml`, whose base is the toy problem.
fn with_study(study: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("toy.toml", TOY).write("study.toml", format!("base = 'toy.toml'\n{study}"));
    sandbox
}

fn compare(sandbox: &Sandbox, more: &[&str]) -> Ended {
    sandbox.szoqq(&[&["compare", "study.toml", "--out", "out"], more].concat())
}

fn results(sandbox: &Sandbox) -> Value {
    compare(sandbox, &["--json"]).exits(0).json()
}

fn rows<'a>(results: &'a Value, table: &str) -> &'a [Value] {
    results[table].as_array().unwrap_or_else(|| panic!("no {table} in {results}"))
}

fn csv_rows(sandbox: &Sandbox, name: &str) -> Vec<HashMap<String, String>> {
    let mut reader = csv::Reader::from_path(sandbox.path("out").join(name)).unwrap();
    reader.deserialize().map(Result::unwrap).collect()
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}
