//! Takes up a journal, and finds a safe place to begin anew when its replay cannot go on.

use super::{Replay, Sampler};
use crate::context::STEP_SHARE_OF_MAX_STEP;
use crate::journal::{Entry, Event, Restart};
use crate::{Error, Result};

impl Sampler<'_> {
    /// Prepares to replay `entries`, and returns the restart that the replay begins at, if any.
    pub(crate) fn take_up(&mut self, mut entries: Vec<Entry>) -> Result<Option<Restart>> {
        let samples = || entries.iter().filter_map(Entry::sample);
        if let Some(sample) = samples().find(|sample| sample.objective.is_some()) {
            let (journaled, now) = (sample.constraints.len(), self.intake.constraints);
            if let Some(now) = now.filter(|&now| now != journaled) {
                return Err(Error::Refused(format!(
                    "the journal has {journaled} constraints, but the problem now has {now}"
                )));
            }
            self.intake.constraints = Some(journaled);
        }
        if let Some(last) = samples().next_back() {
            self.books.ledger.progress.seconds = last.seconds;
            self.books.began.1 = last.seconds.total;
        }
        // Whoever resumes a run that gave up on its oracle wants it tried again.
        let failures = samples().rev().take_while(|sample| sample.objective.is_none()).count();
        self.budget.forgive(failures);

        // No method records these, so they are no part of the replay.
        let amends = |entry: &mut Entry| matches!(entry, Entry::Event(Event::Amendment { .. }));
        let amendments: Vec<Entry> = entries.extract_if(.., amends).collect();
        self.enter_unasked(&amendments);

        self.replay = Replay::new(entries);
        let Some((earlier, restart)) = self.replay.skip_to_restart() else { return Ok(None) };
        self.enter_unasked(&earlier);
        if restart.from.as_ref().is_some_and(|from| !self.problem.admits(&from.x)) {
            return Ok(Some(self.restart("The known limits have changed")));
        }
        Ok(Some(restart))
    }

    /// Journals that the run goes on with settings that its earlier samples did not have.
    pub(crate) fn amend(&mut self, text: String) {
        let entry = Entry::Event(Event::Amendment { text });
        self.books.write(&entry);
        self.books.enter(&entry, &self.problem);
    }

    /// Why a replay that has diverged cannot go on, as the start of a sentence.
    pub(crate) fn divergence(&self) -> String {
        let n = self.replay.next_number().unwrap_or(self.ledger().last_number);
        format!("From sample {n} on, the replay asks for other points than the journal holds")
    }

    /// Whether the run was resumed and has not asked its oracle for anything since.
    pub(crate) fn idle_since_replay(&self) -> bool {
        !self.asked_oracle && !self.replay.entries().is_empty()
    }

    /// Counts what is left of the journal, though the method did not ask for it.
    pub(crate) fn finish_replay(&mut self) {
        let rest = self.replay.skip_to_end();
        self.enter_unasked(&rest);
    }

    fn enter_unasked(&mut self, entries: &[Entry]) {
        for entry in entries {
            self.books.enter(entry, &self.problem);
        }
    }

    /// Journals a new beginning at the best strictly feasible sample that is within reach of the
    /// last one. Without one, it is at `x0`.
    pub(crate) fn restart(&mut self, why: &str) -> Restart {
        self.finish_replay();
        let last = self.ledger().last_x.clone().unwrap_or_default();
        let mut candidates = self.ledger().blank();
        for entry in self.replay.entries() {
            if entry.sample().is_some_and(|sample| {
                self.problem.within_step(&last, &sample.x, STEP_SHARE_OF_MAX_STEP * 1.001)
                    && sample
                        .constraints
                        .iter()
                        .zip(1..)
                        .all(|(&value, row)| value < 0.0 || candidates.margin(row, 1, 1) > 0.0)
            }) {
                candidates.enter(entry, &self.problem);
            }
        }
        let restart = Restart { from: candidates.best.map(|(visit, _)| visit) };
        let limited = self.problem.max_step.iter().any(|most| most.is_finite());
        let reach = if limited { " within problem.max_step" } else { "" };
        let place = restart.from.as_ref().map_or("problem.x0".to_owned(), |best| {
            format!("sample {}, the best feasible one{reach}", best.n)
        });
        self.notice(format!("{why}, so the run goes on from {place}."));
        self.record(Event::Restart(restart.clone()));
        restart
    }
}
