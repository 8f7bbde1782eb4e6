//! Labelled rows of text for a person at a terminal.

use std::fmt;
use std::path::Path;

pub(super) use crate::report::number::setting;

const LABEL_WIDTH: usize = 13;
const LINE_WIDTH: usize = 80;

/// The most lines that a list of variables or constraints may take.
const LONGEST_LIST: usize = 20;

#[derive(Debug, Default)]
pub(super) struct Sheet(Vec<String>);

impl Sheet {
    /// Adds a row, broken between words where it is long.
    pub(super) fn row(&mut self, label: &str, text: impl fmt::Display) {
        self.lines(label, wrap(&text.to_string(), LINE_WIDTH - LABEL_WIDTH));
    }

    /// Adds a row with a line for each item, as it is.
    pub(super) fn lines(&mut self, mut label: &str, items: impl IntoIterator<Item = String>) {
        for item in items {
            self.0.push(format!("{label:LABEL_WIDTH$}{item}"));
            label = "";
        }
    }

    /// Adds a row with a line for each of the first items, and counts the rest.
    pub(super) fn list(&mut self, label: &str, mut items: Vec<String>) {
        if items.len() > LONGEST_LIST {
            let rest = items.drain(LONGEST_LIST - 1..).count();
            items.push(format!("and {rest} more"));
        }
        self.lines(label, items);
    }
}

impl fmt::Display for Sheet {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0.join("\n"))
    }
}

/// Breaks `text` between words into lines of at most `width` characters.
pub(super) fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for paragraph in text.lines() {
        let mut used = width;
        for word in paragraph.split_whitespace() {
            let length = word.chars().count();
            match lines.last_mut().filter(|_| used + 1 + length <= width) {
                Some(line) => {
                    line.extend([" ", word]);
                    used += 1 + length;
                }
                None => {
                    lines.push(word.to_owned());
                    used = length;
                }
            }
        }
    }
    lines
}

/// `name = value` for each variable. No digit is dropped: a rounded point may not be safe.
pub(super) fn point(names: &[String], x: &[f64]) -> Vec<String> {
    names.iter().zip(x).map(|(name, &value)| format!("{name} = {}", exact(value))).collect()
}

/// The same for a person to read, with the digits that the move from the `start` calls for.
pub(super) fn settings(names: &[String], x: &[f64], start: &[f64], is_fitted: bool) -> Vec<String> {
    let each = names.iter().zip(x).zip(start);
    each.map(|((name, &x), &from)| format!("{name} = {}", setting(x, from, is_fitted))).collect()
}

/// The shortest text that reads back as `value`.
pub(super) fn exact(value: f64) -> String {
    let text = format!("{value:?}");
    text.strip_suffix(".0").unwrap_or(&text).to_owned()
}

/// A path as a word of a command that can be pasted into a shell.
pub(super) fn shell_word(path: &Path) -> String {
    let text = path.display().to_string();
    if text.chars().all(|c| c.is_alphanumeric() || "/._-+:".contains(c)) {
        return text;
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}
