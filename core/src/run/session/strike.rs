//! Takes an earlier sample out of a session's fits, and back in.

use std::sync::Arc;

use super::Session;
use crate::journal::RunFolder;
use crate::{Error, Result};

impl Session {
    /// Strikes sample `n` out for the reason `why`, even if the run has ended. No fit, proof or
    /// answer uses it, no later sample is lost, and the run goes on from the best that is left.
    /// Points that were handed out are withdrawn, so [`ask`](Self::ask) again.
    ///
    /// A run without a folder keeps its journal in a temporary one from then on.
    pub fn strike(&mut self, n: usize, why: &str) -> Result<()> {
        self.amend_journal(|folder| folder.strike(n, why))
    }

    /// Takes a sample that was struck out in again.
    pub fn unstrike(&mut self, n: usize) -> Result<()> {
        self.amend_journal(|folder| folder.unstrike(n))
    }

    fn amend_journal(&mut self, amend: impl FnOnce(&RunFolder) -> Result<()>) -> Result<()> {
        let (handed_out, was_stale) = (self.handed_out, self.is_stale);
        let in_flight = Vec::from_iter(self.open.range(..=handed_out).map(|it| it.1.clone()));
        if self.folder.is_none() {
            self.move_to_scratch()?;
        }
        self.close();
        let amended = self.folder.as_ref().map_or(Ok(()), amend);
        let replayed = self.replay(true);
        let is_kept = in_flight.iter().all(|request| self.open.get(&request.n) == Some(request));
        (self.handed_out, self.is_stale) =
            (if is_kept { handed_out } else { 0 }, was_stale || !is_kept);
        amended.and(replayed)
    }

    /// A restart needs a journal, so this tells the replies so far to a run that keeps one.
    fn move_to_scratch(&mut self) -> Result<()> {
        if self.problem.is_timed {
            let reason = "with drift.per = \"second\", only a run with a folder has the times that it needs to strike a sample out";
            return Err(Error::Refused(reason.to_owned()));
        }
        let scratch = tempfile::tempdir()
            .map_err(|cause| Error::Failed(format!("cannot make a temporary folder: {cause}")))?;
        self.close();
        let (setup, path) = (Arc::clone(&self.setup), scratch.path().to_owned());
        self.setup = Arc::new(move || Ok(setup()?.save_to(&path)));
        self.scratch = Some(scratch);
        match self.replay(false) {
            // A start that was refused may be the very sample to strike out.
            Err(Error::Refused(_)) if self.folder.is_some() => Ok(()),
            replayed => replayed,
        }
    }
}
