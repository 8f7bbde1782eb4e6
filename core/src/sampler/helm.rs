//! An operator's hand on a run. The run looks here before each new sample, and never waits for
//! anybody unless it has been told to.

use std::collections::VecDeque;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::{Batch, Park, Sampler};
use crate::journal::{Action, Event};
use crate::oracle::Outputs;
use crate::{Error, Problem, Result, Status, Stop};

/// How long a waiting run may overlook Ctrl-C.
const GLANCE: Duration = Duration::from_millis(50);

/// What an operator may ask of a run.
#[derive(Debug, Clone, PartialEq)]
pub enum Command {
    /// One of the journal's actions other than an approval.
    Act(Action),
    /// Takes the sample with this number, if its point is still this one.
    Approve(usize, Vec<f64>),
    /// Puts a point in the place of the sample with this number.
    Propose(usize, Vec<f64>),
    /// Ends the run without parking, so that its journal can be amended and the run resumed.
    Suspend,
}

/// How a run stands towards its operator.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Standing {
    /// Whether it takes no sample.
    pub is_paused: bool,
    /// Whether each sample needs an approval.
    pub asks: bool,
    /// Whether it is being held before the next sample.
    pub is_held: bool,
    /// Whether that sample is on the way to the parking place.
    pub is_parking: bool,
    /// The number and the point of that sample, or of the one that is being measured.
    pub next: Option<(usize, Vec<f64>)>,
    /// The conditions that it is planned for.
    pub conditions: Option<Outputs>,
}

type Receipt = Sender<Result<()>>;

#[derive(Debug, Default)]
struct State {
    standing: Standing,
    problem: Option<Problem>,
    queue: VecDeque<(Command, Receipt)>,
    is_suspended: bool,
    has_ended: bool,
}

/// Shared between a run and whoever steers it.
#[derive(Debug, Clone, Default)]
pub struct Helm(Arc<(Mutex<State>, Condvar)>);

impl Helm {
    /// A helm for a run that has yet to begin. If it `asks`, so does the first sample need approval.
    pub fn new(asks: bool) -> Self {
        let helm = Self::default();
        helm.state().standing.asks = asks;
        helm
    }

    /// Whether a run takes its commands, or is about to.
    pub fn is_open(&self) -> bool {
        !self.state().has_ended
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Queues `command`. The answer comes once it is in the journal, or has been refused.
    pub fn send(&self, command: Command) -> Receiver<Result<()>> {
        let ((receipt, answer), mut state) = (mpsc::channel(), self.state());
        if !state.has_ended {
            state.queue.push_back((command, receipt));
            self.0.1.notify_all();
        }
        answer
    }

    /// How the run stands.
    pub fn standing(&self) -> Standing {
        self.state().standing.clone()
    }

    /// The problem with all that its oracle knows, once a sample has been planned.
    pub fn problem(&self) -> Option<Problem> {
        self.state().problem.clone()
    }

    /// Whether the run has ended for a [`Command::Suspend`]. That is said once.
    pub fn take_suspension(&self) -> bool {
        std::mem::take(&mut self.state().is_suspended)
    }

    /// Drops the commands that no run will take any more.
    pub fn close(&self) {
        *self.state() = State { has_ended: true, ..State::default() };
    }
}

/// The run's side of a helm.
#[derive(Debug, Default)]
pub(crate) struct Hand {
    pub helm: Option<Helm>,
    approved: Option<(usize, Vec<f64>)>,
    /// A proposal that the method has yet to judge.
    proposed: Option<(Vec<f64>, Receipt)>,
    pub(super) steer: Option<Event>,
    /// Whether the operator has ended the run, which approves the way to the parking place.
    has_ended_run: bool,
}

impl Hand {
    /// The most samples that may be asked for at once.
    pub(super) fn capacity(&self) -> usize {
        if self.helm.as_ref().is_some_and(|it| it.state().standing.asks) { 1 } else { usize::MAX }
    }
}

impl Sampler<'_> {
    /// Whether the next point of `batch` may be measured now. If not, time has passed or the
    /// operator has steered, and the plan has to be looked at again.
    pub(super) fn is_cleared(&mut self, batch: &Batch<'_>) -> std::result::Result<bool, Stop> {
        let (Some(helm), Some(index)) = (self.hand.helm.clone(), batch.open().next()) else {
            return Ok(true);
        };
        let (n, x) = batch.request(index);
        let next = (n, x.to_vec());
        if let Some((own, receipt)) = self.hand.proposed.take() {
            // The method's own coordinates may round it.
            let is_near =
                |j: usize| (own[j] - x[j]).abs() <= 1e-9 * own[j].abs().max(self.problem.scale[j]);
            let other = "the run has to take another sample first";
            let other = (!(0..x.len()).all(is_near)).then(|| other.to_owned());
            let refusal = self.situation(None).refusal.or(other).map(Error::Refused);
            self.hand.approved = refusal.is_none().then(|| next.clone());
            self.recorder.sync();
            let _ = receipt.send(refusal.map_or(Ok(()), Err));
        }
        let mut has_waited = false;
        loop {
            self.samples_left(batch)?;
            let mut state = helm.state();
            if let Some((command, receipt)) = state.queue.pop_front() {
                drop(state);
                self.obey(command, receipt, &next, &helm)?;
                if self.hand.steer.is_some() {
                    helm.state().standing.next = None;
                    return Ok(false);
                }
                continue;
            }
            state.problem.get_or_insert_with(|| self.problem.clone());
            let standing = &mut state.standing;
            if self.is_parking && !self.hand.has_ended_run && self.interrupt.was_requested() {
                (self.hand.has_ended_run, standing.is_paused) = (true, false);
            }
            let is_approved = self.hand.has_ended_run || self.hand.approved.as_ref() == Some(&next);
            standing.is_held = standing.is_paused || (standing.asks && !is_approved);
            (standing.next, standing.is_parking) = (Some(next.clone()), self.is_parking);
            standing.conditions = self.ledger().steering.known_conditions();
            if !standing.is_held {
                return Ok(!has_waited);
            }
            has_waited = true;
            drop(helm.0.1.wait_timeout(state, GLANCE));
        }
    }

