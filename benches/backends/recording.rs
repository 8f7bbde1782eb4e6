//! A backend that keeps the subproblems of a real run.

use std::sync::Mutex;

use serde::Deserialize;
use szoqq::backend::{Backend, BackendSettings, Solution, Subproblem};
use szoqq::{Config, Optimizer};

use crate::timing::build;

/// Enough for the paper's runs, and few enough for those of case118 to fit in memory.
const KEPT: usize = 400;

static RECORDED: Mutex<Vec<Subproblem>> = Mutex::new(Vec::new());

#[derive(Debug, Deserialize)]
struct RecordingSettings {}

#[typetag::deserialize(name = "recording")]
impl BackendSettings for RecordingSettings {
    fn build(&self) -> szoqq::Result<Box<dyn Backend>> {
        Ok(Box::new(Recording(build("projected")?)))
    }
}

struct Recording(Box<dyn Backend>);

impl Backend for Recording {
    fn solve(&mut self, problem: &Subproblem, solution: &mut Solution) -> szoqq::Result<()> {
        let mut recorded = RECORDED.lock().expect("only this thread records");
        if recorded.len() < KEPT {
            recorded.push(problem.clone());
        }
        self.0.solve(problem, solution)
    }
}

pub fn example_path(example: &str) -> String {
    format!("{}/examples/{example}.toml", env!("CARGO_MANIFEST_DIR"))
}

/// The first subproblems of an example under `method`. With `safe-sqp` no constant is declared.
pub fn record(example: &str, method: &str) -> crate::Result<Vec<Subproblem>> {
    let mut table = Config::load(example_path(example))?.table().clone();
    if method == "safe-sqp" {
        table.remove("constants");
    }
    let mut config = Config::from_table(table);
    if method == "szo-qq" && config.get("constants").is_none() {
        config.set("constants.lipschitz", 100.0)?.set("constants.smoothness", 10.0)?;
    }
    config.set("method.type", method)?.set("backend.type", "recording")?;
    config.set("stop.max_samples", 4800)?;
    let outcome = Optimizer::new(config).run()?;
    eprintln!("{example} under {method}, {} samples: {}", outcome.samples, outcome.message);
    Ok(std::mem::take(&mut *RECORDED.lock()?))
}
