//! Reads a table of earlier measurements, which was not written for szoqq and may have gaps.

use std::collections::HashSet;

use csv::StringRecord;

use super::columns::{Titles, key};
use super::number::is_figure;
use super::rows::{self, Row};
use super::units::split_unit;
use super::{Decimal, Fault, quoted, split_error};
use crate::limits;

/// What people and programs write where there is no value, besides errors such as `#DIV/0!`.
const GAPS: [&str; 14] =
    ["", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "nan", "null", "none", "failed", "tripped"];

/// The labels of rows that sum others up.
const SUMMARIES: [&str; 9] =
    ["total", "totals", "sum", "mean", "average", "median", "min", "max", "std"];

pub(super) fn is_gap(cell: &str) -> bool {
    cell.starts_with('#') || GAPS.contains(&cell.to_lowercase().as_str())
}

/// What could be read of a table.
#[derive(Debug)]
pub struct Earlier {
    /// The rows that have every variable and value.
    pub rows: Vec<Row>,
    /// The lines of those that have only some.
    pub skipped: Vec<usize>,
    /// The first cell that was taken for a gap, though it is not written like one.
    pub unread: Option<Fault>,
}

pub fn read(text: &str, titles: &Titles, decimal: Option<Decimal>) -> Result<Earlier, Fault> {
    let mut sheet = rows::Sheet::open(text, titles, true)?;
    sheet.columns.sample = None;
    let has = |j: usize| sheet.columns.variables.iter().any(|entry| entry.0 == j);
    if let Some((title, _)) = titles.variables.iter().zip(0..).find(|&(_, j)| !has(j)) {
        let cause =
            format!("no column is the variable {}; problem.names has the titles", quoted(title));
        return Err(Fault::at(sheet.line(), cause));
    }
    if text.len() > limits::WHOLE_TABLE_BYTES {
        let values = HashSet::<usize>::from_iter(sheet.columns.values.iter().copied());
        sheet.columns.outputs.retain(|it| it.columns.iter().any(|column| values.contains(column)));
    }
    let needed = Vec::from_iter(sheet.columns.needed());
    let units = sheet.units(&needed);
    let (mut skipped, mut unread) = (Vec::new(), None);
    let rows = sheet.rows(&needed, decimal, |line, record, convention| {
        drop_units(record, &needed, &units);
        let cell = |column: usize| record.get(column).unwrap_or_default().trim();
        let cells = || needed.iter().map(|&column| cell(column));
        let label = record.iter().find(|cell| !cell.trim().is_empty()).unwrap_or_default();
        let is_summary = SUMMARIES.contains(&key(label).trim_end_matches(':'));
        // A row of units, a repeated header or a remark has none.
        if !cells().any(is_figure) {
            return false;
        } else if is_summary || cells().any(is_gap) {
            skipped.push(line);
            return false;
        }
        let errors = needed.iter().filter_map(|column| sheet.columns.errors.get(column));
        let mut filled = needed.iter().chain(errors).filter(|&&column| !is_gap(cell(column)));
        // A number that reads two ways is no gap: the user has to say which is meant.
        let fault = filled.find_map(|&column| {
            let fault = convention.read(split_error(cell(column)).0).err()?;
            let cause = format!("in {}, {}", quoted(&sheet.header[column]), fault.cause);
            (!fault.is_ambiguous).then(|| Fault::at(line, cause))
        });
        let Some(fault) = fault else { return true };
        unread.get_or_insert(fault);
        skipped.push(line);
        false
    })?;
    Ok(Earlier { rows, skipped, unread })
}

/// Takes from each of `columns` the unit that it has in `units`.
fn drop_units(record: &mut StringRecord, columns: &[usize], units: &[String]) {
    if units.iter().all(String::is_empty) {
        return;
    }
    let mut cells = Vec::from_iter(record.iter());
    for (&column, usual) in columns.iter().zip(units) {
        if let Some(cell) = cells.get_mut(column).filter(|cell| split_unit(cell).1 == usual) {
            *cell = split_unit(cell).0;
        }
    }
    *record = StringRecord::from(cells);
}

/// How many of the titles `x1`, `x2`, … stand in a line near the top.
pub fn numbered_variables(text: &str) -> Option<usize> {
    text.lines().take(rows::HEADER_LINES).find_map(|line| {
        let words = line.split(|c: char| !c.is_alphanumeric());
        let numbers = words.filter_map(|word| word.strip_prefix(['x', 'X'])?.parse().ok());
        numbers.max().filter(|count| (1..=limits::VARIABLES).contains(count))
    })
}
