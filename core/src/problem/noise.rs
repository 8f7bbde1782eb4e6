//! The `[noise]` and `[drift]` tables.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::config::PerItem;
use crate::oracle::Outputs;
use crate::{Error, Result, text};

/// What a list with an entry for each output is checked against.
pub(crate) const OUTPUTS: &str = "output, the objective first and then the constraints";

/// A level of error: by the objective and the constraints, or by the names of outputs.
#[derive(Debug, Clone, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a number, or a list of numbers, or a table of them by output"
)]
pub(crate) enum PerOutput {
    Rows(PerItem),
    Named(BTreeMap<String, PerItem>),
}

impl PerOutput {
    /// The level of the objective, at 0, or of a constraint. Names say nothing of those.
    pub(crate) fn of(&self, row: usize) -> f64 {
        if let Self::Rows(levels) = self { levels.of(row) } else { 0.0 }
    }

    /// Whether the objective or any constraint has a level above 0.
    pub(crate) fn is_above_zero(&self) -> bool {
        matches!(self, Self::Rows(levels) if levels.numbers().iter().any(|&level| level > 0.0))
    }

    /// The level of an `entry` of the output `name`.
    pub(crate) fn of_named(&self, name: &str, entry: usize) -> f64 {
        match self {
            Self::Rows(level) => level.of(0),
            Self::Named(levels) => levels.get(name).map_or(0.0, |level| level.of(entry)),
        }
    }

    /// The length of a list by rows.
    pub(crate) fn count(&self) -> Option<usize> {
        if let Self::Rows(levels) = self { levels.count() } else { None }
    }

    /// The first name that is none of the `outputs`, or whose list has another length.
    pub(crate) fn misfit(&self, key: &str, outputs: &Outputs) -> Option<String> {
        let Self::Named(levels) = self else { return None };
        levels.iter().find_map(|(name, level)| {
            let Some(output) = outputs.get(name) else {
                let hint = text::suggestion(name, outputs.iter().map(|it| it.0).take(1_000));
                let all = outputs.listed();
                return Some(format!("{key} has `{name}`{hint}, but the outputs are {all}"));
            };
            let (given, wanted) = (level.count()?, output.values().len());
            (given != wanted)
                .then(|| format!("{key}.{name} has {given} entries, but the output has {wanted}"))
        })
    }

    pub(crate) fn validate(&self, key: &str, has_names: bool) -> Result<()> {
        match self {
            Self::Rows(levels) => levels.check_not_negative(key),
            Self::Named(_) if !has_names => Err(Error::setting(
                key,
                "is given by output, which needs problem.objective; without it, give a number or a list",
            )),
            Self::Named(levels) => levels
                .iter()
                .try_for_each(|(name, level)| level.check_not_negative(&format!("{key}.{name}"))),
        }
    }
}

/// The outputs whose scatter is the plant's own, so that a limit has to hold in each sample.
#[derive(Debug, Clone, Deserialize)]
#[serde(untagged, expecting = "expected true, false, or a list of the names of outputs")]
pub(crate) enum Real {
    All(bool),
    Named(Vec<String>),
}

impl Real {
    pub(crate) fn is_set(&self) -> bool {
        match self {
            Self::All(all) => *all,
            Self::Named(names) => !names.is_empty(),
        }
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct NoiseSettings {
    /// The standard deviation of random errors, which repeats average out.
    pub std: Option<PerOutput>,
    /// A bound on systematic errors such as rounding, which they do not.
    pub accuracy: Option<PerOutput>,
    pub risk: f64,
    pub real: Real,
    /// No key: the `[drift]` table, as its rate goes wherever the other levels go.
    #[serde(skip)]
    pub drift: Option<DriftSettings>,
    /// No key: the oracle says so of its relative accuracy.
    #[serde(skip)]
    pub is_rounded_last: bool,
    /// No key: the problem has conditions, so no two samples are repeats.
    #[serde(skip)]
    pub has_conditions: bool,
}

impl Default for NoiseSettings {
    fn default() -> Self {
        Self {
            std: None,
            accuracy: None,
            risk: 0.01,
            real: Real::All(false),
            drift: None,
            is_rounded_last: false,
            has_conditions: false,
        }
    }
}

impl NoiseSettings {
    pub(crate) fn rate(&self) -> &Option<PerOutput> {
        self.drift.as_ref().map_or(&None, |drift| &drift.rate)
    }

    /// Each level with its key.
    pub(crate) fn levels(&self) -> [(&'static str, &Option<PerOutput>); 3] {
        [("noise.std", &self.std), ("noise.accuracy", &self.accuracy), ("drift.rate", self.rate())]
    }

    pub(crate) fn validate(&self, has_names: bool) -> Result<()> {
        for (key, level) in self.levels() {
            level.iter().try_for_each(|level| level.validate(key, has_names))?;
        }
        if self.risk > 0.0 && self.risk < 1.0 {
            return Ok(());
        }
        Err(Error::setting("noise.risk", format!("must lie between 0 and 1, not {}", self.risk)))
    }
}

/// A setting's number for each output, 0 if it is absent.
pub(crate) fn per_output(
    key: &str,
    setting: &Option<PerOutput>,
    constraints: usize,
) -> Result<Vec<f64>> {
    match setting {
        Some(PerOutput::Rows(levels)) => levels.expand(key, 1 + constraints, OUTPUTS),
        _ => Ok(vec![0.0; 1 + constraints]),
    }
}

/// The `[drift]` table.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct DriftSettings {
    /// The most that an output changes in a unit of time, at any point.
    pub rate: Option<PerOutput>,
    pub per: Per,
    /// No key: whether a formula has made more of the rate than before, so that no bound is known.
    #[serde(skip)]
    pub has_grown: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Per {
    #[default]
    Sample,
    Second,
}
