//! The only holder of the oracle. It guards, counts, journals and replays every sample.

mod books;
mod budget;
mod disturbance;
mod ledger;
mod replay;
mod reply;
mod restart;

use std::time::Instant;

pub(crate) use books::{Books, Observer};
pub(crate) use budget::Budget;
pub(crate) use disturbance::DisturbanceSettings;
pub(crate) use ledger::Ledger;
pub use ledger::Progress;
use replay::Replay;
pub(crate) use reply::Intake;

use crate::journal::{Entry, Event, Sample};
use crate::oracle::{Failure, Oracle};
use crate::stop::Reason;
use crate::{Interrupt, Problem, Status, Stop};

pub(crate) struct Sampler<'a> {
    oracle: Box<dyn Oracle + 'a>,
    pub problem: Problem,
    pub books: Books<'a>,
    /// The point that a suspended oracle was asked for.
    pub pending: Option<Vec<f64>>,
    intake: Intake,
    budget: Budget,
    interrupt: Interrupt,
    replay: Replay,
    asked_oracle: bool,
}

impl<'a> Sampler<'a> {
    pub(crate) fn new(
        oracle: Box<dyn Oracle + 'a>,
        problem: Problem,
        books: Books<'a>,
        intake: Intake,
        budget: Budget,
        interrupt: Interrupt,
    ) -> Self {
        Self {
            oracle,
            problem,
            books,
            pending: None,
            intake,
            budget,
            interrupt,
            replay: Replay::default(),
            asked_oracle: false,
        }
    }

    pub(crate) fn ledger(&self) -> &Ledger {
        &self.books.ledger
    }

    /// A sample for each point, in order. It ends early with the first that reads as unsafe.
    pub(crate) fn measure(&mut self, points: &[&[f64]]) -> Result<Vec<Sample>, Stop> {
        let first = self.ledger().progress.samples + 1;
        let mut answers = vec![None; points.len()];
        self.replay.answer(points, first, &mut answers);
        let mut samples = Vec::with_capacity(points.len());
        let mut stop = None;
        loop {
            // The ledger takes samples in the order of asking, so that workers change nothing.
            while let Some(sample) = answers.get_mut(samples.len()).and_then(Option::take) {
                let broken =
                    self.ledger().broken_rows(&sample.constraints, sample.n).next().is_some();
                self.enter(sample.clone());
                samples.push(sample);
                if broken {
                    self.enter_all(answers);
                    return stop.map_or(Ok(samples), Err);
                }
            }
            if let Some(stop) = stop {
                self.enter_all(answers);
                return Err(stop);
            } else if samples.len() == points.len() {
                return Ok(samples);
            } else if self.replay.has_samples() {
                stop = Some(Reason::Diverged.into());
            } else {
                stop = self.ask_oracle(points, first, samples.len(), &mut answers).err();
            }
        }
    }

    /// Measures as many of the unanswered points from `next` on as there are workers.
    fn ask_oracle(
        &mut self,
        points: &[&[f64]],
        first: usize,
        next: usize,
        answers: &mut [Option<Sample>],
    ) -> Result<(), Stop> {
        let room = self.samples_left()?;
        let waiting =
            if self.replay.entries().is_empty() { 0 } else { answers.iter().flatten().count() };
        let workers = self.oracle.workers().max(1).min(room.saturating_sub(waiting).max(1));
        let indices: Vec<usize> =
            (next..points.len()).filter(|&index| answers[index].is_none()).take(workers).collect();
        let batch: Vec<&[f64]> = indices.iter().map(|&index| points[index]).collect();
        self.guard(&batch)?;
        self.asked_oracle = true;

        let (began, spent) = (Instant::now(), self.books.clocks().oracle);
        let (books, intake) = (&mut self.books, &mut self.intake);
        let mut halt = None;
        let mut writing = 0.0;
        self.oracle.evaluate_batch(&batch, &mut |position, reply| {
            let Some(&index) = indices.get(position).filter(|&&index| answers[index].is_none())
            else {
                return;
            };
            let reply = match reply {
                Ok(measurement) => Ok(measurement),
                Err(Failure::Sample(reason)) => Err(reason),
                Err(failure) => return drop(halt.get_or_insert((index, failure))),
            };
            let arrived = began.elapsed().as_secs_f64();
            books.clocks().oracle = spent + arrived - writing;
            let entry =
                Entry::Sample(intake.sample(first + index, points[index], reply, &books.ledger));
            books.write(&entry);
            if let Entry::Sample(sample) = entry {
                answers[index] = Some(sample);
            }
            writing += began.elapsed().as_secs_f64() - arrived;
        });

        let unanswered = indices.iter().find(|&&index| answers[index].is_none());
        if indices.iter().any(|&index| answers[index].is_some()) {
            self.replay = Replay::default();
        }
        match halt
            .or(unanswered.map(|&index| (index, Failure::fatal("it left a point unanswered"))))
        {
            None => Ok(()),
            Some((_, Failure::Interrupted)) => Err(Stop::interrupted()),
            Some((index, Failure::Pending)) => {
                self.pending = Some(points[index].to_vec());
                Err(Stop::ended(Status::Waiting, "Waiting for the values at the next point."))
            }
            Some((_, failure)) => Err(Stop::ended(
                Status::OracleFailed,
                format!("The oracle cannot go on: {failure}"),
            )),
        }
    }

