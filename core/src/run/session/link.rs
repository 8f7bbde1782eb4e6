//! The method's thread, and the messages that pass between it and the caller of a session.

use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};

use super::Request;
use crate::journal::{Event, RunFolder};
use crate::oracle::{Failure, Reply};
use crate::sampler::{Order, Report, Situation, Source};
use crate::{Error, Optimizer, Outcome, Problem, Progress, Result, limits};

/// As much as a main thread has, since outside components may count on that.
pub(crate) const STACK_BYTES: usize = 8 << 20;

/// Makes the run on the thread that it lives on. It is called again to take a value back.
pub(super) type Setup = Arc<dyn Fn() -> Result<Optimizer<'static>> + Send + Sync>;

/// From the method, each time it comes to rest.
pub(super) enum Message {
    /// The run is valid. This comes first, and another message follows.
    Planned(Box<Problem>, Option<RunFolder>),
    /// New points, in place of all earlier ones, and the number of constraints if it is known.
    Order(Vec<Request>, Option<usize>, Situation),
    /// There is no point to measure under the present conditions, for this reason.
    Declined(String, Situation),
    /// The answer is journaled, and the order goes on.
    Taken { rest_wanted: bool },
}

/// From the caller.
enum Word {
    Answer {
        n: usize,
        reply: Reply,
        /// Whether other points have been handed out and are yet to be answered.
        others_in_flight: bool,
    },
    /// Conditions or a proposal, to which the method replies with a new order.
    Steer(Event),
}

/// The caller's end.
pub(super) struct Link {
    answers: Sender<Word>,
    /// The lock is only there to make a session `Sync`.
    messages: Mutex<Receiver<Message>>,
    thread: JoinHandle<Result<Outcome>>,
}

impl Link {
    /// Starts the run of `setup`, or goes on with its folder if it has been started `before`.
    pub(super) fn open(setup: Setup, before: bool, progress: Arc<Mutex<Progress>>) -> Result<Self> {
        let (answers, inbox) = mpsc::channel();
        let (outbox, messages) = mpsc::channel();
        let run = move || {
            let optimizer = if before { setup()?.again()? } else { setup()? };
            let optimizer = optimizer.observe(move |_, now| {
                *progress.lock().unwrap_or_else(PoisonError::into_inner) = *now;
            });
            optimizer.run_on(|problem, folder| {
                let _ = outbox.send(Message::Planned(Box::new(problem), folder));
                Box::new(ToldValues { inbox, outbox, steer: None })
            })
        };
        let thread = thread::Builder::new().name("szoqq".into()).stack_size(STACK_BYTES).spawn(run);
        let thread =
            thread.map_err(|cause| Error::Failed(format!("cannot start a thread: {cause}")))?;
        Ok(Self { answers, messages: Mutex::new(messages), thread })
    }

    pub(super) fn send(&self, n: usize, reply: Reply, others_in_flight: bool) {
        // If the thread has ended, `receive` finds out.
        let _ = self.answers.send(Word::Answer { n, reply, others_in_flight });
    }

    pub(super) fn steer(&self, event: Event) {
        let _ = self.answers.send(Word::Steer(event));
    }

    /// Waits for the method. `None` means that the run has ended.
    pub(super) fn receive(&mut self) -> Option<Message> {
        self.messages.get_mut().unwrap_or_else(PoisonError::into_inner).recv().ok()
    }

    /// Ends the run with `waiting`, unless it has ended already.
    pub(super) fn close(self) -> Result<Outcome> {
        drop(self.answers);
        let panicked = || Error::Failed("a component of the run panicked".to_owned());
        self.thread.join().unwrap_or_else(|_| Err(panicked()))
    }
}

/// The method's end: an oracle that suspends.
struct ToldValues {
    inbox: Receiver<Word>,
    outbox: Sender<Message>,
    steer: Option<Event>,
}

impl Source for ToldValues {
    /// Room for central differences. Only repeated readings under noise come in larger numbers.
    fn capacity(&self) -> usize {
        2 * limits::VARIABLES
    }

    fn is_told(&self) -> bool {
        true
    }

    fn decline(&mut self, why: &str, situation: Situation) {
        let _ = self.outbox.send(Message::Declined(why.to_owned(), situation));
        if let Ok(Word::Steer(event)) = self.inbox.recv() {
            self.steer = Some(event);
        }
    }

    fn is_steered(&self) -> bool {
        self.steer.is_some()
    }

    fn take_steer(&mut self) -> Option<Event> {
        self.steer.take()
    }

    fn fill(&mut self, order: &Order<'_>, report: &mut Report<'_>) {
        let requests = order.numbers.iter().zip(&order.points);
        let requests = requests.map(|(&n, x)| Request { n, x: x.to_vec() }).collect();
        let _ =
            self.outbox.send(Message::Order(requests, order.constraints, order.situation.clone()));
        let mut open = order.numbers.len();
        while let Ok(word) = self.inbox.recv() {
            let (n, reply, others_in_flight) = match word {
                Word::Answer { n, reply, others_in_flight } => (n, reply, others_in_flight),
                Word::Steer(event) => return self.steer = Some(event),
            };
            let position = order.numbers.partition_point(|&earlier| earlier < n);
            let halts = !matches!(reply, Ok(_) | Err(Failure::Sample(_) | Failure::Tripped(_)));
            let rest_wanted = report(position, reply);
            open -= 1;
            if open == 0 || halts || !(rest_wanted || others_in_flight) {
                return;
            }
            let _ = self.outbox.send(Message::Taken { rest_wanted });
        }
        for position in 0..order.numbers.len() {
            report(position, Err(Failure::Pending));
        }
    }
}
