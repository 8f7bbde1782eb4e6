//! The configuration: a document that can be loaded, edited by key and saved with a run.

mod explain;
mod json;
mod normalize;
mod per_item;
mod source;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use toml::{Table, Value};

use crate::catalogue::{self, Kind};
use crate::{Error, Result, limits, text};

pub(crate) use explain::Refusal;
pub(crate) use normalize::as_of_model;
pub(crate) use per_item::{PerItem, check_length};
use source::Flaw;

/// The most parts of a dotted key. Anything that can be set has to be read back from TOML too.
const DEEPEST_KEY: usize = 32;

/// The most bytes that are parsed again to find the line of a key. No person wrote a longer file.
const LONGEST_TO_SEARCH: usize = 1 << 20;

/// The settings of a run. They are validated when it is checked or started.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Config {
    table: Table,
    folder: PathBuf,
    /// The file's name and text, to point at the line of a bad key.
    source: Option<(String, String)>,
    notices: Vec<String>,
}

impl Config {
    /// Reads a TOML or JSON file. Relative paths in it count from its folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_at_most(path.as_ref(), limits::CONFIG_BYTES)
    }

    #[doc(hidden)]
    pub fn load_at_most(path: &Path, bytes: u64) -> Result<Self> {
        let (name, (text, is_guess)) =
            (path.display().to_string(), text::read_at_most(path, bytes)?);
        let table = source::parse(&text).map_err(|flaw| placed(Some(&name), flaw))?;
        if is_guess {
            text::warn_of_guess(path, source::words(&table));
        }
        let folder = path.parent().unwrap_or(Path::new("")).to_owned();
        Ok(Self { table, folder, source: Some((name, text)), notices: Vec::new() })
    }

    /// Parses a TOML or JSON document. Its paths are taken relative to the current folder.
    pub fn parse(text: &str) -> Result<Self> {
        source::parse(text).map(Self::from_table).map_err(|flaw| placed(None, flaw))
    }

    /// Wraps a table. Relative paths count from the current folder.
    pub fn from_table(table: Table) -> Self {
        Self { table, ..Self::default() }
    }

    /// The document as it stands.
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// The folder that relative paths count from.
    pub fn folder(&self) -> &Path {
        if self.folder.as_os_str().is_empty() { Path::new(".") } else { &self.folder }
    }

    /// Makes relative paths count from `folder`.
    pub fn with_folder(self, folder: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into(), ..self }
    }

    /// The value of a dotted key such as `stop.max_samples`, if the document has it.
    pub fn get(&self, key: &str) -> Option<&Value> {
        let mut parts = key.split('.');
        let first = self.table.get(parts.next()?)?;
        parts.try_fold(first, |value, part| value.get(part))
    }

    /// Sets a dotted key. Changing a component's `type` drops the options that only its old type
    /// has, and the run says so.
    pub fn set(&mut self, key: &str, value: impl Into<Value>) -> Result<&mut Self> {
        let value = value.into();
        let parts: Vec<&str> = key.split('.').map(str::trim).collect();
        let is_key = !parts.contains(&"") && parts.len() <= DEEPEST_KEY;
        let Some((last, parents)) = parts.split_last().filter(|_| is_key) else {
            let key = explain::shortened(key);
            return Err(Error::Refused(format!("`{key}` is not a key such as stop.max_samples")));
        };
        let mut table = &mut self.table;
        for (depth, &part) in parents.iter().enumerate() {
            let path = parents[..=depth].join(".");
            let entry = table.entry(part).or_insert_with(|| Table::new().into());
            if Kind::at(&path).is_some() || path == "model" {
                normalize::expand_shorthand(entry);
            }
            table = entry
                .as_table_mut()
                .ok_or_else(|| Error::setting(key, format!("{path} is not a table")))?;
        }
        if let (Some(kind), "type", Some(new)) =
            (Kind::at(&parents.join(".")), *last, value.as_str())
        {
            self.notices.extend(drop_options_of_old_type(kind, table, new));
        }
        table.insert((*last).to_owned(), value);
        Ok(self)
    }

    /// Applies `KEY=VALUE` as `--set` takes it. The value is TOML, a number such as `.5`, or else
    /// a bare string.
    pub fn assign(&mut self, assignment: &str) -> Result<&mut Self> {
        let Some((key, value)) = assignment.split_once('=') else {
            let reason = format!("`{assignment}` is not KEY=VALUE, as in stop.max_samples=500");
            return Err(Error::Refused(reason));
        };
        let value = value.trim();
        let number = text::parse_number(value).filter(|number| number.is_finite());
        let parsed = value.parse().ok().or(number.map(Value::Float));
        self.set(key.trim(), parsed.unwrap_or_else(|| Value::from(value)))
    }

    /// The type of a component as the catalogue spells it, with the default filled in.
    pub fn type_of(&self, kind: Kind) -> Option<String> {
        let named =
            self.get(kind.key()).and_then(|value| value.get("type").unwrap_or(value).as_str());
        named.or(kind.default_type()).map(|name| catalogue::spelling(kind, name))
    }

    /// The keys that say what is measured and differ from those of `earlier`.
    pub(crate) fn changes_to_oracle(&self, earlier: &Self) -> Vec<String> {
        const HOW_IT_IS_RUN: [&str; 6] =
            ["type", "workers", "timeout", "restarts", "grace", "isolate"];
        if self.type_of(Kind::Oracle) != earlier.type_of(Kind::Oracle) {
            return vec!["oracle.type".to_owned()];
        }
        let tables = [self, earlier].map(|config| config.get("oracle").and_then(Value::as_table));
        let keys: BTreeSet<&String> = tables.into_iter().flatten().flat_map(Table::keys).collect();
        let keys = keys.into_iter().filter(|key| !HOW_IT_IS_RUN.contains(&key.as_str()));
        keys.map(|key| format!("oracle.{key}")).filter(|key| !self.agrees(earlier, key)).collect()
    }

    /// Compares as text, since NaN is not equal to itself.
    fn agrees(&self, other: &Self, key: &str) -> bool {
        self.get(key).map(Value::to_string) == other.get(key).map(Value::to_string)
    }

    pub(crate) fn notices(&self) -> &[String] {
        &self.notices
    }

    /// The whole document as a `T`, with each spelling that users may choose brought to one.
    pub(crate) fn read<T: DeserializeOwned>(&self) -> Result<std::result::Result<T, Refusal>> {
        Ok(explain::read(normalize::normalize(self.table.clone())?, explain::takes::<T>))
    }

    /// The tables that `T` names. They must hold no component, and so none has to be linked.
    #[doc(hidden)]
    pub fn plain_settings<T: DeserializeOwned>(&self) -> Result<T> {
        let mut table = self.table.clone();
        normalize::read_missing_bounds(&mut table);
        explain::read(table, |_, _| false).map_err(|refusal| refusal.error)
    }

    /// Adds the file and line to the refusal of a key that stands in the file as it does here.
    #[doc(hidden)]
    pub fn locate(&self, error: Error) -> Error {
        let (Some((name, text)), Error::Refused(_)) = (&self.source, &error) else { return error };
        if text.len() > LONGEST_TO_SEARCH {
            return Error::setting(name, error);
        }
        let Some((key, _)) = error.as_setting() else { return error };
        let key = key.split('[').next().unwrap_or(key);
        let as_saved = Self::parse(text).is_ok_and(|saved| self.agrees(&saved, key));
        let Some(line) = source::line_of(text, key).filter(|_| as_saved) else { return error };
        placed(Some(name), Flaw { line: Some(line), reason: error.to_string() })
    }
}

fn placed(file: Option<&str>, Flaw { line, reason }: Flaw) -> Error {
    Error::Refused(match (file, line) {
        (Some(file), Some(line)) => format!("{file}, line {line}: {reason}"),
        (Some(file), None) => format!("{file}: {reason}"),
        (None, Some(line)) => format!("line {line}: {reason}"),
        (None, None) => reason,
    })
}

fn drop_options_of_old_type(kind: Kind, table: &mut Table, new: &str) -> Option<String> {
    let old = table.get("type").and_then(Value::as_str).or(kind.default_type())?;
    let (old_keys, new_keys) = (catalogue::keys(kind, old)?, catalogue::keys(kind, new)?);
    let dropped: Vec<String> = old_keys
        .into_iter()
        .filter(|key| !new_keys.contains(key) && table.remove(key).is_some())
        .map(|key| format!("{kind}.{key}"))
        .collect();
    (!dropped.is_empty())
        .then(|| format!("Left out, as {new} has no use for it: {}.", dropped.join(", ")))
}
