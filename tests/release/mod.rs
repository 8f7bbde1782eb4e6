//! Holds this build to what release 0.1.0 promised. Additions pass, and removals and changes fail.
//!
//! Nothing here may be changed to suit a later commit: a failure means that someone's program,
//! script or folder would break. python/tests/test_release.py does the same for Python.

mod configuration;
mod flags;
mod folders;
mod json;
mod library;
mod results;
mod second;
mod studies;

use std::fs;
use std::path::Path;

use crate::support::{Sandbox, project_file};

/// A sandbox with a copy of each file of a fixture, under `folder`.
fn copy(fixture: &str, folder: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let source = project_file(&format!("tests/fixtures/format-1/{fixture}"));
    copy_tree(source.as_ref(), &sandbox.path(folder));
    sandbox
}

fn copy_tree(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_tree(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}
