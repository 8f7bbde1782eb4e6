//! Turns the parsers' errors into messages that name the key, the line and what would be right.

use toml::de::{DeTable, DeValue};

use super::settings::Settings;
use crate::{Error, Result, catalogue, text};

pub(super) fn syntax_error(source: &str, error: &toml::de::Error) -> Error {
    let cause = error.message().trim();
    let Some(span) = error.span() else {
        return Error::Refused(format!("not valid TOML: {cause}"));
    };
    let line = line_at(source, span.start);
    let shown = shortened(source.lines().nth(line - 1).unwrap_or_default().trim());
    let advice = syntax_advice(&shown).map(|advice| format!("; {advice}")).unwrap_or_default();
    Error::Refused(format!("line {line}: not valid TOML: {cause}, in `{shown}`{advice}"))
}

/// What to do about a line that was written in the habits of another language or program.
fn syntax_advice(line: &str) -> Option<&'static str> {
    let code = line.split('#').next().unwrap_or(line);
    let value = code.split_once('=').map_or(code, |(_, value)| value).trim();
    let mut words = value.split(['[', ']', '{', '}', ',', ' ']);
    let is_foreign_number =
        |word: &str| text::parse_number(word).is_some() && word.parse::<toml::Value>().is_err();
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

pub(super) fn setting_error(error: &serde_path_to_error::Error<toml::de::Error>) -> Error {
    let path = error.path().to_string();
    let message = error.inner().message().trim_end();
    // serde adds the path on a line of its own, but a key may hold line ends and backticks too.
    let message = message.rsplit_once("\nin `").map_or(message, |(message, _)| message);
    let key_of = |name: &str| match path.as_str() {
        "." => name.to_owned(),
        // The path may or may not end in the key that the message is about.
        path if path == name || path.ends_with(&format!(".{name}")) => path.to_owned(),
        path => format!("{}.{name}", path.trim_end_matches(".?")),
    };
    if let Some((name, known)) = unknown_field(message) {
        let key = key_of(name);
        let table = key.strip_suffix(name).unwrap_or_default().trim_end_matches('.');
        Error::setting(&shortened(&key), unknown_key(table, name, known))
    } else if let Some(name) = message.strip_prefix("missing field `") {
        Error::setting(&key_of(name.split('`').next().unwrap_or(name)), "is required")
    } else {
        Error::setting(&shortened(&path), in_plain_words(message))
    }
}

/// The name that serde does not know, and those that it does.
pub(super) fn unknown_field(message: &str) -> Option<(&str, Vec<String>)> {
    let rest = message.strip_prefix("unknown field `")?;
    let (name, known) = rest.rsplit_once("`, expected").or(rest.rsplit_once("`, there are no"))?;
    Some((name, catalogue::quoted_words(known.lines().next().unwrap_or_default())))
}

fn unknown_key(table: &str, name: &str, mut known: Vec<String>) -> String {
    if catalogue::Kind::at(table).is_some() {
        known.insert(0, "type".to_owned());
    }
    let folded = text::fold_name(name);
    let home = ["", "problem", "constants", "noise", "stop"]
        .into_iter()
        .find(|&other| other != table && Settings::keys_of(other).iter().any(|key| key == name));
    let hint = match home {
        Some("") => " (it belongs at the top level, above the first table)".to_owned(),
        Some(home) => format!(" (it belongs in [{home}])"),
        None if folded.starts_with("equalit") => {
            " (an equality leaves no room to probe; use it to eliminate a variable)".to_owned()
        }
        None => text::suggestion(name, known.iter().map(String::as_str)),
    };
    format!("unknown key{hint}; the keys here are {}", known.join(", "))
}

/// Replaces the names of Rust's types.
fn in_plain_words(message: &str) -> String {
    const WHOLE: &str = "expected a whole number of at least 0";
    let message = match message.rsplit_once(", expected ") {
        Some((found, wanted)) if wanted.starts_with("struct ") => {
            format!("{}, expected a table", shortened(found))
        }
        Some((found, wanted)) => format!("{}, expected {wanted}", shortened(found)),
        None => message.to_owned(),
    };
    [
        ("expected f64", "expected a number"),
        ("expected usize", WHOLE),
        ("expected u64", WHOLE),
        ("expected u32", WHOLE),
        ("expected a boolean", "expected true or false"),
        ("expected a sequence", "expected a list"),
        ("type: sequence", "type: list"),
        ("type: string \"null\"", "type: null"),
        ("type: map", "type: table"),
        ("floating point", "number"),
        ("unknown variant", "unknown choice"),
    ]
    .iter()
    .fold(message, |message, (rust, plain)| message.replace(rust, plain))
}

/// Refuses `x0 = [0,9, 0,9]`. It is valid, but as four variables, and would reach the system so.
pub(super) fn refuse_decimal_commas(source: &str) -> Result<()> {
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
            return Err(Error::Refused(format!(
                "line {number}: problem.x0: `{}` seems to have decimal commas; write 0.5 for a \
                 half, or put a space after every comma",
                shortened(line.trim())
            )));
        }
    }
    Ok(())
}

/// As much of a key, a value or a line as belongs in a message.
pub(super) fn shortened(text: &str) -> String {
    text::excerpt(text, 100)
}

/// The line of a dotted key in a TOML or JSON document.
pub(super) fn line_of(source: &str, key: &str) -> Option<usize> {
    let mut parts = key.split('[').next()?.split('.');
    if super::is_json(source) {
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
