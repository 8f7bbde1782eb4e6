//! Reads a table of earlier measurements, which was not written for szoqq and may have gaps.

use super::columns::{Titles, key};
use super::number::is_figure;
use super::rows::{self, Row};
use super::{Decimal, Fault, quoted};

/// What people and programs write where there is no value, besides errors such as `#DIV/0!`.
const GAPS: [&str; 14] =
    ["", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "nan", "null", "none", "failed", "tripped"];

/// The labels of rows that sum others up.
const SUMMARIES: [&str; 9] =
    ["total", "totals", "sum", "mean", "average", "median", "min", "max", "std"];

pub(super) fn is_gap(cell: &str) -> bool {
    cell.starts_with('#') || GAPS.contains(&cell.to_lowercase().as_str())
}

/// The rows that have every variable and value, and the lines of those that have only some.
pub fn read(
    text: &str,
    titles: &Titles,
    decimal: Option<Decimal>,
) -> Result<(Vec<Row>, Vec<usize>), Fault> {
    let mut sheet = rows::Sheet::open(text, titles, true)?;
    sheet.columns.sample = None;
    let has = |j: usize| sheet.columns.variables.iter().any(|entry| entry.0 == j);
    if let Some((title, _)) = titles.variables.iter().zip(0..).find(|&(_, j)| !has(j)) {
        let cause =
            format!("no column is the variable {}; problem.names has the titles", quoted(title));
        return Err(Fault::at(sheet.line(), cause));
    }
    let variables = sheet.columns.variables.iter().map(|entry| entry.1);
    let needed: Vec<usize> = variables.chain(sheet.columns.values.iter().copied()).collect();
    let mut skipped = Vec::new();
    let rows = sheet.rows(&needed, decimal, |line, record| {
        let cells = || needed.iter().map(|&column| record.get(column).unwrap_or_default().trim());
        let label = record.iter().find(|cell| !cell.trim().is_empty()).unwrap_or_default();
        let is_summary = SUMMARIES.contains(&key(label).trim_end_matches(':'));
        // A row of units, a repeated header or a remark has none.
        let has_figures = cells().any(is_figure);
        let is_whole = has_figures && !is_summary && !cells().any(is_gap);
        skipped.extend((has_figures && !is_whole).then_some(line));
        is_whole
    })?;
    Ok((rows, skipped))
}

/// How many of the titles `x1`, `x2`, … stand in a line near the top.
pub fn numbered_variables(text: &str) -> Option<usize> {
    text.lines().take(rows::HEADER_LINES).find_map(|line| {
        let words = line.split(|c: char| !c.is_alphanumeric());
        let numbers = words.filter_map(|word| word.strip_prefix(['x', 'X'])?.parse().ok());
        numbers.max().filter(|count| (1..=crate::limits::VARIABLES).contains(count))
    })
}
