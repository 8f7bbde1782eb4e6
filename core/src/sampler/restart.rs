//! Takes up a journal, and finds a safe place to begin anew when its replay cannot go on.

use super::{Ledger, Replay, Sampler};
use crate::journal::{Entry, Event, Restart, RestartPoint, Sample, Survey};
use crate::point::Point;
use crate::problem::STEP_SHARE_OF_MAX_STEP;
use crate::{Error, Result};

impl Sampler<'_> {
    /// Prepares to replay a journal, and returns the restart that the replay begins at, if any.
    pub(crate) fn take_up(&mut self, survey: Survey) -> Result<Option<Restart>> {
        if let Some((journaled, now)) = survey.constraints.zip(self.intake.constraints)
            && journaled != now
        {
            return Err(Error::Refused(format!(
                "the journal has {journaled} constraints, but the problem now has {now}"
            )));
        }
        self.intake.constraints = self.intake.constraints.or(survey.constraints);
        for amendment in &survey.amendments {
            self.recorder.enter(amendment, &self.problem);
        }
        if let Some(last) = survey.last_sample {
            self.recorder.ledger.progress.seconds = last.seconds;
            self.recorder.began.1 = last.seconds.total;
        }

        self.replay = Replay::new(survey.reader)?;
        // No method will ask again for what came before the last restart.
        let mut restarts = survey.restarts;
        while restarts > 0
            && let Some(entry) = self.replay.skip()
        {
            restarts -= usize::from(matches!(entry, Entry::Event(Event::Restart(_))));
            self.recorder.enter(&entry, &self.problem);
        }
        let from = survey.last_restart.as_ref().and_then(|restart| restart.from.as_ref());
        if survey.is_restated {
            return self.restart("The objective or the limits have changed").map(Some);
        } else if survey.has_new_strike {
            self.finish_replay();
            // What had been found of the noise is left out, as the sample may have gone into it.
            self.weigh_scatter();
            return self.restart("A sample has been struck out or taken in again").map(Some);
        } else if from
            .is_some_and(|from| !self.problem.admits(&from.x) || !self.problem.is_settable(&from.x))
        {
            return self.restart("The known limits have changed").map(Some);
        }
        Ok(survey.last_restart)
    }

    /// Journals that the run goes on with settings that its earlier samples did not have.
    pub(crate) fn amend(&mut self, text: String, withdraws: bool) {
        self.record_standing(Event::Amendment { text, withdraws });
    }

    /// Journals, once, that no guarantee holds for the run any more, and `why`.
    pub(crate) fn withdraw_guarantee(&mut self, why: String) {
        if !self.ledger().withdrawals.contains(&why) {
            self.record_standing(Event::Withdrawal { text: why });
        }
    }

    /// Journals an event that no replay is needed to bring back, even in the midst of one.
    pub(crate) fn record_standing(&mut self, event: Event) {
        let entry = Entry::Event(event);
        self.recorder.write(&entry);
        self.recorder.enter(&entry, &self.problem);
    }

    /// Why a replay that has diverged cannot go on, as the start of a sentence.
    pub(crate) fn divergence(&self) -> String {
        if self.replay.is_at_parking() {
            return "The plant was parked".to_owned();
        }
        let n = self.replay.next_sample().map_or(self.ledger().last_number, |sample| sample.n);
        format!("From sample {n} on, the replay asks for other points than the journal holds")
    }

    /// Whether the run was resumed and has not asked its oracle for anything since.
    pub(crate) fn idle_since_replay(&self) -> bool {
        !self.asked_oracle && self.replay.reader.is_some()
    }

    /// Counts what is left of the journal, though the method did not ask for it.
    pub(crate) fn finish_replay(&mut self) {
        while let Some(entry) = self.replay.skip() {
            self.recorder.enter(&entry, &self.problem);
        }
    }

    /// Journals a new beginning at the best strictly feasible sample that is within reach of the
    /// last one. Without one, it is at `x0`.
    pub(crate) fn restart(&mut self, why: &str) -> Result<Restart> {
        self.knows_nothing_safe = false;
        self.finish_replay();
        self.pool_findings()?;
        let last = self.ledger().last_x.clone().unwrap_or_default();
        let best = self.best_within_reach(&last)?;
        let kind = match best {
            Some(_) if self.errors().plant_changes() => "the latest feasible one",
            Some(_) => "the best feasible one",
            None => "the least infeasible",
        };
        let restart = Restart {
            from: best.map_or_else(|| self.nearest_within_reach(&last), |best| Ok(Some(best)))?,
        };
        if restart.from.is_none() && !self.problem.within_step(&last, &self.problem.x0, 1.0) {
            let reason = format!(
                "allows no move from the last sample, at {last:?}, to a feasible one or to \
                 problem.x0; resume with a larger one"
            );
            return Err(Error::setting("problem.max_step", reason));
        }
        let limited = self.problem.max_step.iter().any(|most| most.is_finite());
        let reach = if limited { " within problem.max_step" } else { "" };
        let place = restart
            .from
            .as_ref()
            .map_or("problem.x0".to_owned(), |best| format!("sample {}, {kind}{reach}", best.n));
        self.notice(format!("{why}, so the run goes on from {place}."));
        self.record(Event::Restart(restart.clone()));
        Ok(restart)
    }

    /// Journals a new beginning at `x0`, for a run that knew of no safe setting when it ended.
    pub(crate) fn restart_from_start(&mut self) -> Result<Restart> {
        self.knows_nothing_safe = false;
        self.finish_replay();
        self.pool_findings()?;
        let last = self.ledger().last_x.as_ref().unwrap_or(&self.problem.x0);
        if !self.problem.within_step(last, &self.problem.x0, 1.0) {
            let reason = format!(
                "allows no move from the last sample, at {last:?}, to problem.x0, where the \
                 conditions are to be read anew; resume with a larger one"
            );
            return Err(Error::setting("problem.max_step", reason));
        }
        let n = self.ledger().last_number;
        self.notice(format!("No setting was known to be safe after sample {n}, so the resumed run goes on from problem.x0."));
        self.record(Event::Restart(Restart { from: None }));
        Ok(Restart { from: None })
    }

    /// Takes in all that the journal knows of the errors, and journals all that this run knows. A
    /// replay under other settings may have passed over the one, and has not written the other.
    fn pool_findings(&mut self) -> Result<()> {
        let Some(reader) = &self.replay.reader else { return Ok(()) };
        for entry in reader.entries()? {
            if let entry @ Entry::Event(Event::Noise { .. } | Event::Accuracy { .. }) = entry? {
                self.recorder.ledger.enter(&entry, &self.problem);
            }
        }
        self.errors().findings().for_each(|event| self.record(event));
        Ok(())
    }

    /// Under `problem.restore`, the point that is outside the fewest limits, and then by the least.
    /// An `x0` that has not been measured comes first.
    fn nearest_within_reach(&self, last: &[f64]) -> Result<Option<RestartPoint>> {
        let (ledger, problem) = (self.ledger(), &self.problem);
        let Some(reader) = self.replay.reader.as_ref().filter(|_| problem.restore) else {
            return Ok(None);
        };
        let is_start = |entry: Entry| entry.sample().is_some_and(|it| it.x == problem.x0);
        if !reader.entries()?.flatten().any(is_start) {
            return Ok(None);
        }
        let distance = |point: &&Point| {
            let outside = ledger.outside_at(point);
            let share = |&row: &usize| point.values[row].max(0.0) / ledger.errors.magnitude(row);
            // The bits of a number that is not negative are in its order.
            (outside.len(), outside.iter().map(share).sum::<f64>().abs().to_bits())
        };
        let within_reach = ledger.samples.points().iter().filter(|point| {
            problem.admits(&point.x)
                && problem.is_settable(&point.x)
                && problem.within_step(last, &point.x, STEP_SHARE_OF_MAX_STEP * 1.001)
        });
        Ok(within_reach.min_by_key(distance).map(|point| RestartPoint::of(point, problem.sense())))
    }

    fn best_within_reach(&self, last: &[f64]) -> Result<Option<RestartPoint>> {
        let Some(reader) = &self.replay.reader else { return Ok(None) };
        let (errors, mut candidates) = (self.errors(), Ledger::new(self.errors().clone()));
        // Probes need slack beyond the errors. Under noise it is a mean that has to be feasible.
        let inside = |(&value, row): (&f64, usize)| {
            value < -3.0 * errors.systematic(row, value) || errors.std(row) > 0.0
        };
        let mut latest = None;
        for entry in reader.entries()? {
            let entry = entry?;
            if errors.plant_changes() {
                // What was best long ago may break a limit now.
                latest = candidates.best.take().or(latest);
            }
            if entry.sample().is_some_and(|sample: &Sample| {
                self.problem.within_step(last, &sample.x, STEP_SHARE_OF_MAX_STEP * 1.001)
                    && sample.constraints.iter().zip(1..).all(inside)
            }) {
                candidates.enter(&entry, &self.problem);
            }
        }
        Ok(candidates
            .best
            .or(latest)
            .map(|(point, _)| RestartPoint::of(&point, self.problem.sense())))
    }
}
