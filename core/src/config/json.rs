//! Reads JSON into the same tree as TOML.

use std::fmt;

use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use toml::{Table, Value};

/// What stands for `null` in a list. TOML has no null, and JSON has no infinity for a bound.
pub(super) const NULL: &str = "null";

/// Parses [`plain`] JSON. A key whose value is `null` is left out. A key given twice is refused.
pub(super) fn parse(text: &str) -> serde_json::Result<Table> {
    match serde_json::from_str(text)? {
        Node(Some(Value::Table(table))) => Ok(table),
        _ => Err(de::Error::custom("it must be an object")),
    }
}

/// `text` as strict JSON on the same lines, or `None` if it does not open like JSON.
///
/// Comments are dropped. Python writes `Infinity` and `NaN` bare; as strings they reach their key.
pub(super) fn plain(text: &str) -> Option<String> {
    let mut plain = String::new();
    let (mut rest, mut is_json, mut in_string, mut escaped) = (text, false, false, false);
    while let Some(letter) = rest.chars().next() {
        let is_next = |word: &&str| !in_string && rest.starts_with(word);
        if let Some(opening) = ["#", "//", "/*"].into_iter().find(is_next) {
            let end =
                if opening == "/*" { rest.find("*/").map(|at| at + 2) } else { rest.find('\n') };
            let (comment, after) = rest.split_at(end.unwrap_or(rest.len()));
            plain.extend(comment.chars().map(|symbol| if symbol == '\n' { symbol } else { ' ' }));
            rest = after;
            continue;
        }
        is_json |= letter == '{';
        if !is_json && !letter.is_whitespace() {
            return None;
        } else if let Some(word) = ["-Infinity", "Infinity", "NaN"].into_iter().find(is_next) {
            plain.extend(["\"", word, "\""]);
            rest = &rest[word.len()..];
            continue;
        }
        in_string ^= letter == '"' && !escaped;
        escaped = letter == '\\' && !escaped;
        plain.push(letter);
        rest = &rest[letter.len_utf8()..];
    }
    is_json.then_some(plain)
}

struct Node(Option<Value>);

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(NodeVisitor).map(Node)
    }
}

struct NodeVisitor;

type Visited<E> = Result<Option<Value>, E>;

impl<'de> Visitor<'de> for NodeVisitor {
    type Value = Option<Value>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Visited<E> {
        Ok(None)
    }

    fn visit_bool<E>(self, value: bool) -> Visited<E> {
        Ok(Some(value.into()))
    }

    fn visit_i64<E>(self, value: i64) -> Visited<E> {
        Ok(Some(value.into()))
    }

    fn visit_u64<E>(self, value: u64) -> Visited<E> {
        Ok(Some(i64::try_from(value).map_or(Value::Float(value as f64), Value::Integer)))
    }

    fn visit_f64<E>(self, value: f64) -> Visited<E> {
        Ok(Some(value.into()))
    }

    fn visit_str<E>(self, value: &str) -> Visited<E> {
        Ok(Some(value.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Visited<A::Error> {
        let mut list = Vec::new();
        while let Some(Node(item)) = items.next_element()? {
            list.push(item.unwrap_or_else(|| NULL.into()));
        }
        Ok(Some(Value::Array(list)))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Visited<A::Error> {
        let mut table = Table::new();
        while let Some((key, Node(value))) = entries.next_entry::<String, _>()? {
            if table.contains_key(&key) {
                return Err(de::Error::custom(format!("the key `{key}` is given twice")));
            }
            table.extend(value.map(|value| (key, value)));
        }
        Ok(Some(Value::Table(table)))
    }
}
