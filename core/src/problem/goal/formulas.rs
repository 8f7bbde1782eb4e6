//! The objective and the constraints as functions of the raw outputs.

use std::sync::Arc;

use super::{Binding, Goal};
use crate::expression::{Form, Formula};
use crate::problem::Problem;
use crate::problem::noise::PerOutput;

/// How the *rows* follow from the *raw outputs* of a reading.
///
/// Row 0 is the objective to minimize. The measured constraints count from 1, and hold where they
/// are at most 0. Without named outputs, each row is the raw output of the same index.
///
/// Its methods panic if given a row or an output that there is not.
#[derive(Debug, Clone)]
pub struct Formulas(Arc<Parts>);

#[derive(Debug)]
struct Parts {
    variables: usize,
    outputs: Vec<RawOutput>,
    conditions: Vec<usize>,
    rows: Vec<Row>,
}

#[derive(Debug)]
struct RawOutput {
    mention: String,
    declared: [Option<f64>; 3],
}

#[derive(Debug)]
struct Row {
    /// In the variables and then the raw outputs. A row that is its own output has none.
    formula: Option<Formula>,
    inputs: Vec<usize>,
    form: Form,
}

impl Formulas {
    /// For a `problem` that has so many `rows`, if its outputs have no names.
    pub(crate) fn new(problem: &Problem, rows: usize) -> Self {
        if let Some((goal, binding)) = problem.goal.as_ref().zip(problem.binding()) {
            return Self::named(goal, binding, problem.maximize);
        }
        let output = |it| RawOutput { mention: problem.mention_output(it), declared: [None; 3] };
        let row = |input| Row {
            formula: None,
            inputs: vec![input],
            form: Form::Plain { input, factor: 1.0, offset: 0.0 },
        };
        let (outputs, rows) = ((0..rows).map(output).collect(), (0..rows).map(row).collect());
        Self(Arc::new(Parts { variables: 0, outputs, conditions: Vec::new(), rows }))
    }

    fn named(goal: &Goal, binding: &Binding, maximize: bool) -> Self {
        let (variables, mut outputs) = (goal.statement.variables.len(), Vec::new());
        for (place, (name, length)) in binding.shapes.iter().enumerate() {
            // Nobody had a reason to state the errors of an output that nothing reads.
            let is_spare = place + goal.spare >= goal.needed.len();
            let speaks = |it: &&PerOutput| {
                !is_spare || matches!(it, PerOutput::Named(all) if all.contains_key(name))
            };
            outputs.extend((0..length.unwrap_or(1)).map(|entry| RawOutput {
                mention: match length {
                    Some(_) => format!("`{name}[{}]`", entry + 1),
                    None => format!("`{name}`"),
                },
                declared: goal.noise.levels().map(|(_, level)| {
                    let by_output = level.as_ref().filter(|it| it.count().is_none());
                    by_output.filter(speaks).map(|level| level.of_named(name, entry))
                }),
            }));
        }
        let row = |formula: Formula| {
            let mut inputs =
                Vec::from_iter(formula.inputs().flat_map(|j| j.checked_sub(variables)));
            inputs.sort_unstable();
            inputs.dedup();
            Row { inputs, form: formula.form(|j| j >= variables), formula: Some(formula) }
        };
        let objective =
            if maximize { binding.objective.negated() } else { binding.objective.clone() };
        let formulas = [objective].into_iter().chain(binding.rows.iter().map(|it| it.formula()));
        let conditions = goal.conditions.iter().flat_map(|name| binding.place_of(name)).collect();
        Self(Arc::new(Parts { variables, outputs, conditions, rows: formulas.map(row).collect() }))
    }

    /// The number of raw outputs.
    pub fn outputs(&self) -> usize {
        self.0.outputs.len()
    }

    /// The raw outputs that `problem.conditions` names, in its order.
    pub fn conditions(&self) -> &[usize] {
        &self.0.conditions
    }

    /// The number of rows: the objective and the measured constraints.
    pub fn rows(&self) -> usize {
        self.0.rows.len()
    }

    /// What a message calls a raw output, such as "`temperature`" or "constraint 2".
    pub fn mention(&self, output: usize) -> String {
        self.0.outputs[output].mention.clone()
    }

    /// `noise.std`, `noise.accuracy` and `drift.rate` of a raw output. Each is `None` unless it is
    /// stated by named output, and 0 for one that is left out there.
    pub fn declared(&self, output: usize) -> [Option<f64>; 3] {
        self.0.outputs[output].declared
    }

    /// The raw outputs that `row` reads, in rising order.
    pub fn inputs(&self, row: usize) -> &[usize] {
        &self.0.rows[row].inputs
    }

    /// The value of `row` at `x`, where each raw output is as `raw` says.
    pub fn value(&self, row: usize, x: &[f64], raw: &dyn Fn(usize) -> f64) -> f64 {
        let Some(formula) = &self.0.rows[row].formula else { return raw(row) };
        match self.as_plain(row) {
            Some((output, factor @ (1.0 | -1.0), offset)) => factor * raw(output) + offset,
            _ => {
                formula.evaluate_with(|j| j.checked_sub(self.0.variables).map_or_else(|| x[j], raw))
            }
        }
    }

    /// The most that `row` can be at `x` while each raw output lies within the ends that `raw`
    /// gives. It is +∞ if the formula may be undefined there.
    pub fn upper_bound(&self, row: usize, x: &[f64], raw: &dyn Fn(usize) -> [f64; 2]) -> f64 {
        let high = match (self.as_plain(row), &self.0.rows[row].formula) {
            (Some((output, factor, offset)), _) => {
                factor * raw(output)[usize::from(factor > 0.0)] + offset
            }
            (None, formula) => {
                let input =
                    |j: usize| j.checked_sub(self.0.variables).map_or_else(|| [x[j]; 2], raw);
                formula.as_ref().and_then(|it| it.range(input)).map_or(f64::NAN, |[_, high]| high)
            }
        };
        if high.is_nan() { f64::INFINITY } else { high }
    }

    /// Whether `row` is affine in the raw outputs. Its coefficients may depend on the variables.
    pub fn is_affine(&self, row: usize) -> bool {
        self.0.rows[row].form != Form::Curved
    }

    /// The output, the factor and the offset, if `row` is factor·output + offset and nothing else.
    pub fn as_plain(&self, row: usize) -> Option<(usize, f64, f64)> {
        let Form::Plain { input, factor, offset } = self.0.rows[row].form else { return None };
        Some((input - self.0.variables, factor, offset))
    }
}
