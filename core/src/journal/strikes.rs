//! Samples that the user has struck out. Their lines stay, and readers get them marked.

use std::collections::BTreeMap;

use super::{Entry, Event, RunFolder};
use crate::{Error, Result, text};

/// The most characters of a reason that are kept.
const LONGEST_REASON: usize = 500;

/// What the strikes in a journal come to.
#[derive(Debug, Clone, Default)]
pub(super) struct Strikes {
    /// The line of each sample's last strike, and the reason unless that was undone.
    latest: BTreeMap<usize, (usize, Option<String>)>,
    last_line: usize,
    /// Whether a reader has come past a sample that is struck out.
    has_met_one: bool,
}

impl Strikes {
    pub(super) fn note(&mut self, n: usize, why: Option<String>, line: usize) {
        self.latest.insert(n, (line, why));
        self.last_line = line;
    }

    /// The `entry` on this `line`, or `None` for a finding that may rest on a struck sample.
    pub(super) fn apply(&mut self, mut entry: Entry, line: usize) -> Option<Entry> {
        // A sample that is taken back leaves its number to a later one.
        let why = |n: usize| self.latest.get(&n).filter(|it| line < it.0)?.1.as_ref();
        let is_tainted = match &mut entry {
            _ if line >= self.last_line => false,
            Entry::Sample(sample) => {
                sample.struck = why(sample.n).cloned();
                self.has_met_one |= sample.struck.is_some();
                false
            }
            Entry::Event(Event::Answer(_)) => true,
            Entry::Event(Event::Trip { n } | Event::Fit { n, .. }) => why(*n).is_some(),
            Entry::Event(
                Event::Noise { .. }
                | Event::Accuracy { .. }
                | Event::Contradiction { .. }
                | Event::Doubt { .. },
            ) => self.has_met_one,
            Entry::Event(_) => false,
        };
        (!is_tainted).then_some(entry)
    }
}

impl RunFolder {
    /// Strikes sample `n` out for the reason `why`. The journal keeps it, but no fit, proof, answer
    /// or later history uses it. The result is removed, and a resumed run goes on from the best
    /// sample that is left.
    pub fn strike(&self, n: usize, why: &str) -> Result<()> {
        let why = text::excerpt(why.trim().trim_end_matches('.'), LONGEST_REASON);
        self.mark(n, Some(if why.is_empty() { "no reason given".to_owned() } else { why }))
    }

    /// Takes a sample that was struck out in again.
    pub fn unstrike(&self, n: usize) -> Result<()> {
        self.mark(n, None)
    }

    fn mark(&self, n: usize, why: Option<String>) -> Result<()> {
        let (mut writer, survey) = self.reopen()?;
        let is_struck =
            |entry: Entry| entry.sample().filter(|it| it.n == n).map(|it| it.struck.is_some());
        let fault = match survey.reader.entries()?.flatten().find_map(is_struck) {
            None => format!("there is no sample {n}; the run has {}", survey.samples),
            Some(true) if why.is_some() => format!("sample {n} is struck out already"),
            Some(false) if why.is_none() => format!("sample {n} is not struck out"),
            Some(_) => {
                self.forget_outcome()?;
                writer.append(&Entry::Event(Event::Strike { n, why }))?;
                return writer.sync();
            }
        };
        Err(Error::Refused(fault))
    }
}
