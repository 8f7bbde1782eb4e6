//! `szoqq ask`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::notebook::{self, Decimal};
use super::question::{self, Words};
use super::sheet::{self, Sheet};
use super::{Exit, output, running, summary};
use crate::catalogue::Kind;
use crate::journal::{Entry, Event, Journal, RunFolder};
use crate::oracle::Outputs;
use crate::report::number::significant;
use crate::{Error, Outcome, Request, Result, Session};

#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("format").args(["csv", "json"]))]
pub(super) struct Arguments {
    /// The folder of a run that `szoqq run` began with the oracle manual
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Conditions that are known before the sample, as in ambient=21. Its values may then be told
    /// without them
    #[arg(value_name = "NAME=VALUE")]
    conditions: Vec<String>,
    /// Print a table to fill in and give to `szoqq tell --file`
    #[arg(long)]
    csv: bool,
    /// Print JSON, and nothing else, on standard output
    #[arg(long)]
    json: bool,
    /// Up to N points that can be measured in any order, to be told together in one table
    #[arg(long, value_name = "N", requires = "format")]
    batch: Option<NonZeroUsize>,
    /// The table's decimal mark. With comma, semicolons part its columns
    #[arg(long, value_name = "MARK", value_parser = notebook::decimal_mark(), requires = "csv")]
    decimal: Option<Decimal>,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<Exit> {
        let mut session = resume(&self.folder)?;
        if !self.conditions.is_empty() {
            session.ask_under(Words::conditions(&self.conditions, session.problem())?)?;
        }
        let requests = session.ask_batch(self.batch.map_or(1, NonZeroUsize::get));
        if !self.csv {
            return show(&requests, session, &self.folder, self.json);
        }
        let table = notebook::blank(&session, &requests, self.decimal.unwrap_or(Decimal::Point))?;
        let count_is_open =
            session.constraints().is_none() && session.problem().objective_name().is_none();
        let outcome = session.finish()?;
        output::print(table.trim_end())?;
        if requests.is_empty() {
            output::note(summary::of(&outcome, Some(&self.folder)));
        } else if count_is_open {
            output::note("Add a column for each constraint, with the titles c1, c2 and so on.");
        }
        Ok(running::exit_for(outcome.status))
    }
}

/// The folder of a run that takes told values: those of any other oracle are not ours to make up.
pub(super) fn open(path: &Path) -> Result<RunFolder> {
    let folder = RunFolder::open(path).map_err(|error| {
        Error::Refused(format!("{error}. Begin one with: szoqq run CONFIG --out DIR"))
    })?;
    let config = folder.config()?;
    match config.type_of(Kind::Oracle).filter(|_| !running::is_manual(&config)) {
        None => Ok(folder),
        Some(oracle) => Err(Error::Refused(format!(
            "the run in {} measures with the oracle {oracle}, not manual. Go on with: szoqq resume {}",
            path.display(),
            sheet::shell_word(path),
        ))),
    }
}

/// The run in `path`, brought to the end of its journal.
pub(super) fn resume(path: &Path) -> Result<Session> {
    let folder = open(path)?;
    Session::resume(path).map_err(|error| with_way_back(error, &folder))
}

/// A told start that is not feasible may be a slip of the finger.
pub(super) fn with_way_back(error: Error, folder: &RunFolder) -> Error {
    match error {
        Error::Refused(message) if folder.journal().is_ok_and(|it| ends_at_bad_start(&it)) => {
            Error::Refused(format!(
                "{message}. If a value was mistyped, take it back with: szoqq tell {} --undo",
                sheet::shell_word(folder.path())
            ))
        }
        error => error,
    }
}

/// Whether the run has yet to take a step, and the values that `--undo` would take back are not
/// strictly feasible.
fn ends_at_bad_start(journal: &Journal) -> bool {
    let is_step = |entry: &Entry| matches!(entry, Entry::Event(Event::Iteration(_)));
    let last = journal.samples().next_back();
    last.is_some_and(|sample| sample.constraints.iter().any(|&value| value >= 0.0))
        && !journal.entries.iter().any(is_step)
}

/// Prints the points to measure, or the result if there are none.
pub(super) fn show(
    requests: &[Request],
    session: Session,
    folder: &Path,
    json: bool,
) -> Result<Exit> {
    show_news(requests, session, folder, json, &[])
}

/// The same, but beside a point there are only the notices that have not been `seen`.
pub(super) fn show_news(
    requests: &[Request],
    session: Session,
    folder: &Path,
    json: bool,
    seen: &[String],
) -> Result<Exit> {
    let known = session.conditions().cloned().unwrap_or_default();
    let mut needed = session.problem().needed_outputs().map(<[String]>::to_vec);
    needed.iter_mut().for_each(|names| names.retain(|name| known.get(name).is_none()));
    let outcome = &session.finish()?;
    if json {
        print_points(requests, outcome)?;
    } else if let Some(request) = requests.first() {
        output::print(question(request, outcome, needed.as_deref(), &known, folder, seen))?;
    } else {
        output::print(summary::of(outcome, Some(folder)))?;
    }
    Ok(running::exit_for(outcome.status))
}

pub(super) fn print_points(requests: &[Request], outcome: &Outcome) -> Result<()> {
    let points = requests.iter().map(|request| json!({ "n": request.n, "x": request.x }));
    output::print_json(&json!({ "points": points.collect::<Vec<_>>(), "result": outcome }))
}

fn question(
    request: &Request,
    outcome: &Outcome,
    needed: Option<&[String]>,
    known: &Outputs,
    folder: &Path,
    seen: &[String],
) -> Sheet {
    let mut sheet = Sheet::default();
    if outcome.samples > 0 {
        let counts =
            summary::counts(outcome.samples, outcome.unsafe_samples, outcome.failed_samples);
        let name = outcome.objective_name.as_deref().unwrap_or("objective");
        let best = outcome.objective.map(|best| format!(", best {name} {}", significant(best, 8)));
        sheet.row("so far", format_args!("samples {counts}{}", best.unwrap_or_default()));
    }
    let news = outcome.notices.iter().filter(|notice| !seen.contains(notice));
    news.for_each(|notice| sheet.row("note", notice));
    let label = format!("sample {}", request.n);
    sheet.lines(&label, sheet::point(&outcome.variable_names, &request.x));
    sheet.lines("under", question::conditions(known));
    sheet.lines("next", [summary::tell_command(outcome, needed, folder)]);
    sheet
}
