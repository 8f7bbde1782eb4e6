//! `szoqq resume`.

use std::path::PathBuf;

use super::running::{self, Overrides};
use super::{Exit, watch};
use crate::{Optimizer, Result};

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {
    /// The run's folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Print the result as JSON, and nothing else, on standard output
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    overrides: Overrides,
    #[command(flatten)]
    page: watch::Flags,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<Exit> {
        let mut optimizer = Optimizer::resume(&self.folder)?;
        self.overrides.apply(optimizer.config_mut())?;
        running::carry_out(optimizer, Some(&self.folder), self.json, &self.page)
    }
}
