//! A plugin that fails in the way that its options name. It is built as a crate of its own.

use szoqq_plugin::{Plugin, Problem, Result};

struct Unruly(String);

impl Plugin for Unruly {
    fn create(options_json: &str) -> Result<Self> {
        assert!(!options_json.contains("in create"), "no rig on {}", "COM3");
        Ok(Self(options_json.to_owned()))
    }

    fn problem(&self) -> Problem {
        let variables = if self.0.contains("long start") { 1 } else { 2 };
        Problem::new(variables, 1)
            .start([0.0, 0.0])
            .variable_names(["débit", "angle"].into_iter().take(variables))
            .bounds(vec![f64::NEG_INFINITY; variables], vec![3.0; variables])
            .accuracy(1e-9)
    }

    fn evaluate(&mut self, _x: &[f64]) -> Result<(f64, Vec<f64>)> {
        if self.0.contains("in evaluate") {
            panic!("too hot");
        } else if self.0.contains("long error") {
            return Err("é".repeat(5000).into());
        }
        Ok((0.0, vec![-1.0; if self.0.contains("many") { 500 } else { 1 }]))
    }
}

impl Drop for Unruly {
    fn drop(&mut self) {
        assert!(!self.0.contains("in drop"), "stuck");
    }
}

szoqq_plugin::export!(Unruly);
