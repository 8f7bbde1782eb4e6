//! The oracle `process`, against real programs.
#![cfg(unix)]

mod ending;
mod failures;
mod nomad;
mod replies;
mod settings;
mod workers;

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use szoqq_core::Result;
use szoqq_core::oracle::{Failure, Oracle, OracleContext, OracleSettings, Reply};
use szoqq_oracles as _;
use tempfile::TempDir;

/// Shell functions for the test programs. `next` reads a request and sets `x` to its only
/// coordinate. `reply` answers with that as the objective, which shows whose answer it is.
const SHELL_PRELUDE: &str = r#"
    next() { read -r line || exit 0; x=${line#*[}; x=${x%]*}; }
    reply() { echo "{\"objective\": $x, \"constraints\": [-1]}"; }
"#;

/// A folder to run programs in.
struct Bench {
    context: OracleContext,
    _folder: TempDir,
}

impl Bench {
    fn new() -> Self {
        let folder = tempfile::Builder::new().prefix("banc d'essai é ").tempdir().unwrap();
        let mut context = OracleContext::default();
        context.folder = folder.path().to_owned();
        context.log.send_to(File::create(folder.path().join("log")).unwrap());
        Self { context, _folder: folder }
    }

    fn open(&self, settings: &str) -> Result<Box<dyn Oracle>> {
        let table = format!("type = 'process'\n{settings}");
        toml::from_str::<Box<dyn OracleSettings>>(&table).unwrap().open(&self.context)
    }

    fn shell(&self, script: &str, settings: &str) -> Box<dyn Oracle> {
        fs::write(self.path("rig.sh"), format!("{SHELL_PRELUDE}\n{script}")).unwrap();
        self.open(&format!("command = ['sh', 'rig.sh']\n{settings}")).unwrap()
    }

    fn python(&self, script: &str, settings: &str) -> Box<dyn Oracle> {
        fs::write(self.path("rig.py"), format!("import json, sys, time\n{script}")).unwrap();
        self.open(&format!("command = ['python3', 'rig.py']\n{settings}")).unwrap()
    }

    fn path(&self, name: &str) -> PathBuf {
        self.context.folder.join(name)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    /// Waits until none of the processes whose numbers are in the file `pids` is running.
    fn assert_all_gone(&self, count: usize) {
        let pids = self.read("pids");
        assert_eq!(pids.split_whitespace().count(), count);
        for pid in pids.split_whitespace() {
            eventually(|| {
                let state = Command::new("ps").args(["-o", "stat=", "-p", pid]).output().unwrap();
                matches!(state.stdout.trim_ascii().first(), None | Some(b'Z'))
            });
        }
    }
}

#[track_caller]
fn eventually(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(30), "it never came to pass");
        std::thread::sleep(Duration::from_millis(10));
    }
}

#[track_caller]
fn assert_answers(oracle: &mut dyn Oracle, x: f64) {
    assert_eq!(oracle.evaluate(&[x]).unwrap().objective, x);
}

#[track_caller]
fn assert_fails(reply: Reply, parts: &[&str]) {
    let Err(Failure::Sample(reason)) = &reply else { panic!("not a failed sample: {reply:?}") };
    assert!(parts.iter().all(|part| reason.contains(part)), "{reason}");
}

#[track_caller]
fn assert_fatal(reply: Reply, parts: &[&str]) {
    let Err(Failure::Fatal(reason)) = &reply else { panic!("not fatal: {reply:?}") };
    assert!(parts.iter().all(|part| reason.contains(part)), "{reason}");
}
