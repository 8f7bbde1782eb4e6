//! The Lipschitz and smoothness constants: as declared, and as a run holds them.

use nalgebra::DVector;
use serde::Deserialize;

use crate::config::PerItem;
use crate::oracle::OracleInfo;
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

/// The `[constants]` table.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ConstantsSettings {
    pub lipschitz: Option<PerItem>,
    pub smoothness: Option<PerItem>,
    pub objective_lipschitz: Option<f64>,
    pub objective_smoothness: Option<f64>,
    /// Whether they count each variable in its `problem.scale`.
    pub scaled: bool,
}

impl ConstantsSettings {
    /// Fills in what the oracle's author vouches for, and checks the numbers.
    pub(crate) fn merged(&self, info: &OracleInfo, has_scale: bool) -> Result<Self> {
        // The oracle's constants are in other units, and a guessed scale is not the user's.
        if self.scaled && !(has_scale && self.lipschitz.is_some() && self.smoothness.is_some()) {
            let reason = "needs problem.scale, and both lipschitz and smoothness beside it";
            return Err(Error::setting("constants.scaled", reason));
        }
        let merged = Self {
            lipschitz: self.lipschitz.clone().or(info.lipschitz.clone().map(PerItem::Each)),
            smoothness: self.smoothness.clone().or(info.smoothness.clone().map(PerItem::Each)),
            ..*self
        };
        for &lipschitz in merged.lipschitz.iter().flat_map(PerItem::numbers) {
            Error::unless_above("constants.lipschitz", lipschitz, 0.0)?;
        }
        merged.smoothness.iter().try_for_each(|m| m.check_not_negative("constants.smoothness"))?;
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
        [&self.lipschitz, &self.smoothness].into_iter().flatten().find_map(PerItem::count)
    }

    /// The constants of the objective and `constraints` constraints. An undeclared L is +∞, and an
    /// undeclared M is 0.
    pub(crate) fn expand(&self, constraints: usize) -> Result<Constants> {
        let rows =
            |key: &str, setting: &Option<PerItem>, objective: Option<f64>, undeclared: f64| {
                let largest = setting.iter().flat_map(PerItem::numbers).copied().reduce(f64::max);
                let each = setting.as_ref().unwrap_or(&PerItem::All(undeclared)).expand(
                    key,
                    constraints,
                    "constraint",
                )?;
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
