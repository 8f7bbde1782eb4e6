//! Keeps one copy of a program going, and starts it again when it fails.

use std::sync::Arc;

use szoqq_core::oracle::{Failure, Oracle, Reply};

use super::{Launch, Member, Patience, Session, Trouble};

/// What is said in a session.
pub(crate) trait Dialect {
    /// Tells a reply from chatter.
    fn is_reply(line: &str) -> bool;

    /// Prepares a child that has just started.
    fn greet(&self, _session: &mut Session, _patience: &mut Patience) -> Result<(), Trouble> {
        Ok(())
    }

    /// Has the child measure at `x`. A failure that the child reports in good order is a `Reply`.
    fn measure(
        &self,
        session: &mut Session,
        x: &[f64],
        patience: &mut Patience,
    ) -> Result<Reply, Trouble>;
}

pub(crate) struct Worker<D> {
    launch: Arc<Launch>,
    index: usize,
    dialect: D,
    session: Option<Session>,
    /// A session that was started ahead of need, and is yet to be greeted.
    early: Option<Session>,
    /// Only failures in a row count, so that rare crashes never end a long run.
    failures_in_a_row: u32,
    last_failure: String,
}

impl<D: Dialect> Worker<D> {
    /// Makes a worker. Without a `session` that is already greeted, it starts one when it needs to.
    pub fn new(launch: &Arc<Launch>, index: usize, dialect: D, session: Option<Session>) -> Self {
        let launch = Arc::clone(launch);
        Self {
            launch,
            index,
            dialect,
            session,
            early: None,
            failures_in_a_row: 0,
            last_failure: String::new(),
        }
    }

    fn attempt(&mut self, x: &[f64]) -> Result<Reply, Trouble> {
        if self.launch.interrupt.is_requested() {
            return Ok(Err(Failure::Interrupted));
        }
        let mut patience = Patience::new(&self.launch);
        let session = match &mut self.session {
            Some(session) => session,
            vacant => {
                let start = || Session::start(&self.launch, self.index, D::is_reply);
                let session = vacant.insert(self.early.take().map_or_else(start, Ok)?);
                self.dialect.greet(session, &mut patience)?;
                session
            }
        };
        self.dialect.measure(session, x, &mut patience)
    }
}

impl<D: Dialect + Send> Member for Worker<D> {
    fn warm_up(&mut self) {
        if self.session.is_none() {
            // A program that cannot start says so again when it is needed.
            self.early = Session::start(&self.launch, self.index, D::is_reply).ok();
        }
    }
}

impl<D: Dialect> Oracle for Worker<D> {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        let restarts = self.launch.restarts;
        // The failure that uses up the restarts is still a sample, and is reported as one.
        while self.failures_in_a_row <= restarts {
            let trouble = match self.attempt(x) {
                Ok(reply) => {
                    self.failures_in_a_row = 0;
                    return reply;
                }
                Err(trouble) => trouble,
            };
            // A child in doubt is never asked again: its late reply would answer the wrong point.
            if let Some(mut session) = self.session.take() {
                session.abort();
            }
            let (reason, sampled) = match trouble {
                Trouble::Undelivered(reason) => (reason, false),
                Trouble::Broken(reason) => (reason, true),
                Trouble::Fatal(reason) => return Err(Failure::Fatal(reason)),
                Trouble::Interrupted => return Err(Failure::Interrupted),
            };
            self.failures_in_a_row = self.failures_in_a_row.saturating_add(1);
            self.launch.note(self.index, &reason);
            self.last_failure.clone_from(&reason);
            if sampled {
                return Err(Failure::Sample(reason));
            }
        }
        Err(Failure::Fatal(format!(
            "gave up after {restarts} restarts in a row (oracle.restarts): {}",
            self.last_failure
        )))
    }
}
