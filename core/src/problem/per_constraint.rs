//! The forms that `constants.lipschitz` and `constants.smoothness` take.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Deserialize;

use super::bound::{Bound, Constant, Stated, index_of};
use super::goal::{Binding, Goal};
use crate::{Error, Problem, Result};

/// L or M of the constraints, in any form that the user may give it in.
#[derive(Debug, Clone, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a number, or a list of numbers, or a table of them by limit"
)]
pub(crate) enum PerConstraint {
    All(Stated),
    Each(Vec<Entry>),
    Named(BTreeMap<String, Entry>),
    /// Any of those, once it has been held against the problem.
    #[serde(skip)]
    Read(Vec<Constant>, Index),
}

#[derive(Debug, Clone, Deserialize)]
#[serde(untagged)]
pub(crate) enum Entry {
    Whole(Stated),
    ByVariable(BTreeMap<String, Stated>),
}

/// What a list has an entry for. A limit may come to several constraints.
#[derive(Debug, Clone)]
pub(crate) enum Index {
    All,
    Constraint,
    Limit(Arc<Goal>),
}

/// Reads the entries under one key.
pub(super) struct Reader<'r> {
    pub key: &'r str,
    pub problem: &'r Problem,
    pub scaled: bool,
    pub has_slopes: bool,
}

impl Reader<'_> {
    fn bound(&self, stated: &Stated) -> Result<Bound> {
        let (bound, x0) = (Bound::read(self.key, stated, 1.0, self.problem)?, &self.problem.x0);
        if self.key == LIPSCHITZ {
            Error::unless_above(self.key, bound.largest, 0.0)?;
        }
        Error::unless_at_least(self.key, bound.largest, 0.0)?;
        Error::unless_at_least(self.key, bound.between(x0, x0), 0.0).map(|()| bound)
    }

    fn entry(&self, entry: &Entry) -> Result<Constant> {
        let (table, names) = match entry {
            Entry::Whole(stated) => return self.bound(stated).map(Constant::from),
            Entry::ByVariable(_) if self.key == LIPSCHITZ => {
                let reason = "is the same in all directions; constants.slopes goes by variable";
                return Err(Error::setting(self.key, reason));
            }
            Entry::ByVariable(table) => (table, &self.problem.variable_names),
        };
        let (mut bounds, mut largest) = (vec![Bound::NONE; names.len()], 0.0_f64);
        for (name, stated) in table {
            bounds[index_of(self.key, name, names)?] = self.bound(stated)?;
        }
        for j in self.problem.free_variables() {
            if bounds[j].largest.is_infinite() {
                let reason = format!("has a table by variable without `{}`; add it", names[j]);
                return Err(Error::setting(self.key, reason));
            }
            let unit = if self.scaled { self.problem.scale[j] } else { 1.0 };
            largest = largest.max(bounds[j].largest * unit * unit);
        }
        Ok(Constant { bounds, is_by_variable: true, largest })
    }

    /// Takes a table, or a list with as many entries as there are limits, as stated by limit.
    /// Returns the number that a table has for the objective.
    pub(super) fn read(&self, setting: &mut PerConstraint) -> Result<Option<f64>> {
        let (key, mut objective) = (self.key, None);
        let (constants, index): (Result<_>, _) = match (&*setting, &self.problem.goal) {
            (PerConstraint::Read(..), _) => return Ok(None),
            (PerConstraint::All(stated), _) => (Ok(vec![self.bound(stated)?.into()]), Index::All),
            (PerConstraint::Named(table), Some(goal)) => {
                let (each, of_objective) = goal.by_name(key, table, self.has_slopes)?;
                objective = of_objective.map(|it| self.entry(it)).transpose()?;
                let read = |(entry, is_known): (Option<_>, bool)| {
                    let absent = if is_known { Bound::number(0.0) } else { Bound::NONE };
                    entry.map_or(Ok(absent.into()), |it| self.entry(it))
                };
                let each = each.into_iter().zip(goal.which_are_known());
                (each.map(read).collect(), Index::Limit(Arc::clone(goal)))
            }
            (PerConstraint::Named(_), None) => {
                let reason = "is given by limit, which needs problem.objective; without it, give a number or a list";
                return Err(Error::setting(key, reason));
            }
            (PerConstraint::Each(list), Some(goal)) if skips_known_limits(list.len(), goal) => {
                let mut list = list.iter();
                let read = |is_known: bool| {
                    let entry = if is_known { None } else { list.next() };
                    entry.map_or(Ok(Bound::number(0.0).into()), |it| self.entry(it))
                };
                (
                    goal.which_are_known().into_iter().map(read).collect(),
                    Index::Limit(Arc::clone(goal)),
                )
            }
            (PerConstraint::Each(list), goal) => {
                let index = goal.as_ref().map(|goal| goal.index_of_list(key, list.len()));
                let index = index.unwrap_or(Ok(Index::Constraint))?;
                (list.iter().map(|it| self.entry(it)).collect(), index)
            }
        };
        *setting = PerConstraint::Read(constants?, index);
        Ok(objective.map(|it| it.largest))
    }
}

/// Whether a list of so many `entries` has one for each limit but the known ones.
fn skips_known_limits(entries: usize, goal: &Goal) -> bool {
    entries < goal.statement.limits.len()
        && entries == goal.which_are_known().into_iter().filter(|is_known| !is_known).count()
}

impl PerConstraint {
    pub(super) fn each(numbers: &[f64]) -> Self {
        Self::Each(numbers.iter().map(|&it| Entry::Whole(Stated::Number(it))).collect())
    }

    pub(super) fn all(&self) -> &[Constant] {
        if let Self::Read(constants, _) = self { constants } else { &[] }
    }

    pub(super) fn count(&self) -> Option<usize> {
        match self {
            Self::Each(list) => Some(list.len()),
            Self::Read(list, Index::Constraint) => Some(list.len()),
            _ => None,
        }
    }

    /// That of the constraint at `index`, by the `binding` that is given or else the goal's own.
    pub(super) fn constant(&self, index: usize, binding: Option<&Binding>) -> Option<&Constant> {
        self.all().get(match self {
            Self::Read(_, Index::All) => 0,
            Self::Read(_, Index::Limit(goal)) => binding.or(goal.binding())?.rows.get(index)?.limit,
            _ => index,
        })
    }

    /// The number for the constraint at `index`. Those by limit are 0 until the outputs are known.
    pub(crate) fn of(&self, index: usize) -> f64 {
        self.constant(index, None).map_or(0.0, |it| it.largest)
    }
}

pub(super) const LIPSCHITZ: &str = "constants.lipschitz";
pub(super) const SMOOTHNESS: &str = "constants.smoothness";
