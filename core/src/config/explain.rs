//! Reads settings from a document, and turns serde's errors into refusals that name the key.

use serde::de::DeserializeOwned;
use serde_json::json;
use toml::{Table, Value};

use crate::{Error, catalogue, text};

/// Why settings were refused, with what the bare [`Error`] cannot tell.
#[doc(hidden)]
pub struct Refusal {
    pub error: Error,
    /// The key, if the cause is that its table does not take it.
    pub unknown_key: Option<String>,
    /// Whether the error says what may have been meant.
    pub has_hint: bool,
}

/// Whether a table takes a key, for the hint that a stray one belongs there.
type Takes = fn(&str, &str) -> bool;

pub(super) fn read<T: DeserializeOwned>(table: Table, takes: Takes) -> Result<T, Refusal> {
    serde_path_to_error::deserialize(Value::Table(table)).map_err(|error| {
        refusal(&error.path().to_string(), error.inner().message().trim_end(), takes)
    })
}

fn refusal(path: &str, message: &str, takes: Takes) -> Refusal {
    // serde adds the path on a line of its own, but a key may hold line ends and backticks too.
    let message = message.rsplit_once("\nin `").map_or(message, |(message, _)| message);
    let key_of = |name: &str| match path {
        "." => name.to_owned(),
        // The path may or may not end in the key that the message is about.
        path if path == name || path.ends_with(&format!(".{name}")) => path.to_owned(),
        path => format!("{}.{name}", path.trim_end_matches(".?")),
    };
    if let Some((name, known)) = catalogue::unknown_field(message) {
        return unknown_key(key_of(name), name, known, takes);
    }
    let missing = message.strip_prefix("missing field `").and_then(|rest| rest.split('`').next());
    let error = match missing {
        Some(name) => Error::setting(&key_of(name), "is required"),
        None => Error::setting(&shortened(path), in_plain_words(message)),
    };
    Refusal { error, unknown_key: None, has_hint: false }
}

fn unknown_key(key: String, name: &str, mut known: Vec<String>, takes: Takes) -> Refusal {
    let table = key.strip_suffix(name).unwrap_or_default().trim_end_matches('.');
    if catalogue::Kind::at(table).is_some() {
        known.insert(0, "type".to_owned());
    }
    let homes = ["", "problem", "constants", "noise", "stop"];
    let hint = match homes.into_iter().find(|&other| other != table && takes(other, name)) {
        Some("") => " (it belongs at the top level, above the first table)".to_owned(),
        Some(home) => format!(" (it belongs in [{home}])"),
        None if text::fold_name(name).starts_with("equalit") => {
            " (a linear one goes in problem.linear_constraints, with `lower` equal to `upper`)"
                .to_owned()
        }
        None => text::suggestion(name, known.iter().map(String::as_str)),
    };
    let reason = format!("unknown key{hint}; the keys here are {}", known.join(", "));
    let error = Error::setting(&shortened(&key), reason);
    Refusal { error, unknown_key: Some(key), has_hint: !hint.is_empty() }
}

/// Whether a plain table, or the top level for "", has the key `name`.
pub(super) fn takes<T: DeserializeOwned>(table: &str, name: &str) -> bool {
    let probe = if table.is_empty() { json!({ name: 0 }) } else { json!({ table: { name: 0 } }) };
    let complaint = T::deserialize(probe).err().map(|error| error.to_string());
    catalogue::unknown_field(&complaint.unwrap_or_default()).is_none()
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

/// As much of a key, a value or a line as belongs in a message.
pub(super) fn shortened(text: &str) -> String {
    text::excerpt(text, 100)
}
