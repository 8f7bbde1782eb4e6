//! The Lipschitz and smoothness constants: as declared, and as a run holds them.

use std::collections::BTreeMap;
use std::sync::Arc;

use nalgebra::DVector;
use serde::Deserialize;

use crate::config::PerItem;
use crate::oracle::OracleInfo;
use crate::problem::goal::Goal;
use crate::{Error, Result};

/// L and M for every row: the objective at 0, then the constraints.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Constants {
    /// Bounds on the length of each gradient, +∞ where none is known.
    pub lipschitz: DVector<f64>,
    /// Bounds on how fast each gradient changes.
    pub smoothness: DVector<f64>,
}

impl Constants {
    pub(crate) fn zeros(rows: usize) -> Self {
        Self { lipschitz: DVector::zeros(rows), smoothness: DVector::zeros(rows) }
    }
}

/// L or M of the constraints, in any form that the user may give it in.
#[derive(Debug, Clone, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a number, or a list of numbers, or a table of them by limit"
)]
pub(crate) enum PerConstraint {
    Rows(PerItem),
    Named(BTreeMap<String, f64>),
    /// A number for each limit, which may come to several constraints once the outputs are known.
    #[serde(skip)]
    Limits(Vec<f64>, Arc<Goal>),
}

impl PerConstraint {
    fn each(numbers: Vec<f64>) -> Self {
        Self::Rows(PerItem::Each(numbers))
    }

    /// Takes a table, or a list with as many entries as `goal` has limits, as stated by limit.
    /// Returns the number that a table has for the objective.
    fn fit(&mut self, key: &str, goal: Option<&Arc<Goal>>) -> Result<Option<f64>> {
        let (numbers, objective) = match (&*self, goal) {
            (Self::Named(table), Some(goal)) => goal.by_name(key, table)?,
            (Self::Named(_), None) => {
                let reason = "is given by limit, which needs problem.objective; without it, give a number or a list";
                return Err(Error::setting(key, reason));
            }
            (Self::Rows(PerItem::Each(list)), Some(goal)) => {
                let (given, limits) = (list.len(), goal.statement.limits.len());
                let rows = goal.binding().map(|binding| binding.rows.len());
                if given != limits && rows.map_or(given < limits, |rows| rows != given) {
                    let or = rows
                        .filter(|&rows| rows != limits)
                        .map(|rows| format!(", or {rows} for the constraints that they come to"));
                    let reason = format!(
                        "has {given} entries, but needs {limits}: one for each limit{}",
                        or.unwrap_or_default()
                    );
                    return Err(Error::setting(key, reason));
                } else if given != limits {
                    return Ok(None);
                }
                (list.clone(), None)
            }
            _ => return Ok(None),
        };
        goal.into_iter().for_each(|goal| *self = Self::Limits(numbers.clone(), Arc::clone(goal)));
        Ok(objective)
    }

    fn numbers(&self) -> &[f64] {
        match self {
            Self::Rows(each) => each.numbers(),
            Self::Limits(numbers, _) => numbers,
            Self::Named(_) => &[],
        }
    }

    fn count(&self) -> Option<usize> {
        if let Self::Rows(each) = self { each.count() } else { None }
    }

    /// The number for the constraint at `index`. Those by limit are 0 until the outputs are known.
    pub(crate) fn of(&self, index: usize) -> f64 {
        match self {
            Self::Rows(each) => each.of(index),
            Self::Limits(numbers, goal) => {
                let row = goal.binding().and_then(|binding| binding.rows.get(index));
                row.map_or(0.0, |row| numbers[row.limit])
            }
            Self::Named(_) => 0.0,
        }
    }

    fn expand(&self, key: &str, constraints: usize) -> Result<Vec<f64>> {
        match self {
            Self::Rows(each) => each.expand(key, constraints, "constraint"),
            _ => Ok((0..constraints).map(|index| self.of(index)).collect()),
        }
    }
}

/// The `[constants]` table.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ConstantsSettings {
    pub lipschitz: Option<PerConstraint>,
    pub smoothness: Option<PerConstraint>,
    pub objective_lipschitz: Option<f64>,
    pub objective_smoothness: Option<f64>,
    /// Whether they count each variable in its `problem.scale`.
    pub scaled: bool,
}

impl ConstantsSettings {
    /// Fills in what the oracle's author vouches for, and checks the numbers.
    pub(crate) fn merged(
        &self,
        info: &OracleInfo,
        has_scale: bool,
        goal: Option<&Arc<Goal>>,
    ) -> Result<Self> {
        // The oracle's constants are in other units, and a guessed scale is not the user's.
        if self.scaled && !(has_scale && self.lipschitz.is_some() && self.smoothness.is_some()) {
            let reason = "needs problem.scale, and both lipschitz and smoothness beside it";
            return Err(Error::setting("constants.scaled", reason));
        }
        let mut merged = Self {
            lipschitz: self.lipschitz.clone().or(info.lipschitz.clone().map(PerConstraint::each)),
            smoothness: self
                .smoothness
                .clone()
                .or(info.smoothness.clone().map(PerConstraint::each)),
            ..*self
        };
        for (key, setting, objective) in [
            ("constants.lipschitz", &mut merged.lipschitz, &mut merged.objective_lipschitz),
            ("constants.smoothness", &mut merged.smoothness, &mut merged.objective_smoothness),
        ] {
            let named = setting.as_mut().map(|it| it.fit(key, goal)).transpose()?;
            *objective = objective.or(named.flatten());
        }
        for &lipschitz in merged.lipschitz.iter().flat_map(PerConstraint::numbers) {
            Error::unless_above("constants.lipschitz", lipschitz, 0.0)?;
        }
        for &smoothness in merged.smoothness.iter().flat_map(PerConstraint::numbers) {
            Error::unless_at_least("constants.smoothness", smoothness, 0.0)?;
        }
        Error::unless_above(
            "constants.objective_lipschitz",
            merged.objective_lipschitz.unwrap_or(1.0),
            0.0,
        )?;
        Error::unless_at_least(
            "constants.objective_smoothness",
            merged.objective_smoothness.unwrap_or(0.0),
            0.0,
        )?;
        Ok(merged)
    }

    /// The number of constraints that a list among the constants implies.
    pub(crate) fn constraints(&self) -> Option<usize> {
        [&self.lipschitz, &self.smoothness].into_iter().flatten().find_map(PerConstraint::count)
    }

    /// The constants of the objective and `constraints` constraints. An undeclared L is +∞, and an
    /// undeclared M is 0.
    pub(crate) fn expand(&self, constraints: usize) -> Result<Constants> {
        let rows = |key: &str,
                    setting: &Option<PerConstraint>,
                    objective: Option<f64>,
                    undeclared: f64| {
            let largest = setting.iter().flat_map(PerConstraint::numbers).copied().reduce(f64::max);
            let each = match setting {
                Some(setting) => setting.expand(key, constraints)?,
                None => vec![undeclared; constraints],
            };
            let first = objective.or(largest).unwrap_or(undeclared);
            Ok(DVector::from_iterator(1 + constraints, std::iter::once(first).chain(each)))
        };
        Ok(Constants {
            lipschitz: rows(
                "constants.lipschitz",
                &self.lipschitz,
                self.objective_lipschitz,
                f64::INFINITY,
            )?,
            smoothness: rows(
                "constants.smoothness",
                &self.smoothness,
                self.objective_smoothness,
                0.0,
            )?,
        })
    }
}
