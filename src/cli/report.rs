//! `szoqq report`.

use std::path::PathBuf;

use super::{Exit, output};
use crate::journal::RunFolder;
use crate::{Result, report};

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {
    /// The folder of a run, finished or not
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<Exit> {
        let page = report::run::page(&RunFolder::open(&self.folder)?)?;
        output::print(page.save(&self.folder)?.display())?;
        Ok(Exit::Success)
    }
}
