//! `szoqq compare`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use indicatif::{ProgressBar, ProgressStyle};

use super::{Exit, output, signals};
use crate::Result;
use crate::report::number::count;
use crate::report::study::publish;
use crate::study::{Schedule, Store, Study, execute};

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {
    /// The study, in TOML or JSON
    study: PathBuf,
    /// The folder to keep the study in. If it holds finished runs, only the others are carried out
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The most runs at a time [default: one for each core]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Use this many seeds, in place of the study's
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    seeds: Option<u32>,
    /// Override a key in every run, as in --set stop.max_samples=500
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Print the results as JSON, and nothing else, on standard output
    #[arg(long)]
    json: bool,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<Exit> {
        let study = Study::load(&self.study, &self.set, self.seeds)?;
        let (manifest, store) = (study.manifest()?, Store::at(&self.out));
        let schedule = Schedule::new(&study, &manifest, &store)?;
        let cores = || std::thread::available_parallelism().ok();
        let jobs = self.jobs.or_else(cores).map_or(1, NonZeroUsize::get);
        announce(&schedule, if manifest.is_of_estimators() { "Estimates" } else { "Runs" }, jobs);

        let interrupt = signals::interrupt()?;
        let style = ProgressStyle::with_template("{bar:30} {human_pos}/{human_len}  {elapsed}");
        let bar = ProgressBar::new(schedule.to_do() as u64)
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        bar.enable_steady_tick(std::time::Duration::from_millis(500));
        let executed = execute(&schedule, jobs, &interrupt, || bar.inc(1));
        bar.finish_and_clear();
        executed?;

        let published = publish(&store)?;
        output::print(if self.json { published.json.trim_end() } else { &published.text })?;
        output::note(format_args!("\nReport: {}", published.page.display()));
        Ok(match published.has_results {
            _ if interrupt.is_requested() => Exit::Interrupted,
            true => Exit::Success,
            false => Exit::Failure,
        })
    }
}

fn announce(schedule: &Schedule, cells: &str, jobs: usize) {
    let others = [(schedule.done, "done before"), (schedule.refused, "refused")];
    let others = others.iter().filter(|(number, _)| *number > 0);
    let others: String =
        others.map(|(number, what)| format!(", {} {what}", count(*number))).collect();
    output::note(format_args!("{cells}: {} to do{others}.", count(schedule.to_do())));
    if jobs > 1 && schedule.held_back() > 1 {
        output::note(
            "They take turns on an oracle that may be a single rig. If copies of it can run side \
             by side, put `parallel = true` in the study.",
        );
    }
}
