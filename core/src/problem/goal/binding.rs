//! A goal as formulas in the variables and in each entry of the outputs.

use std::collections::HashMap;

use super::Goal;
use super::rows::{self, Row};
use crate::expression::{Formula, Scope, is_name};
use crate::oracle::{Output, Outputs};
use crate::problem::Values;
use crate::{Limit, text};

/// Its formulas take the *inputs*: the variables, and then the entries of each needed output.
#[derive(Debug)]
pub(crate) struct Binding {
    /// The needed outputs, each with its length if it is a list.
    pub(super) shapes: Vec<(String, Option<usize>)>,
    pub(super) objective: Formula,
    pub rows: Vec<Row>,
    /// The reply that it was made for.
    pub example: Outputs,
}

impl Binding {
    pub(crate) fn new(goal: &Goal, outputs: &Outputs) -> Result<Self, String> {
        let by_name: HashMap<&str, &Output> = outputs.iter().collect();
        let shape = |name: &String| match by_name.get(name.as_str()) {
            Some(output) if output.values().len() != 1 && goal.conditions.contains(name) => {
                Err(format!(
                    "`{name}` is a list of {} values, but each of problem.conditions is one number",
                    output.values().len()
                ))
            }
            Some(output) => Ok((name.clone(), output.length())),
            None if goal.conditions.contains(name) => {
                Err(format!("for problem.conditions, {}", missing(name, outputs)))
            }
            None => Err(missing(name, outputs)),
        };
        let shapes = goal.needed.iter().map(shape).collect::<Result<Vec<_>, _>>()?;
        // A reply in the other form has constraints that someone counts on.
        if by_name.get("constraints").is_some_and(|list| !list.values().is_empty())
            && !goal.needed.iter().any(|name| name == "constraints")
        {
            return Err(
                "no limit mentions the reply's `constraints`; add \"constraints <= 0\" to \
                        problem.limits, or answer with named outputs"
                    .to_owned(),
            );
        }
        let scope = Scope::of_outputs(&goal.statement.variables, &shapes);
        let objective = scope.term(&goal.statement.objective, 0);
        let objective = objective.map_err(|fault| format!("in problem.objective, {fault}"))?;
        if let Some(length) = objective.length.filter(|&length| length != 1) {
            return Err(format!(
                "problem.objective is a list of {length} values; take one as in name[1], or their \
                 sum(…) or mean(…)"
            ));
        }
        let rows = rows::of(&goal.statement.limits, &scope)?;
        Ok(Self { shapes, objective: objective.formula, rows, example: outputs.clone() })
    }

    /// The inputs, with NaN for an output that is absent or has another length, and the first such.
    pub(super) fn gather(&self, x: &[f64], outputs: &Outputs) -> (Vec<f64>, Option<String>) {
        let (mut by_name, mut inputs, mut fault) = (HashMap::new(), x.to_vec(), None);
        for (name, output) in outputs.iter() {
            if by_name.insert(name, output.values()).is_some() {
                fault.get_or_insert_with(|| format!("the output `{name}` is there twice"));
            }
        }
        for (name, length) in &self.shapes {
            let wanted = length.unwrap_or(1);
            match by_name.get(name.as_str()) {
                Some(values) if values.len() == wanted => inputs.extend(*values),
                found => {
                    inputs.resize(inputs.len() + wanted, f64::NAN);
                    fault.get_or_insert_with(|| match found {
                        Some(it) => format!("`{name}` has {} values, not {wanted}", it.len()),
                        None => missing(name, outputs),
                    });
                }
            }
        }
        (inputs, fault)
    }

    /// Each entry of the needed outputs, with NaN for one that is absent or not finite.
    pub(crate) fn raw(&self, outputs: &Outputs) -> Vec<f64> {
        let mut raw = self.gather(&[], outputs).0;
        raw.iter_mut().filter(|value| value.is_infinite()).for_each(|value| *value = f64::NAN);
        raw
    }

    /// The other way round: the outputs with these `raw` entries.
    pub(crate) fn named(&self, raw: impl IntoIterator<Item = f64>) -> Outputs {
        let mut raw = raw.into_iter().chain(std::iter::repeat(f64::NAN));
        let each = self.shapes.iter().map(|(name, length)| {
            let values = Vec::from_iter(raw.by_ref().take(length.unwrap_or(1)));
            (name, if length.is_some() { Output::List(values) } else { values[0].into() })
        });
        each.collect()
    }

