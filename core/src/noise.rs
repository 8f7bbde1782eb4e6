//! The `[noise]` table, and how its risk is shared among the statements that a run relies on.

use serde::Deserialize;

use crate::config::PerItem;
use crate::{Error, Result};

/// What a list with an entry for each output is checked against.
pub(crate) const OUTPUTS: &str = "output, the objective first and then the constraints";

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct NoiseSettings {
    /// The standard deviation of random errors, which repeats average out.
    pub std: Option<PerItem>,
    /// A bound on systematic errors such as rounding, which they do not.
    pub accuracy: Option<PerItem>,
    pub risk: f64,
}

impl Default for NoiseSettings {
    fn default() -> Self {
        Self { std: None, accuracy: None, risk: 0.01 }
    }
}

impl NoiseSettings {
    pub(crate) fn validate(&self) -> Result<()> {
        self.std.iter().try_for_each(|std| std.check_not_negative("noise.std"))?;
        self.accuracy.iter().try_for_each(|bound| bound.check_not_negative("noise.accuracy"))?;
        if self.risk > 0.0 && self.risk < 1.0 {
            return Ok(());
        }
        Err(Error::setting("noise.risk", format!("must lie between 0 and 1, not {}", self.risk)))
    }

    /// The noise of one output, before the length of the list can be checked.
    pub(crate) fn std_of(&self, output: usize) -> f64 {
        self.std.as_ref().map_or(0.0, |std| std.of(output))
    }

    pub(crate) fn std(&self, constraints: usize) -> Result<Vec<f64>> {
        per_output("noise.std", &self.std, constraints)
    }

    pub(crate) fn accuracy(&self, constraints: usize) -> Result<Vec<f64>> {
        per_output("noise.accuracy", &self.accuracy, constraints)
    }
}

/// A setting's number for each output, 0 if it is absent.
pub(crate) fn per_output(
    key: &str,
    setting: &Option<PerItem>,
    constraints: usize,
) -> Result<Vec<f64>> {
    setting.as_ref().unwrap_or(&PerItem::All(0.0)).expand(key, 1 + constraints, OUTPUTS)
}

/// The chance that the `statement`th confidence statement about one of `outputs` may be wrong.
///
/// The shares k^(−1/4) − (k + 1)^(−1/4) sum to 1 over k ≥ 1. So the whole risk holds for a run of
/// any length, and a larger budget does not change the samples before it.
pub(crate) fn chance_of_error(risk: f64, outputs: usize, statement: usize) -> f64 {
    let k = statement.max(1) as f64;
    // A lower bound on that share, free of cancellation.
    risk / outputs as f64 * 0.25 / ((k + 1.0) * (k + 1.0).sqrt().sqrt())
}

/// How many standard deviations sub-Gaussian noise exceeds, either way, with at most this chance.
pub(crate) fn deviations(chance: f64) -> f64 {
    (2.0 * (2.0 / chance).ln()).sqrt()
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_shares_never_add_up_to_more_than_the_risk() {
        let spent: f64 = (1..2_000_000).map(|k| 4.0 * super::chance_of_error(0.01, 4, k)).sum();
        assert!(0.008 < spent && spent < 0.01, "{spent}");
    }
}
