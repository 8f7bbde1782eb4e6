//! Ask and tell: a run whose caller does the measuring.

mod link;
mod steer;
mod strike;

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

pub(super) use link::STACK_BYTES;
use link::{Link, Message, Setup};
use tempfile::TempDir;

use crate::journal::{Event, RunFolder};
use crate::oracle::{Failure, Measurement, Outputs, Reply};
use crate::problem::goal::complete;
use crate::sampler::Situation;
use crate::{Config, Error, Optimizer, Outcome, Problem, Progress, Result, Status};

const STALE: &str = "a strike or a proposal has changed the points that are asked for, so nothing was \
    recorded; ask again, or say where the values were measured";

/// A point to measure.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Request {
    /// The number that its sample will have in the journal.
    pub n: usize,
    /// The point.
    pub x: Vec<f64>,
}

/// A run that hands out points and is told their values. It takes the same samples as
/// [`Optimizer::run`].
///
/// ```no_run
/// # use szoqq_core::{Config, Session};
/// let mut session = Session::new(Config::parse("problem.x0 = [0.5]")?)?;
/// while let Some(request) = session.ask() {
///     let x = request.x[0];
///     session.tell(-x, &[x * x - 1.0])?;
/// }
/// println!("{:?}", session.finish()?.x);
/// # Ok::<(), szoqq_core::Error>(())
/// ```
///
/// The method waits on a thread of its own, so a step takes no longer in a long run than in a short
/// one. With a run folder, each value is in the journal when the call that tells it returns.
pub struct Session {
    setup: Setup,
    problem: Problem,
    folder: Option<RunFolder>,
    progress: Arc<Mutex<Progress>>,
    /// Present until the run ends.
    link: Option<Link>,
    ending: Option<Result<Outcome>>,
    constraints: Option<usize>,
    /// The points that may be told, by number.
    open: BTreeMap<usize, Request>,
    /// The highest number among them that has been handed out.
    handed_out: usize,
    /// Without a folder: each reply so far, and what had been handed out by then.
    history: Vec<(Request, Reply, usize)>,
    /// Likewise the conditions and proposals, each with the number of replies before it.
    steers: Vec<(usize, Event)>,
    situation: Situation,
    /// Why there is no point to measure under the present conditions.
    declined: Option<String>,
    /// Whether a strike has withdrawn the points that were handed out, with none asked for since.
    is_stale: bool,
    /// The folder of a run that was given none, once a strike has needed a journal.
    scratch: Option<TempDir>,
}

impl Session {
    /// Begins a run that keeps nothing on disk. `config` needs no `[oracle]` table; one that is
    /// there only describes the problem, and is never asked to measure.
    pub fn new(config: Config) -> Result<Self> {
        Self::with(move || Ok(Optimizer::new(config.clone())))
    }

    /// Begins a run in `folder`, which must not hold one yet.
    pub fn create(config: Config, folder: impl Into<PathBuf>) -> Result<Self> {
        let folder = folder.into();
        Self::with(move || Ok(Optimizer::new(config.clone()).save_to(&folder)))
    }

    /// Goes on with the run in `folder`.
    pub fn resume(folder: impl Into<PathBuf>) -> Result<Self> {
        let folder = folder.into();
        Self::with(move || Optimizer::resume(&folder))
    }

    /// Carries out the run that `setup` makes, for all else that an [`Optimizer`] can do: changed
    /// settings on resuming, observers, an estimator. `setup` is called on the method's thread, now
    /// and at each [`undo`](Self::undo).
    pub fn with(
        setup: impl Fn() -> Result<Optimizer<'static>> + Send + Sync + 'static,
    ) -> Result<Self> {
        let (setup, progress): (Setup, _) = (Arc::new(setup), Arc::default());
        let mut link = Link::open(setup.clone(), false, Arc::clone(&progress))?;
        let Some(Message::Planned(problem, folder)) = link.receive() else {
            return Err(link.close().err().unwrap_or_else(has_ended));
        };
        let mut session = Self {
            setup,
            problem: *problem,
            folder,
            progress,
            link: Some(link),
            ending: None,
            constraints: None,
            open: BTreeMap::new(),
            handed_out: 0,
            history: Vec::new(),
            steers: Vec::new(),
            situation: Situation::default(),
            declined: None,
            is_stale: false,
            scratch: None,
        };
        session.wait_for_method();
        session.refusal().map_or(Ok(session), Err)
    }

    /// The problem, with its names and bounds.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// The number of constraints, once the settings or a first measurement have fixed it.
    pub fn constraints(&self) -> Option<usize> {
        self.constraints.or(self.problem.constraints)
    }

