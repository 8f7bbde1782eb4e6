//! The run's log: notices, and whatever an oracle's program prints.

use std::fmt;
use std::io::Write;
use std::sync::{Arc, Mutex, PoisonError};

/// A log that several threads may write to. Clones share one destination; the default has none.
#[derive(Clone, Default)]
pub struct Log(Arc<Mutex<Option<Box<dyn Write + Send>>>>);

impl Log {
    /// Sends all later lines, from every clone, to `destination`.
    pub fn send_to(&self, destination: impl Write + Send + 'static) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(Box::new(destination));
    }

    /// Appends a line.
    pub fn line(&self, text: &str) {
        if let Some(destination) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner) {
            // Losing chatter must not end a run. The journal is what notices a full disk.
            let _ = destination.write_all(format!("{text}\n").as_bytes());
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
