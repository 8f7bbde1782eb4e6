//! `szoqq tell`.

use std::ffi::OsString;
use std::path::PathBuf;

use super::notebook::{self, Decimal, typed};
use super::sheet::{self, exact};
use super::{Exit, ask, output};
use crate::journal::{RunFolder, Sample};
use crate::oracle::{Measurement, Output};
use crate::{Error, Result, Session};

#[derive(Debug, clap::Args)]
#[command(override_usage = "szoqq tell [OPTIONS] <DIR> <NAME=VALUE>...\n       \
                            szoqq tell [OPTIONS] <DIR> <OBJECTIVE> [CONSTRAINT]...\n       \
                            szoqq tell [OPTIONS] <DIR> --file <TABLE> | --failed [REASON] | --tripped [REASON] | --undo")]
#[command(group = clap::ArgGroup::new("told").required(true).args(["values", "file", "failed", "tripped", "undo"]))]
pub(super) struct Arguments {
    /// The run's folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Each output, as in yield=61 voltage=[1.01,1.03]. Without problem.objective: the objective,
    /// then each constraint (at most 0 where it holds). A value may have its own error, as in 61±0.3
    /// or 61+-0.3
    #[arg(value_name = "VALUE")]
    values: Vec<String>,
    /// Read the values from a CSV table or an .xlsx workbook, such as a filled-in `szoqq ask --csv`
    #[arg(long, value_name = "TABLE")]
    file: Option<PathBuf>,
    /// The values were measured with this variable set otherwise than asked; may be repeated
    #[arg(long, value_name = "NAME=VALUE", conflicts_with_all = ["file", "failed", "tripped", "undo"])]
    at: Vec<String>,
    /// The table's variables are where each row was measured, even if another point was asked for
    #[arg(long, conflicts_with_all = ["values", "failed", "tripped", "undo"])]
    elsewhere: bool,
    /// The measurement gave no values
    #[arg(long, value_name = "REASON", num_args = 0..=1, default_missing_value = "no reason given")]
    failed: Option<String>,
    /// The plant tripped. That is an unsafe sample, and its point is not asked for again
    #[arg(long, value_name = "REASON", num_args = 0..=1, default_missing_value = "no reason given")]
    tripped: Option<String>,
    /// Take the last sample back, so that its point is asked for again
    #[arg(long)]
    undo: bool,
    /// The decimal mark, for numbers such as 1,234 that can be read both ways
    #[arg(long, value_name = "MARK", value_parser = notebook::decimal_mark())]
    decimal: Option<Decimal>,
    /// Print JSON as `szoqq ask` does, and nothing else, on standard output
    #[arg(long)]
    json: bool,
}

/// Puts a space before a number such as -1e-3 or -.5, which the parser would take for options.
pub(super) fn shield_negative_number(argument: &mut OsString) {
    let Some(rest) = argument.to_str().and_then(|text| text.strip_prefix('-')) else { return };
    if rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') || rest.parse::<f64>().is_ok() {
        *argument = format!(" -{rest}").into();
    }
}

impl Arguments {
    pub(super) fn execute(self) -> Result<Exit> {
        let folder = ask::open(&self.folder)?;
        let seen = folder.outcome().ok().flatten().map(|it| it.notices).unwrap_or_default();
        if self.undo {
            let sample = folder.retract_last_sample()?;
            output::note(format_args!("Took back sample {}: {}", sample.n, told(&sample, &[])));
        } else {
            self.record(&folder)?;
        }
        // What comes next is what a later `ask` will find in the journal.
        let mut session = ask::resume(&self.folder)?;
        let requests = session.ask_batch(1);
        ask::show_news(&requests, session, &self.folder, self.json, &seen)
    }

