//! The `[drift]` table, and how far it lets a value move over time.

use serde::Deserialize;

use crate::noise::PerOutput;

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
