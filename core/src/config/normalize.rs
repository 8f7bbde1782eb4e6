//! Brings the spellings that users may choose to the one that the settings are parsed from.

use toml::{Table, Value};

use super::explain::shortened;
use super::json;
use crate::catalogue::{self, Kind};
use crate::{Error, Result, text};

pub(super) fn normalize(mut table: Table) -> Result<Table> {
    for (key, value) in table.iter_mut() {
        // A plugin's options are its own business, and go to it as they were written.
        let oracle = value.as_table_mut().filter(|_| key == "oracle" || key == "model");
        let options = oracle.and_then(|oracle| oracle.remove("options"));
        make_whole_numbers_integers(value);
        if let (Value::Table(oracle), Some(options)) = (value, options) {
            oracle.insert("options".to_owned(), options);
        }
    }

    for &kind in Kind::ALL {
        let component = match kind.key().split_once('.') {
            Some((outer, inner)) => table.get_mut(outer).and_then(|outer| outer.get_mut(inner)),
            None if kind.default_type().is_none() => table.get_mut(kind.key()),
            None => Some(table.entry(kind.key()).or_insert_with(|| Table::new().into())),
        };
        if let Some(component) = component {
            put_type_first(kind, component)?;
        }
    }

    if let Some(model) = table.get_mut("model") {
        put_type_first(Kind::Oracle, model).map_err(as_of_model)?;
    }

    read_missing_bounds(&mut table);
    Ok(table)
}

pub(super) fn read_missing_bounds(table: &mut Table) {
    for (key, unbounded) in
        [("lower", f64::NEG_INFINITY), ("upper", f64::INFINITY), ("max_step", f64::INFINITY)]
    {
        if let Some(bounds) = table.get_mut("problem").and_then(|problem| problem.get_mut(key)) {
            read_infinities(bounds, unbounded);
        }
    }
}

/// Turns `backend = "socp"` into `backend = { type = "socp" }`.
pub(super) fn expand_shorthand(component: &mut Value) {
    if component.is_str() {
        *component = Table::from_iter([("type".to_owned(), component.clone())]).into();
    }
}

/// With `type` first, typetag reads the options in place, and an error keeps the path to its key.
fn put_type_first(kind: Kind, component: &mut Value) -> Result<()> {
    expand_shorthand(component);
    let Value::Table(options) = component else {
        return Err(Error::setting(kind.key(), "must be a table, or the name of a type"));
    };
    let names = catalogue::names(kind);
    let refuse = |reason: String| {
        Error::setting(
            &format!("{kind}.type"),
            format!("{reason}; the types are {}", names.join(", ")),
        )
    };
    let name = match options.remove("type") {
        Some(Value::String(name)) => catalogue::spelling(kind, &name),
        Some(other) => {
            return Err(refuse(format!("must be a name, not {}", shortened(&other.to_string()))));
        }
        None => {
            let slip = text::closest("type", options.keys().map(String::as_str));
            let hint = slip.map(|key| format!(" (did you mean it by `{}`?)", shortened(key)));
            let missing = || refuse(format!("is missing{}", hint.unwrap_or_default()));
            kind.default_type().ok_or_else(missing)?.to_owned()
        }
    };
    if !names.contains(&name) {
        let hint = text::suggestion(&name, names.iter().map(String::as_str));
        return Err(refuse(format!("unknown type `{}`{hint}", shortened(&name))));
    }
    let rest = std::mem::take(options);
    options.insert("type".to_owned(), name.into());
    options.extend(rest);
    Ok(())
}

/// Lets `1e4` stand for a count. A real-valued setting takes an integer anyway.
fn make_whole_numbers_integers(value: &mut Value) {
    match value {
        Value::Float(number) if number.fract() == 0.0 && number.abs() < 1e15 => {
            *value = Value::Integer(*number as i64);
        }
        Value::Array(items) => items.iter_mut().for_each(make_whole_numbers_integers),
        Value::Table(table) => {
            table.iter_mut().for_each(|(_, item)| make_whole_numbers_integers(item))
        }
        _ => {}
    }
}

/// JSON writes a missing bound as `null` or as a string such as "-inf".
fn read_infinities(value: &mut Value, unbounded: f64) {
    match value {
        Value::String(word) if word == json::NULL => *value = unbounded.into(),
        Value::String(word) => {
            if let Some(infinity) = text::parse_number(word).filter(|number| number.is_infinite()) {
                *value = infinity.into();
            }
        }
        Value::Array(items) => items.iter_mut().for_each(|item| read_infinities(item, unbounded)),
        _ => {}
    }
}

/// An oracle speaks of its table as `oracle`, also where it stands under `model`.
pub(crate) fn as_of_model(error: Error) -> Error {
    match error {
        Error::Refused(message) => Error::Refused(match message.strip_prefix("oracle") {
            Some(rest) => format!("model{rest}"),
            None => format!("model: {message}"),
        }),
        error => error,
    }
}