    /// The counts and the best objective so far. A value that was told out of turn counts once
    /// those before it are in.
    pub fn progress(&self) -> Progress {
        *self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The next point to measure, or `None` if the run has ended or has [`declined`](Self::declined). It
    /// stays the same until told.
    pub fn ask(&mut self) -> Option<Request> {
        self.ask_batch(1).pop()
    }

    /// How many points [`ask_batch`](Self::ask_batch) could give. This hands none of them out.
    pub fn available(&self) -> usize {
        self.open.len()
    }

    /// Up to `most` points that may be measured side by side, such as the probes of a gradient.
    ///
    /// The run goes on only when each point that was handed out has been told, even after an
    /// unsafe one, so that no measurement is lost. Until then they are the first to come again.
    pub fn ask_batch(&mut self, most: usize) -> Vec<Request> {
        let batch: Vec<Request> = self.open.values().take(most).cloned().collect();
        self.handed_out = batch.last().map_or(0, |last| last.n).max(self.handed_out);
        self.is_stale = false;
        batch
    }

    /// Tells the values at the point that [`ask`](Self::ask) gives, as [`answer`](Self::answer)
    /// does.
    pub fn tell(&mut self, objective: f64, constraints: &[f64]) -> Result<()> {
        self.answer(self.next_number()?, Ok(Measurement::new(objective, constraints.to_vec())))
    }

    /// The same for named outputs.
    pub fn tell_outputs(&mut self, outputs: impl Into<Outputs>) -> Result<()> {
        self.answer(self.next_number()?, Ok(Measurement::named(outputs)))
    }

    /// Answers the request numbered `n` with a measurement that was taken at `x` instead, which
    /// must keep the known bounds and linear constraints. The run's `safety` becomes `none`.
    /// `safe-regression` uses it like any other; other methods ask again, or for a point nearby.
    pub fn answer_at(&mut self, n: usize, x: &[f64], mut measurement: Measurement) -> Result<()> {
        let (given, wanted) = (x.len(), self.problem.variables());
        let fault = if given != wanted {
            format!("the point has {given} variables, not {wanted}")
        } else if let Err(fault) = self.problem.check_point(x)
            && !self.problem.contains(x)
        {
            format!("{x:?} is outside the known bounds or linear constraints: {fault}")
        } else {
            measurement.place = Some(x.to_vec());
            return self.answer(n, Ok(measurement));
        };
        Err(Error::Refused(format!("{fault}; nothing was recorded")))
    }

    /// Tells that the measurement at the point that [`ask`](Self::ask) gives has failed.
    pub fn tell_failure(&mut self, reason: impl Display) -> Result<()> {
        self.answer(self.next_number()?, Err(Failure::sample(reason)))
    }

    /// Tells that the plant tripped there. That is an unsafe sample, and the point is not asked again.
    pub fn tell_tripped(&mut self, reason: impl Display) -> Result<()> {
        self.answer(self.next_number()?, Err(Failure::tripped(reason)))
    }

    /// Tells the reply for the request numbered `n`, in any order, and waits for the method.
    ///
    /// A wrong `n`, a wrong count of values or a missing output is refused and changes nothing. Values that are not
    /// finite count as a failed sample. An infeasible start is refused but kept, and can be taken
    /// back. An [`Error::Failed`] means that the run has ended with `failed`.
    pub fn answer(&mut self, n: usize, mut reply: Reply) -> Result<()> {
        let next = self.next_number()?;
        reply.iter_mut().for_each(|told| complete(told, self.situation.conditions.as_ref()));
        if self.is_stale && !reply.as_ref().is_ok_and(|told| told.place.is_some()) {
            return Err(Error::Refused(STALE.to_owned()));
        }
        if let Some((request, told)) = self.open.get(&n).zip(reply.as_ref().ok())
            && let Some(fault) =
                self.problem.misfit(told.place.as_ref().unwrap_or(&request.x), told)
        {
            return Err(Error::Refused(format!("{fault}; nothing was recorded")));
        }
        let counted = reply.as_ref().ok().filter(|_| self.problem.goal.is_none());
        let told = counted.map(|values| values.constraints.len());
        if let Some((told, known)) = told.zip(self.constraints()).filter(|(a, b)| a != b) {
            return Err(Error::Refused(format!(
                "the problem has {known} constraints, but {told} were told; nothing was recorded"
            )));
        }
        let Some(request) = self.open.remove(&n) else {
            return Err(Error::Refused(format!("sample {n} is not asked for; the next is {next}")));
        };
        if self.folder.is_none()
            && matches!(reply, Ok(_) | Err(Failure::Sample(_) | Failure::Tripped(_)))
        {
            self.history.push((request, reply.clone(), self.handed_out));
        }
        self.situation.conditions.take_if(|_| !self.situation.is_planned);
        let others_in_flight = self.open.range(..=self.handed_out).next().is_some();
        self.link.iter().for_each(|link| link.send(n, reply.clone(), others_in_flight));
        self.wait_for_method();
        let failure = self.outcome().filter(|outcome| outcome.status == Status::Failed);
        let failure = failure.map(|outcome| Error::Failed(outcome.message.clone()));
        self.refusal().or(failure).map_or(Ok(()), Err)
    }

    /// Takes the last values back, even if they ended the run, so that their point is asked for
    /// again. It replays the run up to there, and returns that point.
    pub fn undo(&mut self) -> Result<Request> {
        if self.folder.is_none() && self.history.is_empty() {
            return Err(Error::Refused("the run has no sample to take back".to_owned()));
        } else if self.folder.is_none() && self.problem.is_timed {
            let reason = "with drift.per = \"second\", only a run with a folder has the times that it needs to take a sample back";
            return Err(Error::Refused(reason.to_owned()));
        }
        self.close();
        let withdrawn = match (&self.folder, self.history.pop()) {
            (Some(folder), _) => folder
                .retract_last_sample()
                .map(|sample| Request { n: sample.n, x: sample.asked.unwrap_or(sample.x) }),
            (None, last) => last.map(|(request, ..)| request).ok_or_else(has_ended),
        };
        self.replay(true)?;
        withdrawn
    }

    /// The result, once the run has ended by itself.
    pub fn outcome(&self) -> Option<&Outcome> {
        self.ending.as_ref()?.as_ref().ok()
    }

    /// The result. A run that still has points to measure ends with `waiting` and its best point
    /// so far. Dropping a session does the same, and saves the result just as well.
    pub fn finish(mut self) -> Result<Outcome> {
        self.close();
        self.ending.take().unwrap_or_else(|| Err(has_ended()))
    }

    /// The number of the next sample. This hands no point out.
    #[doc(hidden)]
    pub fn next_number(&self) -> Result<usize> {
        let why = || self.declined.clone().map(Error::Refused).or_else(|| self.refusal());
        self.open.keys().next().copied().ok_or_else(|| why().unwrap_or_else(has_ended))
    }

    fn refusal(&self) -> Option<Error> {
        self.ending.as_ref()?.as_ref().err().cloned()
    }

    fn wait_for_method(&mut self) {
        match self.link.as_mut().and_then(Link::receive) {
            Some(Message::Planned(problem, folder)) => {
                (self.problem, self.folder) = (*problem, folder);
                self.wait_for_method();
            }
            Some(Message::Declined(why, situation)) => {
                self.open.clear();
                (self.handed_out, self.declined, self.situation) = (0, Some(why), situation);
            }
            Some(Message::Order(requests, constraints, situation)) => {
                (self.declined, self.situation) = (None, situation);
                self.open = requests.into_iter().map(|request| (request.n, request)).collect();
                (self.handed_out, self.constraints) = (0, constraints);
            }
            Some(Message::Taken { rest_wanted: true }) => {}
            Some(Message::Taken { .. }) => drop(self.open.split_off(&(self.handed_out + 1))),
            None => self.close(),
        }
    }

    fn close(&mut self) {
        self.open.clear();
        self.declined = None;
        if let Some(link) = self.link.take() {
            self.ending = Some(link.close());
        }
    }

    /// Starts the method anew, and brings it to the end of the journal or the history.
    fn replay(&mut self, has_begun: bool) -> Result<()> {
        self.progress = Arc::default();
        self.link = Some(Link::open(self.setup.clone(), has_begun, Arc::clone(&self.progress))?);
        self.ending = None;
        self.wait_for_method();
        let (history, steers) =
            (std::mem::take(&mut self.history), std::mem::take(&mut self.steers));
        let steer_again = |session: &mut Self, told: usize| {
            let due = steers.iter().filter(|(before, _)| *before == told);
            due.for_each(|(_, event)| session.steer(event.clone()));
        };
        steer_again(self, 0);
        for ((request, reply, handed_out), told) in history.into_iter().zip(1..) {
            if self.open.get(&request.n) != Some(&request) {
                self.close();
                let cause = "the method did not ask for the same points when it was replayed";
                return Err(Error::Failed(cause.to_owned()));
            }
            self.handed_out = handed_out;
            self.answer(request.n, reply)?;
            steer_again(self, told);
        }
        self.refusal().map_or(Ok(()), Err)
    }
}

fn has_ended() -> Error {
    Error::Refused("the run has ended, and asks for no more values".to_owned())
}

impl Drop for Session {
    fn drop(&mut self) {
        self.close();
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Session")
            .field("progress", &self.progress())
            .finish_non_exhaustive()
    }
}
