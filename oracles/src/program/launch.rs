//! What to start, and on which terms.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Command;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use szoqq_core::oracle::OracleContext;
use szoqq_core::{Error, Interrupt, Log, Result, limits};

/// The options that every oracle with a child process has, as the user wrote them.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Supervision {
    pub timeout: Option<f64>,
    pub workers: Option<usize>,
    pub restarts: Option<u32>,
    pub grace: Option<f64>,
}

/// All that the copies of one program share.
#[derive(Debug)]
pub(crate) struct Launch {
    /// What messages call the program.
    pub name: String,
    pub program: PathBuf,
    pub arguments: Vec<OsString>,
    /// Where it runs, if not where szoqq does.
    pub folder: Option<PathBuf>,
    pub timeout: Option<Duration>,
    pub workers: usize,
    pub restarts: u32,
    /// How long it may take to end when asked to, if the user has said.
    pub grace: Option<Duration>,
    /// What to tell the author of a program that has never replied.
    pub advice: Option<&'static str>,
    /// Set at the first reply, or when the advice has been given.
    pub needs_no_advice: AtomicBool,
    pub log: Log,
    pub interrupt: Interrupt,
}

impl Launch {
    /// Validates `supervision`.
    pub fn new(
        name: String,
        program: PathBuf,
        arguments: Vec<OsString>,
        supervision: Supervision,
        context: &OracleContext,
    ) -> Result<Self> {
        let workers = supervision.workers.unwrap_or(1);
        if !(1..=limits::WORKERS).contains(&workers) {
            let reason = format!("must be from 1 to {}, not {workers}", limits::WORKERS);
            return Err(Error::setting("oracle.workers", reason));
        }
        let timeout = supervision.timeout.filter(|&seconds| seconds != f64::INFINITY);
        Ok(Self {
            name,
            program,
            arguments,
            folder: None,
            timeout: timeout.map(|seconds| duration("oracle.timeout", seconds)).transpose()?,
            workers,
            restarts: supervision.restarts.unwrap_or(3),
            grace: supervision
                .grace
                .map(|seconds| duration("oracle.grace", seconds))
                .transpose()?,
            advice: None,
            needs_no_advice: AtomicBool::new(false),
            log: context.log.clone(),
            interrupt: context.interrupt.clone(),
        })
    }

    /// The command for the copy with this index.
    pub fn command(&self, worker: usize) -> Command {
        let mut command = Command::new(&self.program);
        command.args(&self.arguments).env("SZOQQ_WORKER", (worker + 1).to_string());
        // A reply that sits in a buffer never arrives. These runtimes can be told to keep none.
        for (name, value) in [("PYTHONUNBUFFERED", "1"), ("GFORTRAN_UNBUFFERED_PRECONNECTED", "y")]
        {
            if std::env::var_os(name).is_none() {
                command.env(name, value);
            }
        }
        if let Some(folder) = &self.folder {
            command.current_dir(folder);
        }
        command
    }

    /// Writes to the log, naming the copy if there are several.
    pub fn note(&self, worker: usize, text: &str) {
        if self.workers == 1 {
            self.log.line(text);
        } else {
            self.log.line(&format!("[worker {}] {text}", worker + 1));
        }
    }
}

fn duration(key: &str, seconds: f64) -> Result<Duration> {
    Error::unless_above(key, seconds, 0.0)?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}