    fn obey(
        &mut self,
        command: Command,
        receipt: Receipt,
        next: &(usize, Vec<f64>),
        helm: &Helm,
    ) -> std::result::Result<(), Stop> {
        let refuse = |why: Error| {
            let _ = receipt.send(Err(why));
            Ok(())
        };
        let stale = || Error::Refused("that step is no longer the next; look again".to_owned());
        let action = match command {
            Command::Act(action) => action,
            Command::Approve(n, x) if (n, &x) == (next.0, &next.1) => Action::Approve,
            Command::Propose(n, x) if n == next.0 => {
                if let Err(why) = self.situation(None).check_proposal(&x, &self.problem) {
                    return refuse(why);
                }
                (self.hand.steer, self.hand.proposed) =
                    (Some(Event::Proposal { x: x.clone() }), Some((x, receipt)));
                return Ok(());
            }
            Command::Approve(..) | Command::Propose(..) => return refuse(stale()),
            Command::Suspend if self.is_parking => {
                return refuse(Error::Refused("the plant is being parked; try after that".into()));
            }
            Command::Suspend => {
                let mut state = helm.state();
                (state.is_suspended, state.standing.next, self.budget.place) = (true, None, None);
                let _ = receipt.send(Ok(()));
                return Err(Stop::interrupted());
            }
        };
        self.record_standing(Event::Operator { action, n: next.0 });
        self.recorder.sync();
        let standing = &mut helm.state().standing;
        match action {
            Action::Pause => standing.is_paused = true,
            Action::GoOn => {
                // What the oracle said of the conditions before the pause may no longer be so.
                let is_old = standing.is_paused && standing.conditions.is_some();
                let unknown = || Event::Conditions { values: Outputs::default(), asked: false };
                (standing.is_paused, self.hand.steer) = (false, is_old.then(unknown));
            }
            Action::AskFirst | Action::AskNoMore => standing.asks = action == Action::AskFirst,
            Action::Approve => {
                (self.hand.approved, standing.is_paused) = (Some(next.clone()), false)
            }
            Action::Stop | Action::Park => {
                (self.hand.has_ended_run, standing.is_paused) = (true, false);
            }
        }
        standing.is_held &= standing.is_paused || matches!(action, Action::AskFirst);
        let unwritten = self.recorder.write_error.clone().map(Error::Failed);
        let _ = receipt.send(unwritten.map_or(Ok(()), Err));
        if action == Action::Park {
            self.budget.place.get_or_insert(Park::Answer);
        }
        if action == Action::Stop || (action == Action::Park && !self.is_parking) {
            let message = "The operator has stopped the run; resume it to go on.";
            return Err(Stop::ended(Status::Interrupted, message));
        }
        Ok(())
    }
}
