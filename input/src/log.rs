//! The run's log: notices, and whatever an oracle's program prints.

use std::fmt;
use std::io::Write;
use std::sync::{Arc, Mutex, PoisonError};

/// How many bytes are kept for a destination that is yet to come.
const BACKLOG_BYTES: usize = 1 << 16;

/// A log that several threads may write to. Clones share one destination; the default has none.
#[derive(Clone, Default)]
pub struct Log(Arc<Mutex<Sink>>);

#[derive(Default)]
struct Sink {
    destination: Option<Box<dyn Write + Send>>,
    /// An oracle is opened, and may speak, before the run has a folder.
    backlog: String,
}

impl Log {
    /// Sends all later lines, from every clone, to `destination`, after the first of those that
    /// had nowhere to go.
    #[doc(hidden)]
    pub fn send_to(&self, mut destination: impl Write + Send + 'static) {
        let mut sink = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let _ = destination.write_all(std::mem::take(&mut sink.backlog).as_bytes());
        sink.destination = Some(Box::new(destination));
    }

    /// Appends a line.
    pub fn line(&self, text: &str) {
        let line = format!("{text}\n");
        let mut sink = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(destination) = &mut sink.destination {
            // Losing chatter must not end a run. The journal is what notices a full disk.
            let _ = destination.write_all(line.as_bytes());
        } else if sink.backlog.len() + line.len() <= BACKLOG_BYTES {
            sink.backlog += &line;
        }
    }

    /// Appends a line that cannot wait until someone opens the log, so it also goes to standard
    /// error.
    pub fn warn(&self, text: &str) {
        self.line(text);
        let _ = writeln!(std::io::stderr(), "warning: {text}");
    }
}

impl fmt::Debug for Log {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Log")
    }
}
