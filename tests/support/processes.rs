//! Builds plugins, and waits for other processes.

use std::process::Command;
use std::time::{Duration, Instant};

use super::{Ended, Sandbox, project_file};

/// Builds `source` into `plugin.so`.
pub fn compile_plugin(sandbox: &Sandbox, source: &str, flags: &[&str]) {
    let output = Command::new("cc")
        .args(["-shared", "-fPIC", "-fvisibility=hidden", "-ffp-contract=off"])
        .args(flags)
        .args(["-I", &project_file("plugins/include"), &project_file(source), "-o"])
        .arg(sandbox.path("plugin.so"))
        .output()
        .expect("these tests need a C compiler, as cc");
    Ended::from(output).exits(0);
}

/// Waits until `holds`.
#[track_caller]
pub fn eventually(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(60), "it never came to pass");
        std::thread::sleep(Duration::from_micros(200).max(start.elapsed() / 8));
    }
}
