//! One running copy of a program. Dropping it leaves no process behind.

use std::collections::VecDeque;
use std::io;
use std::process::{self, Command, ExitStatus};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use szoqq_core::text::Line;

use super::group::{Group, Urgency};
use super::patience::within;
use super::pipe::Output;
use super::{Launch, excerpt};

/// The default waits for a program to end: after its input was closed, after the first signal,
/// and after szoqq has died, which is short because a resumed run will want the rig.
const AFTER_CLOSING: Duration = Duration::from_secs(10);
const AFTER_SIGNAL: Duration = Duration::from_secs(2);
const AFTER_DEATH: Duration = Duration::from_secs(1);

pub(crate) struct Child {
    process: process::Child,
    /// Gone once the child has been stopped.
    group: Option<Group>,
    grace: Option<Duration>,
    stdout: Output,
    stderr: Output,
    stdout_tail: Tail,
    stderr_tail: Tail,
}

impl Child {
    /// Starts `command`. Lines on standard output go to `take`, and those that it hands back are
    /// chatter, as is all of standard error.
    pub fn start(
        launch: &Arc<Launch>,
        worker: usize,
        mut command: Command,
        mut take: impl FnMut(Line) -> Option<Line> + Send + 'static,
    ) -> io::Result<Self> {
        let (stdout_tail, stderr_tail) = (Tail::default(), Tail::default());
        let chatter = |tail: &Tail| {
            let (launch, tail) = (Arc::clone(launch), tail.clone());
            move |line: Line| {
                launch.note(worker, &line.text);
                tail.push(&line.text);
            }
        };
        let untaken = chatter(&stdout_tail);
        let (stdout, their_stdout) = Output::new(move |line| {
            if let Some(line) = take(line) {
                untaken(line);
            }
        })?;
        let (stderr, their_stderr) = Output::new(chatter(&stderr_tail))?;
        command.stdout(their_stdout).stderr(their_stderr);
        let grace = launch.grace;
        let waits = [AFTER_DEATH, AFTER_SIGNAL].map(|default| grace.unwrap_or(default));
        let (process, group) = Group::start(command, waits)?;
        Ok(Self { process, group: Some(group), grace, stdout, stderr, stdout_tail, stderr_tail })
    }

    /// How it ended, if it has.
    pub fn status(&mut self) -> Option<ExitStatus> {
        self.process.try_wait().ok().flatten()
    }

    pub fn has_ended(&mut self) -> bool {
        !matches!(self.process.try_wait(), Ok(None))
    }

    /// Returns when all that it has written to standard output so far has been handled.
    pub fn catch_up(&self) {
        self.stdout.catch_up();
    }

    /// Gives it time to end by itself, and says whether it did.
    pub fn await_end(&mut self) -> bool {
        within(self.grace.unwrap_or(AFTER_CLOSING), || self.has_ended())
    }

    /// Ends it and all that it has started, as gently as they allow.
    pub fn stop(&mut self) {
        let Some(group) = self.group.take() else { return };
        let grace = self.grace.unwrap_or(AFTER_SIGNAL);
        if !self.has_ended() {
            group.signal(Urgency::Interrupt);
            within(grace, || self.has_vanished());
        }
        if !within(Duration::from_millis(20), || self.has_vanished()) {
            group.signal(Urgency::Terminate);
            within(Duration::from_secs(1), || self.has_vanished());
        }
        group.signal(Urgency::Kill);
        let _ = self.process.kill();
        // Not for ever: a process that has left the group may hold the pipes, and one that is
        // stuck in a device driver cannot die.
        within(Duration::from_secs(1), || self.has_vanished());
    }

    /// A wrapper script may end before the program that it wraps, which still holds the pipes.
    fn has_vanished(&mut self) -> bool {
        self.has_ended() && self.stdout.is_closed() && self.stderr.is_closed()
    }

    /// "ended (exit status: 3)", and its last words.
    pub fn obituary(&mut self) -> String {
        let status = self.status().map_or(String::new(), |status| format!(" ({status})"));
        format!("ended{status}{}", self.last_words())
    }

    /// The end of its chatter as a clause for a message, or nothing.
    pub fn last_words(&self) -> String {
        self.stdout.catch_up();
        self.stderr.catch_up();
        [("standard error", &self.stderr_tail), ("standard output", &self.stdout_tail)]
            .into_iter()
            .find_map(|(stream, tail)| Some(format!("; last on its {stream}: {}", tail.text()?)))
            .unwrap_or_default()
    }

    /// Keeps chatter so far out of messages about later samples.
    pub fn forget_chatter(&self) {
        self.stdout_tail.clear();
        self.stderr_tail.clear();
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.stop();
    }
}

/// The last few lines of a stream.
#[derive(Clone, Default)]
struct Tail(Arc<Mutex<VecDeque<String>>>);

impl Tail {
    const LINES: usize = 4;

    fn push(&self, line: &str) {
        let mut lines = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if lines.len() == Self::LINES {
            lines.pop_front();
        }
        lines.push_back(excerpt(line));
    }

    fn clear(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clear();
    }

    fn text(&self) -> Option<String> {
        let mut lines = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        (!lines.is_empty()).then(|| lines.make_contiguous().join(" | "))
    }
}
