//! A study's results as tidy tables, in CSV and JSON. Each row begins with its choice on each axis.

mod estimates;
mod runs;

use serde_json::{Map, Value, json};

use super::Store;
use super::manifest::{Axis, Cell, Manifest};
use crate::{Error, Result};

const JSON: &str = "results.json";

/// Every file that is written here, for either kind of study.
pub(super) const FILES: [&str; 7] =
    [JSON, "summary.csv", "runs.csv", "reached.csv", "curves.csv", "profiles.csv", "estimates.csv"];

/// The tables of one study.
#[derive(Debug)]
pub(crate) struct Tables<'a> {
    manifest: &'a Manifest,
    tables: Vec<Tidy>,
}

#[derive(Debug)]
struct Tidy {
    name: &'static str,
    columns: Vec<String>,
    rows: Vec<Vec<Value>>,
}

/// The columns of a row after those of the axes. A number that is not finite becomes null.
type Fields = Vec<(&'static str, Value)>;

impl<'a> Tables<'a> {
    fn new(manifest: &'a Manifest) -> Self {
        Self { manifest, tables: Vec::new() }
    }

    /// Adds a table with the axes that are `shown`, unless it has no rows.
    fn add<'c>(
        &mut self,
        name: &'static str,
        shown: fn(&Axis) -> bool,
        rows: impl IntoIterator<Item = (&'c Cell, Fields)>,
    ) {
        let mut rows = rows.into_iter().peekable();
        let Some((_, fields)) = rows.peek() else { return };
        let own: Vec<&str> = fields.iter().map(|&(column, _)| column).collect();
        let axes = self.manifest.axes.iter().filter(|axis| shown(axis)).map(|axis| {
            let prefix = if own.contains(&axis.name.as_str()) { "axis." } else { "" };
            format!("{prefix}{}", axis.name)
        });
        let columns = axes.chain(own.iter().map(|&column| column.to_owned())).collect();
        let rows = rows.map(|(cell, fields)| {
            let labels = self.manifest.labels(cell).filter(|(axis, _)| shown(axis));
            let labels = labels.map(|(axis, choice)| json!(axis.labels[choice]));
            labels.chain(fields.into_iter().map(|(_, value)| value)).collect()
        });
        self.tables.push(Tidy { name, columns, rows: rows.collect() });
    }

    /// Every table but the curves, which can be as long as the journals.
    pub(crate) fn json(&self) -> Value {
        let mut document = Map::from_iter([("title".to_owned(), json!(self.manifest.title))]);
        for table in self.tables.iter().filter(|table| table.name != "curves") {
            let object = |row: &Vec<Value>| {
                Value::Object(table.columns.iter().cloned().zip(row.iter().cloned()).collect())
            };
            document.insert(table.name.to_owned(), table.rows.iter().map(object).collect());
        }
        document.into()
    }

    /// Writes the files, in place of those of an earlier sitting.
    pub(crate) fn save(&self, store: &Store) -> Result<()> {
        for name in FILES {
            let table = self.tables.iter().find(|it| name.strip_suffix(".csv") == Some(it.name));
            if let Some(table) = table {
                let path = store.path().join(name);
                store.replace(name, &table.csv().map_err(|it| Error::io("write", &path, it))?)?;
            } else if name == JSON {
                store.replace(name, format!("{:#}\n", self.json()).as_bytes())?;
            } else {
                let _ = std::fs::remove_file(store.path().join(name));
            }
        }
        Ok(())
    }
}

impl Tidy {
    fn csv(&self) -> csv::Result<Vec<u8>> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(self.columns.iter().map(|column| as_text(column)))?;
        for row in &self.rows {
            writer.write_record(row.iter().map(|value| match value {
                Value::Null => String::new(),
                Value::String(text) => as_text(text),
                other => other.to_string(),
            }))?;
        }
        Ok(writer.into_inner().map_err(csv::IntoInnerError::into_error)?)
    }
}

/// Puts an apostrophe where a spreadsheet would begin a formula. Depending on its language, it may
/// also start a new cell after a semicolon or a tab.
fn as_text(text: &str) -> String {
    let guarded = text.split_inclusive([';', '\t', '\n', '\r']).map(|piece| {
        let begins =
            piece.trim_start_matches(|letter: char| letter.is_whitespace() || letter == '"');
        let guard = if begins.starts_with(['=', '+', '-', '@']) { "'" } else { "" };
        format!("{guard}{piece}")
    });
    guarded.collect()
}
