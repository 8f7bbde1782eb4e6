//! Reads tables of measurements, as a spreadsheet saves them.

mod cells;
mod columns;
mod commented;
pub mod earlier;
mod errors;
mod named;
mod number;
pub mod rows;
pub mod typed;
mod units;
mod workbook;

use std::path::Path;

pub use columns::Titles;
pub use errors::split_error;
pub use number::{Decimal, typed_number};

use crate::{Error, Result, limits, text};

/// The text of the table in `path`, or of the sheet there that has the `titles`. Its own are warned
/// of if they may be garbled.
pub fn load(path: &Path, titles: Option<&Titles>) -> Result<String> {
    let (table, is_guess) = text::read_at_most(path, limits::FILE_BYTES)?;
    if table.starts_with(workbook::MARK) {
        return workbook::text(path, titles);
    } else if is_guess {
        let lines = table.lines().take(rows::HEADER_LINES).map(|line| line.split([';', '\t', ',']));
        let titles = lines.filter(|cells| !cells.clone().any(number::is_figure));
        text::warn_of_guess(path, titles.flatten());
    }
    Ok(commented::uncover_header(table))
}

/// What is wrong with a table, and where.
#[derive(Debug, PartialEq)]
pub struct Fault {
    pub line: Option<usize>,
    pub cause: String,
}

impl Fault {
    pub fn in_file(self, path: &Path) -> Error {
        let line = self.line.map(|line| format!(", line {line}")).unwrap_or_default();
        Error::Refused(format!("{}{line}: {}", path.display(), self.cause))
    }

    pub fn at(line: usize, cause: impl Into<String>) -> Self {
        Self { line: Some(line), cause: cause.into() }
    }

    pub fn of_file(cause: impl Into<String>) -> Self {
        Self { line: None, cause: cause.into() }
    }
}

/// The start of a cell, for a message.
fn quoted(cell: &str) -> String {
    let shown: String = cell.trim().chars().take(40).filter(|c| !c.is_control()).collect();
    format!("`{shown}`")
}
