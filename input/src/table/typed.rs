//! Tables whose cells have types. They are written out as text, so that one reader serves all.

use std::fmt::Write;

use super::Titles;
use crate::limits;

/// A cell of a workbook or a data frame.
#[derive(Debug, Clone, PartialEq)]
pub enum Cell {
    Number(f64),
    Text(String),
}

/// A table in the caller's memory. Only the columns that a problem needs are asked for.
pub trait Frame: Send {
    fn titles(&self) -> &[String];
    fn column(&self, index: usize) -> Result<Vec<Cell>, String>;
}

/// The text of `frame`, with the columns that mean nothing to `titles` left empty.
pub fn text_of(frame: &dyn Frame, titles: &Titles) -> Result<String, String> {
    let header = Vec::from_iter(frame.titles().iter().map(|title| title.trim()));
    let columns = titles.locate_in(&header, true)?;
    // The first may label a row as a total.
    let mut used = Vec::from_iter((0..header.len()).take(1).chain(columns.needed()));
    used.extend(columns.needed().filter_map(|column| columns.errors.get(&column)));
    used.sort_unstable();
    used.dedup();
    let cells = used.iter().map(|&index| frame.column(index));
    let cells = cells.collect::<Result<Vec<_>, _>>()?;

    let mut writer = Writer::default();
    for (column, title) in header.iter().enumerate() {
        writer.put(0, column, &Cell::Text((*title).to_owned()))?;
    }
    for row in 0..cells.first().map_or(0, Vec::len) {
        for (&column, cells) in used.iter().zip(&cells) {
            cells.get(row).map(|cell| writer.put(row + 1, column, cell)).transpose()?;
        }
    }
    Ok(writer.text)
}

/// Gives each row a line, and parts the cells by tabs.
#[derive(Default)]
pub(super) struct Writer {
    pub text: String,
    /// The row and the column that come next at the earliest.
    next: (usize, usize),
}

impl Writer {
    /// Takes the cells in the order of reading, counting from 0.
    pub(super) fn put(&mut self, row: usize, column: usize, cell: &Cell) -> Result<(), String> {
        if (row, column) < self.next {
            return Err("its cells are out of order".to_owned());
        }
        let lines = row - self.next.0;
        let tabs = if lines > 0 { column } else { column - self.next.1.saturating_sub(1) };
        if self.text.len().saturating_add(lines).saturating_add(tabs) > limits::UNPACKED_BYTES {
            let limit = limits::UNPACKED_BYTES >> 20;
            return Err(format!("its text is over the limit of {limit} MiB"));
        }
        self.text.extend(std::iter::repeat_n('\n', lines).chain(std::iter::repeat_n('\t', tabs)));
        self.next = (row, column + 1);
        // With an exponent, a point cannot be taken to part thousands.
        let _ = match cell {
            Cell::Number(number) if number.fract() == 0.0 => write!(self.text, "{number}"),
            Cell::Number(number) => write!(self.text, "{number:e}"),
            Cell::Text(text) => {
                let inner = text.replace(char::is_control, " ").replace('"', "\"\"");
                write!(self.text, "\"{inner}\"")
            }
        };
        Ok(())
    }
}
