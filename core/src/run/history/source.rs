//! Earlier measurements as a table or a run folder has them.

use std::collections::HashMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use toml::Value;

use super::KEY;
use crate::journal::{RunFolder, Values};
use crate::oracle::Outputs;
use crate::table::typed::{self, Frame};
use crate::table::{self, Decimal, Fault, Titles, earlier};
use crate::{Error, Result, limits, text};

type Parsed = std::result::Result<(), Fault>;

/// Tables in the caller's memory, by the names that stand for them in `problem.history`.
pub(crate) type Frames = HashMap<String, Box<dyn Frame>>;

/// One entry of `problem.history`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Source {
    pub name: String,
    /// What its numbers count: a line, a sample or a row.
    pub(super) unit: String,
    pub(super) readings: Vec<Reading>,
    /// The numbers of those that were left out.
    pub(super) skipped: Vec<usize>,
    /// The first cell that was left out for being no number.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) unread: Option<String>,
    /// Whether it comes from the original, and not from a run's copy.
    #[serde(skip)]
    pub(super) is_new: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Reading {
    pub number: usize,
    pub x: Vec<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub values: Option<Values>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outputs: Option<Outputs>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stds: Option<Outputs>,
}

/// What the problem calls its variables, and its constraints or outputs.
pub(super) struct Wanted<'a> {
    pub variables: &'a [String],
    pub constraints: Option<Vec<String>>,
    pub outputs: Option<&'a [String]>,
    pub decimal: Option<Decimal>,
}

impl Wanted<'_> {
    fn titles(&self) -> Titles {
        match self.outputs {
            Some(outputs) => Titles::named(self.variables, outputs, None),
            None => Titles::new(self.variables, self.constraints.as_deref()),
        }
    }
}

impl Source {
    pub(super) fn read(name: &str, folder: &Path, wanted: &Wanted<'_>) -> Result<Self> {
        let (path, mut source) = (folder.join(name), Self::new(name.to_owned(), "line"));
        let read = if path.is_dir() {
            source.read_run(&path, wanted)
        } else {
            source.read_table(&path, wanted)
        };
        read.map(|()| source).map_err(|error| Error::setting(KEY, error))
    }

    pub(super) fn new(name: String, unit: &str) -> Self {
        let (readings, skipped) = (Vec::new(), Vec::new());
        Self { name, unit: unit.to_owned(), readings, skipped, unread: None, is_new: true }
    }

    pub(super) fn of_frame(name: &str, frame: &dyn Frame, wanted: &Wanted<'_>) -> Result<Self> {
        let mut source = Self::new(name.to_owned(), "row");
        let text = typed::text_of(frame, &wanted.titles()).map_err(Fault::of_file);
        match text.and_then(|text| source.take_table(&text, wanted, 1)) {
            Ok(()) => Ok(source),
            Err(fault) => Err(Error::setting(KEY, source.placed(fault))),
        }
    }

    /// This copy, or the original if a limit has come to need a column that the copy lacks.
    pub(super) fn completed(&self, folder: &Path, wanted: &Wanted<'_>) -> Result<Self> {
        let has = |name: &String| self.readings.iter().any(|it| it.named().get(name).is_some());
        match wanted.outputs.unwrap_or_default().iter().find(|name| !has(name)) {
            None => Ok(self.clone()),
            Some(_) if folder.join(&self.name).exists() => Self::read(&self.name, folder, wanted),
            Some(output) => Err(Error::setting(
                KEY,
                format!(
                    "the run's copy of {} lacks `{output}`; give the original again",
                    self.name
                ),
            )),
        }
    }

    fn placed(&self, Fault { line, cause }: Fault) -> String {
        let place = line.map(|number| format!(", {} {number}", self.unit)).unwrap_or_default();
        format!("{}{place}: {cause}", self.name)
    }

    /// Takes a reading in, unless a number in it is missing. Outputs are judged by the limits.
    pub(super) fn push(&mut self, mut reading: Reading) {
        let is_finite = |numbers: &[f64]| numbers.iter().all(|number| number.is_finite());
        reading.values.take_if(|it| !it.objective.is_finite() || !is_finite(&it.constraints));
        if is_finite(&reading.x) && (reading.values.is_some() || reading.outputs.is_some()) {
            self.readings.push(reading);
        } else {
            self.skipped.push(reading.number);
        }
    }

    fn read_table(&mut self, path: &Path, wanted: &Wanted<'_>) -> Result<()> {
        let read = self.take_table(&table::load(path, Some(&wanted.titles()))?, wanted, 0);
        read.map_err(|fault| fault.in_file(Path::new(&self.name)))
    }

