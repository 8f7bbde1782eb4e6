//! `szoqq report`.

use std::path::PathBuf;

use super::{Exit, output};
use crate::journal::RunFolder;
use crate::study::Store;
use crate::{Error, Result, report};

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {
    /// The folder of a run or a study, finished or not
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<Exit> {
        let store = Store::at(&self.folder);
        let page = match RunFolder::open(&self.folder) {
            Ok(run) => report::run::page(&run)?.save(&self.folder)?,
            Err(_) if store.exists() => report::study::publish(&store)?.page,
            Err(error) => return Err(Error::Refused(format!("{error}. Nor is it a study's"))),
        };
        output::print(page.display())?;
        Ok(Exit::Success)
    }
}
