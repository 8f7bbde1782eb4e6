//! Answers a resumed method from the journal.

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

    /// Fills `answers` with the next samples for as long as they are among `points`, whose first
    /// is number `first`. Workers journal a batch in any order, and a crash may leave gaps in it.
    pub(super) fn answer(
        &mut self,
        points: &[&[f64]],
        first: usize,
        answers: &mut [Option<Sample>],
    ) {
        let mut open = points.len();
        while open > 0 && self.has_samples() {
            let Some(offset) =
                self.entries[self.cursor..].iter().position(|entry| entry.sample().is_some())
            else {
                return;
            };
            let Some(sample) = self.entries[self.cursor + offset].sample() else { return };
            let fits = |&index: &usize| {
                index < points.len() && answers[index].is_none() && points[index] == sample.x
            };
            let Some(index) =
                sample.n.checked_sub(first).filter(fits).or_else(|| (0..points.len()).find(fits))
            else {
                return;
            };
            answers[index] = Some(sample.clone());
            self.cursor += offset + 1;
            open -= 1;
        }
    }

    /// Whether the journal has `event` already, so that a replay must not write it again.
    pub(super) fn holds(&mut self, event: &Entry) -> bool {
        let next = self.entries.get(self.cursor) == Some(event);
        self.cursor += usize::from(next);
        next || self.has_samples()
    }
}
