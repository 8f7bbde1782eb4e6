//! The titles of a table's columns, and which cell holds what.

use std::collections::{HashMap, HashSet};

use super::named::{Named, OutputColumns};
use super::{errors, quoted};
use crate::{Outputs, limits, text};

pub(super) const OBJECTIVE: &str = "objective";
pub(super) const SAMPLE: &str = "sample";

/// Columns that cannot be taken for a constraint, even before their number is known.
pub(super) const REMARKS: [&str; 8] =
    ["note", "notes", "remark", "remarks", "comment", "comments", "date", "time"];

/// The title of each variable and constraint: distinct, and never a formula.
#[derive(Debug)]
pub struct Titles {
    pub(super) variables: Vec<String>,
    /// `None` until the number of constraints is known.
    constraints: Option<Vec<String>>,
    /// The outputs, which take the place of the objective and the constraints.
    pub(super) named: Option<Named>,
}

/// Where each thing stands in a row.
#[derive(Debug, Default)]
pub struct Columns {
    pub sample: Option<usize>,
    /// The index of each variable that the table has, and its column.
    pub variables: Vec<(usize, usize)>,
    /// The objective, then the constraints; or the outputs that they need.
    pub values: Vec<usize>,
    pub(super) outputs: Vec<OutputColumns>,
    /// For each column of values that has one, the column of its errors.
    pub(super) errors: HashMap<usize, usize>,
    /// The titles of the columns that mean nothing to the run.
    pub ignored: Vec<String>,
}

impl Columns {
    /// Those of the variables and the values.
    pub(super) fn needed(&self) -> impl Iterator<Item = usize> {
        self.variables.iter().map(|entry| entry.1).chain(self.values.iter().copied())
    }
}

impl Titles {
    /// A table to fill in gets the outputs of the `example`, or else those that are `needed`.
    pub fn named(variables: &[String], needed: &[String], example: Option<&Outputs>) -> Self {
        let mut blank =
            Vec::from_iter(needed.iter().filter(|_| example.is_none()).map(|it| inert(it)));
        let outputs = example.into_iter().flat_map(Outputs::iter);
        for (name, output) in outputs.filter(|(name, _)| !variables.iter().any(|it| it == name)) {
            match output.length() {
                Some(length) => blank.extend((1..=length).map(|k| format!("{}[{k}]", inert(name)))),
                None => blank.push(inert(name)),
            }
        }
        let titles = Self::new(variables, None);
        Self { named: Some(Named::new(&titles.variables, needed, blank)), ..titles }
    }

    pub fn new(variables: &[String], constraints: Option<&[String]>) -> Self {
        let mut taken = HashSet::from([SAMPLE, OBJECTIVE, ""].map(key));
        let mut distinct = |names: &[String], kind: &str| -> Vec<String> {
            let titles = names.iter().zip(1..).map(|(name, number)| {
                let mut title = inert(name);
                while !taken.insert(key(&title)) {
                    title = format!("{title} {kind} {number}").trim().to_owned();
                }
                title
            });
            titles.collect()
        };
        let variables = distinct(variables, "variable");
        let constraints = constraints.map(|names| distinct(names, "constraint"));
        Self { variables, constraints, named: None }
    }

    /// The header of a table to fill in.
    pub fn all(&self) -> Vec<String> {
        if let Some(named) = &self.named {
            return [&[SAMPLE.to_owned()], &self.variables[..], &named.blank].concat();
        }
        let constraints = self.constraints.as_deref().unwrap_or_default();
        [&[SAMPLE.to_owned()], &self.variables[..], &[OBJECTIVE.to_owned()], constraints].concat()
    }

    /// Finds the columns in `header`, in whatever order they stand.
    pub fn locate(&self, header: &[&str]) -> Result<Columns, String> {
        self.locate_in(header, false)
    }

    /// The same in a table that may be `foreign`, so that its own numbering is of no concern.
    pub(super) fn locate_in(&self, header: &[&str], foreign: bool) -> Result<Columns, String> {
        let titles: HashSet<String> = match &self.named {
            Some(_) => HashSet::new(),
            None => self.all().iter().map(|title| key(title)).collect(),
        };
        let errors = errors::columns(header, |cell| match &self.named {
            Some(named) => named.knows(cell),
            None => titles.contains(&key(cell)) || titles.contains(&key(without_unit(cell))),
        });
        let mut rest = header.to_vec();
        errors.iter().for_each(|&(_, column)| rest[column] = "");
        let mut columns = self.locate_values(&rest, foreign)?;
        let of_outputs = columns.outputs.iter().flat_map(|output| &output.columns);
        let measured: HashSet<usize> = of_outputs.chain(&columns.values).copied().collect();
        for (of, column) in errors {
            if !measured.contains(&of) {
                columns.ignored.push(quoted(header[column]));
            } else if columns.errors.insert(of, column).is_some() {
                return Err(format!("the column {} is there twice", quoted(header[column])));
            }
        }
        Ok(columns)
    }