    /// Numbers the rows by their lines, less those `above` the first.
    fn take_table(&mut self, text: &str, wanted: &Wanted<'_>, above: usize) -> Parsed {
        let renumbered = |fault: Fault| Fault {
            line: fault.line.map(|line| line.saturating_sub(above)).filter(|&line| line > 0),
            cause: fault.cause.replace("--decimal ", "problem.history_decimal = "),
        };
        let earlier::Earlier { rows, skipped, unread } =
            earlier::read(text, &wanted.titles(), wanted.decimal).map_err(renumbered)?;
        match unread.map(renumbered) {
            Some(fault) if rows.is_empty() => return Err(fault),
            fault => self.unread = fault.map(|fault| self.placed(fault)),
        }
        self.skipped = skipped.iter().map(|line| line - above).collect();
        for mut row in rows {
            let Ok(told) = row.reply else { continue };
            row.x.sort_by_key(|entry| entry.0);
            let x = row.x.iter().map(|entry| entry.1.value).collect();
            let values = Some(Values { objective: told.objective, constraints: told.constraints });
            self.push(Reading {
                number: row.line - above,
                x,
                values,
                outputs: told.outputs,
                stds: told.stds,
            });
        }
        Ok(())
    }

    fn read_run(&mut self, path: &Path, wanted: &Wanted<'_>) -> Result<()> {
        let reader = RunFolder::open(path)?.reader()?;
        let header = &reader.header;
        let theirs = header.goal.as_ref().map_or(&header.variable_names, |goal| &goal.variables);
        let variables = order(theirs, wanted.variables, 'x');
        let constraints = match (&wanted.constraints, wanted.outputs) {
            (Some(ours), None) if !header.constraint_names.is_empty() => {
                order(&header.constraint_names, ours, 'c').map(Some)
            }
            _ => Ok(None),
        };
        let refuse =
            |kind: &str, names| Error::Refused(format!("{} has other {kind}: {names}", self.name));
        let variables = variables.map_err(|names| refuse("variables", names))?;
        let constraints = constraints.map_err(|names| refuse("constraints", names))?;
        "sample".clone_into(&mut self.unit);
        for entry in reader.entries()? {
            let entry = entry?;
            let Some(sample) = entry.sample().filter(|it| it.struck.is_none()) else { continue };
            let pick = |from: &[f64], order: &[usize]| -> Vec<f64> {
                order.iter().map(|&index| from.get(index).copied().unwrap_or(f64::NAN)).collect()
            };
            let all = &sample.constraints;
            let ordered =
                |all: &[f64]| constraints.as_ref().map_or(all.to_vec(), |it| pick(all, it));
            let values =
                sample.objective.map(|objective| Values { objective, constraints: ordered(all) });
            let stds = sample.stds.as_ref().map(|stds| {
                Outputs::from_iter(stds.iter().map(|(name, stds)| match name {
                    "constraints" => (name, ordered(stds.values()).into()),
                    _ => (name, stds.clone()),
                }))
            });
            let (x, outputs) = (pick(&sample.x, &variables), sample.outputs.clone());
            self.push(Reading { number: sample.n, x, values, outputs, stds });
            if self.readings.len() > limits::TABLE_ROWS {
                let (name, limit) = (&self.name, limits::TABLE_ROWS);
                return Err(Error::Refused(format!(
                    "{name} has more than the limit of {limit} samples"
                )));
            }
        }
        Ok(())
    }
}

/// The place of each of `ours` among `theirs`, or else theirs for a message. Where one side has
/// only numbered names, the order is all that there is to go by.
fn order(
    theirs: &[String],
    ours: &[String],
    letter: char,
) -> std::result::Result<Vec<usize>, String> {
    let is_numbered =
        |names: &[String]| names.iter().zip(1..).all(|(it, j)| *it == format!("{letter}{j}"));
    let by_name = || ours.iter().map(|name| theirs.iter().position(|it| it == name)).collect();
    let is_in_order = theirs == ours || is_numbered(theirs) || is_numbered(ours);
    let order = if is_in_order { Some((0..ours.len()).collect()) } else { by_name() };
    order
        .filter(|_| theirs.len() == ours.len())
        .ok_or_else(|| text::excerpt(&theirs.join(", "), 200))
}

/// `x1`, `x2`, … for as many variables as `entry` has, in a problem that says nothing of them.
pub(super) fn variable_names(entry: &Value, folder: &Path, frames: &Frames) -> Result<Vec<String>> {
    let located = |error| Error::setting(KEY, error);
    let frame = entry.as_str().and_then(|name| frames.get(name));
    let count = match entry.as_str().map(|name| folder.join(name)) {
        _ if frame.is_some() => {
            frame.and_then(|it| earlier::numbered_variables(&it.titles().join(" ")))
        }
        Some(path) if path.is_dir() => {
            let reader = RunFolder::open(path).and_then(|run| run.reader()).map_err(located)?;
            Some(reader.header.variable_names.len())
        }
        Some(path) => earlier::numbered_variables(&table::load(&path, None).map_err(located)?),
        None => entry.get("x").and_then(|x| x.get(0)).map(|row| row.as_array().map_or(1, Vec::len)),
    };
    let reason = "is required, to say which columns of problem.history are the variables";
    let count = count.ok_or_else(|| Error::setting("problem.names", reason))?;
    Ok((1..=count).map(|j| format!("x{j}")).collect())
}
