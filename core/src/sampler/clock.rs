//! The time that drift counts in. It comes from the journal, so a replay plans for the same times.

use std::time::{SystemTime, UNIX_EPOCH};

use super::Sampler;
use crate::journal::Event;

/// A reply is expected within this multiple of the longest recent wait, and this many seconds.
const PATIENCE: f64 = 3.0;
const LEAST_WAIT: f64 = 0.02;

/// A plan that no proof limits holds for twice as long, and at least this many seconds.
const LEAST_LIFE: f64 = 1.0;

/// The share of the longest wait that is remembered after each sample.
const MEMORY: f64 = 0.7;

/// What the samples so far say of the time.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Clock {
    last_reply: f64,
    longest_wait: f64,
}

impl Clock {
    pub(super) fn enter(&mut self, [planned, replied]: [f64; 2]) {
        self.last_reply = self.last_reply.max(replied);
        self.longest_wait = (MEMORY * self.longest_wait).max(replied - planned);
    }

    /// It never goes back, whatever is done to the machine's clock.
    pub(super) fn now(&self) -> f64 {
        let since = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        since.as_secs_f64().max(self.last_reply)
    }
}

impl Sampler<'_> {
    /// The time by which the next samples are expected to have been read.
    pub(crate) fn horizon(&mut self) -> f64 {
        if !self.errors().is_timed() {
            return (self.ledger().last_number + self.batch) as f64;
        }
        self.time_of_plan() + (PATIENCE * self.ledger().clock.longest_wait).max(LEAST_WAIT)
    }

    /// It stands still from when it is first asked for until the samples have been taken.
    fn time_of_plan(&mut self) -> f64 {
        let journaled = match (self.replay.lateness(), self.replay.next_sample()) {
            (Some(&Event::Late { time, .. }), _) => Some(time),
            _ if self.replay.steer().is_some() => self.replay.clock(),
            (_, Some(sample)) => sample.times.map(|[planned, _]| planned),
            _ => self.replay.clock().filter(|_| self.is_told),
        };
        let time = self.planned.or(journaled).unwrap_or_else(|| self.ledger().clock.now());
        *self.planned.insert(time)
    }

    /// The event that drops the present plan, if the journal has one or the plan is now too old.
    pub(super) fn lateness(&self) -> Option<Event> {
        let time = self.planned?;
        if self.replay.has_samples() || self.replay.lateness().is_some() {
            return self.replay.lateness().cloned();
        }
        let (now, clock) = (self.ledger().clock.now(), self.ledger().clock);
        let is_old =
            now > self.deadline.min(time + (2.0 * PATIENCE * clock.longest_wait).max(LEAST_LIFE));
        // A pause says nothing of how long a sample takes.
        let worked = self.recorder.began.0.elapsed().as_secs_f64();
        let waited = if now - time <= worked { now - time } else { 0.0 };
        (is_old && !self.is_told).then_some(Event::Late { time, waited })
    }

    /// The time of the samples that are about to be asked for, if drift counts in seconds.
    pub(super) fn stamp(&mut self) -> Option<f64> {
        let was_planned = self.planned.is_some();
        let time = self.errors().is_timed().then(|| self.time_of_plan())?;
        // Readings of the start rest on no plan, and so never come late.
        self.planned.take_if(|_| !was_planned);
        if self.is_told {
            // The values may be told to another process, which must come to the same point.
            self.record(Event::Clock { time });
        }
        Some(time)
    }
}
