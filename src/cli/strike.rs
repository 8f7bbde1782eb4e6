//! `szoqq strike`.

use std::path::PathBuf;

use super::{Exit, ask, output, running, summary};
use crate::journal::RunFolder;
use crate::oracle::Failure;
use crate::{Outcome, Result, Session, Status};

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {
    /// The run's folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The number of the sample
    #[arg(value_name = "N")]
    n: usize,
    /// What was wrong with it
    #[arg(long, value_name = "REASON", conflicts_with = "undo")]
    why: Option<String>,
    /// Take the sample in again
    #[arg(long)]
    undo: bool,
    /// Print JSON as `szoqq resume` does, or `szoqq ask` for a run by hand
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<Exit> {
        let folder = RunFolder::open(&self.folder)?;
        if self.undo {
            folder.unstrike(self.n)?;
            output::note(format_args!("Sample {} counts again.", self.n));
        } else {
            folder.strike(self.n, self.why.as_deref().unwrap_or_default())?;
            output::note(format_args!("Sample {} is struck out. The journal keeps it.", self.n));
        }
        if running::is_manual(&folder.config()?) {
            let mut session = Session::resume(&self.folder)?;
            let requests = session.ask_batch(1);
            return ask::show(&requests, session, &self.folder, self.json);
        }
        let outcome = outcome(&folder)?;
        if self.json {
            output::print_json(&outcome)?;
        } else {
            output::print(summary::of(&outcome, Some(&self.folder)))?;
        }
        let may_go_on = outcome.status == Status::Interrupted;
        Ok(if may_go_on { Exit::Success } else { running::exit_for(outcome.status) })
    }
}

/// Works the result out anew, and asks no oracle to measure.
pub(super) fn outcome(folder: &RunFolder) -> Result<Outcome> {
    let mut session = Session::resume(folder.path())?;
    // The second is on the way to the parking place.
    for _ in 0..2 {
        if let Some(request) = session.ask() {
            session.answer(request.n, Err(Failure::Interrupted))?;
        }
    }
    session.finish()
}
