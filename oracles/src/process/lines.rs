//! The line protocol: `{"x": […]}` in, and named outputs or `{"objective": …, "constraints": […]}` out.

use std::sync::Arc;

use szoqq_core::oracle::Reply;

use super::{named, number, reply};
use crate::program::{Dialect, Launch, Patience, Session, Trouble, excerpt};

pub(super) const ADVICE: &str = "If it is not still measuring, see that it writes one line that \
    starts with `{` and ends with a newline, and then flushes its output (fflush(stdout) in C)";

pub(super) struct JsonLines<const NAMED: bool> {
    launch: Arc<Launch>,
    worker: usize,
    /// Whether the problem speaks of an output `error`, as that of a controller may.
    measures_error: bool,
}

impl<const NAMED: bool> JsonLines<NAMED> {
    pub fn new(launch: &Arc<Launch>, worker: usize, measures_error: bool) -> Self {
        Self { launch: Arc::clone(launch), worker, measures_error }
    }
}

impl<const NAMED: bool> Dialect for JsonLines<NAMED> {
    fn is_reply(line: &str) -> bool {
        // Fortran's `print *` puts a blank before everything.
        let has_key =
            || ["\"objective\"", "\"error\"", "\"tripped\""].iter().any(|key| line.contains(key));
        line.starts_with('{') || line.trim_start().starts_with('{') && (NAMED || has_key())
    }

    fn measure(
        &self,
        session: &mut Session,
        x: &[f64],
        patience: &mut Patience,
    ) -> Result<Reply, Trouble> {
        let line = session.ask(&format!("{{\"x\": [{}]}}", number::write(x, ", ")), patience)?;
        let parsed =
            if NAMED { named::parse(&line, self.measures_error) } else { reply::parse(&line) };
        let parsed = parsed.map_err(|fault| {
            let (name, line) = (&self.launch.name, excerpt(&line));
            Trouble::Broken(format!("{name} replied {line}: {fault}"))
        })?;
        if parsed.has_other_keys {
            self.launch.note(self.worker, &line);
        }
        Ok(parsed.reply)
    }
}
