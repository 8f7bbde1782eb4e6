//! Reads a journal back, an entry at a time, and names any damage.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::lines::Lines;
use super::shape::Shape;
use super::strikes::Strikes;
use super::{Entry, Event, Header, Restating, Sample};
use crate::Result;
use crate::problem::goal::Goal;

/// A journal, without the samples that were taken back.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Journal {
    /// The first line.
    pub header: Header,
    /// The other lines, in the order written.
    pub entries: Vec<Entry>,
    /// Whether a last line, cut short by a crash or still being written, was left out.
    pub torn: bool,
}

impl Journal {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let reader = Reader::open(path)?;
        let entries = reader.entries()?.collect::<Result<_>>()?;
        Ok(Self { header: reader.header, entries, torn: reader.torn })
    }

    /// The samples, in the order written.
    pub fn samples(&self) -> impl DoubleEndedIterator<Item = &Sample> {
        self.entries.iter().filter_map(Entry::sample)
    }
}

impl Entry {
    /// The sample, if this is one.
    pub fn sample(&self) -> Option<&Sample> {
        match self {
            Self::Sample(sample) => Some(sample),
            Self::Event(_) => None,
        }
    }
}

/// A journal as it stood when it was opened. It stays on the disk, so its length costs no memory.
#[derive(Debug)]
pub(crate) struct Reader {
    pub header: Header,
    pub torn: bool,
    /// The bytes before a torn line.
    pub(super) length: u64,
    pub(super) path: PathBuf,
    change: Option<Arc<Change>>,
    strikes: Strikes,
    /// For each retraction: how many samples stood before it, and its line.
    retractions: BTreeSet<(usize, usize)>,
}

/// The last change of the limits.
#[derive(Debug)]
struct Change {
    line: usize,
    goal: Goal,
    margins: Vec<f64>,
}

impl Reader {
    /// Finds the journal's end and its retractions. Damage elsewhere shows in the entries.
    pub(super) fn open(path: &Path) -> Result<Self> {
        let (mut lines, mut header) = Lines::open(path, u64::MAX)?;
        let (mut length, mut torn) = (lines.line.len() as u64, false);
        let (mut retractions, mut standing, mut change) = (BTreeSet::new(), 0, None);
        let mut strikes = Strikes::default();
        while lines.is_whole() && lines.advance()? {
            if !lines.is_whole() && !lines.is_blank() && lines.entry().is_err() {
                torn = true;
                break;
            }
            length += lines.line.len() as u64;
            if !lines.is_event() {
                standing += usize::from(!lines.is_blank());
                continue;
            }
            match lines.entry() {
                Ok(Entry::Event(Event::Retract)) if standing > 0 => {
                    retractions.insert((standing, lines.number));
                    standing -= 1;
                }
                Ok(Entry::Event(Event::Strike { n, why })) => strikes.note(n, why, lines.number),
                Ok(Entry::Event(Event::Limits { goal, margins })) => {
                    if goal.variables.len() != header.variable_names.len() {
                        return Err(lines.damaged("it has another number of variables"));
                    }
                    (header.goal, header.constraint_names) = (Some(goal.clone()), Vec::new());
                    let goal = Goal::new(goal).map_err(|cause| lines.damaged(cause))?;
                    change = Some(Arc::new(Change { line: lines.number, goal, margins }));
                }
                _ => {}
            }
        }
        Ok(Self { header, torn, length, path: path.to_owned(), change, strikes, retractions })
    }

    /// The entries that were not taken back, from the first.
    pub(crate) fn entries(&self) -> Result<Entries> {
        Ok(Entries {
            lines: Lines::open(&self.path, self.length)?.0,
            shape: Shape::new(self.header.variable_names.len()),
            retractions: self.retractions.clone(),
            change: self.change.clone(),
            strikes: self.strikes.clone(),
            start: None,
            standing: 0,
            withdrawn_through: 0,
        })
    }
}

#[derive(Debug)]
pub(crate) struct Entries {
    lines: Lines,
    pub(super) shape: Shape,
    retractions: BTreeSet<(usize, usize)>,
    change: Option<Arc<Change>>,
    strikes: Strikes,
    start: Option<Vec<f64>>,
    /// The samples handed out so far.
    standing: usize,
    /// The line that ends the latest stretch that was taken back.
    withdrawn_through: usize,
}

impl Entries {
    fn read(&mut self) -> Result<Option<Entry>> {
        while self.lines.advance()? {
            if self.lines.is_blank() {
                continue;
            }
            let entry = self.lines.entry()?;
            if self.is_withdrawn(&entry) {
                continue;
            } else if entry == Entry::Event(Event::Retract) {
                return Err(self.lines.damaged("there is no sample to take back"));
            }
            let entry =
                self.restated(entry).and_then(|it| self.strikes.apply(it, self.lines.number));
            let Some(entry) = entry else { continue };
            self.shape.admit(&entry).map_err(|fault| self.lines.damaged(fault))?;
            self.standing += usize::from(entry.sample().is_some());
            return Ok(Some(entry));
        }
        Ok(None)
    }

    fn restated(&mut self, entry: Entry) -> Option<Entry> {
        let Some(change) = self.change.as_ref().filter(|it| self.lines.number < it.line) else {
            return Some(entry);
        };
        self.start = self.start.take().or_else(|| Some(entry.sample()?.x.clone()));
        let start = self.start.as_deref().unwrap_or_default();
        Restating { goal: &change.goal, margins: &change.margins, start }.entry(entry)
    }

    fn is_withdrawn(&mut self, entry: &Entry) -> bool {
        let (place, line) = (self.standing + 1, self.lines.number);
        if line > self.withdrawn_through && entry.sample().is_some() {
            let retraction = self.retractions.range((place, line)..(place + 1, 0)).next();
            self.withdrawn_through = retraction.map_or(0, |&(_, line)| line);
        }
        let stays = |it: &Event| it.outlasts_retraction() || matches!(it, Event::Limits { .. });
        line <= self.withdrawn_through && !matches!(entry, Entry::Event(event) if stays(event))
    }
}

impl Iterator for Entries {
    type Item = Result<Entry>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}
