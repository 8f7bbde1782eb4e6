//! Reads the rows of a table, whatever its delimiter and whatever stands above its header.

use csv::{ReaderBuilder, StringRecord};

use super::cells::{Cells, FAILED, TRIPPED};
use super::columns::{self, Columns, OBJECTIVE, Titles};
use super::named::Named;
use super::number::{Convention, Decimal, Written, is_figure};
use super::units::{Units, split_unit};
use super::{Fault, split_error};
use crate::{Reply, limits};

/// How far down the header may stand.
pub(super) const HEADER_LINES: usize = 100;

#[derive(Debug)]
pub struct Table {
    /// The rows that have been filled in.
    pub rows: Vec<Row>,
    /// The titles of the columns that mean nothing to the run.
    pub ignored: Vec<String>,
}

#[derive(Debug)]
pub struct Row {
    pub line: usize,
    pub n: Option<usize>,
    /// The variables that the row has, each with its index.
    pub x: Vec<(usize, Written)>,
    pub reply: Reply,
}

pub fn read(text: &str, titles: &Titles, decimal: Option<Decimal>) -> Result<Table, Fault> {
    let sheet = Sheet::open(text, titles, false)?;
    let units = sheet.line_of_units();
    let rows = sheet.rows(&sheet.columns.values, decimal, |line, _, _| Some(line) != units)?;
    Ok(Table { rows, ignored: sheet.columns.ignored })
}

/// A table whose header has been found.
pub(super) struct Sheet<'a> {
    body: Body<'a>,
    pub header: StringRecord,
    pub columns: Columns,
}

impl<'a> Sheet<'a> {
    /// A table is `foreign` unless it is to answer what a run has asked.
    pub(super) fn open(text: &'a str, titles: &Titles, foreign: bool) -> Result<Self, Fault> {
        if text.starts_with("ÐÏ\u{11}à") {
            return Err(Fault::of_file(
                "this workbook is old or encrypted; save it as .xlsx or CSV",
            ));
        } else if let Some(index) = text.lines().position(|line| line.len() > limits::LINE_BYTES) {
            let limit = limits::LINE_BYTES >> 20;
            return Err(Fault::at(
                index + 1,
                format!("it is longer than the limit of {limit} MiB"),
            ));
        }
        let found =
            titles.named.as_ref().map_or_else(|| find_header(text), |it| find_named(text, it));
        let (body, header) = found.ok_or_else(|| {
            let mark = titles.named.as_ref().map_or(OBJECTIVE, Named::mark);
            let advice = if foreign { "" } else { ", and `szoqq ask --csv` writes one" };
            Fault::of_file(format!(
                "no header in the first {HEADER_LINES} lines: it needs the title `{mark}`{advice}"
            ))
        })?;
        let cells: Vec<&str> = header.iter().map(str::trim).collect();
        let columns = titles.locate_in(&cells, foreign).map_err(|it| Fault::at(body.line, it))?;
        Ok(Self { body, header, columns })
    }

    /// The line of the header.
    pub(super) fn line(&self) -> usize {
        self.body.line
    }

    /// The line right under the header, if it has words alone and the next has figures.
    fn line_of_units(&self) -> Option<usize> {
        let mut rows = self.body.records().skip(1).filter(|(_, record)| titles(record) > 0);
        let ((line, first), (_, second)) = (rows.next()?, rows.next()?);
        let Columns { sample, variables, values, .. } = &self.columns;
        let has_figures = |record: &StringRecord| {
            let read = sample.iter().chain(variables.iter().map(|it| &it.1)).chain(values);
            read.filter_map(|&column| record.get(column)).any(is_figure)
        };
        let has_failed = first
            .iter()
            .any(|cell| [FAILED, TRIPPED].contains(&cell.trim().to_lowercase().as_str()));
        (!has_failed && !has_figures(&first) && has_figures(&second)).then_some(line)
    }

    /// The unit that the numbers of each of `columns` may have after them.
    pub(super) fn units(&self, columns: &[usize]) -> Vec<String> {
        let mut all = Vec::from_iter(columns.iter().map(|_| Units::default()));
        for (_, record) in self.body.records().skip(1) {
            for (units, &column) in all.iter_mut().zip(columns) {
                units.count(record.get(column).unwrap_or_default());
            }
        }
        all.iter().zip(columns).map(|(it, &column)| it.usual(self.header[column].trim())).collect()
    }

