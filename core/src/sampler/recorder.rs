//! Where each entry goes: to the journal, the ledger and the observers.

use std::time::Instant;

use super::{Ledger, Progress};
use crate::journal::{Entry, Event, Sample, Writer};
use crate::{Log, Problem, Seconds};

/// Is told of each entry of a run, with the progress so far.
pub(crate) type Observer<'a> = Box<dyn FnMut(&Entry, &Progress) + 'a>;

pub(crate) struct Recorder<'a> {
    pub ledger: Ledger,
    pub writer: Option<Writer>,
    pub observers: Vec<Observer<'a>>,
    pub log: Log,
    /// Why the journal takes no more lines.
    pub write_error: Option<String>,
    /// When this process took the run up, and the total before it.
    pub began: (Instant, f64),
}

impl Recorder<'_> {
    pub(crate) fn clocks(&mut self) -> &mut Seconds {
        let seconds = &mut self.ledger.progress.seconds;
        seconds.total = self.began.1 + self.began.0.elapsed().as_secs_f64();
        seconds
    }

    pub(super) fn write(&mut self, entry: &Entry) {
        if let Entry::Event(
            Event::Notice { text }
            | Event::Amendment { text, .. }
            | Event::Withdrawal { text }
            | Event::Contradiction { text }
            | Event::Recovery { reason: text, .. },
        ) = entry
        {
            self.log.line(text);
        }
        if self.write_error.is_some() && entry.sample().is_none() {
            // An event would stand before the sample that it follows from. A replay brings it back.
            return;
        }
        let Some(Err(error)) = self.writer.as_mut().map(|writer| writer.append(entry)) else {
            return;
        };
        self.write_error.get_or_insert(error.to_string());
        if let Entry::Sample(sample) = entry {
            // The result is the last place where this measurement can be kept.
            let line = serde_json::to_string(sample).unwrap_or_default();
            self.ledger.notice(&format!(
                "This sample is not in the journal; append it to keep it: {line}"
            ));
        }
    }

    /// Forces the journal to the disk.
    pub(crate) fn sync(&mut self) {
        if let Some(Err(error)) = self.writer.as_mut().map(Writer::sync) {
            self.write_error.get_or_insert(error.to_string());
        }
    }

    pub(super) fn enter(&mut self, entry: &Entry, problem: &Problem) {
        let excused = entry
            .sample()
            .filter(|sample| sample.is_unsafe && !self.ledger.is_unsafe(sample, problem))
            .map(|sample| Entry::Sample(Sample { is_unsafe: false, ..sample.clone() }));
        let entry = excused.as_ref().unwrap_or(entry);
        self.ledger.enter(entry, problem);
        for observer in &mut self.observers {
            observer(entry, &self.ledger.progress);
        }
    }
}