    fn locate_values(&self, header: &[&str], foreign: bool) -> Result<Columns, String> {
        if let Some(named) = &self.named {
            return named.locate(header);
        }
        let mut titles = self.all();
        let first_value = 1 + self.variables.len();
        if self.constraints.is_none() {
            let taken: HashSet<String> = titles.iter().map(|title| key(title)).collect();
            let free = header.iter().filter(|cell| !taken.contains(&key(without_unit(cell))));
            let count = free.filter_map(|cell| constraint_number(cell)).max().unwrap_or(0);
            titles.extend((1..=count.min(limits::CONSTRAINTS)).map(|number| format!("c{number}")));
        }
        let mut places: HashMap<String, usize> = HashMap::from([("n".to_owned(), 0)]);
        places.extend(titles.iter().enumerate().map(|(place, title)| (key(title), place)));

        let (mut found, mut unknown) = (vec![None; titles.len()], Vec::new());
        for (column, &cell) in header.iter().enumerate().filter(|(_, cell)| !cell.is_empty()) {
            match places.get(&key(cell)).or(places.get(&key(without_unit(cell)))) {
                Some(&place) if found[place].is_some() => {
                    return Err(format!("the column {} is there twice", quoted(&titles[place])));
                }
                Some(&place) => found[place] = Some(column),
                None if REMARKS.contains(&key(cell).as_str()) => {}
                None => unknown.push(cell),
            }
        }
        let absent = titles.iter().zip(&found).skip(foreign.into()).filter(|(_, it)| it.is_none());
        let absent: Vec<&str> = absent.map(|(title, _)| title.as_str()).collect();
        self.refuse_doubtful(&unknown, &absent)?;
        let values = found.iter().zip(&titles).skip(first_value);
        Ok(Columns {
            sample: found[0],
            variables: (0..self.variables.len()).filter_map(|j| Some((j, found[1 + j]?))).collect(),
            values: values
                .map(|(column, title)| {
                    column.ok_or_else(|| format!("no column is {}", quoted(title)))
                })
                .collect::<Result<_, _>>()?,
            outputs: Vec::new(),
            errors: HashMap::new(),
            ignored: unknown.iter().take(10).map(|cell| quoted(cell)).collect(),
        })
    }

    /// Refuses a column that may be a constraint, or a misspelling of one that is `absent`.
    fn refuse_doubtful(&self, unknown: &[&str], absent: &[&str]) -> Result<(), String> {
        for (index, cell) in unknown.iter().enumerate() {
            // Each comparison is with every absent title, so a very wide header gets only some.
            let hint = text::suggestion(cell, absent.iter().copied().filter(|_| index < 20));
            let advice = match &self.constraints {
                _ if !hint.is_empty() => hint,
                None => "; call the constraints c1, c2 and so on, or name them in \
                         problem.constraint_names"
                    .to_owned(),
                Some(known) if constraint_number(cell).is_some() => {
                    format!("; the run has {} constraints", known.len())
                }
                Some(_) => continue,
            };
            return Err(format!("unknown column {}{advice}", quoted(cell)));
        }
        Ok(())
    }
}

/// Whether `cell` is the title of the objective, by which a header is known.
pub(super) fn is_objective(cell: &str) -> bool {
    cell.len() < 100 && key(without_unit(cell)) == OBJECTIVE
}

/// `name` as one cell that no spreadsheet runs as a formula, whichever delimiter it expects.
pub(super) fn inert(name: &str) -> String {
    let title = words(name);
    if title.starts_with(['=', '+', '-', '@']) { format!("'{title}") } else { title }
}

fn words(text: &str) -> String {
    let parts = |c: char| c.is_whitespace() || c.is_control() || ",;\"".contains(c);
    text.split(parts).filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

/// The form in which titles are compared.
pub(super) fn key(title: &str) -> String {
    text::fold_name(words(title).trim_start_matches('\'')).replace(' ', "-")
}

/// "pressure" of "pressure (bar)" or "pressure [bar]".
pub(super) fn without_unit(title: &str) -> &str {
    let bracketed = title.trim_end().strip_suffix([')', ']']);
    bracketed.and_then(|rest| rest.rsplit_once(['(', '['])).map_or(title, |(name, _)| name)
}

/// 3 for "c3".
fn constraint_number(title: &str) -> Option<usize> {
    key(without_unit(title)).strip_prefix('c')?.parse().ok()
}