    /// Tells the values, and repeats what has reached the journal even if the rest is refused.
    fn record(&self, folder: &RunFolder) -> Result<()> {
        let shown = folder.outcome().ok().flatten().and_then(|outcome| outcome.next);
        let mut session = ask::resume(&self.folder)?;
        if let Some(outcome) = session.outcome() {
            return Err(Error::Refused(format!(
                "nothing was recorded, as the run has ended with {}: {}",
                outcome.status, outcome.message
            )));
        }
        if let Some(why) = session.declined() {
            return Err(Error::Refused(format!(
                "nothing was recorded, as no point is asked for. {why}"
            )));
        }
        // Other settings or a later release may plan another point than was handed out.
        let is_placed = self.file.is_some() || !self.at.is_empty();
        if let Some(shown) =
            shown.filter(|x| !is_placed && session.ask().is_some_and(|it| it.x != *x))
        {
            let place = sheet::point(&session.problem().variable_names, &shown).join(", ");
            return Err(Error::Refused(format!(
                "nothing was recorded, as the run no longer asks for {place}. If the values were measured \
                 there, say so with --at; or measure the point that `szoqq ask` now shows"
            )));
        }
        let before: Vec<Sample> = folder.journal()?.samples().cloned().collect();
        let ended = match (&self.file, &self.failed, &self.tripped) {
            (Some(path), ..) => {
                notebook::tell(&mut session, path, self.decimal, &before, self.elsewhere)
            }
            (_, Some(reason), _) => session.tell_failure(reason.trim()),
            (.., Some(reason)) => session.tell_tripped(reason.trim()),
            _ => self.tell_typed(&mut session),
        };
        let problem = session.problem().clone();
        let run_is_refused = session.available() == 0 && session.outcome().is_none();
        drop(session);
        for sample in folder.journal()?.samples().skip(before.len()) {
            let names: Vec<String> =
                (0..sample.constraints.len()).map(|index| problem.constraint_name(index)).collect();
            output::note(format_args!("Recorded sample {}: {}", sample.n, told(sample, &names)));
            if sample.asked.is_some() {
                let place = sheet::point(&problem.variable_names, &sample.x).join(", ");
                output::note(format_args!("It was measured at {place}."));
            }
            if sample.is_unsafe && sample.n > 1 && !sample.tripped {
                output::note(format_args!(
                    "warning: it breaks a constraint. If a value was mistyped: szoqq tell {} --undo",
                    sheet::shell_word(&self.folder)
                ));
            }
        }
        ended
            .map_err(|error| if run_is_refused { ask::with_way_back(error, folder) } else { error })
    }

    fn tell_typed(&self, session: &mut Session) -> Result<()> {
        let refuse = |cause: String| Error::Refused(format!("{cause}; nothing was recorded"));
        let request = session.ask().ok_or_else(|| refuse("no point is asked for".to_owned()))?;
        let x =
            typed::place(&self.at, &request.x, session.problem(), self.decimal).map_err(refuse)?;
        session.answer_at(request.n, &x, self.measurement(session).map_err(refuse)?)
    }

    fn measurement(&self, session: &Session) -> std::result::Result<Measurement, String> {
        let has_names = session.problem().objective_name().is_some();
        if has_names || self.values.iter().any(|word| word.contains('=')) {
            return typed::outputs(&self.values, self.decimal);
        }
        let read = |text: &String| typed::reading(text, self.decimal);
        let (values, stds): (Vec<f64>, Vec<f64>) =
            self.values.iter().map(read).collect::<std::result::Result<_, _>>()?;
        match session.constraints().filter(|&count| values.len() != 1 + count) {
            None => Ok(Measurement::new(values[0], values[1..].to_vec()).with_stds_in_order(&stds)),
            Some(count) => Err(format!(
                "{} values were given, but the run needs {}: the objective, then {count} constraints",
                values.len(),
                1 + count
            )),
        }
    }
}

/// A sample's values, with the `names` of its constraints where there are any.
fn told(sample: &Sample, names: &[String]) -> String {
    let Some(objective) = sample.objective else {
        let how = if sample.tripped { "tripped" } else { "failed" };
        return format!("{how} ({})", sample.error.as_deref().unwrap_or_default());
    };
    let show = |value: f64, name: &str, entry: usize| {
        let std = sample.stds.as_ref().and_then(|all| all.get(name)?.values().get(entry).copied());
        let std = std.filter(|std| !std.is_nan()).map(|std| format!(" ± {}", exact(std)));
        exact(value) + &std.unwrap_or_default()
    };
    if let Some(outputs) = &sample.outputs {
        let each = outputs.iter().map(|(name, output)| {
            let values = output.values().iter().zip(0..).map(|(&it, entry)| show(it, name, entry));
            let values = values.collect::<Vec<_>>().join(", ");
            if matches!(output, Output::List(_)) {
                format!("{name} = [{values}]")
            } else {
                format!("{name} = {values}")
            }
        });
        return each.collect::<Vec<_>>().join(", ");
    }
    let constraints = sample.constraints.iter().enumerate().map(|(index, &value)| {
        let value = show(value, "constraints", index);
        names.get(index).map_or(value.clone(), |name| format!("{name} = {value}"))
    });
    let objective = show(objective, "objective", 0);
    match constraints.collect::<Vec<_>>().join(", ") {
        list if list.is_empty() => format!("objective {objective}, no constraints"),
        list => format!("objective {objective}, constraints {list}"),
    }
}
