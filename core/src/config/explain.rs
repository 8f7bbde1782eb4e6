//! Turns the parsers' errors into messages that name the key, the line and what would be right.

use toml::de::{DeTable, DeValue};

use crate::{Error, catalogue, text};

pub(super) fn syntax_error(source: &str, error: &toml::de::Error) -> Error {
    let cause = error.message().trim();
    let Some(span) = error.span() else {
        return Error::Refused(format!("not valid TOML: {cause}"));
    };
    let line = line_at(source, span.start);
    let shown: String =
        source.lines().nth(line - 1).unwrap_or_default().trim().chars().take(80).collect();
    Error::Refused(format!("line {line}: not valid TOML: {cause}, in `{shown}`"))
}

pub(super) fn setting_error(error: &serde_path_to_error::Error<toml::de::Error>) -> Error {
    let path = error.path().to_string();
    let message = error.inner().message().lines().next().unwrap_or_default();
    let quoted = catalogue::quoted_words(message);
    // The path may or may not end in the key that the message is about.
    let key_of = |name: &str| match path.as_str() {
        "." => name.to_owned(),
        path if path == name || path.ends_with(&format!(".{name}")) => path.to_owned(),
        path => format!("{}.{name}", path.trim_end_matches(".?")),
    };
    match quoted.split_first() {
        Some((name, known)) if message.starts_with("unknown field") => {
            let hint = text::suggestion(name, known.iter().map(String::as_str));
            let keys = match known {
                [] => "this type has no options".to_owned(),
                _ => format!("the keys here are {}", known.join(", ")),
            };
            Error::setting(&key_of(name), format!("unknown key{hint}; {keys}"))
        }
        Some((name, _)) if message.starts_with("missing field") => {
            Error::setting(&key_of(name), "is required")
        }
        _ => Error::setting(&path, in_plain_words(message)),
    }
}

/// Replaces the names of Rust's types.
fn in_plain_words(message: &str) -> String {
    const WHOLE: &str = "expected a whole number of at least 0";
    [
        ("expected f64", "expected a number"),
        ("expected usize", WHOLE),
        ("expected u64", WHOLE),
        ("expected u32", WHOLE),
        ("expected a sequence", "expected a list"),
        ("type: sequence", "type: list"),
        ("floating point", "number"),
        ("unknown variant", "unknown choice"),
    ]
    .iter()
    .fold(message.to_owned(), |message, (rust, plain)| message.replace(rust, plain))
}

/// The line of a dotted key in a TOML document.
pub(super) fn line_of(source: &str, key: &str) -> Option<usize> {
    let document = DeTable::parse(source).ok()?;
    let mut table = Some(document.get_ref());
    let mut offset = 0;
    for part in key.split('[').next()?.split('.') {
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
