//! The line protocol: `{"x": […]}` in, and named outputs or `{"objective": …, "constraints": […]}` out.

use std::sync::Arc;

use szoqq_core::oracle::{Outputs, Reply};

use super::{named, number, reply};
use crate::program::{Dialect, Exchange, Launch, Patience, Session, Trouble, excerpt};

pub(super) const ADVICE: &str = "If it is not still measuring, see that it writes one line that \
    starts with `{` and ends with a newline, and then flushes its output (fflush(stdout) in C)";

pub(super) struct JsonLines<const NAMED: bool> {
    launch: Arc<Launch>,
    worker: usize,
    /// Whether the problem speaks of an output `error`, as that of a controller may.
    measures_error: bool,
    gives_conditions: bool,
}

impl<const NAMED: bool> JsonLines<NAMED> {
    pub fn new(
        launch: &Arc<Launch>,
        worker: usize,
        measures_error: bool,
        gives_conditions: bool,
    ) -> Self {
        Self { launch: Arc::clone(launch), worker, measures_error, gives_conditions }
    }

    fn exchange(
        &self,
        session: &mut Session,
        request: &str,
        patience: &mut Patience,
    ) -> Result<Reply, Trouble> {
        let line = session.ask(request, patience)?;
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
        self.exchange(session, &format!("{{\"x\": [{}]}}", number::write(x, ", ")), patience)
    }

    fn measure_under(
        &self,
        session: &mut Session,
        x: &[f64],
        conditions: &Outputs,
        patience: &mut Patience,
    ) -> Result<Reply, Trouble> {
        let each = conditions.iter().map(|(name, value)| {
            format!("{}: {}", serde_json::Value::from(name), number::write(value.values(), ""))
        });
        let (x, conditions) = (number::write(x, ", "), Vec::from_iter(each).join(", "));
        self.exchange(
            session,
            &format!("{{\"x\": [{x}], \"conditions\": {{{conditions}}}}}"),
            patience,
        )
    }

    fn asking_for_conditions(&self) -> Option<Exchange<'static, Self>> {
        let ask: Exchange<'static, Self> = &|dialect, session, patience| {
            dialect.exchange(session, r#"{"ask": "conditions"}"#, patience)
        };
        self.gives_conditions.then_some(ask)
    }
}