    /// How many new samples may be taken. The limits never apply to a replay, so that a smaller
    /// budget loses no measurement.
    fn samples_left(&mut self) -> Result<usize, Stop> {
        self.books.clocks();
        let ledger = &self.books.ledger;
        let target = self.budget.target.map(|target| self.problem.sense() * target);
        if let Some(error) = &self.books.write_error {
            Err(Stop::failed(format!(
                "Stopped, so as to lose no sample: {error}. Make room, then resume the run."
            )))
        } else if self.interrupt.is_requested() {
            Err(Stop::interrupted())
        } else if ledger
            .best
            .as_ref()
            .zip(target)
            .is_some_and(|((_, worst), target)| *worst <= target)
        {
            Err(Stop::ended(Status::Budget, "Reached stop.target."))
        } else if self.budget.gives_up(ledger.failures_in_a_row) {
            Err(self.keeps_failing(&format!("{} times in a row", ledger.failures_in_a_row)))
        } else {
            self.budget.samples_left(&ledger.progress)
        }
    }

    /// The end of a run whose oracle has failed `how`.
    pub(crate) fn keeps_failing(&self, how: &str) -> Stop {
        let last = self.ledger().last_error.split("\n(objective").next().unwrap_or_default();
        Stop::ended(
            Status::OracleFailed,
            format!(
                "The oracle failed {how}; mend it or bound the variables, then resume. Its last error: {last}"
            ),
        )
    }

    /// Refuses what no method may ask for.
    fn guard(&self, batch: &[&[f64]]) -> Result<(), Stop> {
        let mut previous = self.ledger().last_x.as_deref();
        for &x in batch {
            if !self.problem.admits(x) {
                return Err(Stop::failed(format!(
                    "The method asked for {x:?}, outside the known bounds or linear constraints."
                )));
            } else if previous.is_some_and(|previous| !self.problem.within_step(previous, x, 1.0)) {
                return Err(Stop::failed(format!(
                    "The method asked for {x:?}, further than problem.max_step allows."
                )));
            }
            previous = Some(x);
        }
        Ok(())
    }

    fn enter(&mut self, sample: Sample) {
        self.books.enter(&Entry::Sample(sample), &self.problem);
    }

    /// Counts the samples that were in flight when their batch was cut short.
    fn enter_all(&mut self, answers: Vec<Option<Sample>>) {
        for sample in answers.into_iter().flatten() {
            self.enter(sample);
        }
    }

    pub(crate) fn record(&mut self, event: Event) {
        let entry = Entry::Event(event);
        if !self.replay.holds(&entry) {
            self.books.write(&entry);
        }
        self.books.enter(&entry, &self.problem);
    }

    /// Tells the user something, once.
    pub(crate) fn notice(&mut self, text: String) {
        if !self.ledger().notices.contains(&text) {
            self.record(Event::Notice { text });
        }
    }
}
