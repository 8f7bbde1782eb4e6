//! A setting that is one number for all items, or a list with one for each.

use serde::Deserialize;

use crate::{Error, Result};

#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(untagged, expecting = "expected a number, or a list of numbers")]
pub(crate) enum PerItem {
    All(f64),
    Each(Vec<f64>),
}

impl PerItem {
    pub(crate) fn numbers(&self) -> &[f64] {
        match self {
            Self::All(number) => std::slice::from_ref(number),
            Self::Each(numbers) => numbers,
        }
    }

    /// The number for the item at `index`, or 0 if the list is too short.
    pub(crate) fn of(&self, index: usize) -> f64 {
        match self {
            Self::All(number) => *number,
            Self::Each(numbers) => numbers.get(index).copied().unwrap_or(0.0),
        }
    }

    /// How many items the setting is for, if it says.
    pub(crate) fn count(&self) -> Option<usize> {
        match self {
            Self::All(_) => None,
            Self::Each(numbers) => Some(numbers.len()),
        }
    }

    /// Refuses the setting `key` unless each number is finite and not negative.
    pub(crate) fn check_not_negative(&self, key: &str) -> Result<()> {
        self.numbers().iter().try_for_each(|&number| Error::unless_at_least(key, number, 0.0))
    }

    /// The number for each of `count` `items`.
    pub(crate) fn expand(&self, key: &str, count: usize, items: &str) -> Result<Vec<f64>> {
        match self {
            Self::All(number) => Ok(vec![*number; count]),
            Self::Each(numbers) => {
                check_length(key, numbers.len(), count, items).map(|()| numbers.clone())
            }
        }
    }
}

/// Refuses the list `key` unless it has an entry for each of `count` `items`.
pub(crate) fn check_length(key: &str, length: usize, count: usize, items: &str) -> Result<()> {
    if length == count {
        return Ok(());
    }
    Err(Error::setting(
        key,
        format!("has {length} entries, but needs {count}: one for each {items}"),
    ))
}
