//! Parses a reply: JSON, as far as each language's usual way of printing numbers makes it so.

use std::fmt;

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::Value;
use szoqq_core::oracle::{Failure, Measurement, Reply};
use szoqq_core::{limits, text};

use super::number;
use crate::program::excerpt;

const KEYS: [&str; 3] = ["objective", "constraints", "error"];

pub(super) const TRIPPED: &str = "tripped";

const READING: &str = "must be a number, a list, or {\"value\": …, \"std\": …} of those";

/// Twice the most constraints, which leaves room for other keys and bounds a reply's memory.
const MOST_VALUES: usize = 2 * limits::CONSTRAINTS;

#[derive(Debug)]
pub(super) struct Parsed {
    pub reply: Reply,
    /// Whether the line says more than the reply, and so belongs in the log.
    pub has_other_keys: bool,
}

/// Parses `line`, or says what is wrong with it.
pub(super) fn parse(line: &str) -> Result<Parsed, String> {
    let mut known: [Option<Value>; 3] = Default::default();
    let (mut others, mut tripped) = (Vec::new(), false);
    for (key, value) in entries(line)? {
        let folded = text::fold_name(&key);
        match KEYS.iter().position(|&name| name == folded) {
            Some(index) if known[index].is_some() => {
                return Err(format!("it has \"{folded}\" twice"));
            }
            Some(index) => known[index] = Some(value),
            None if folded == TRIPPED => {
                tripped |= says_yes(&value) || to_number(&value).is_some_and(|flag| flag > 0.0);
            }
            None => others.push(key),
        }
    }
    let absent: Vec<_> = KEYS.into_iter().zip(&known).filter(|(_, v)| v.is_none()).collect();
    for key in &others {
        let alike = absent.iter().map(|entry| entry.0).filter(|k| k.len().abs_diff(key.len()) < 3);
        if let Some(meant) = text::closest(key, alike) {
            return Err(format!("unknown key \"{key}\"; did you mean \"{meant}\"?"));
        }
    }
    let has_other_keys = !others.is_empty();
    let [objective, constraints, error] = known;
    let reply = match (error.as_ref().and_then(reason), objective) {
        (reason, _) if tripped => Err(trip(reason)),
        (Some(reason), _) => Err(Failure::Sample(reason)),
        (None, Some(objective)) => {
            let readings = [vec![single(&objective)?], list(constraints, has_other_keys)?].concat();
            let (values, stds): (Vec<f64>, Vec<f64>) = readings.into_iter().unzip();
            Ok(Measurement::new(values[0], values[1..].to_vec()).with_stds_in_order(&stds))
        }
        (None, None) if error.is_some() => Err(Failure::sample("an error without a reason")),
        (None, None) => {
            let advice = "for named outputs, set problem.objective";
            return Err(format!("it has neither \"objective\" nor \"error\"; {advice}"));
        }
    };
    // Of a trip, only the log can keep the values.
    Ok(Parsed { reply, has_other_keys: has_other_keys || tripped })
}

/// True as JSON writes it, or as Python or R prints it.
pub(super) fn says_yes(flag: &Value) -> bool {
    *flag == true || flag.as_str().is_some_and(|word| word.eq_ignore_ascii_case("true"))
}

pub(super) fn trip(reason: Option<String>) -> Failure {
    Failure::Tripped(reason.unwrap_or_else(|| "no reason given".to_owned()))
}

/// A program that always writes every key gives `error` an empty value when all is well.
pub(super) fn reason(error: &Value) -> Option<String> {
    match error {
        Value::Null | Value::Bool(false) => None,
        Value::String(text) if text.is_empty() => None,
        Value::String(text) => Some(excerpt(text)),
        other => Some(format!("error: {}", excerpt(&other.to_string()))),
    }
}

/// R writes a number as a list of one.
fn single(objective: &Value) -> Result<(f64, f64), String> {
    let value = match objective.as_array().map(Vec::as_slice) {
        Some([value]) => value,
        _ => objective,
    };
    to_reading(value).ok_or_else(|| "\"objective\" must be one number".into())
}

