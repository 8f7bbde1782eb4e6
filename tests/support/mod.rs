//! Runs the built command in a folder of its own.

pub mod built_in;
pub mod pages;
mod processes;
pub mod toy;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

pub use processes::{compile_plugin, eventually};
use serde_json::Value;
use tempfile::TempDir;

/// The full path of a file of the project, such as `examples/toy.toml`.
pub fn project_file(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

/// How many cases a property test tries: `usual`, or `SZOQQ_FUZZ_CASES` for a longer fuzz.
pub fn fuzz_cases(usual: usize) -> usize {
    std::env::var("SZOQQ_FUZZ_CASES").map_or(usual, |cases| cases.parse().unwrap())
}

/// An empty folder to run the command in, removed when dropped.
pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file, and the folders that lead to it.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|cause| panic!("{name}: {cause}"))
    }

    /// The command, not yet started.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_szoqq"));
        command.args(arguments).current_dir(self.0.path()).stdin(Stdio::null());
        command
    }

    /// Runs the command to its end.
    pub fn szoqq(&self, arguments: &[&str]) -> Ended {
        self.command(arguments).output().unwrap().into()
    }

    /// The samples in the journal of the run in `folder`.
    pub fn samples(&self, folder: &str) -> Vec<szoqq::journal::Sample> {
        let folder = szoqq::journal::RunFolder::open(self.path(folder)).unwrap();
        folder.journal().unwrap().samples().cloned().collect()
    }
}

/// What a command left behind.
#[derive(Debug)]
pub struct Ended {
    /// `None` if a signal killed it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Ended {
    fn from(output: Output) -> Self {
        Self {
            code: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }
}

impl Ended {
    /// Asserts the exit status.
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "\n{}\n{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that the input was refused, with each of `words` in the message.
    #[track_caller]
    pub fn refuses(self, words: &[&str]) -> Self {
        for word in words {
            assert!(self.stderr.contains(word), "no `{word}` in: {}{}", self.stderr, self.stdout);
        }
        self.exits(2)
    }

    /// Standard output, which must be JSON and nothing else.
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|cause| panic!("{cause}: {self:#?}"))
    }

    /// The result that `--json` printed.
    #[track_caller]
    pub fn outcome(&self) -> szoqq::Outcome {
        serde_json::from_value(self.json()).unwrap()
    }
}

/// The result without its clocks, which is all that may differ between equal runs.
pub fn timeless(mut outcome: szoqq::Outcome) -> szoqq::Outcome {
    outcome.seconds = szoqq::Seconds::default();
    outcome
}

/// `text`, which must be within Latin-1, in each encoding that people's programs save.
pub fn encodings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    vec![
        text.into(),
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.chars().map(|letter| u8::try_from(letter).unwrap()).collect(),
    ]
}

/// The files under a folder of the project that end in `.extension`, in order.
pub fn project_files(folder: &str, extension: &str) -> Vec<PathBuf> {
    let (mut folders, mut files) = (vec![PathBuf::from(project_file(folder))], Vec::new());
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() && !path.ends_with("target") && !path.ends_with("szoqq-runs") {
                folders.push(path);
            } else if path.extension().is_some_and(|found| found == extension) {
                files.push(path);
            }
        }
    }
    files.sort();
    files
}
