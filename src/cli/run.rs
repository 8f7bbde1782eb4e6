//! `szoqq run`.

use std::path::PathBuf;

use super::{Exit, output, signals};
use crate::{Config, Optimizer, Result, Status};

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {
    /// The configuration, in TOML or JSON
    config: PathBuf,
    /// The folder to keep the run in
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Keep nothing on disk
    #[arg(long, conflicts_with = "out")]
    no_save: bool,
    /// Print the result as JSON, and nothing else, on standard output
    #[arg(long)]
    json: bool,
    /// Override a key, as in --set stop.max_samples=500
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<Exit> {
        let mut config = Config::load(&self.config)?;
        for assignment in &self.set {
            config.assign(assignment)?;
        }
        let mut optimizer = Optimizer::new(config).interrupt(signals::interrupt()?);
        if let Some(folder) = self.out {
            optimizer = optimizer.save_to(folder);
        }
        let outcome = optimizer.run()?;
        if self.json {
            output::print_json(&outcome)?;
        } else {
            output::print(format_args!("{}: {}", outcome.status, outcome.message))?;
        }
        Ok(match outcome.status {
            Status::Converged | Status::Budget | Status::PrecisionLimit | Status::Waiting => {
                Exit::Success
            }
            Status::Interrupted => Exit::Interrupted,
            _ => Exit::Failure,
        })
    }
}
