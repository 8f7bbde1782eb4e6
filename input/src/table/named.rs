//! The columns of a table with named outputs.

use std::collections::HashMap;

use super::columns::{Columns, REMARKS, SAMPLE, inert, key, without_unit};
use super::quoted;
use crate::text;

/// An output, and where its values stand in a row.
#[derive(Debug)]
pub(super) struct OutputColumns {
    pub name: String,
    pub columns: Vec<usize>,
    pub is_list: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Role {
    Sample,
    Variable(usize),
    Output(usize),
}

/// The titles that mean something to a problem with named outputs.
#[derive(Debug)]
pub(super) struct Named {
    needed: Vec<String>,
    /// The titles of the outputs in a table to fill in.
    pub blank: Vec<String>,
    /// By the title as it is, since `T` and `t` may both be there, and by its key.
    exact: HashMap<String, Role>,
    folded: HashMap<String, Role>,
}

impl Named {
    pub(super) fn new(variables: &[String], needed: &[String], blank: Vec<String>) -> Self {
        let sample = [SAMPLE, "n"].map(|title| (title.to_owned(), Role::Sample));
        let variables = variables.iter().cloned().zip((0..).map(Role::Variable));
        let outputs = needed.iter().map(|name| inert(name)).zip((0..).map(Role::Output));
        let roles: Vec<_> = sample.into_iter().chain(variables).chain(outputs).collect();
        let folded = roles.iter().map(|(title, role)| (key(title), *role)).collect();
        Self { needed: needed.to_vec(), blank, exact: roles.into_iter().collect(), folded }
    }

    /// What `cell` is the title of, and of which entry if that is a list.
    fn role(&self, cell: &str) -> Option<(Role, Option<usize>)> {
        let find = |title: &str| self.exact.get(title.trim()).or(self.folded.get(&key(title)));
        [cell, without_unit(cell)].into_iter().find_map(|title| {
            let entry = entry_of(title).and_then(|(name, entry)| match find(name)? {
                &role @ Role::Output(_) => Some((role, Some(entry))),
                _ => None,
            });
            find(title).map(|&role| (role, None)).or(entry)
        })
    }

    pub(super) fn knows(&self, cell: &str) -> bool {
        cell.len() < 200 && self.role(cell).is_some_and(|(role, _)| role != Role::Sample)
    }

    pub(super) fn mark(&self) -> &str {
        self.needed.first().map_or(SAMPLE, String::as_str)
    }

    /// Columns that are no needed output, variable or remark are outputs too, and are recorded.
    pub(super) fn locate(&self, header: &[&str]) -> Result<Columns, String> {
        let mut names = self.needed.clone();
        let mut found: HashMap<Role, Vec<(Option<usize>, usize)>> = HashMap::new();
        let mut others = HashMap::new();
        for (column, &cell) in header.iter().enumerate() {
            if cell.is_empty() || REMARKS.contains(&key(cell).as_str()) && !self.knows(cell) {
                continue;
            }
            let (role, entry) = self.role(cell).unwrap_or_else(|| {
                let listed = entry_of(cell).or(entry_of(without_unit(cell)));
                let name = listed.map_or(without_unit(cell), |(name, _)| name).trim();
                let index = *others.entry(name).or_insert(names.len());
                names.extend((index == names.len()).then(|| name.to_owned()));
                (Role::Output(index), listed.map(|(_, entry)| entry))
            });
            found.entry(role).or_default().push((entry, column));
        }
        let mut columns = Columns::default();
        for (index, name) in names.iter().enumerate() {
            let mut places = found.remove(&Role::Output(index)).unwrap_or_default();
            places.sort_unstable();
            let is_needed = index < self.needed.len();
            let is_list = places.iter().zip(1..).all(|(place, entry)| place.0 == Some(entry));
            if places.is_empty() {
                let titles = || names[self.needed.len()..].iter().map(String::as_str).take(1_000);
                let all = header.iter().filter(|cell| !cell.is_empty()).take(12);
                let all = all.map(|cell| quoted(cell)).collect::<Vec<_>>().join(", ");
                let hint = text::suggestion(name, titles());
                return Err(format!("no column is {}{hint}; the columns are {all}", quoted(name)));
            } else if is_list || matches!(places[..], [(None, _)]) {
                let (name, own) = (name.clone(), places.iter().map(|place| place.1).collect());
                columns.values.extend(places.iter().filter(|_| is_needed).map(|place| place.1));
                columns.outputs.push(OutputColumns { name, columns: own, is_list });
            } else if is_needed {
                let cause = "is there twice, or its entries are not [1], [2] and so on";
                return Err(format!("the column {} {cause}", quoted(name)));
            } else {
                columns.ignored.push(quoted(name));
            }
        }
        let mut rest: Vec<_> = found.into_iter().collect();
        rest.sort_by_key(|(_, places)| places[0].1);
        for (role, places) in rest {
            match (role, &places[..]) {
                (Role::Variable(j), &[(_, column)]) => columns.variables.push((j, column)),
                (_, &[(_, column)]) => columns.sample = Some(column),
                _ => {
                    return Err(format!(
                        "the column {} is there twice",
                        quoted(header[places[0].1])
                    ));
                }
            }
        }
        Ok(columns)
    }
}

/// ("voltage", 2) of "voltage[2]".
fn entry_of(title: &str) -> Option<(&str, usize)> {
    let (name, entry) = title.trim_end().strip_suffix(']')?.rsplit_once('[')?;
    Some((name, entry.parse().ok()?))
}
