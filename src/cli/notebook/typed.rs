//! Values on the command line: `yield=61`, `voltage=[1.01,1.03]`, and the point of `--at`.

use super::{Decimal, typed_number};
use crate::oracle::{Measurement, Output, Outputs};
use crate::table::split_error;
use crate::{Problem, text};

/// Named outputs from words such as `yield=61` or `yield=61±0.3`.
pub(in crate::cli) fn outputs(
    words: &[String],
    decimal: Option<Decimal>,
) -> Result<Measurement, String> {
    let output = |word| {
        let (name, value) = assignment(word)?;
        let Some(list) = value.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) else {
            let advice = |cause| match value.contains(',') {
                true => format!("{cause}. A list is written {name}=[1.5,2.5]"),
                false => cause,
            };
            let (value, std) = reading(value, decimal).map_err(advice)?;
            return Ok(((name, Output::Number(value)), (name, Output::Number(std))));
        };
        let has_commas = decimal == Some(Decimal::Comma) || list.contains(';');
        let entries = list.split(if has_commas { &[';', ' '][..] } else { &[',', ' '] });
        let entries = entries.filter(|entry| !entry.is_empty()).map(|it| reading(it, decimal));
        let (values, stds) = entries.collect::<Result<_, String>>()?;
        Ok(((name, Output::List(values)), (name, Output::List(stds))))
    };
    let (values, stds): (Vec<_>, Vec<_>) =
        words.iter().map(String::as_str).map(output).collect::<Result<_, String>>()?;
    Ok(Measurement::named(Outputs::from_iter(values)).with_stds(Outputs::from_iter(stds)))
}

/// A number, and the error that follows it or NaN.
pub(in crate::cli) fn reading(text: &str, decimal: Option<Decimal>) -> Result<(f64, f64), String> {
    let (value, std) = split_error(text);
    Ok((typed_number(value, decimal)?, std.map_or(Ok(f64::NAN), |it| typed_number(it, decimal))?))
}

/// The point `asked`, but for the variables that `words` such as `flow=0.52` set.
pub(in crate::cli) fn place(
    words: &[String],
    asked: &[f64],
    problem: &Problem,
    decimal: Option<Decimal>,
) -> Result<Vec<f64>, String> {
    let (mut x, names) = (vec![None; asked.len()], &problem.variable_names);
    for word in words {
        let (name, value) = assignment(word)?;
        let Some(j) = names.iter().position(|known| known == name) else {
            let hint = text::suggestion(name, names.iter().map(String::as_str));
            let all = text::excerpt(&names.join(", "), 200);
            return Err(format!("--at: there is no variable `{name}`{hint}; they are {all}"));
        };
        if x[j].replace(typed_number(value, decimal)?).is_some() {
            return Err(format!("--at: `{name}` is given twice"));
        }
    }
    Ok(x.iter().zip(asked).map(|(set, &asked)| set.unwrap_or(asked)).collect())
}

pub(in crate::cli) fn assignment(word: &str) -> Result<(&str, &str), String> {
    let parts = word.rsplit_once('=').map(|(name, value)| (name.trim(), value.trim()));
    parts.filter(|(name, value)| !name.is_empty() && !value.is_empty()).ok_or_else(|| {
        format!(
            "`{}` is not NAME=VALUE, with no space around the `=`",
            text::excerpt(word.trim(), 40)
        )
    })
}
