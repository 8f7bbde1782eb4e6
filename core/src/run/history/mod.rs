//! `problem.history`: measurements from before the run. They are no samples, and prove nothing.

mod arrays;
mod copies;
mod neighbours;
mod source;
mod start;

use std::path::Path;

use nalgebra::DVector;
use toml::Value;

pub(crate) use source::{Frames, Source};
use source::{Reading, Wanted};

use crate::journal::{RunFolder, Values};
use crate::oracle::{Measurement, OracleInfo, Outputs};
use crate::point::Point;
use crate::problem::ProblemSettings;
use crate::problem::goal::{Binding, Goal, Naming};
use crate::problem::noise::NoiseSettings;
use crate::{Error, Problem, Result, limits};

const KEY: &str = "problem.history";

#[derive(Debug, Default)]
pub(crate) struct History {
    /// The files and folders as they were read, for the run's folder to keep.
    pub copies: Vec<Source>,
    pub notices: Vec<String>,
    rows: Vec<Row>,
}

/// A measurement in terms of this problem.
#[derive(Debug)]
struct Row {
    /// The file and the line, or the like.
    origin: String,
    x: Vec<f64>,
    values: Values,
    /// The named outputs, if the problem has such.
    outputs: Option<Outputs>,
    stds: Option<Outputs>,
    /// How far each constraint may be off, by `[noise]`.
    doubts: Vec<f64>,
}

impl History {
    /// Reads the entries of `problem.history` that the folder of a `resumed` run has no copy of.
    pub(crate) fn load(
        problem: &ProblemSettings,
        noise: &NoiseSettings,
        implied_constraints: Option<usize>,
        info: &OracleInfo,
        folder: &Path,
        resumed: Option<&RunFolder>,
        frames: &Frames,
    ) -> Result<Self> {
        let entries = match &problem.history {
            Some(Value::Array(entries)) => &entries[..],
            entry => entry.as_slice(),
        };
        let (mut history, Some(first)) = (Self::default(), entries.first()) else {
            return Ok(Self::default());
        };
        let kept = resumed.map(RunFolder::history).transpose()?.unwrap_or_default();
        let variables = match problem.variable_names(info) {
            Some(names) => names,
            None => source::variable_names(first, folder, frames)?,
        };
        let goal = problem.goal(&variables)?.map(|it| it.with_errors(noise, None));
        let wanted = Wanted {
            variables: &variables,
            constraints: problem.constraint_names(info, implied_constraints),
            outputs: goal.as_ref().map(|goal| &goal.needed[..]),
            decimal: problem.history_decimal,
        };
        for (entry, number) in entries.iter().zip(1..) {
            let source = match entry {
                Value::String(name) if history.copies.iter().any(|copy| copy.name == *name) => {
                    return Err(Error::setting(KEY, format!("{name} is given twice")));
                }
                Value::String(name) if frames.contains_key(name) => {
                    Source::of_frame(name, &*frames[name], &wanted)?
                }
                Value::String(name) => match kept.iter().find(|copy| copy.name == *name) {
                    Some(copy) => copy.completed(folder, &wanted)?,
                    None => Source::read(name, folder, &wanted)?,
                },
                Value::Table(table) => arrays::read(table, format!("entry {number}"))?,
                _ => return Err(Error::setting(KEY, "takes the paths of tables and run folders")),
            };
            history.take(&source, &wanted, goal.as_ref(), noise)?;
            history.copies.extend(entry.is_str().then_some(source));
        }
        Ok(history)
    }

    fn take(
        &mut self,
        source: &Source,
        wanted: &Wanted<'_>,
        goal: Option<&Goal>,
        noise: &NoiseSettings,
    ) -> Result<()> {
        let refuse = |reason: String| Err(Error::setting(KEY, reason));
        let (before, mut skipped, mut fault) = (self.rows.len(), source.skipped.clone(), None);
        let judged = Vec::from_iter(
            source
                .readings
                .iter()
                .map(|it| (it.x.len() == wanted.variables.len()).then(|| judge(it, goal, noise))),
        );
        let sizes = || judged.iter().flatten().flatten().map(|it| it.0.objective.abs());
        let is_ordinary = sizes()
            .filter(|&size| size < limits::NO_VALUE)
            .reduce(f64::max)
            .is_some_and(|most| most < limits::ORDINARY_VALUE);
        for (reading, judged) in source.readings.iter().zip(judged) {
            let origin = format!("{}, {} {}", source.name, source.unit, reading.number);
            let (given, needed) = (reading.x.len(), wanted.variables.len());
            let Some(judged) = judged else {
                return refuse(format!("{origin} has {given} variables, not {needed}"));
            };
            let (values, doubts) = match judged {
                Ok((values, _)) if is_ordinary && values.objective.abs() >= limits::NO_VALUE => {
                    skipped.push(reading.number);
                    continue;
                }
                Ok(judged) => judged,
                Err(cause) => {
                    fault.get_or_insert(format!("{origin}: {cause}"));
                    skipped.push(reading.number);
                    continue;
                }
            };
            let stated = wanted.constraints.as_ref().map(Vec::len).filter(|_| goal.is_none());
            let given = values.constraints.len();
            if let Some(needed) = stated.or(self.constraints()).filter(|&needed| needed != given) {
                return refuse(format!("{origin} has {given} constraints, not {needed}"));
            } else if self.rows.len() == limits::TABLE_ROWS {
                return refuse(format!("has more than the limit of {} rows", limits::TABLE_ROWS));
            }
            let outputs = goal.map(|_| reading.named());
            self.rows.push(Row {
                origin,
                x: reading.x.clone(),
                values,
                outputs,
                stds: reading.stds.clone(),
                doubts,
            });
        }
        if self.rows.len() == before {
            return refuse(fault.unwrap_or(format!("{} has no complete measurement", source.name)));
        }
        let mut notice =
            format!("Earlier measurements: {} from {}", self.rows.len() - before, source.name);
        if let Some(first) = skipped.iter().min() {
            let (count, unit) = (skipped.len(), &source.unit);
            notice +=
                &format!(", leaving out {count} with a gap or a total (first: {unit} {first})");
        }
        self.notices.push(notice + ".");
        let unread = source.unread.iter();
        self.notices.extend(unread.map(|cell| format!("{cell}. Such a cell counts as a gap.")));
        Ok(())
    }