    /// The objective and the constraints, and why they cannot be used if they cannot.
    pub(crate) fn read(&self, x: &[f64], outputs: &Outputs) -> (Values, Option<String>) {
        let (mut inputs, mut fault) = self.gather(x, outputs);
        for (input, (name, _)) in inputs[x.len()..].iter_mut().zip(self.entries()) {
            if !input.is_finite() {
                fault.get_or_insert_with(|| format!("the output `{name}` is {input}"));
                *input = f64::NAN;
            }
        }
        let stack = &mut Vec::new();
        let objective = self.objective.evaluate(&inputs, stack);
        let constraints: Vec<f64> =
            self.rows.iter().map(|row| row.excess(&inputs, stack)).collect();
        let names = self.rows.iter().map(|row| row.name.as_str());
        let undefined = names
            .zip(&constraints)
            .chain([("problem.objective", &objective)])
            .find(|(_, value)| !value.is_finite());
        let fault = fault.or(undefined.map(|(name, value)| format!("`{name}` comes to {value}")));
        (Values { objective, constraints }, fault)
    }

    /// The raw outputs that the constraint in `row` reads, in a goal with so many `variables`.
    pub(crate) fn reads(&self, row: usize, variables: usize) -> impl Iterator<Item = usize> {
        let sides = self.rows.get(row - 1).into_iter().flat_map(|it| [&it.subject, &it.bound]);
        sides.flat_map(Formula::inputs).filter_map(move |j| j.checked_sub(variables))
    }

    /// For each input after the variables: its output, and its place in that.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (&str, usize)> {
        let shapes = self.shapes.iter();
        shapes.flat_map(|(name, length)| (0..length.unwrap_or(1)).map(move |k| (name.as_str(), k)))
    }

    /// The raw output that is the first entry of the output `name`.
    pub(crate) fn place_of(&self, name: &str) -> Option<usize> {
        self.entries().position(|(it, _)| it == name)
    }

    /// Each limit in the user's units, where the `constraints` have these values.
    pub(crate) fn limits(&self, x: &[f64], outputs: &Outputs, constraints: &[f64]) -> Vec<Limit> {
        let (inputs, stack) = (self.gather(x, outputs).0, &mut Vec::new());
        let limit = |(row, &excess): (&Row, &f64)| {
            let bound = row.bound.evaluate(&inputs, stack);
            let is_as_read = row.excess(&inputs, stack) == excess;
            let read = row.subject.evaluate(&inputs, stack);
            let value = if is_as_read { read } else { bound + row.sign() * excess };
            Limit { name: row.name.clone(), value, bound, is_upper: row.is_upper, gain: None }
        };
        self.rows.iter().zip(constraints).map(limit).collect()
    }

    /// `outputs` with the fitted value of each that is the objective or a limit's subject.
    pub(crate) fn fitted(&self, x: &[f64], outputs: &Outputs, fit: &Values) -> Outputs {
        let limits = self.limits(x, outputs, &fit.constraints);
        let subjects = self.rows.iter().zip(&limits).map(|(row, it)| (&row.subject, it.value));
        let entries: Vec<(&str, usize)> = self.entries().collect();
        let mut known = HashMap::new();
        for (formula, value) in [(&self.objective, fit.objective)].into_iter().chain(subjects) {
            if let Some(entry) = formula.as_input().and_then(|j| j.checked_sub(x.len())) {
                known.entry(entries[entry]).or_insert(value);
            }
        }
        let mut fitted = outputs.clone();
        for (name, values) in fitted.iter_mut() {
            for (k, value) in values.iter_mut().enumerate() {
                *value = known.get(&(name, k)).copied().unwrap_or(*value);
            }
        }
        fitted
    }
}

fn missing(name: &str, outputs: &Outputs) -> String {
    let hint = text::suggestion(name, outputs.iter().map(|entry| entry.0).take(1_000));
    // `TI-101` is a valid formula, of an output `TI`.
    let is_split = |it: &&str| {
        !is_name(it)
            && it.split(|c: char| !c.is_alphanumeric() && c != '_').any(|part| part == name)
    };
    let advice =
        outputs.iter().map(|entry| entry.0).find(is_split).map(|it| {
            format!(". In a formula, write `{}` with its backticks", text::excerpt(it, 60))
        });
    let (listed, advice) = (outputs.listed(), advice.unwrap_or_default());
    format!("there is no output `{name}`{hint}; the outputs are {listed}{advice}")
}
