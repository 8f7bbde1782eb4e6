//! Keeps one copy of a program going, and starts it again when it fails.

use std::sync::Arc;

use szoqq_core::oracle::{Failure, Oracle, Outputs, Reply};

use super::{Launch, Member, Patience, Session, Trouble};

/// What is said in a session.
pub(crate) trait Dialect: 'static {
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

    /// The same for a model that is given `conditions`.
    fn measure_under(
        &self,
        session: &mut Session,
        x: &[f64],
        _conditions: &Outputs,
        patience: &mut Patience,
    ) -> Result<Reply, Trouble> {
        self.measure(session, x, patience)
    }

    /// How to ask the child for the conditions of its next sample, if it can be asked.
    fn asking_for_conditions(&self) -> Option<Exchange<'static, Self>> {
        None
    }
}

/// A request to a child, and the reading of its reply.
pub(crate) type Exchange<'a, D> =
    &'a dyn Fn(&D, &mut Session, &mut Patience) -> Result<Reply, Trouble>;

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

    fn attempt(&mut self, exchange: Exchange<'_, D>) -> Result<Reply, Trouble> {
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
        exchange(&self.dialect, session, &mut patience)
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
        self.persist(&|dialect, session, patience| dialect.measure(session, x, patience))
    }

    fn evaluate_under(&mut self, x: &[f64], conditions: &Outputs) -> Reply {
        self.persist(&|dialect, session, patience| {
            dialect.measure_under(session, x, conditions, patience)
        })
    }

    fn conditions(&mut self) -> Option<Result<Outputs, Failure>> {
        let reply = self.persist(self.dialect.asking_for_conditions()?);
        Some(reply.map(|measurement| measurement.outputs.unwrap_or_default()))
    }
}

impl<D: Dialect> Worker<D> {
    fn persist(&mut self, exchange: Exchange<'_, D>) -> Reply {
        let restarts = self.launch.restarts;
        // The failure that uses up the restarts is still a sample, and is reported as one.
        while self.failures_in_a_row <= restarts {
            let trouble = match self.attempt(exchange) {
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
