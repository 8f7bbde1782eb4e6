//! The cells of a sheet, and the strings and styles that they refer to.

use std::collections::HashMap;

use super::xml::{unescaped, walk};
use crate::table::typed::{Cell, Writer};

/// What all sheets of a workbook share.
#[derive(Default)]
pub(super) struct Shared {
    strings: Vec<String>,
    /// Whether each style shows a date or a time.
    dates: Vec<bool>,
}

impl Shared {
    pub(super) fn read_strings(&mut self, xml: &str) -> Result<(), String> {
        let mut text = String::new();
        walk(xml, |element, _| {
            match (element.parent, element.name) {
                ("si" | "r", "t") => text += &element.text,
                (_, "si") => self.strings.push(std::mem::take(&mut text)),
                _ => {}
            }
            Ok(())
        })
    }

    pub(super) fn read_styles(&mut self, xml: &str) -> Result<(), String> {
        let mut custom = HashMap::new();
        walk(xml, |element, _| {
            let format: usize = element.get("numFmtId").and_then(|it| it.parse().ok()).unwrap_or(0);
            let is_built_in = matches!(format, 14..=22 | 27..=36 | 45..=47 | 50..=58);
            match (element.parent, element.name, element.get("formatCode")) {
                ("numFmts", _, Some(code)) => _ = custom.insert(format, is_date(&unescaped(code))),
                ("cellXfs", ..) => self.dates.push(*custom.get(&format).unwrap_or(&is_built_in)),
                _ => {}
            }
            Ok(())
        })
    }

    /// A formula counts with the value that was saved beside it.
    pub(super) fn text_of_sheet(&self, xml: &str) -> Result<String, String> {
        let (mut writer, mut value) = (Writer::default(), String::new());
        // A row or a cell that does not say where it is follows the last.
        let (mut row, mut column) = (0, 0);
        let index = |number: Option<&str>| number?.parse::<usize>().ok();
        walk(xml, |element, around| {
            match (element.parent, element.name) {
                ("c", "v") | ("is" | "r", "t") => value += &element.text,
                ("row", "c") => {
                    let stated = index(around.last().and_then(|it| it.get("r")));
                    row = stated.map_or(row, |number| number.saturating_sub(1));
                    column = element.get("r").and_then(column_of).unwrap_or(column);
                    let value = std::mem::take(&mut value);
                    if !value.is_empty() {
                        let cell = self.cell(value, element.get("t"), index(element.get("s")))?;
                        writer.put(row, column, &cell)?;
                    }
                    column += 1;
                }
                ("sheetData", "row") => {
                    (row, column) = (index(element.get("r")).unwrap_or(row.saturating_add(1)), 0);
                }
                _ => {}
            }
            Ok(())
        })?;
        Ok(writer.text)
    }

    fn cell(
        &self,
        value: String,
        kind: Option<&str>,
        style: Option<usize>,
    ) -> Result<Cell, String> {
        Ok(match (kind.unwrap_or("n"), value.trim().parse()) {
            ("s", _) => {
                let text = value.trim().parse().ok().and_then(|at: usize| self.strings.get(at));
                Cell::Text(text.ok_or("a cell's text is missing")?.clone())
            }
            // A spreadsheet may make a date of a typed 1.5, and its serial number is no reading.
            ("n", _) if style.and_then(|it| self.dates.get(it)) == Some(&true) => {
                Cell::Text("a date or a time".to_owned())
            }
            ("n" | "b", Ok(number)) => Cell::Number(number),
            _ => Cell::Text(value),
        })
    }
}

/// 27 for `AB12`.
fn column_of(reference: &str) -> Option<usize> {
    let letters = reference.bytes().take_while(u8::is_ascii_uppercase).take(4);
    letters.fold(0, |number, letter| 26 * number + usize::from(letter - b'A') + 1).checked_sub(1)
}

/// Whether a number format has a day, a month, a year, an hour or a second outside its literal text.
fn is_date(code: &str) -> bool {
    let mut symbols = code.chars();
    while let Some(symbol) = symbols.next() {
        match symbol.to_ascii_lowercase() {
            '"' => _ = symbols.find(|&it| it == '"'),
            '[' => _ = symbols.find(|&it| it == ']'),
            '\\' | '_' | '*' => _ = symbols.next(),
            'd' | 'm' | 'y' | 'h' | 's' => return true,
            _ => {}
        }
    }
    false
}
