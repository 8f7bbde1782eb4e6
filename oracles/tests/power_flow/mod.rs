//! The oracle `power-flow`. The PGLib cases and PYPOWER come from the `python3` on PATH.

mod code;
mod files;
mod pypower;
mod solving;

use std::fs;

use szoqq_core::Result;
use szoqq_core::oracle::{Measurement, Oracle, OracleContext, OracleSettings};
use szoqq_oracles as _;
use tempfile::TempDir;

const ODD_NETWORK: &str = include_str!("odd_network.m");

fn open_in(context: &OracleContext, case: &str, setup: &str) -> Result<Box<dyn Oracle>> {
    let table = serde_json::json!({ "type": "power-flow", "case": case, "setup": setup });
    serde_json::from_value::<Box<dyn OracleSettings>>(table).unwrap().open(context)
}

fn open(case: &str, setup: &str) -> Result<Box<dyn Oracle>> {
    open_in(&OracleContext::default(), case, setup)
}

/// Saves `content` as `file` and opens `case` from that folder.
fn open_saved_as(file: &str, case: &str, content: impl AsRef<[u8]>) -> Result<Box<dyn Oracle>> {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join(file), content).unwrap();
    let mut context = OracleContext::default();
    context.folder = folder.path().to_owned();
    open_in(&context, case, "own-limits")
}

fn open_saved(content: impl AsRef<[u8]>) -> Result<Box<dyn Oracle>> {
    open_saved_as("réseau 1.m", "réseau 1.m", content)
}

fn at_start(oracle: &mut dyn Oracle) -> Measurement {
    oracle.evaluate(&oracle.info().x0.unwrap()).unwrap()
}

/// The small network with one passage changed.
#[track_caller]
fn edited(old: &str, new: &str) -> String {
    assert_eq!(ODD_NETWORK.matches(old).count(), 1, "{old}");
    ODD_NETWORK.replace(old, new)
}
