//! Appends to a journal so that a crash loses no line that was written.

use std::fs::{File, OpenOptions};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::Serialize;

use super::Entry;
use super::lines::too_long;
use super::lock::Lock;
use crate::{Error, Result, limits};

/// Each line goes to the operating system at once, which survives a killed process. Forcing it to
/// the disk takes longer than a fast oracle does, so a power cut may lose this much work.
pub(crate) const SYNC_INTERVAL: Duration = Duration::from_millis(100);

/// The one writer of a journal.
#[derive(Debug)]
pub(crate) struct Writer {
    file: File,
    path: PathBuf,
    length: u64,
    synced: Instant,
    /// The length that is known to be on the disk.
    synced_length: u64,
    _lock: Lock,
}

impl Writer {
    /// Goes on after the first `length` bytes of a journal, and cuts off the torn line past them.
    pub(super) fn open(path: &Path, length: u64, lock: Lock) -> Result<Self> {
        let open = || -> io::Result<Self> {
            let mut file = OpenOptions::new().read(true).write(true).open(path)?;
            file.set_len(length)?;
            let mut last = [0];
            file.seek(SeekFrom::End(-1))?;
            file.read_exact(&mut last)?;
            if last != *b"\n" {
                file.write_all(b"\n")?;
            }
            let length = file.stream_position()?;
            Ok(Self {
                file,
                path: path.to_owned(),
                length,
                synced: Instant::now(),
                synced_length: 0,
                _lock: lock,
            })
        };
        open().map_err(|cause| Error::io("write", path, cause))
    }

    pub(crate) fn append(&mut self, entry: &Entry) -> Result<()> {
        let line = match entry {
            Entry::Sample(sample) => line_of(sample),
            Entry::Event(event) => line_of(event),
        };
        line.and_then(|line| self.write(&line))
            .map_err(|cause| Error::io("write", &self.path, cause))?;
        if entry.sample().is_some() && self.synced.elapsed() >= SYNC_INTERVAL {
            self.sync()?;
        }
        Ok(())
    }

    /// Writes a line whole or, as far as the system allows, not at all.
    fn write(&mut self, line: &[u8]) -> io::Result<()> {
        if let Err(cause) = self.file.write_all(line) {
            // If this fails too, the part that was written is a torn last line.
            let _ = self.file.set_len(self.length);
            let _ = self.file.seek(SeekFrom::Start(self.length));
            return Err(cause);
        }
        self.length += line.len() as u64;
        Ok(())
    }

    pub(crate) fn sync(&mut self) -> Result<()> {
        if self.synced_length != self.length {
            self.file.sync_data().map_err(|cause| Error::io("write", &self.path, cause))?;
            (self.synced, self.synced_length) = (Instant::now(), self.length);
        }
        Ok(())
    }
}

/// `value` as a line that a reader will accept.
pub(super) fn line_of(value: &impl Serialize) -> io::Result<Vec<u8>> {
    let mut line = serde_json::to_vec(value)?;
    line.push(b'\n');
    if line.len() > limits::LINE_BYTES {
        return Err(io::Error::other(too_long()));
    }
    Ok(line)
}
