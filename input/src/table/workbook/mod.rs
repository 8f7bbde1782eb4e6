//! Reads the sheet of an .xlsx workbook that holds the table.

mod archive;
mod cells;
mod xml;

use std::collections::HashMap;
use std::path::Path;

use super::rows::Sheet;
use super::{Titles, quoted};
use crate::{Error, Log, Result};
use archive::Archive;
use cells::Shared;

/// How every zip archive begins.
pub(super) const MARK: &str = "PK\u{3}\u{4}";

/// The text of the first sheet that has the columns of `titles`, or else of the first of all.
pub(super) fn text(path: &Path, titles: Option<&Titles>) -> Result<String> {
    let bytes = std::fs::read(path).map_err(|cause| Error::io("read", path, cause))?;
    let (mut first, mut found) = (None, None::<(String, String)>);
    let read = each_sheet(&bytes, |name, text| {
        match (titles.is_some_and(|titles| Sheet::open(&text, titles, true).is_ok()), &found) {
            (true, None) => found = Some((quoted(name), text)),
            (true, Some((read, _))) => {
                let (path, name) = (path.display(), quoted(name));
                Log::default()
                    .warn(&format!("of {path}, the sheet {read} is read and {name} is not"));
            }
            (false, _) if first.is_none() && !text.is_empty() => first = Some(text),
            (false, _) => {}
        }
    });
    read.map_err(|cause| {
        let path = path.display();
        Error::Refused(format!(
            "cannot read {path} as an .xlsx workbook, as {cause}; save it as CSV"
        ))
    })?;
    Ok(found.map(|(_, text)| text).or(first).unwrap_or_default())
}

/// Visits the name and the text of each sheet, in the order of their tabs.
fn each_sheet(
    bytes: &[u8],
    mut visit: impl FnMut(&str, String),
) -> std::result::Result<(), String> {
    let archive = Archive::open(bytes).ok_or("it is cut short or damaged")?;
    let (mut shared, mut sheets) = (Shared::default(), HashMap::new());
    let relations = archive.part("xl/_rels/workbook.xml.rels")?;
    xml::walk(&relations, |relation, _| {
        let target = xml::unescaped(relation.get("Target").unwrap_or_default());
        let part = target.strip_prefix('/').map_or_else(|| format!("xl/{target}"), str::to_owned);
        match relation.get("Type").and_then(|kind| kind.rsplit('/').next()) {
            Some("sharedStrings") => shared.read_strings(&archive.part(&part)?)?,
            Some("styles") => shared.read_styles(&archive.part(&part)?)?,
            Some("worksheet") => _ = sheets.insert(relation.get("Id"), part),
            _ => {}
        }
        Ok(())
    })?;
    let workbook = archive.part("xl/workbook.xml")?;
    xml::walk(&workbook, |tab, _| {
        if let Some(part) = sheets.get(&tab.get("id")).filter(|_| tab.name == "sheet") {
            let name = xml::unescaped(tab.get("name").unwrap_or_default());
            visit(&name, shared.text_of_sheet(&archive.part(part)?)?);
        }
        Ok(())
    })
}
