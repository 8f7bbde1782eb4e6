//! What one layer of a study changes: the base, what is known about the problem, and any keys.

use std::path::Path;

use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use crate::catalogue::Kind;
use crate::{Config, Error, Result, limits};

/// The keys of a case that belong to the study, and not to a configuration.
pub(super) const OWN_KEYS: [&str; 4] = ["base", "optimum", "targets", "gradients"];

/// The tables of a configuration that say what is optimized, and not how.
const PROBLEM_TABLES: [&str; 4] = ["oracle", "problem", "disturbance", "noise"];

#[derive(Debug, Clone, Default)]
pub(super) struct Overrides {
    /// Where the study file has them, such as `cases.problem.toy`.
    pub place: String,
    pub base: Option<Config>,
    pub known: Known,
    /// Dotted keys, each component's type before its options.
    pub keys: Vec<(String, Value)>,
}

/// What the user knows about a problem's answer.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Known {
    pub optimum: Option<f64>,
    pub targets: Option<Vec<f64>>,
    /// At the start, the objective's first.
    pub gradients: Option<Vec<Vec<f64>>>,
}

impl Overrides {
    /// Reads `table`, which stands at `place` in a study file in `folder`.
    pub(super) fn read(place: &str, mut table: Table, folder: &Path) -> Result<Self> {
        let at = |key: &str| format!("{place}.{key}").trim_start_matches('.').to_owned();
        let [base, optimum, targets, gradients] = OWN_KEYS.map(|key| table.remove(key));
        let base = base.map(|base| match base {
            Value::String(path) => {
                Config::load(folder.join(path)).map_err(|error| Error::setting(&at("base"), error))
            }
            Value::Table(table) => Ok(Config::from_table(table).with_folder(folder)),
            _ => Err(Error::setting(&at("base"), "must be a configuration's path, or its tables")),
        });
        let targets = targets.map(|targets| numbers(&at("targets"), &targets)).transpose()?;
        check_levels(&at("targets"), targets.as_deref().unwrap_or_default())?;
        let gradients = gradients.map(|lists| {
            as_list(&lists).iter().map(|list| numbers(&at("gradients"), list)).collect()
        });
        let known = Known {
            optimum: optimum.map(|optimum| number(&at("optimum"), &optimum)).transpose()?,
            targets,
            gradients: gradients.transpose()?,
        };
        let mut keys: Vec<_> = leaves(table).into_iter().map(name_the_type).collect();
        // A new type drops the options of the old one, so it has to come first.
        keys.sort_by_key(|(key, _)| key.strip_suffix(".type").map_or(usize::MAX, str::len));
        Ok(Self { place: place.to_owned(), base: base.transpose()?, known, keys })
    }

    pub(super) fn changes_the_problem(&self) -> bool {
        let Known { optimum, targets, gradients } = &self.known;
        let mut tables = self.keys.iter().filter_map(|(key, _)| key.split('.').next());
        self.base.is_some()
            || optimum.is_some()
            || targets.is_some()
            || gradients.is_some()
            || tables.any(|table| PROBLEM_TABLES.contains(&table))
    }
}

/// All in `table` that is not itself a table with entries, by its dotted key. So an empty table
/// stays, and empties the one that it overrides.
pub(super) fn leaves(table: Table) -> Vec<(String, Value)> {
    let of_entry = |(key, value): (String, Value)| match value {
        Value::Table(inner) if !inner.is_empty() => {
            leaves(inner).into_iter().map(|(rest, leaf)| (format!("{key}.{rest}"), leaf)).collect()
        }
        leaf => vec![(key, leaf)],
    };
    table.into_iter().flat_map(of_entry).collect()
}

/// `method = "szo-qq"` keeps the options that the base has for that method.
fn name_the_type((key, value): (String, Value)) -> (String, Value) {
    let is_component = value.is_str() && Kind::ALL.iter().any(|kind| kind.key() == key);
    (if is_component { key + ".type" } else { key }, value)
}

/// Refuses more targets or accuracies than a table could show.
pub(super) fn check_levels(key: &str, levels: &[f64]) -> Result<()> {
    if levels.len() > limits::STUDY_LEVELS {
        let reason = format!("has more than the limit of {} entries", limits::STUDY_LEVELS);
        return Err(Error::setting(key, reason));
    }
    Ok(())
}

/// The entries of a list. Any other value stands for a list of one.
pub(super) fn as_list(value: &Value) -> &[Value] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}

pub(super) fn numbers(key: &str, value: &Value) -> Result<Vec<f64>> {
    as_list(value).iter().map(|entry| number(key, entry)).collect()
}

fn number(key: &str, value: &Value) -> Result<f64> {
    let number = value.as_float().or(value.as_integer().map(|whole| whole as f64));
    number
        .filter(|number| number.is_finite())
        .ok_or_else(|| Error::setting(key, format!("expected a finite number, not {value}")))
}

pub(super) fn whole_numbers(key: &str, value: &Value) -> Result<Vec<u64>> {
    let whole = |entry: &Value| match *entry {
        Value::Integer(whole) => u64::try_from(whole).ok(),
        Value::Float(real) if real >= 0.0 && real.fract() == 0.0 => {
            Some((real as i64).unsigned_abs())
        }
        _ => None,
    };
    let refuse =
        |entry| Error::setting(key, format!("expected a whole number of at least 0, not {entry}"));
    as_list(value).iter().map(|entry| whole(entry).ok_or_else(|| refuse(entry))).collect()
}
