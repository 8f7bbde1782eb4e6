//! A table of a page.

use std::fmt::Write;

use super::markup::{escape, shorten};
use super::number::count;

/// The most characters in a cell.
const LONGEST_CELL: usize = 400;
/// A name this short stays on one line.
const LONGEST_UNBROKEN: usize = 28;

/// Rows of plain text under a header. Columns that hold only numbers are set flush right.
#[derive(Debug, Clone)]
pub(crate) struct Table {
    header: Vec<String>,
    rows: Vec<Vec<String>>,
    shown: usize,
    most: usize,
}

impl Table {
    pub(crate) fn new(header: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let header = header.into_iter().map(Into::into).collect();
        Self { header, rows: Vec::new(), shown: usize::MAX, most: 2_000 }
    }

    /// Adds a row. An empty cell has no value, and a column of them is left out.
    pub(crate) fn row(&mut self, cells: impl IntoIterator<Item = impl AsRef<str>>) {
        let cells = cells.into_iter().map(|cell| shorten(cell.as_ref(), LONGEST_CELL));
        self.rows.push(cells.collect());
    }

    /// Shows the first `shown` rows, and the others up to the `most`th on a click.
    pub(crate) fn folded(self, shown: usize, most: usize) -> Self {
        Self { shown, most, ..self }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// Nothing at all, if it has no rows.
    pub(super) fn html(&self) -> String {
        if self.is_empty() {
            return String::new();
        }
        let kept = &self.rows[..self.rows.len().min(self.most)];
        let (shown, folded) = kept.split_at(kept.len().min(self.shown));
        let mut html = self.part(shown);
        if !folded.is_empty() {
            let (rows, part) = (count(folded.len()), self.part(folded));
            let _ = writeln!(html, "<details><summary>{rows} more</summary>{part}</details>");
        }
        if kept.len() < self.rows.len() {
            let rows = count(self.rows.len() - kept.len());
            let _ = writeln!(html, "<p class=\"note\">Rows left out: {rows}.</p>");
        }
        html
    }

    /// The rows that a page shows at once, in aligned columns under `heading`.
    pub(crate) fn text(&self, heading: &str) -> String {
        let rows = &self.rows[..self.rows.len().min(self.shown).min(self.most)];
        let header: Vec<String> = self.header.iter().map(|it| shorten(it, LONGEST_CELL)).collect();
        let all = || [&header].into_iter().chain(rows);
        let mut lines = vec![String::new(); rows.len() + 1];
        for (column, numeric) in self.columns(rows) {
            let cells = || all().map(|row| row.get(column).map_or("", String::as_str));
            let width = cells().map(|cell| cell.chars().count()).max().unwrap_or(0);
            for (line, cell) in lines.iter_mut().zip(cells()) {
                let _ = match numeric {
                    true => write!(line, "{cell:>width$}  "),
                    false => write!(line, "{cell:<width$}  "),
                };
            }
        }
        if rows.len() < self.rows.len() {
            lines.push(format!("and {} more rows", count(self.rows.len() - rows.len())));
        }
        let lines = [shorten(heading, LONGEST_CELL)].into_iter().chain(lines);
        let lines = lines.filter(|line| !line.is_empty()).map(|line| line.trim_end().to_owned());
        lines.collect::<Vec<_>>().join("\n")
    }

    /// The columns in which `rows` have a value, and whether each holds only numbers.
    fn columns(&self, rows: &[Vec<String>]) -> Vec<(usize, bool)> {
        let filled = |column| {
            let cells = rows.iter().filter_map(|row| row.get(column));
            let mut cells = cells.filter(|cell: &&String| !cell.is_empty()).peekable();
            cells.peek()?;
            Some((column, cells.all(|cell| is_figure(cell))))
        };
        (0..self.header.len()).filter_map(filled).collect()
    }

    fn part(&self, rows: &[Vec<String>]) -> String {
        let columns = self.columns(rows);
        let line = |tag: &str, row: &[String]| {
            let cells = columns.iter().map(|&(column, numeric)| {
                let mut text = escape(row.get(column).map_or("", String::as_str));
                let class = match numeric {
                    true => " class=\"n\"",
                    false if text.len() <= LONGEST_UNBROKEN => " class=\"short\"",
                    false => "",
                };
                // A spread goes under its figure, which keeps the table narrow.
                if let Some((figure, spread)) =
                    text.split_once(" (").filter(|_| numeric && tag == "td")
                {
                    text = format!("{figure} <small>({spread}</small>");
                }
                format!("<{tag}{class}>{text}</{tag}>")
            });
            format!("<tr>{}</tr>\n", cells.collect::<String>())
        };
        let (head, body) = (line("th", &self.header), rows.iter().map(|row| line("td", row)));
        let body: String = body.collect();
        format!(
            "<div class=\"wide\"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>\n"
        )
    }
}

/// Whether a cell is a number, perhaps with a unit or a spread after it, or a dash in place of one.
fn is_figure(cell: &str) -> bool {
    let first = cell.split([' ', '–']).next().unwrap_or_default().replace([',', '%'], "");
    cell.len() <= 60 && (cell.starts_with('–') || first.parse::<f64>().is_ok())
}
