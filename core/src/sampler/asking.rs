//! Takes new samples: within the budget, past the guard, and into the journal.

use std::time::Instant;

use super::source::{Order, Source};
use super::{Batch, Sampler};
use crate::journal::{Entry, SYNC_INTERVAL, Sample};
use crate::oracle::Failure;
use crate::problem::goal::complete;
use crate::{Error, Safety, Status, Stop};

impl Sampler<'_> {
    /// Measures as many of the open points of `batch` as `source` can take at once.
    pub(super) fn ask(
        &mut self,
        source: &mut dyn Source,
        batch: &mut Batch<'_>,
        samples: &mut Vec<Sample>,
    ) -> Result<(), Stop> {
        let room = self.samples_left(batch)?.min(source.capacity()).min(self.hand.capacity());
        let indices: Vec<usize> = batch.open().take(room).collect();
        let (numbers, points) = indices.iter().map(|&index| batch.request(index)).unzip();
        let mut conditions = self.read_conditions(source)?;
        let (constraints, situation) =
            (self.intake.constraints, self.situation(conditions.clone()));
        let order = Order { numbers, points, constraints, ground: self.ground, situation };
        // Points that are merely read again are told one by one, each with conditions of its own.
        let lasts = order.situation.is_planned || !self.is_told;
        self.guard(&order.points)?;
        self.asked_oracle = true;
        let planned = self.stamp();

        let (mut halt, mut wanted) = (None, true);
        let began = Instant::now();
        let mut since = began;
        source.fill(&order, &mut |position, reply| {
            let Some(&index) = indices.get(position).filter(|&&index| batch.lacks(index)) else {
                return wanted;
            };
            let mut reply = match reply {
                Ok(_) | Err(Failure::Sample(_) | Failure::Tripped(_)) => reply,
                Err(failure) => {
                    halt.get_or_insert((index, failure));
                    return false;
                }
            };
            self.leave_replay();
            let conditions = if lasts { conditions.clone() } else { conditions.take() };
            reply.iter_mut().for_each(|measurement| complete(measurement, conditions.as_ref()));
            self.recorder.clocks().oracle += since.elapsed().as_secs_f64();
            let (n, x) = batch.request(index);
            let sample = self.intake.sample(n, x, reply, &self.problem, &mut self.recorder.ledger);
            let times = planned.map(|planned| [planned, self.ledger().clock.now().max(planned)]);
            let ground = match times {
                _ if sample.asked.is_some() => Safety::None,
                Some([_, replied]) if replied > self.deadline => {
                    self.ground.weaker(Safety::Estimated)
                }
                _ if !self.covers(&sample, conditions.as_ref()) => {
                    self.ground.weaker(Safety::Estimated)
                }
                _ if !self.ledger().withdrawals.is_empty() => self.ground.weaker(Safety::Estimated),
                _ => self.ground,
            };
            let (safety, parking) = (Some(ground), self.is_parking);
            let entry = Entry::Sample(Sample { safety, times, conditions, parking, ..sample });
            self.recorder.write(&entry);
            if began.elapsed() >= SYNC_INTERVAL {
                // Slow workers may answer within a moment of each other, and each reply is dear.
                self.recorder.sync();
            }
            if let Entry::Sample(sample) = entry {
                self.accept(batch, index, sample, samples);
            }
            wanted = wanted && !batch.is_cut() && self.samples_left(batch).is_ok();
            since = Instant::now();
            wanted
        });

        if let Some(misfit) = self.intake.misfit.take() {
            let reason = format!("the oracle's reply does not fit the problem: {misfit}");
            return Err(Error::Refused(reason).into());
        }
        let unanswered =
            indices.iter().find(|&&index| wanted && !source.is_steered() && batch.lacks(index));
        let unanswered = unanswered.map(|&index| (index, Failure::fatal("it ignored a point")));
        let halt = halt.or(unanswered);
        let is_set = |it: &&(usize, Failure)| !self.is_told && !matches!(it.1, Failure::Pending);
        self.astray = halt.as_ref().filter(is_set).map(|it| batch.request(it.0).1.to_vec());
        match halt {
            None => Ok(()),
            Some((_, Failure::Interrupted)) => Err(Stop::interrupted()),
            // The point that the run will really wait for is in a later batch.
            Some((_, Failure::Pending)) if batch.is_done() => Ok(()),
            Some((index, Failure::Pending)) => {
                self.pending = Some(batch.request(index).1.to_vec());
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
    pub(super) fn samples_left(&mut self, batch: &Batch<'_>) -> Result<usize, Stop> {
        self.recorder.clocks();
        let ledger = &self.recorder.ledger;
        let target = self.budget.target.map(|target| self.problem.sense() * target);
        let best = ledger.best.as_ref().map(|&(_, worst)| worst);
        if self.is_parking && !self.interrupt.is_requested() {
            let left = self.budget.max_samples().saturating_sub(ledger.progress.samples);
            self.budget.unless_spent(left)
        } else if let Some(error) = &self.recorder.write_error {
            Err(Stop::failed(format!(
                "Stopped, so as to lose no sample: {error}. Make room, then resume the run."
            )))
        } else if let Some(error) = &self.replay.error {
            Err(Stop::failed(format!("The journal changed while it was replayed: {error}.")))
        } else if self.interrupt.is_requested() {
            Err(Stop::interrupted())
        } else if best.zip(target).is_some_and(|(best, target)| best <= target) {
            Err(Stop::ended(Status::Budget, "Reached stop.target."))
        } else if self.budget.gives_up(ledger.failures_in_a_row) {
            Err(self.keeps_failing(&format!("{} times in a row", ledger.failures_in_a_row)))
        } else {
            let mut progress = ledger.progress;
            progress.samples += batch.held();
            progress.unsafe_samples =
                progress.unsafe_samples.saturating_sub(ledger.unsafe_in_hindsight);
            self.budget.unless_spent(self.spare_of(self.budget.samples_left(&progress)?))
        }
    }

    /// Ends the run if it has been interrupted or its time is up, for long work between samples.
    pub(crate) fn patience(&self) -> impl Fn() -> Result<(), Stop> + use<> {
        let (interrupt, budget) = (self.interrupt.clone(), self.budget.clone());
        let (began, before) = self.recorder.began;
        move || match interrupt.is_requested() {
            true => Err(Stop::interrupted()),
            false => budget.allows_seconds(before + began.elapsed().as_secs_f64()),
        }
    }

    /// The end of a run whose oracle has failed `how`.
    pub(crate) fn keeps_failing(&self, how: &str) -> Stop {
        let last = &self.ledger().last_error;
        Stop::ended(
            Status::OracleFailed,
            format!(
                "The oracle failed {how}; mend it or bound the variables, then resume. \
                 Its last error: {last}"
            ),
        )
    }

    /// Refuses what no method may ask for.
    fn guard(&self, points: &[&[f64]]) -> Result<(), Stop> {
        let mut previous = self.ledger().last_x.as_deref();
        for &x in points {
            let fault = if !self.problem.contains(x) {
                "outside the known bounds or linear constraints"
            } else if !self.problem.admits(x) {
                "beyond a limit that mentions variables alone"
            } else if !self.problem.is_settable(x) {
                "between the steps of problem.resolution"
            } else if previous.is_some_and(|previous| !self.problem.within_step(previous, x, 1.0)) {
                "further from the last sample than problem.max_step allows"
            } else {
                previous = Some(x);
                continue;
            };
            return Err(Stop::failed(format!("The method asked for {x:?}, {fault}.")));
        }
        Ok(())
    }
}