    /// The rows that are filled in and `wanted`, which may amend them. The `measured` columns show
    /// the decimal mark.
    pub(super) fn rows(
        &self,
        measured: &[usize],
        decimal: Option<Decimal>,
        mut wanted: impl FnMut(usize, &mut StringRecord, Convention) -> bool,
    ) -> Result<Vec<Row>, Fault> {
        let (body, columns) = (self.body, &self.columns);
        let header: Vec<&str> = self.header.iter().map(str::trim).collect();
        let convention = decimal.map_or_else(|| body.convention(measured), Convention::Stated);
        let mut rows = Vec::new();
        for (line, mut record) in body.records().skip(1) {
            // A stray quotation mark in a remark would swallow the rows after it without a trace.
            if record.iter().any(|cell| cell.lines().skip(1).any(|text| body.looks_like_row(text)))
            {
                return Err(Fault::at(line, "a quotation mark is not closed on this line"));
            }
            if !wanted(line, &mut record, convention) {
                continue;
            }
            let cells = Cells { record: &record, header: &header, convention };
            rows.extend(cells.row(line, columns).map_err(|cause| Fault::at(line, cause))?);
            if rows.len() > limits::TABLE_ROWS {
                let cause =
                    format!("the table has more than the limit of {} rows", limits::TABLE_ROWS);
                return Err(Fault::at(line, cause));
            }
        }
        Ok(rows)
    }
}

/// A table from its header on.
#[derive(Clone, Copy)]
struct Body<'a> {
    text: &'a str,
    line: usize,
    delimiter: u8,
}

/// The first line with the objective's title, read with the delimiter that gives most titles.
fn find_header(text: &str) -> Option<(Body<'_>, StringRecord)> {
    let mut rest = text;
    let mut widest: Option<(Body<'_>, StringRecord)> = None;
    for (row, line) in text.split_inclusive('\n').zip(1..=HEADER_LINES) {
        for delimiter in *b";\t," {
            let body = Body { text: rest, line, delimiter };
            let titled =
                |(_, record): &(usize, StringRecord)| record.iter().any(columns::is_objective);
            let Some((_, record)) = Body { text: row, ..body }.records().find(titled) else {
                continue;
            };
            if widest.as_ref().is_none_or(|(_, best)| titles(&record) > titles(best)) {
                widest = Some((body, record));
            }
        }
        // A lone "Objective" may be the title above the header, so the search goes on.
        if widest.as_ref().is_some_and(|(_, record)| titles(record) > 1) {
            break;
        }
        rest = &rest[row.len()..];
    }
    widest
}

/// The first of the lines with the most known titles. A heading above may have one or two as well.
fn find_named<'a>(text: &'a str, named: &Named) -> Option<(Body<'a>, StringRecord)> {
    let (mut rest, mut best, mut most) = (text, None, 0);
    for (row, line) in text.split_inclusive('\n').zip(1..=HEADER_LINES) {
        for delimiter in *b";\t," {
            let body = Body { text: rest, line, delimiter };
            let Some((_, record)) = Body { text: row, ..body }.records().next() else { continue };
            let known = record.iter().filter(|cell| named.knows(cell.trim())).count();
            if known > most {
                (best, most) = (Some((body, record)), known);
            }
        }
        rest = &rest[row.len()..];
    }
    best
}

fn titles(record: &StringRecord) -> usize {
    record.iter().filter(|cell| !cell.trim().is_empty()).count()
}

impl<'a> Body<'a> {
    /// Each record with its line. Reading cannot fail: the text is in memory and is UTF-8.
    fn records(self) -> impl Iterator<Item = (usize, StringRecord)> + 'a {
        let reader = ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(self.delimiter)
            .from_reader(self.text.as_bytes());
        reader.into_records().flatten().map(move |record| {
            let (byte, line) = record.position().map_or((0, 1), |at| (at.byte(), at.line()));
            // A position stands before the empty lines that the reader has skipped.
            let skipped = self.text.bytes().skip(byte as usize).take_while(|&byte| byte == b'\n');
            (self.line + line as usize - 1 + skipped.count(), record)
        })
    }

    /// Whether a line within a quoted cell has two numbers or more between delimiters.
    fn looks_like_row(self, line: &str) -> bool {
        let cells = line.split(char::from(self.delimiter));
        cells.filter(|cell| Convention::Stated(Decimal::Point).read(cell).is_ok()).nth(1).is_some()
    }

    /// The decimal mark that the measured values show, or else the one that goes with the delimiter.
    fn convention(self, columns: &[usize]) -> Convention {
        let mut shown = None;
        for (_, record) in self.records().skip(1) {
            let cells = columns.iter().filter_map(|&column| record.get(column));
            for decimal in
                cells.filter_map(|cell| Decimal::shown_by(split_error(split_unit(cell).0).0))
            {
                if *shown.get_or_insert(decimal) != decimal {
                    return Convention::Unknown;
                }
            }
        }
        let usual = if self.delimiter == b';' { Decimal::Comma } else { Decimal::Point };
        Convention::Suggested(shown.unwrap_or(usual))
    }
}