fn list(constraints: Option<Value>, has_other_keys: bool) -> Result<Vec<(f64, f64)>, String> {
    let values = match constraints {
        Some(Value::Array(values)) => values,
        Some(value @ Value::Object(_)) => {
            return to_readings(&value).map(|it| it.0).ok_or(format!("\"constraints\" {READING}"));
        }
        // MATLAB writes a list of one as a number.
        Some(value @ Value::String(_)) => vec![value],
        None if !has_other_keys => Vec::new(),
        // They may be under another name, and taking them for none would be unsafe.
        None => return Err("it lacks \"constraints\"; write [] if there are none".into()),
        Some(_) => return Err("\"constraints\" must be a list, which may be []".into()),
    };
    let convert = |(index, value)| {
        to_reading(value).ok_or_else(|| format!("constraint {} is not a number", index + 1))
    };
    values.iter().enumerate().map(convert).collect()
}

/// A number, and its own error or NaN.
fn to_reading(value: &Value) -> Option<(f64, f64)> {
    to_readings(value).filter(|(_, is_list)| !is_list).map(|(readings, _)| readings[0])
}

/// The same for a number or a list of them, and whether it is a list. One error serves a whole list.
pub(super) fn to_readings(value: &Value) -> Option<(Vec<(f64, f64)>, bool)> {
    let told = match value {
        Value::Array(list) => {
            return Some((list.iter().map(to_reading).collect::<Option<_>>()?, true));
        }
        Value::Object(told) if told.keys().all(|key| key == "value" || key == "std") => told,
        one => return Some((vec![(to_number(one)?, f64::NAN)], false)),
    };
    let (mut readings, is_list) = to_readings(told.get("value")?)?;
    let stds = match told.get("std") {
        Some(Value::Array(stds)) if stds.len() == readings.len() => {
            stds.iter().map(to_number).collect()
        }
        Some(std) => to_number(std).map(|std| vec![std; readings.len()]),
        None => Some(Vec::new()),
    };
    readings.iter_mut().zip(stds?).for_each(|(reading, std)| reading.1 = std);
    Some((readings, is_list))
}

fn to_number(value: &Value) -> Option<f64> {
    match value {
        // JavaScript and MATLAB write this for NaN.
        Value::Null => Some(f64::NAN),
        Value::String(word) => number::read(word),
        _ => None,
    }
}

/// The entries of the object on `line`, repeated keys included, with every number as a string.
pub(super) fn entries(line: &str) -> Result<Vec<(String, Value)>, String> {
    let json = quote_bare_words(line)?;
    let mut reader = serde_json::Deserializer::from_str(&json);
    let entries = reader.deserialize_map(Entries).and_then(|all| reader.end().map(|()| all));
    entries.map_err(|cause| {
        let hint = if cause.is_eof() {
            "the whole reply must be on one line"
        } else {
            "strings take double quotes, and the decimal mark is a point"
        };
        // The position counts in the quoted text, which the user has never seen.
        let cause = cause.to_string();
        format!("it is not JSON ({}); {hint}", cause.split(" at line ").next().unwrap_or_default())
    })
}

/// Turns `NaN`, `1D-3` and every other number into a string, so that one parser reads them all.
fn quote_bare_words(line: &str) -> Result<String, String> {
    let ends_word = |c: char| c.is_whitespace() || "{}[],:\"".contains(c);
    let (mut json, mut rest, mut values) = (String::new(), line, 0);
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '"' => string_length(rest),
            _ if ends_word(first) => first.len_utf8(),
            _ => rest.find(ends_word).unwrap_or(rest.len()),
        };
        let token;
        (token, rest) = rest.split_at(length);
        match token {
            _ if first == '\'' => return Err("it is not JSON: strings take double quotes".into()),
            "]" | "}" => json = without_last_comma(json) + token,
            "null" | "true" | "false" => json += token,
            _ if ends_word(first) => json += token,
            _ => json += &Value::from(token).to_string(),
        }
        values += usize::from(matches!(first, ',' | '[' | '{'));
        if values > MOST_VALUES {
            return Err(format!("it has more values than the limit of {MOST_VALUES}"));
        }
    }
    Ok(json)
}

/// A loop that prints a comma after each value leaves one too many.
fn without_last_comma(mut json: String) -> String {
    let kept = json.trim_end().strip_suffix(',').map(str::trim_end);
    let kept = kept.filter(|kept| !kept.ends_with(['[', '{', ',']));
    json.truncate(kept.map_or(json.len(), str::len));
    json
}

/// The length of the string that opens `text`, with its quotes.
fn string_length(text: &str) -> usize {
    let mut escaped = true;
    let closing = text.bytes().position(|byte| {
        let closes = byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        closes
    });
    closing.map_or(text.len(), |index| index + 1)
}

struct Entries;

impl<'de> Visitor<'de> for Entries {
    type Value = Vec<(String, Value)>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}

#[cfg(test)]
mod tests;
