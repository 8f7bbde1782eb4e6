//! A reading's own error: in its cell, as `61.2±0.3`, or in a column such as `yield std`.

use std::collections::HashMap;

use super::columns::{key, without_unit};

/// The value in `text`, and its error if one follows.
pub fn split_error(text: &str) -> (&str, Option<&str>) {
    let parts = ["±", "+/-", "+-"].iter().find_map(|sign| text.split_once(sign));
    parts.map_or((text, None), |(value, error)| (value, Some(error)))
}

/// Each column of errors in `header`, after the column that it speaks of. A title that the problem
/// `knows` is none.
pub(super) fn columns(header: &[&str], knows: impl Fn(&str) -> bool) -> Vec<(usize, usize)> {
    let stem = |title: &str| {
        let (stem, last) = title.trim().rsplit_once([' ', '_', '-'])?;
        last.eq_ignore_ascii_case("std").then(|| stem.trim().to_owned())
    };
    let stems = header.iter().zip(0..).filter_map(|(cell, column)| {
        Some((stem(cell).or_else(|| stem(without_unit(cell))).filter(|_| !knows(cell))?, column))
    });
    let stems: Vec<(String, usize)> = stems.collect();
    if stems.is_empty() {
        return Vec::new();
    }
    // `T` and `t` may both be there, so a title as it is written comes before its key.
    let spellings = |title: &str| {
        let bare = without_unit(title).trim();
        [title.to_owned(), bare.to_owned(), key(title), key(bare)]
    };
    let mut places = HashMap::new();
    for (cell, column) in header.iter().zip(0..) {
        for (rank, spelling) in spellings(cell).into_iter().enumerate() {
            places.entry((rank, spelling)).or_insert(column);
        }
    }
    let place = |stem: &str| {
        spellings(stem).into_iter().enumerate().find_map(|it| places.get(&it).copied())
    };
    stems.iter().filter_map(|(stem, column)| Some((place(stem)?, *column))).collect()
}
