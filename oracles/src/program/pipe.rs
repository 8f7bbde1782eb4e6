//! The pipes to and from a child. No call here blocks on the child, whatever it does.

use std::io::{self, ErrorKind, PipeReader, PipeWriter, Read, Write};
use std::process::Stdio;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};

use szoqq_core::text::{Line, Lines};

/// A child's standard input.
pub(super) struct Input {
    writer: Arc<PipeWriter>,
    /// The child's end, kept to see how much it has read.
    reader: PipeReader,
}

impl Input {
    pub fn new() -> io::Result<(Self, Stdio)> {
        let (reader, writer) = io::pipe()?;
        let theirs = reader.try_clone()?.into();
        Ok((Self { writer: Arc::new(writer), reader }, theirs))
    }

    /// The number of bytes that the child has yet to read, where the platform tells.
    pub fn unread(&self) -> Option<u64> {
        unread(&self.reader)
    }

    /// Writes one byte into a pipe that has room for it.
    pub fn write_byte(&self, byte: u8) -> io::Result<()> {
        (&*self.writer).write_all(&[byte])
    }

    /// Writes in the background, as `bytes` may not fit and the child may never read them.
    pub fn send(&self, bytes: Vec<u8>) -> io::Result<()> {
        let writer = Arc::clone(&self.writer);
        thread::Builder::new().spawn(move || (&*writer).write_all(&bytes)).map(drop)
    }
}

/// A child's standard output or error, which a thread keeps empty at all times.
pub(super) struct Output {
    source: Arc<Source>,
    thread: JoinHandle<()>,
}

struct Source {
    pipe: PipeReader,
    /// The number of bytes handled. It is locked while bytes are out of the pipe but not handled.
    handled: Mutex<u64>,
}

impl Output {
    pub fn new(mut handle: impl FnMut(Line) + Send + 'static) -> io::Result<(Self, Stdio)> {
        let (pipe, theirs) = io::pipe()?;
        let source = Arc::new(Source { pipe, handled: Mutex::new(0) });
        let shared = Arc::clone(&source);
        let thread = thread::Builder::new().spawn(move || {
            let (mut lines, mut buffer) = (Lines::default(), vec![0; 1 << 16]);
            loop {
                await_bytes(&shared.pipe);
                let mut handled = shared.handled.lock().unwrap_or_else(PoisonError::into_inner);
                match (&shared.pipe).read(&mut buffer) {
                    Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
                    Ok(0) | Err(_) => return lines.finish(&mut handle),
                    Ok(count) => {
                        lines.push(&buffer[..count], &mut handle);
                        *handled += count as u64;
                    }
                }
            }
        })?;
        Ok((Self { source, thread }, theirs.into()))
    }

    /// Whether every writer has gone, and every line has been handled.
    pub fn is_closed(&self) -> bool {
        self.thread.is_finished()
    }

    /// Returns when every line that was complete at the call has been handled, where the platform
    /// lets us know.
    pub fn catch_up(&self) {
        if cfg!(not(unix)) {
            return;
        }
        let lock = || self.source.handled.lock().unwrap_or_else(PoisonError::into_inner);
        let written = {
            let handled = lock();
            *handled + unread(&self.source.pipe).unwrap_or(0)
        };
        while *lock() < written && !self.is_closed() {
            thread::yield_now();
        }
    }
}

#[cfg(unix)]
fn unread(pipe: &PipeReader) -> Option<u64> {
    rustix::io::ioctl_fionread(pipe).ok()
}

#[cfg(not(unix))]
fn unread(_: &PipeReader) -> Option<u64> {
    None
}

/// Returns when a read would not block.
#[cfg(unix)]
fn await_bytes(pipe: &PipeReader) {
    use rustix::event::{PollFd, PollFlags, poll};
    while poll(&mut [PollFd::new(pipe, PollFlags::IN)], None).is_err() {}
}

#[cfg(not(unix))]
fn await_bytes(_: &PipeReader) {}
