//! A journal's lines, and what each of them says.

use std::fmt::Display;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Take};
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::{Entry, FORMAT, Header};
use crate::{Error, Result, limits, text};

#[derive(Debug)]
pub(super) struct Lines {
    path: PathBuf,
    reader: BufReader<Take<File>>,
    /// The current line, with its line end if it has one.
    pub line: Vec<u8>,
    /// Its number, from 1.
    pub number: usize,
}

impl Lines {
    /// Opens the first `length` bytes of a journal, and reads the header.
    pub(super) fn open(path: &Path, length: u64) -> Result<(Self, Header)> {
        let file = File::open(path).map_err(|cause| Error::io("read", path, cause))?;
        let reader = BufReader::new(file.take(length));
        let mut lines = Self { path: path.to_owned(), reader, line: Vec::new(), number: 0 };
        let header = lines.header()?;
        Ok((lines, header))
    }

    /// Reads the next line, if there is one.
    pub(super) fn advance(&mut self) -> Result<bool> {
        self.line.clear();
        self.number += 1;
        let mut bounded = self.reader.by_ref().take(limits::LINE_BYTES as u64 + 1);
        bounded
            .read_until(b'\n', &mut self.line)
            .map_err(|cause| Error::io("read", &self.path, cause))?;
        if self.line.len() > limits::LINE_BYTES {
            return Err(self.damaged(too_long()));
        }
        Ok(!self.line.is_empty())
    }

    pub(super) fn is_whole(&self) -> bool {
        self.line.ends_with(b"\n")
    }

    pub(super) fn is_blank(&self) -> bool {
        self.line.trim_ascii().is_empty()
    }

    pub(super) fn is_event(&self) -> bool {
        is_event(&self.line)
    }

    pub(super) fn entry(&self) -> Result<Entry> {
        parse(&self.line).map_err(|cause| self.damaged(cause))
    }

    fn header(&mut self) -> Result<Header> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }
        self.advance()?;
        if self.line.contains(&0) && text::decode(&self.line).starts_with('{') {
            return Err(self.refuse("has zero bytes in its first line; if an editor has saved it as UTF-16, save it as UTF-8 again"));
        }
        let line = text::decode(&self.line);
        let damaged = |cause| self.damaged(format!("it should be the header ({cause})"));
        let Version { format } = serde_json::from_str(line.trim_end()).map_err(damaged)?;
        if format != FORMAT {
            return Err(self.refuse(format!(
                "has format {format}, but this release reads format {FORMAT}; upgrade szoqq"
            )));
        }
        serde_json::from_str(line.trim_end()).map_err(damaged)
    }

    pub(super) fn damaged(&self, cause: impl Display) -> Error {
        // serde_json counts lines within the one line that it was given.
        let cause = cause.to_string().replace(" at line 1 column", " at column");
        let (path, number) = (self.path.display(), self.number);
        Error::Refused(format!("{path}, line {number} is damaged: {cause:.300}"))
    }

    fn refuse(&self, reason: impl Display) -> Error {
        Error::Refused(format!("{} {reason}", self.path.display()))
    }
}

/// Tells the two shapes apart without parsing. Trying each in turn would also hide the cause of an
/// error.
fn is_event(line: &[u8]) -> bool {
    !line.starts_with(b"{\"n\"") && line.windows(7).any(|word| word == b"\"event\"")
}

pub(super) fn parse(line: &[u8]) -> serde_json::Result<Entry> {
    if is_event(line) {
        serde_json::from_slice(line.trim_ascii_end()).map(Entry::Event)
    } else {
        serde_json::from_slice(line.trim_ascii_end()).map(Entry::Sample)
    }
}

/// What is wrong with a line that passes the limit.
pub(super) fn too_long() -> String {
    format!("the line is longer than the limit of {} MiB", limits::LINE_BYTES >> 20)
}
