//! Follows a journal while it grows, reading each line once.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::PathBuf;

use super::lines::parse;
use super::shape::Shape;
use super::{Entry, Event, Journal, RunFolder};
use crate::Result;

/// The end of a journal, as far as it has been read.
#[derive(Debug)]
#[doc(hidden)]
pub struct Tail {
    path: PathBuf,
    length: u64,
    shape: Shape,
}

impl RunFolder {
    /// The journal as it stands, and the means to read what is added to it.
    #[doc(hidden)]
    pub fn follow(&self) -> Result<(Journal, Tail)> {
        let reader = self.reader()?;
        let mut entries = reader.entries()?;
        let all = entries.by_ref().collect::<Result<_>>()?;
        let tail = Tail { path: reader.path, length: reader.length, shape: entries.shape };
        Ok((Journal { header: reader.header, entries: all, torn: reader.torn }, tail))
    }
}

impl Tail {
    /// The whole lines that are new. `None` means that the journal has to be followed anew, as one
    /// of them changes what the earlier ones mean or cannot be read.
    pub fn read(&mut self) -> Option<Vec<Entry>> {
        let (mut file, mut added) = (File::open(&self.path).ok()?, Vec::new());
        file.metadata().ok().filter(|it| it.len() >= self.length)?;
        file.seek(SeekFrom::Start(self.length)).and_then(|_| file.read_to_end(&mut added)).ok()?;
        added.truncate(added.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1));
        self.length += added.len() as u64;
        let lines = added.split(|&byte| byte == b'\n').filter(|it| !it.trim_ascii().is_empty());
        let entry = |line| match parse(line).ok()? {
            Entry::Event(Event::Retract | Event::Strike { .. } | Event::Limits { .. }) => None,
            entry => self.shape.admit(&entry).ok().map(|()| entry),
        };
        lines.map(entry).collect()
    }

    /// How many bytes have been read.
    pub fn length(&self) -> u64 {
        self.length
    }
}
