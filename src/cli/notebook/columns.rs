//! The titles of a table's columns, and which cell holds what.

use std::collections::{HashMap, HashSet};

use super::quoted;
use crate::{limits, text};

pub(super) const OBJECTIVE: &str = "objective";
const SAMPLE: &str = "sample";

/// Columns that cannot be taken for a constraint, even before their number is known.
const REMARKS: [&str; 6] = ["note", "notes", "comment", "comments", "date", "time"];

/// The title of each variable and constraint: distinct, and never a formula.
#[derive(Debug)]
pub(super) struct Titles {
    variables: Vec<String>,
    /// `None` until the number of constraints is known.
    constraints: Option<Vec<String>>,
}

/// Where each thing stands in a row.
#[derive(Debug)]
pub(super) struct Columns {
    pub sample: Option<usize>,
    /// The index of each variable that the table has, and its column.
    pub variables: Vec<(usize, usize)>,
    /// The objective, then the constraints.
    pub values: Vec<usize>,
    /// The titles of the columns that mean nothing to the run.
    pub ignored: Vec<String>,
}

impl Titles {
    pub(super) fn new(variables: &[String], constraints: Option<&[String]>) -> Self {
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
        Self { variables, constraints: constraints.map(|names| distinct(names, "constraint")) }
    }

    /// The header of a table to fill in.
    pub(super) fn all(&self) -> Vec<String> {
        let constraints = self.constraints.as_deref().unwrap_or_default();
        [&[SAMPLE.to_owned()], &self.variables[..], &[OBJECTIVE.to_owned()], constraints].concat()
    }

    /// Finds the columns in `header`, in whatever order they stand.
    pub(super) fn locate(&self, header: &[&str]) -> Result<Columns, String> {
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
        let absent = titles.iter().zip(&found).filter(|(_, column)| column.is_none());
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
fn inert(name: &str) -> String {
    let title = words(name);
    if title.starts_with(['=', '+', '-', '@']) { format!("'{title}") } else { title }
}

fn words(text: &str) -> String {
    let parts = |c: char| c.is_whitespace() || c.is_control() || ",;\"".contains(c);
    text.split(parts).filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

/// The form in which titles are compared.
fn key(title: &str) -> String {
    text::fold_name(words(title).trim_start_matches('\''))
}

/// "pressure" of "pressure (bar)" or "pressure [bar]".
fn without_unit(title: &str) -> &str {
    let bracketed = title.trim_end().strip_suffix([')', ']']);
    bracketed.and_then(|rest| rest.rsplit_once(['(', '['])).map_or(title, |(name, _)| name)
}

/// 3 for "c3".
fn constraint_number(title: &str) -> Option<usize> {
    key(without_unit(title)).strip_prefix('c')?.parse().ok()
}
