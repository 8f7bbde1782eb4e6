//! Reads a journal back, and names any damage.

use std::fmt::Display;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use serde::Deserialize;

use super::{Entry, Event, FORMAT, Header, Sample, Visit};
use crate::{Error, Result, limits, text};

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
    /// The bytes up to the end of the last whole line.
    pub(super) length: u64,
}

impl Journal {
    pub(super) fn read_header(path: &Path) -> Result<Header> {
        Lines::open(path)?.header()
    }

    pub(super) fn read(path: &Path) -> Result<Self> {
        let mut lines = Lines::open(path)?;
        let header = lines.header()?;
        let mut journal =
            Self { header, entries: Vec::new(), torn: false, length: lines.line.len() as u64 };
        let mut constraints = None;
        while lines.line.ends_with(b"\n") {
            lines.advance()?;
            if !lines.line.trim_ascii().is_empty() {
                match parse_entry(&lines.line) {
                    Ok(entry) => journal
                        .push(entry, &mut constraints)
                        .map_err(|cause| lines.damaged(cause))?,
                    Err(cause) if lines.line.ends_with(b"\n") => return Err(lines.damaged(cause)),
                    Err(_) => return Ok(Self { torn: true, ..journal }),
                }
            }
            journal.length += lines.line.len() as u64;
        }
        Ok(journal)
    }

    /// The samples, in the order written.
    pub fn samples(&self) -> impl DoubleEndedIterator<Item = &Sample> {
        self.entries.iter().filter_map(Entry::sample)
    }

    fn push(
        &mut self,
        entry: Entry,
        constraints: &mut Option<usize>,
    ) -> std::result::Result<(), String> {
        let variables = self.header.variable_names.len();
        match &entry {
            Entry::Event(Event::Retract) => {
                let last = self.entries.iter().rposition(|entry| entry.sample().is_some());
                self.entries.truncate(last.ok_or("there is no sample to take back")?);
                if self.samples().all(|sample| sample.objective.is_none()) {
                    *constraints = None;
                }
                return Ok(());
            }
            Entry::Event(Event::Restart(restart)) => {
                let fits = |from: &Visit| {
                    from.x.len() == variables
                        && Some(from.mean.constraints.len()) == *constraints
                        && from.readings > 0
                };
                if !restart.from.as_ref().is_none_or(fits) {
                    return Err("the restart does not fit the samples before it".to_owned());
                }
            }
            Entry::Sample(sample) => {
                let count = sample.constraints.len();
                if sample.x.len() != variables {
                    return Err(format!("x has {} entries, not {variables}", sample.x.len()));
                } else if sample.objective.is_some() == sample.error.is_some() {
                    return Err("a sample needs either an objective or an error".to_owned());
                } else if sample.objective.is_some() && *constraints.get_or_insert(count) != count {
                    return Err(format!(
                        "it has {count} constraints, unlike the samples before it"
                    ));
                }
            }
            Entry::Event(_) => {}
        }
        self.entries.push(entry);
        Ok(())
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

/// A journal's lines, each with its line end if it has one.
struct Lines<'a> {
    path: &'a Path,
    reader: BufReader<File>,
    line: Vec<u8>,
    number: usize,
}

impl<'a> Lines<'a> {
    fn open(path: &'a Path) -> Result<Self> {
        let file = File::open(path).map_err(|cause| Error::io("read", path, cause))?;
        Ok(Self { path, reader: BufReader::new(file), line: Vec::new(), number: 0 })
    }

    fn advance(&mut self) -> Result<()> {
        self.line.clear();
        self.number += 1;
        let mut bounded = self.reader.by_ref().take(limits::LINE_BYTES as u64 + 1);
        bounded
            .read_until(b'\n', &mut self.line)
            .map_err(|cause| Error::io("read", self.path, cause))?;
        if self.line.len() > limits::LINE_BYTES {
            return Err(self.damaged(format!(
                "it is longer than the limit of {} MiB",
                limits::LINE_BYTES >> 20
            )));
        }
        Ok(())
    }

    fn header(&mut self) -> Result<Header> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }
        self.advance()?;
        let line = text::decode(&self.line);
        let damaged = |cause| self.damaged(format!("it should be the header ({cause})"));
        let Version { format } = serde_json::from_str(&line).map_err(damaged)?;
        if format != FORMAT {
            let reason = format!(
                "has format {format}, but this release reads format {FORMAT}; upgrade szoqq"
            );
            return Err(Error::Refused(format!("{} {reason}", self.path.display())));
        }
        serde_json::from_str(&line).map_err(damaged)
    }

    fn damaged(&self, cause: impl Display) -> Error {
        // serde_json counts lines within the one line that it was given.
        let cause = cause.to_string().replace(" at line 1 column", " at column");
        Error::Refused(format!("{}, line {} is damaged: {cause}", self.path.display(), self.number))
    }
}

fn parse_entry(line: &[u8]) -> serde_json::Result<Entry> {
    // Trying each shape in turn would hide the cause of an error.
    if line.starts_with(b"{\"n\"") || !line.windows(7).any(|word| word == b"\"event\"") {
        serde_json::from_slice(line).map(Entry::Sample)
    } else {
        serde_json::from_slice(line).map(Entry::Event)
    }
}
