//! Writes to the standard streams. `println!` would panic on a closed pipe.

use std::fmt::Display;
use std::io::{self, Write};

use serde::Serialize;

use crate::{Error, Result};

/// Prints a line on standard output. A reader that has left, as `head` does, is no error.
pub(super) fn print(text: impl Display) -> Result<()> {
    let mut stdout = szoqq_oracles::plugin::stdout();
    match writeln!(stdout, "{text}").and_then(|()| stdout.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::Failed(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

/// Prints `value` as JSON on standard output.
pub(super) fn print_json(value: &impl Serialize) -> Result<()> {
    print(serde_json::to_string_pretty(value).map_err(|cause| Error::Failed(cause.to_string()))?)
}

/// Prints a line on standard error.
pub(super) fn note(text: impl Display) {
    let _ = writeln!(io::stderr(), "{text}");
}
