//! What has to be known of a whole journal before a run goes on with it.

use super::{Entry, Event, Reader, Restart, Sample};
use crate::Result;
use crate::oracle::Outputs;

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
                if sample.objective.is_some() {
                    self.constraints = Some(sample.constraints.len());
                    self.first_outputs = self.first_outputs.take().or(sample.outputs.clone());
                }
                self.last_sample = Some(sample);
            }
            Entry::Event(Event::Restart(restart)) => {
                self.last_restart = Some(restart);
                self.restarts += 1;
                self.is_restated = false;
            }
            Entry::Event(Event::Limits { .. }) => self.is_restated = self.samples > 0,
            Entry::Event(Event::Amendment { .. } | Event::Withdrawal { .. }) => {
                self.amendments.push(entry)
            }
            Entry::Event(_) => {}
        }
    }
}
