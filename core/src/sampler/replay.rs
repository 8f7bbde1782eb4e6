//! Answers a resumed method from the journal.

use std::collections::VecDeque;

use super::Batch;
use crate::journal::{Entries, Entry, Event, Reader, Sample};
use crate::{Error, Result};

/// The part of a resumed run's journal that is not in the ledger yet.
#[derive(Debug, Default)]
pub(super) struct Replay {
    pub reader: Option<Reader>,
    /// The events before the next sample, and then that sample if there is one.
    ahead: VecDeque<Entry>,
    unread: Option<Entries>,
    /// Why a journal that was sound when it was opened cannot be read any more.
    pub error: Option<Error>,
}

impl Replay {
    pub(super) fn new(reader: Reader) -> Result<Self> {
        let unread = Some(reader.entries()?);
        let mut replay = Self { reader: Some(reader), unread, ..Self::default() };
        replay.read_ahead();
        Ok(replay)
    }

    fn read_ahead(&mut self) {
        while !self.has_samples()
            && let Some(entry) = self.unread.as_mut().and_then(Entries::next)
        {
            match entry {
                // These hold whatever the method does, and were entered before the replay began.
                Ok(Entry::Event(event)) if event.is_standing() => {}
                Ok(entry) => self.ahead.push_back(entry),
                Err(error) => (self.error, self.unread) = (Some(error), None),
            }
        }
    }

    pub(super) fn next_sample(&self) -> Option<&Sample> {
        self.ahead.back()?.sample()
    }

    /// The index of the first event before the next sample that cuts a wait short, if there is one.
    fn cut(&self) -> Option<usize> {
        let cuts = |event: &Event| event.steers() || matches!(event, Event::Late { .. });
        self.ahead.iter().position(|entry| matches!(entry, Entry::Event(event) if cuts(event)))
    }

    /// The events up to that one, or else up to the next sample.
    fn of_this_plan(&self) -> impl DoubleEndedIterator<Item = &Event> {
        let end = self.cut().map_or(self.ahead.len(), |index| index + 1);
        let entries = self.ahead.range(..end);
        entries.filter_map(|entry| if let Entry::Event(event) = entry { Some(event) } else { None })
    }

    /// The event that drops the present plan for its age.
    pub(super) fn lateness(&self) -> Option<&Event> {
        self.of_this_plan().next_back().filter(|event| matches!(event, Event::Late { .. }))
    }

    /// What the user told while the present plan was waiting.
    pub(super) fn steer(&self) -> Option<&Event> {
        self.of_this_plan().next_back().filter(|event| event.steers())
    }

    /// The conditions that the oracle gave for it. Any before the last led to no plan.
    pub(super) fn asked_conditions(&self) -> Option<&Event> {
        self.of_this_plan().rfind(|event| matches!(event, Event::Conditions { asked: true, .. }))
    }

    /// Whether the run has ended here before, for want of a safe setting.
    pub(super) fn has_declined(&self) -> bool {
        self.of_this_plan().any(|event| *event == Event::Declined)
    }

    /// When the points were planned that were last asked for and not told.
    pub(super) fn clock(&self) -> Option<f64> {
        self.of_this_plan().rev().find_map(|event| match event {
            Event::Clock { time } => Some(*time),
            _ => None,
        })
    }

    /// Whether the journal says what became of the present plan.
    pub(super) fn has_plan(&self) -> bool {
        self.has_samples() || self.cut().is_some()
    }

    pub(super) fn has_samples(&self) -> bool {
        self.next_sample().is_some()
    }

    /// Whether the next sample was taken to park the plant, and so answers no method.
    pub(super) fn is_at_parking(&self) -> bool {
        self.next_sample().is_some_and(|sample| sample.parking)
    }

    /// Hands out the next entry, though the method has not asked for it.
    pub(super) fn skip(&mut self) -> Option<Entry> {
        let entry = self.ahead.pop_front();
        self.read_ahead();
        entry
    }

    /// The next sample and its index in `batch`, if it answers one of the points. Workers journal a
    /// batch in any order, and a crash may leave gaps in it.
    pub(super) fn answer(&mut self, batch: &Batch<'_>) -> Option<(usize, Sample)> {
        // Within a batch the method records nothing, so an event shows where a finished one ended.
        let same_batch = (self.ahead.len() == 1 || !batch.is_done()) && !self.is_at_parking();
        let index =
            batch.place_of(self.next_sample()?).filter(|_| same_batch && self.cut().is_none())?;
        self.ahead.drain(..self.ahead.len() - 1);
        let Entry::Sample(sample) = self.skip()? else { return None };
        Some((index, sample))
    }

    /// Whether the journal has `event` already, so that a replay must not write it again.
    pub(super) fn holds(&mut self, event: &Entry) -> bool {
        let of_this_plan = self.cut().map_or(usize::MAX, |index| index + 1);
        let found = self.ahead.iter().take(of_this_plan).position(|journaled| journaled == event);
        self.ahead.drain(..found.map_or(0, |position| position + 1));
        found.is_some() || self.has_samples() || self.error.is_some()
    }
}
