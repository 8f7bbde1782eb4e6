//! `szoqq predict`.

use std::path::PathBuf;

use super::question::{self, Words};
use super::running::Overrides;
use super::{Exit, output, sheet};
use crate::Result;

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {
    /// The folder of a run, finished or not
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Variables and conditions, as in flow=1.2 ambient=21. A variable that is left out is as in the
    /// run's answer, and a condition as it was last read
    #[arg(value_name = "NAME=VALUE")]
    words: Vec<String>,
    #[command(flatten)]
    overrides: Overrides,
    /// Print JSON, and nothing else, on standard output
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<Exit> {
        let (folder, config) = question::open(&self.folder, &self.overrides)?;
        let run = question::fit(&folder, config)?;
        let (problem, words) = (run.problem(), Words::read(&self.words, run.problem())?);
        let seen = run.predict(&words.point(run.answer()), words.conditions.clone())?;
        if self.json {
            return output::print_json(&seen).map(|()| Exit::Success);
        }
        let mut sheet = question::sheet(&seen, problem);
        if !seen.safe
            && let Some(x) = run.nearest_safe(&seen.x, words.conditions)?
        {
            sheet.list(
                "nearest safe",
                sheet::settings(&problem.variable_names, &x, &problem.x0, true),
            );
        }
        output::print(sheet).map(|()| Exit::Success)
    }
}
