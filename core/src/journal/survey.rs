//! What has to be known of a whole journal before a run goes on with it.

use super::{Bounds, Entry, Event, Reader, Restart, Sample};
use crate::oracle::Outputs;
use crate::{Result, Safety};

#[derive(Debug)]
pub(crate) struct Survey {
    pub reader: Reader,
    pub samples: usize,
    /// The number of constraints, if a sample has values.
    pub constraints: Option<usize>,
    /// The outputs of the first such sample.
    pub first_outputs: Option<Outputs>,
    pub last_sample: Option<Sample>,
    /// The last restart, and how many there are.
    pub last_restart: Option<Restart>,
    pub restarts: usize,
    pub amendments: Vec<Entry>,
    /// Whether there are samples from under other limits, and no restart since.
    pub is_restated: bool,
    /// Whether a sample has been struck out or taken in again, with no restart since.
    pub has_new_strike: bool,
    /// The bounds that were last declared, and whether the run has left its start on the ground of any.
    pub declared: Option<Bounds>,
    pub has_proven_steps: bool,
}

impl Survey {
    /// Reads every entry, so that damage is found before anything is written or measured.
    pub(super) fn of(reader: Reader) -> Result<Self> {
        let entries = reader.entries()?;
        let mut survey = Self {
            reader,
            samples: 0,
            constraints: None,
            first_outputs: None,
            last_sample: None,
            last_restart: None,
            restarts: 0,
            amendments: Vec::new(),
            is_restated: false,
            has_new_strike: false,
            declared: None,
            has_proven_steps: false,
        };
        for entry in entries {
            survey.note(entry?);
        }
        Ok(survey)
    }

    /// The same journal, with what has been appended since.
    pub(crate) fn anew(self) -> Result<Self> {
        let mut reader = Reader::open(&self.reader.path)?;
        reader.torn |= self.reader.torn;
        Self::of(reader)
    }

    fn note(&mut self, entry: Entry) {
        match entry {
            Entry::Sample(sample) => {
                self.samples += 1;
                let has_moved = self.last_sample.as_ref().is_some_and(|last| last.x != sample.x);
                self.has_proven_steps |=
                    has_moved && sample.safety.is_none_or(|it| it == Safety::Declared);
                if sample.objective.is_some() {
                    self.constraints = Some(sample.constraints.len());
                    self.first_outputs = self.first_outputs.take().or(sample.outputs.clone());
                }
                self.last_sample = Some(sample);
            }
            Entry::Event(Event::Restart(restart)) => {
                self.last_restart = Some(restart);
                self.restarts += 1;
                (self.is_restated, self.has_new_strike) = (false, false);
            }
            Entry::Event(Event::Limits { .. }) => self.is_restated = self.samples > 0,
            Entry::Event(Event::Strike { .. }) => self.has_new_strike = self.samples > 0,
            Entry::Event(Event::Declared { bounds }) => self.declared = Some(bounds),
            Entry::Event(ref event) if event.is_standing() => self.amendments.push(entry),
            Entry::Event(_) => {}
        }
    }
}
