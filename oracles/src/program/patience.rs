//! How long to wait for a program.

use std::sync::atomic::Ordering;
use std::thread;
use std::time::{Duration, Instant};

use super::Launch;

/// How long a sample in flight may still take after an interrupt.
const LAST_CHANCE: Duration = Duration::from_secs(2);

/// How long a program may keep its first reply before its author gets advice.
const SUSPICIOUS_SILENCE: Duration = Duration::from_secs(5);

/// Why a wait ended early.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum GaveUp {
    TimedOut(Duration),
    Interrupted,
}

/// The clock of one sample.
pub(crate) struct Patience<'a> {
    launch: &'a Launch,
    start: Instant,
    interrupted_at: Option<Instant>,
}

impl<'a> Patience<'a> {
    pub fn new(launch: &'a Launch) -> Self {
        Self { launch, start: Instant::now(), interrupted_at: None }
    }

    /// Waits until `done`, which is asked again and again.
    pub fn wait(&mut self, mut done: impl FnMut() -> bool) -> Result<(), GaveUp> {
        while !done() {
            self.check()?;
            nap(self.start);
        }
        Ok(())
    }

    /// Whether to go on waiting.
    pub fn check(&mut self) -> Result<(), GaveUp> {
        let (launch, waited) = (self.launch, self.start.elapsed());
        if launch.interrupt.is_requested()
            && self.interrupted_at.get_or_insert_with(Instant::now).elapsed() >= LAST_CHANCE
        {
            return Err(GaveUp::Interrupted);
        }
        if let Some(timeout) = launch.timeout.filter(|&timeout| waited >= timeout) {
            return Err(GaveUp::TimedOut(timeout));
        }
        if let Some(advice) = launch.advice
            && waited >= SUSPICIOUS_SILENCE
            && !launch.needs_no_advice.swap(true, Ordering::Relaxed)
        {
            launch.log.warn(&format!("no reply yet from {}. {advice}", launch.name));
        }
        Ok(())
    }
}

/// Waits until `done`, for at most `limit`, and says whether it came to pass.
pub(super) fn within(limit: Duration, mut done: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !done() {
        if start.elapsed() >= limit {
            return false;
        }
        nap(start);
    }
    true
}

/// Sleeps for a small part of the time since `start`, so that polling neither delays a fast
/// program nor takes a core from a slow one.
fn nap(start: Instant) {
    let share = start.elapsed() / 16;
    thread::sleep(share.clamp(Duration::from_micros(20), Duration::from_millis(20)));
}
