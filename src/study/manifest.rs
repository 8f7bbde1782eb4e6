//! The list of a study's cells. It is saved with them, so a report needs no study file.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};
use toml::Value;

use super::overrides::{self, Known};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub title: String,
    pub description: Option<String>,
    pub(super) axes: Vec<Axis>,
    pub accuracies: Vec<f64>,
    /// For each problem.
    pub(super) known: BTreeMap<usize, Known>,
    pub(super) cells: Vec<Cell>,
}

/// One thing that a study varies.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Axis {
    pub name: String,
    pub labels: Vec<Label>,
    /// Whether it changes what is optimized. The other axes make up the contenders.
    pub of_problem: bool,
    /// Whether each of its labels gets plots of its own.
    pub split: bool,
}

/// The name of one choice on an axis.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum Label {
    Number(serde_json::Number),
    Text(String),
}

/// One run, or one estimate.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Cell {
    /// Its name in the store, which changes with any of its settings.
    pub key: String,
    /// Its place in the grid of the axes, the last of which varies fastest.
    pub(super) place: usize,
    pub seed: u64,
    pub(super) probe: Option<Probe>,
}

/// How an estimator is run alone.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Probe {
    /// The noise that is added and declared, unless the configuration's own stands.
    pub noise: Option<f64>,
    pub repeats: usize,
    pub length: f64,
}

/// A choice on each of some axes: a number that orders such choices, and their name.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Part {
    pub id: usize,
    pub name: String,
}

/// The index of the choice on each axis at a place in the grid.
pub(super) fn choices_at(axes: &[Axis], mut place: usize) -> Vec<usize> {
    let mut choices = vec![0; axes.len()];
    for (choice, axis) in choices.iter_mut().zip(axes).rev() {
        (*choice, place) = (place % axis.labels.len(), place / axis.labels.len());
    }
    choices
}

impl Manifest {
    /// How many runs or estimates there are.
    pub(crate) fn size(&self) -> usize {
        self.cells.len()
    }

    pub(crate) fn is_of_estimators(&self) -> bool {
        self.cells.iter().any(|cell| cell.probe.is_some())
    }

    /// What is optimized in a cell. The name is empty if the study has one problem.
    pub(crate) fn problem(&self, cell: &Cell) -> Part {
        self.part(cell, |axis| axis.of_problem)
    }

    /// How it is optimized.
    pub(crate) fn contender(&self, cell: &Cell) -> Part {
        self.part(cell, |axis| !axis.of_problem)
    }

    /// The plot that the cell is drawn in among its problem's, and its line there.
    pub(crate) fn panel_and_line(&self, cell: &Cell) -> [Part; 2] {
        [true, false].map(|split| self.part(cell, |axis| !axis.of_problem && axis.split == split))
    }

    /// The names of the axes that make up a contender.
    pub(crate) fn contender_heading(&self) -> String {
        let axes = self.axes.iter().filter(|axis| !axis.of_problem);
        axes.map(|axis| axis.name.trim_end_matches(".type")).collect::<Vec<_>>().join(", ")
    }

    /// The cell's choices on all axes, in words.
    pub(crate) fn name(&self, cell: &Cell) -> String {
        self.part(cell, |_| true).name
    }

    pub(super) fn labels(&self, cell: &Cell) -> impl Iterator<Item = (&Axis, usize)> {
        self.axes.iter().zip(choices_at(&self.axes, cell.place))
    }

    fn part(&self, cell: &Cell, belongs: impl Fn(&Axis) -> bool) -> Part {
        let (mut id, mut words) = (0, Vec::new());
        for (axis, choice) in self.labels(cell).filter(|(axis, _)| belongs(axis)) {
            id = id * axis.labels.len() + choice;
            words.push(match &axis.labels[choice] {
                Label::Text(text) if text.starts_with(char::is_alphabetic) => text.clone(),
                // A bare number would not say what it is.
                label => format!("{} = {label}", self.short_name(axis)),
            });
        }
        Part { id, name: words.join(", ") }
    }

    /// The last word of an axis's key, unless another axis ends in the same.
    fn short_name<'a>(&self, axis: &'a Axis) -> &'a str {
        let last = axis.name.rsplit('.').next().unwrap_or_default();
        let alike = self.axes.iter().filter(|other| other.name.rsplit('.').next() == Some(last));
        if alike.count() == 1 { last } else { &axis.name }
    }
}

impl Label {
    pub(super) fn of(value: &Value) -> Self {
        match value {
            Value::String(text) => Self::Text(text.clone()),
            Value::Integer(whole) => Self::Number((*whole).into()),
            Value::Float(real) => serde_json::Number::from_f64(*real)
                .map_or_else(|| Self::Text(real.to_string()), Self::Number),
            Value::Table(table) if !table.is_empty() => {
                let words = overrides::leaves(table.clone()).into_iter().map(|(key, value)| {
                    let value = Self::of(&value);
                    if key == "type" { value.to_string() } else { format!("{key}={value}") }
                });
                Self::Text(words.collect::<Vec<_>>().join(" "))
            }
            other => Self::Text(other.to_string()),
        }
    }
}

impl fmt::Display for Label {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => formatter.write_str(number.to_string().trim_end_matches(".0")),
            Self::Text(text) => formatter.write_str(text),
        }
    }
}
