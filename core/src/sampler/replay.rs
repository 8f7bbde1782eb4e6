//! Answers a resumed method from the journal.

use super::Batch;
use crate::journal::{Entry, Event, Restart, Sample};

/// The journal of a resumed run, and how much of it has been entered in the ledger.
#[derive(Debug, Default)]
pub(super) struct Replay {
    entries: Vec<Entry>,
    cursor: usize,
    /// One past the last sample.
    end: usize,
}

impl Replay {
    pub(super) fn new(entries: Vec<Entry>) -> Self {
        let end =
            entries.iter().rposition(|entry| entry.sample().is_some()).map_or(0, |last| last + 1);
        Self { entries, cursor: 0, end }
    }

    pub(super) fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub(super) fn has_samples(&self) -> bool {
        self.cursor < self.end
    }

    /// Hands out the entries up to the last restart, which no method will ask for again.
    pub(super) fn skip_to_restart(&mut self) -> Option<(Vec<Entry>, Restart)> {
        let (position, restart) =
            self.entries.iter().enumerate().rev().find_map(|(position, entry)| match entry {
                Entry::Event(Event::Restart(restart)) => Some((position, restart.clone())),
                _ => None,
            })?;
        self.cursor = position + 1;
        Some((self.entries[..position].to_vec(), restart))
    }

    /// Hands out all that is left.
    pub(super) fn skip_to_end(&mut self) -> Vec<Entry> {
        let rest = self.entries[self.cursor..].to_vec();
        self.cursor = self.entries.len();
        rest
    }

    /// The next sample and its index in `batch`, if it answers one of the points. Workers journal a
    /// batch in any order, and a crash may leave gaps in it.
    pub(super) fn answer(&mut self, batch: &Batch<'_>) -> Option<(usize, Sample)> {
        let ahead = self.entries.get(self.cursor..self.end)?;
        let (offset, sample) =
            ahead.iter().enumerate().find_map(|(offset, entry)| Some((offset, entry.sample()?)))?;
        // Within a batch the method records nothing, so an event shows where a finished one ended.
        let index = batch.place_of(sample).filter(|_| offset == 0 || !batch.is_done())?;
        self.cursor += offset + 1;
        Some((index, sample.clone()))
    }

    /// The number of the next sample, if there is one.
    pub(super) fn next_number(&self) -> Option<usize> {
        self.entries[self.cursor..].iter().find_map(Entry::sample).map(|sample| sample.n)
    }

    /// Whether the journal has `event` already, so that a replay must not write it again.
    pub(super) fn holds(&mut self, event: &Entry) -> bool {
        let events = self.entries[self.cursor..].iter().take_while(|next| next.sample().is_none());
        let found = events.zip(1..).find(|(journaled, _)| *journaled == event);
        self.cursor += found.map_or(0, |(_, count)| count);
        found.is_some() || self.has_samples()
    }
}
