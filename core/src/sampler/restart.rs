//! Takes up a journal, and finds a safe place to begin anew when its replay cannot go on.

use super::{Replay, Sampler};
use crate::context::STEP_SHARE_OF_MAX_STEP;
use crate::journal::{Entry, Event, Restart, Sample, Survey, Visit};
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
            self.books.enter(amendment, &self.problem);
        }
        if let Some(last) = survey.last_sample {
            self.books.ledger.progress.seconds = last.seconds;
            self.books.began.1 = last.seconds.total;
        }

        self.replay = Replay::new(survey.reader)?;
        // No method will ask again for what came before the last restart.
        let mut restarts = survey.restarts;
        while restarts > 0
            && let Some(entry) = self.replay.skip()
        {
            restarts -= usize::from(matches!(entry, Entry::Event(Event::Restart(_))));
            self.books.enter(&entry, &self.problem);
        }
        let from = survey.last_restart.as_ref().and_then(|restart| restart.from.as_ref());
        if from.is_some_and(|from| !self.problem.admits(&from.x)) {
            return self.restart("The known limits have changed").map(Some);
        }
        Ok(survey.last_restart)
    }

    /// Journals that the run goes on with settings that its earlier samples did not have.
    pub(crate) fn amend(&mut self, text: String) {
        let entry = Entry::Event(Event::Amendment { text });
        self.books.write(&entry);
        self.books.enter(&entry, &self.problem);
    }

    /// Why a replay that has diverged cannot go on, as the start of a sentence.
    pub(crate) fn divergence(&self) -> String {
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
            self.books.enter(&entry, &self.problem);
        }
    }

    /// Journals a new beginning at the best strictly feasible sample that is within reach of the
    /// last one. Without one, it is at `x0`.
    pub(crate) fn restart(&mut self, why: &str) -> Result<Restart> {
        self.finish_replay();
        let last = self.ledger().last_x.clone().unwrap_or_default();
        let restart = Restart { from: self.best_within_reach(&last)? };
        if restart.from.is_none() && !self.problem.within_step(&last, &self.problem.x0, 1.0) {
            let reason = format!(
                "allows no move from the last sample, at {last:?}, to a feasible one or to \
                 problem.x0; resume with a larger one"
            );
            return Err(Error::setting("problem.max_step", reason));
        }
        let limited = self.problem.max_step.iter().any(|most| most.is_finite());
        let reach = if limited { " within problem.max_step" } else { "" };
        let place = restart.from.as_ref().map_or("problem.x0".to_owned(), |best| {
            format!("sample {}, the best feasible one{reach}", best.n)
        });
        self.notice(format!("{why}, so the run goes on from {place}."));
        self.record(Event::Restart(restart.clone()));
        Ok(restart)
    }

    fn best_within_reach(&self, last: &[f64]) -> Result<Option<Visit>> {
        let Some(reader) = &self.replay.reader else { return Ok(None) };
        let mut candidates = self.ledger().blank();
        for entry in reader.entries()? {
            let entry = entry?;
            // Under noise it is the mean of a visit that has to be feasible.
            let inside =
                |(&value, row): (&f64, usize)| value < 0.0 || candidates.margin(row, 1, 1) > 0.0;
            if entry.sample().is_some_and(|sample: &Sample| {
                self.problem.within_step(last, &sample.x, STEP_SHARE_OF_MAX_STEP * 1.001)
                    && sample.constraints.iter().zip(1..).all(inside)
            }) {
                candidates.enter(&entry, &self.problem);
            }
        }
        Ok(candidates.best.map(|(visit, _)| visit))
    }
}
