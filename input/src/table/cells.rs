//! Reads one row of a table into a reply.

use csv::StringRecord;

use super::columns::Columns;
use super::earlier::is_gap;
use super::named::OutputColumns;
use super::number::{Convention, Unreadable, Written};
use super::rows::Row;
use super::{quoted, split_error};
use crate::{Failure, Measurement, Output, Outputs, Reply};

/// What the objective's cell says when a measurement gave no values, and when the plant tripped.
pub(super) const FAILED: &str = "failed";
pub(super) const TRIPPED: &str = "tripped";

pub(super) struct Cells<'a> {
    pub record: &'a StringRecord,
    pub header: &'a [&'a str],
    pub convention: Convention,
}

impl OutputColumns {
    fn of(&self, values: Vec<f64>) -> Output {
        if self.is_list { values.into() } else { values[0].into() }
    }
}

impl Cells<'_> {
    /// The row, or `None` if it has not been filled in.
    pub(super) fn row(&self, line: usize, columns: &Columns) -> Result<Option<Row>, String> {
        if columns.values.iter().all(|&column| self.text(column).is_empty()) {
            return Ok(None);
        }
        let titled = self.header.iter().rposition(|title| !title.is_empty()).map_or(0, |at| at + 1);
        if let Some(cell) = self.record.iter().skip(titled).find(|cell| !cell.trim().is_empty()) {
            return Err(format!(
                "{} stands right of the last title; decimal commas need semicolons or quotes",
                quoted(cell)
            ));
        }
        let n = columns.sample.map(|column| self.count(column)).transpose()?;
        let given = columns.variables.iter().filter(|&&(_, column)| !self.text(column).is_empty());
        let x = given.map(|&(j, column)| Ok((j, self.number(column)?)));
        let x = x.collect::<Result<_, Unreadable>>().map_err(|fault| fault.cause)?;
        Ok(Some(Row { line, n, x, reply: self.reply(columns)? }))
    }

    fn reply(&self, all: &Columns) -> Result<Reply, String> {
        let Columns { values: columns, outputs, .. } = all;
        if columns.iter().any(|&column| self.text(column).eq_ignore_ascii_case(TRIPPED)) {
            return Ok(Err(Failure::tripped("marked as tripped in the table")));
        }
        let marked = if outputs.is_empty() { &columns[..1] } else { &columns[..] };
        if marked.iter().any(|&column| self.text(column).eq_ignore_ascii_case(FAILED)) {
            // What was read all the same may show a broken limit.
            let read = |columns: &[usize]| {
                Vec::from_iter(
                    columns
                        .iter()
                        .map(|&column| self.reading(column).map_or(f64::NAN, |it| it.value)),
                )
            };
            let (values, named) = (
                read(columns),
                outputs.iter().map(|it| (it.name.as_str(), it.of(read(&it.columns)))),
            );
            return Ok(match outputs.is_empty() {
                true if values.iter().any(|&value| value > 0.0) => {
                    Ok(Measurement::new(f64::NAN, values[1..].to_vec()))
                }
                false if values.iter().any(|value| !value.is_nan()) => {
                    Ok(Measurement::named(Outputs::from_iter(named)))
                }
                _ => Err(Failure::sample("marked as failed in the table")),
            });
        }
        let values = columns.iter().map(|&column| Ok(self.reading(column)?.value));
        let values = values.collect::<Result<Vec<f64>, Unreadable>>().map_err(|fault| {
            if fault.is_ambiguous {
                return fault.cause;
            }
            format!("{} (for no values, write `{FAILED}` as the objective)", fault.cause)
        })?;
        let errors =
            |of: &[usize]| of.iter().map(|&it| self.error(it, all)).collect::<Result<Vec<_>, _>>();
        if outputs.is_empty() {
            let measurement = Measurement::new(values[0], values[1..].to_vec());
            return Ok(Ok(measurement.with_stds_in_order(&errors(columns)?)));
        }
        let (mut read, mut stds) = (Vec::new(), Vec::new());
        for (place, (name, output)) in outputs.iter().filter_map(|it| Some((it, self.output(it)?)))
        {
            read.push((name, output));
            stds.push((name, place.of(errors(&place.columns)?)));
        }
        Ok(Ok(Measurement::named(Outputs::from_iter(read)).with_stds(Outputs::from_iter(stds))))
    }

    /// The error of the value in `column`, or NaN if it has none.
    fn error(&self, column: usize, columns: &Columns) -> Result<f64, String> {
        let beside = columns.errors.get(&column).map(|&it| (it, self.text(it)));
        let (column, cell) =
            match (split_error(self.text(column)).1, beside.filter(|it| !is_gap(it.1))) {
                (None, None) => return Ok(f64::NAN),
                (Some(cell), None) => (column, cell),
                (None, Some(beside)) => beside,
                _ => {
                    return Err(format!(
                        "{} has an error in its cell and beside it",
                        quoted(self.header[column])
                    ));
                }
            };
        match self.parse(column, cell).map_err(|fault| fault.cause)?.value {
            std if std >= 0.0 && std.is_finite() => Ok(std),
            std => Err(format!(
                "in {}, an error must be finite and at least 0, not {std}",
                quoted(self.header[column])
            )),
        }
    }

    /// `None` if a cell is no number, which only an output that is not needed may get away with.
    fn output<'o>(&self, output: &'o OutputColumns) -> Option<(&'o str, Output)> {
        let values = output.columns.iter().map(|&column| Some(self.reading(column).ok()?.value));
        let values: Vec<f64> = values.collect::<Option<_>>()?;
        Some((&output.name, output.of(values)))
    }

    fn text(&self, column: usize) -> &str {
        self.record.get(column).unwrap_or_default().trim()
    }

    fn number(&self, column: usize) -> Result<Written, Unreadable> {
        self.parse(column, self.text(column))
    }

    /// The same without the error that may follow it.
    fn reading(&self, column: usize) -> Result<Written, Unreadable> {
        self.parse(column, split_error(self.text(column)).0)
    }

    fn parse(&self, column: usize, cell: &str) -> Result<Written, Unreadable> {
        let title = || quoted(self.header[column]);
        match cell.trim() {
            "" => Err(Unreadable {
                cause: format!("the column {} is empty", title()),
                is_ambiguous: false,
            }),
            cell => self.convention.read(cell).map_err(|fault| Unreadable {
                cause: format!("in {}, {}", title(), fault.cause),
                ..fault
            }),
        }
    }

    fn count(&self, column: usize) -> Result<usize, String> {
        let number = self.number(column).map_err(|fault| fault.cause)?.value;
        if number >= 1.0 && number.fract() == 0.0 {
            return Ok(number as usize);
        }
        Err(format!("{} is not the number of a sample", quoted(self.text(column))))
    }
}
