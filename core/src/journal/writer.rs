//! Appends to a journal so that a crash loses no line that was written.

use std::fs::{File, OpenOptions, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::Serialize;

use super::{Entry, Journal};
use crate::{Error, Result};

/// Each line goes to the operating system at once, which survives a killed process. Forcing it to
/// the disk takes longer than a fast oracle does, so a power cut may lose this much work.
const SYNC_INTERVAL: Duration = Duration::from_millis(100);

/// The one writer of a journal. The lock ends with the process, however that ends.
#[derive(Debug)]
pub(crate) struct Writer {
    file: File,
    path: PathBuf,
    length: u64,
    line: Vec<u8>,
    synced: Instant,
}

impl Writer {
    /// Creates a journal that must not exist yet.
    pub(super) fn create(path: &Path) -> Result<Self> {
        Self::lock(path, OpenOptions::new().append(true).create_new(true))
    }

    /// Opens a journal to go on with it, and cuts off a torn last line.
    pub(super) fn reopen(path: &Path) -> Result<(Self, Journal)> {
        let mut writer = Self::lock(path, OpenOptions::new().read(true).append(true))?;
        let journal = Journal::read(path)?;
        writer.length = journal.length;
        writer.end_with_whole_line().map_err(|cause| Error::io("write", path, cause))?;
        Ok((writer, journal))
    }

    fn lock(path: &Path, options: &OpenOptions) -> Result<Self> {
        let file = options.open(path).map_err(|cause| Error::io("open", path, cause))?;
        // A process that another thread has just forked holds a copy of every lock until it execs.
        let patience = Instant::now() + Duration::from_millis(300);
        loop {
            match file.try_lock() {
                Ok(()) => break,
                Err(TryLockError::Error(cause)) => return Err(Error::io("lock", path, cause)),
                Err(TryLockError::WouldBlock) if Instant::now() < patience => {
                    std::thread::sleep(Duration::from_millis(10));
                }
                Err(TryLockError::WouldBlock) => {
                    return Err(Error::Refused(format!(
                        "another process is writing {}",
                        path.display()
                    )));
                }
            }
        }
        Ok(Self {
            file,
            path: path.to_owned(),
            length: 0,
            line: Vec::new(),
            synced: Instant::now(),
        })
    }

    fn end_with_whole_line(&mut self) -> io::Result<()> {
        self.file.set_len(self.length)?;
        let mut last = [0];
        self.file.seek(SeekFrom::End(-1))?;
        self.file.read_exact(&mut last)?;
        if last != *b"\n" {
            self.file.write_all(b"\n")?;
            self.length += 1;
        }
        Ok(())
    }

    pub(crate) fn append(&mut self, entry: &Entry) -> Result<()> {
        match entry {
            Entry::Sample(sample) => {
                self.append_line(sample)?;
                if self.synced.elapsed() < SYNC_INTERVAL { Ok(()) } else { self.sync() }
            }
            Entry::Event(event) => self.append_line(event),
        }
    }

    pub(super) fn append_line(&mut self, line: &impl Serialize) -> Result<()> {
        self.line.clear();
        serde_json::to_writer(&mut self.line, line)
            .map_err(|cause| Error::io("write", &self.path, cause))?;
        self.line.push(b'\n');
        if let Err(cause) = self.file.write_all(&self.line) {
            // If this fails too, the part that was written is a torn last line.
            let _ = self.file.set_len(self.length);
            return Err(Error::io("write", &self.path, cause));
        }
        self.length += self.line.len() as u64;
        Ok(())
    }

    pub(crate) fn sync(&mut self) -> Result<()> {
        self.file.sync_data().map_err(|cause| Error::io("write", &self.path, cause))?;
        self.synced = Instant::now();
        Ok(())
    }
}
