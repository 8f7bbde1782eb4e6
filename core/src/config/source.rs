//! The text of a configuration: parsing it, and finding the line of a fault or a key.

use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use super::explain::shortened;
use super::json;
use crate::text;

/// Why a text cannot be read as a document.
pub(super) struct Flaw {
    pub line: Option<usize>,
    pub reason: String,
}

pub(super) fn parse(source: &str) -> Result<Table, Flaw> {
    let source = source.strip_prefix('\u{feff}').unwrap_or(source);
    let json = json::plain(source);
    refuse_decimal_commas(json.as_deref().unwrap_or(source))?;
    if let Some(json) = json {
        return json::parse(&json).map_err(|error| {
            let (line, cause) = (error.line(), shortened(&error.to_string()));
            let cause = cause.replace(&format!(" at line {line} column"), " at column");
            Flaw { line: Some(line), reason: format!("not valid JSON: {cause}") }
        });
    }
    source.parse().map_err(|error: toml::de::Error| {
        let line = error.span().map(|span| line_at(source, span.start));
        let mut reason = format!("not valid TOML: {}", error.message().trim());
        if let Some(line) = line {
            let shown = shortened(source.lines().nth(line - 1).unwrap_or_default().trim());
            reason += &format!(", in `{shown}`");
            reason.extend(syntax_advice(&shown).map(|advice| format!("; {advice}")));
        }
        Flaw { line, reason }
    })
}

/// Every key and string in `table`.
pub(super) fn words(table: &Table) -> Vec<&str> {
    let mut words: Vec<&str> = table.keys().map(String::as_str).collect();
    let mut pending: Vec<&Value> = table.values().rev().collect();
    while let Some(value) = pending.pop() {
        match value {
            Value::String(text) => words.push(text),
            Value::Array(items) => pending.extend(items.iter().rev()),
            Value::Table(inner) => words.extend(self::words(inner)),
            _ => {}
        }
    }
    words
}

/// What to do about a line that was written in the habits of another language or program.
fn syntax_advice(line: &str) -> Option<&'static str> {
    let code = line.split('#').next().unwrap_or(line);
    let value = code.split_once('=').map_or(code, |(_, value)| value).trim();
    let mut words = value.split(['[', ']', '{', '}', ',', ' ']);
    let is_foreign_number =
        |word: &str| text::parse_number(word).is_some() && word.parse::<Value>().is_err();
    Some(if code.contains(['“', '”', '‘', '’', '„']) {
        "use straight quotes"
    } else if code.contains(['\u{a0}', '\u{202f}', '\u{200b}', '\u{feff}']) {
        "the line holds a no-break or invisible space"
    } else if value.contains('"') && value.contains('\\') {
        "put a path with backslashes in single quotes"
    } else if value.contains(',') && text::parse_number(&value.replacen(',', ".", 1)).is_some() {
        "the decimal mark is a point, and a list goes in brackets"
    } else if words.any(is_foreign_number) {
        "write numbers as in 0.5, 5.0, -1e-3 and inf"
    } else {
        return None;
    })
}

/// Refuses `x0 = [0,9, 0,9]`. It is valid, but as four variables, and would reach the system so.
fn refuse_decimal_commas(source: &str) -> Result<(), Flaw> {
    let is_whole = |text: &str| text.parse::<i64>().is_ok();
    let is_pair =
        |entry: &str| entry.split_once(',').is_some_and(|(a, b)| is_whole(a) && is_whole(b));
    for (line, number) in source.lines().zip(1..) {
        let after_key = line.split('#').next().and_then(|code| code.split_once("x0"));
        let list = after_key.and_then(|(_, rest)| rest.split_once('[')?.1.split_once(']'));
        let entries = || list.into_iter().flat_map(|(list, _)| list.trim().split(", "));
        if entries().nth(1).is_some()
            && entries().any(is_pair)
            && entries().all(|entry| is_pair(entry) || is_whole(entry))
        {
            let reason = format!(
                "problem.x0: `{}` seems to have decimal commas; write 0.5 for a half, or put a \
                 space after every comma",
                shortened(line.trim())
            );
            return Err(Flaw { line: Some(number), reason });
        }
    }
    Ok(())
}

/// The line of a dotted key in a TOML or JSON document.
pub(super) fn line_of(source: &str, key: &str) -> Option<usize> {
    let mut parts = key.split('.');
    if let Some(source) = &json::plain(source) {
        let offset = parts.try_fold(0, |from, part| {
            let quoted = format!("\"{part}\"");
            let mut ends =
                source[from..].match_indices(&quoted).map(|(at, _)| from + at + quoted.len());
            ends.find(|&end| source[end..].trim_start().starts_with(':'))
        })?;
        return Some(line_at(source, offset));
    }
    let document = DeTable::parse(source).ok()?;
    let mut table = Some(document.get_ref());
    let mut offset = 0;
    for part in parts {
        let (name, value) = table?.iter().find(|(name, _)| name.get_ref() == part)?;
        offset = name.span().start;
        table = match value.get_ref() {
            DeValue::Table(inner) => Some(inner),
            _ => None,
        };
    }
    Some(line_at(source, offset))
}

fn line_at(source: &str, offset: usize) -> usize {
    1 + source.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}
