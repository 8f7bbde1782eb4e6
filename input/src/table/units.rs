//! Units that stand in the cells, as in `63.5 °C`.

use std::collections::HashMap;

use super::columns::without_unit;
use super::number::is_figure;

/// The number in `cell`, and the unit after it. A letter needs a space before it, since `2O` is a slip.
pub(super) fn split_unit(cell: &str) -> (&str, &str) {
    let (cell, mut after_space) = (cell.trim(), false);
    let start = cell.find(|symbol: char| {
        let follows_space = std::mem::replace(&mut after_space, symbol.is_whitespace());
        "°%‰".contains(symbol) || follows_space && symbol.is_alphabetic()
    });
    start
        .filter(|_| is_figure(cell.split('/').next().unwrap_or_default()))
        .map_or((cell, ""), |at| (cell[..at].trim_end(), &cell[at..]))
}

/// Counts the units of a column. Nothing is converted, so only one of them can be read.
#[derive(Default)]
pub(super) struct Units(HashMap<String, usize>);

impl Units {
    pub(super) fn count(&mut self, cell: &str) {
        let (number, unit) = split_unit(cell);
        if is_figure(number) {
            *self.0.entry(unit.to_owned()).or_default() += 1;
        }
    }

    /// The unit in the column's `title`, or else that of most of its numbers.
    pub(super) fn usual(&self, title: &str) -> String {
        let bracketed = title[without_unit(title).len()..].trim_matches(['(', ')', '[', ']', ' ']);
        // The entry of a list is no unit.
        if !bracketed.bytes().all(|byte| byte.is_ascii_digit()) {
            return bracketed.to_owned();
        }
        let numbers: usize = self.0.values().sum();
        let most = self.0.iter().find(|&(_, &count)| 2 * count > numbers);
        most.map(|(unit, _)| unit.clone()).unwrap_or_default()
    }
}