    /// The number of constraints in each row.
    pub(crate) fn constraints(&self) -> Option<usize> {
        self.rows.first().map(|row| row.values.constraints.len())
    }

    /// Refuses a history that has not as many `constraints` as the problem turns out to have.
    pub(crate) fn check_length(&self, constraints: usize) -> Result<()> {
        self.constraints().filter(|&count| count != constraints).map_or(Ok(()), |count| {
            Err(Error::setting(
                KEY,
                format!("has {count} constraints, but the problem has {constraints}"),
            ))
        })
    }

    /// The errors that were told with each row.
    pub(crate) fn stds(&self) -> Vec<Option<Outputs>> {
        self.rows.iter().map(|row| row.stds.clone()).collect()
    }

    /// The rows as methods see them. They bear no seal, so no proof can rest on one.
    pub(crate) fn points(&self, problem: &Problem) -> Vec<Point> {
        let point = |Row { x, values, outputs, .. }: &Row| {
            let linear = problem.linear_constraints.iter().map(|row| row.value(x));
            let rows: Vec<f64> = values.constraints.iter().copied().chain(linear).collect();
            let mut point = Point::new(0, x, problem.sense() * values.objective, &rows);
            point.margins = DVector::zeros(point.values.len());
            point.outputs.clone_from(outputs);
            point
        };
        self.rows.iter().map(point).collect()
    }
}

impl Reading {
    fn named(&self) -> Outputs {
        let positional = |it: &Values| Measurement::new(it.objective, it.constraints.clone());
        let positional =
            || self.values.as_ref().map(|it| Naming::default().outputs(positional(it)));
        self.outputs.clone().or_else(positional).unwrap_or_default()
    }
}

/// The values of `reading`, and how far each constraint may be off.
fn judge(
    reading: &Reading,
    goal: Option<&Goal>,
    noise: &NoiseSettings,
) -> std::result::Result<(Values, Vec<f64>), String> {
    let (x, mut carried) = (&reading.x, None);
    let listed = reading.stds.as_ref().and_then(|stds| stds.get("constraints"));
    let mut told = [&[0.0][..], listed.map_or(&[][..], |it| it.values())].concat();
    let values = match (goal, &reading.outputs, &reading.values) {
        (None, _, Some(values)) => values.clone(),
        (None, Some(outputs), _) => {
            return Err(format!(
                "problem.objective must say which of {} to optimize",
                outputs.listed()
            ));
        }
        (Some(goal), ..) => {
            let outputs = reading.named();
            let binding: &Binding = goal.adopt(&outputs)?;
            let (values, fault) = goal.read(x, &outputs);
            carried = Some(goal.carried(binding, x, &outputs));
            told = reading.stds.iter().flat_map(|it| goal.told(binding, x, &outputs, it)).collect();
            values.filter(|_| fault.is_none()).ok_or(fault.unwrap_or_default())?
        }
        (None, None, None) => return Err("it has no values".to_owned()),
    };
    let (std, accuracy) = carried.map_or((None, None), |it| (it.std, it.accuracy));
    let level = |carried: &Option<Vec<f64>>,
                 stated: &Option<crate::problem::noise::PerOutput>,
                 row: usize| {
        carried.as_ref().map_or(stated.as_ref().map_or(0.0, |it| it.of(row)), |all| all[row])
    };
    let doubt = |row: usize| {
        let std = level(&std, &noise.std, row).max(told.get(row).copied().unwrap_or(0.0));
        start::DEVIATIONS * std + level(&accuracy, &noise.accuracy, row)
    };
    let doubts = (1..=values.constraints.len()).map(doubt).collect();
    Ok((values, doubts))
}
