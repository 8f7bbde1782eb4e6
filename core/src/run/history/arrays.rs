//! Earlier measurements that stand in the configuration itself, as Python passes them.

use toml::{Table, Value};

use super::KEY;
use super::source::{Reading, Source};
use crate::oracle::{Output, Outputs};
use crate::problem::Values;
use crate::{Error, Result, limits, text};

const KEYS: [&str; 4] = ["x", "objective", "constraints", "outputs"];

/// The run's folder keeps them in its configuration, which has to be read back.
const MOST_NUMBERS: usize = (limits::FILE_BYTES / 32) as usize;

/// `x`, with `objective` and `constraints` or a table of `outputs`. Each has an item for each row.
pub(super) fn read(table: &Table, name: String) -> Result<Source> {
    let refuse = |reason: String| Error::setting(KEY, format!("in {name}, {reason}"));
    if let Some(key) = table.keys().find(|key| !KEYS.contains(&key.as_str())) {
        let (key, hint) = (text::excerpt(key, 40), text::suggestion(key, KEYS));
        return Err(refuse(format!("`{key}`{hint} is none of {}", KEYS.join(", "))));
    }
    let rows = table.get("x").and_then(Value::as_array).map_or(0, Vec::len);
    let mut numbers = 0;
    let mut column = |key: &str, value: Option<&Value>| {
        let items = value.ok_or_else(|| refuse(format!("`{key}` is missing")))?.as_array();
        let items: Option<Vec<Output>> = items.and_then(|all| all.iter().map(item).collect());
        let items =
            items.ok_or_else(|| refuse(format!("`{key}` must hold numbers, or lists of them")))?;
        numbers += items.iter().map(|item| item.values().len()).sum::<usize>();
        match items.len() {
            _ if numbers > MOST_NUMBERS => Err(refuse(format!(
                "there are more than {MOST_NUMBERS} numbers; save them as a table"
            ))),
            0 if key == "constraints" => Ok(vec![Output::List(Vec::new()); rows]),
            count if count == rows => Ok(items),
            count => Err(refuse(format!("`{key}` has {count} rows, but `x` has {rows}"))),
        }
    };
    let x = column("x", table.get("x"))?;
    let named = table.get("outputs").and_then(Value::as_table);
    let outputs = named.into_iter().flatten().map(|(name, it)| Ok((name, column(name, Some(it))?)));
    let outputs = outputs.collect::<Result<Vec<_>>>()?;
    let positional = if named.is_none() || table.contains_key("objective") {
        let objective = column("objective", table.get("objective"))?;
        Some((objective, column("constraints", table.get("constraints"))?))
    } else {
        None
    };

    let mut source = Source::new(name.clone(), "row");
    for (row, x) in x.iter().enumerate() {
        let values =
            positional.as_ref().map(|(objective, constraints)| match objective[row].values() {
                &[objective] => {
                    Ok(Values { objective, constraints: constraints[row].values().to_vec() })
                }
                _ => Err(refuse("`objective` must have one number in each row".to_owned())),
            });
        let of_row = outputs.iter().map(|(name, items)| (*name, items[row].clone()));
        let outputs = named.map(|_| Outputs::from_iter(of_row));
        source.push(Reading {
            number: row + 1,
            x: x.values().to_vec(),
            values: values.transpose()?,
            outputs,
            stds: None,
        });
    }
    Ok(source)
}

fn item(value: &Value) -> Option<Output> {
    let number = |value: &Value| value.as_float().or(value.as_integer().map(|whole| whole as f64));
    match value.as_array() {
        Some(list) => list.iter().map(number).collect::<Option<_>>().map(Output::List),
        None => number(value).map(Output::Number),
    }
}
