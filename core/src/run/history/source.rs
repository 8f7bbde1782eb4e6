//! Earlier measurements as a table or a run folder has them.

use std::path::Path;

use serde::{Deserialize, Serialize};
use toml::Value;

use super::KEY;
use crate::journal::{RunFolder, Values};
use crate::oracle::Outputs;
use crate::table::{self, Decimal, Titles, earlier};
use crate::{Error, Result, limits, text};

/// One entry of `problem.history`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Source {
    pub name: String,
    /// What its numbers count: a line, a sample or a row.
    pub(super) unit: String,
    pub(super) readings: Vec<Reading>,
    /// The numbers of those that were left out.
    pub(super) skipped: Vec<usize>,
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
        Self { name, unit: unit.to_owned(), readings: Vec::new(), skipped: Vec::new() }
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
        let titles = match wanted.outputs {
            Some(outputs) => Titles::named(wanted.variables, outputs, None),
            None => Titles::new(wanted.variables, wanted.constraints.as_deref()),
        };
        let (rows, skipped) =
            earlier::read(&table::load(path)?, &titles, wanted.decimal).map_err(|mut fault| {
                fault.cause = fault.cause.replace("--decimal ", "problem.history_decimal = ");
                fault.in_file(Path::new(&self.name))
            })?;
        self.skipped = skipped;
        for mut row in rows {
            let Ok(told) = row.reply else { continue };
            row.x.sort_by_key(|entry| entry.0);
            let x = row.x.iter().map(|entry| entry.1.value).collect();
            let values = Some(Values { objective: told.objective, constraints: told.constraints });
            self.push(Reading {
                number: row.line,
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
pub(super) fn variable_names(entry: &Value, folder: &Path) -> Result<Vec<String>> {
    let located = |error| Error::setting(KEY, error);
    let count = match entry.as_str().map(|name| folder.join(name)) {
        Some(path) if path.is_dir() => {
            let reader = RunFolder::open(path).and_then(|run| run.reader()).map_err(located)?;
            Some(reader.header.variable_names.len())
        }
        Some(path) => earlier::numbered_variables(&text::read(&path).map_err(located)?),
        None => entry.get("x").and_then(|x| x.get(0)).map(|row| row.as_array().map_or(1, Vec::len)),
    };
    let reason = "is required, to say which columns of problem.history are the variables";
    let count = count.ok_or_else(|| Error::setting("problem.names", reason))?;
    Ok((1..=count).map(|j| format!("x{j}")).collect())
}
