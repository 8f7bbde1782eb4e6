//! The `[disturbance]` table: seeded noise, rounding and failures laid over any oracle, for studies.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde::Deserialize;

use crate::oracle::Outputs;
use crate::problem::Values;
use crate::problem::noise;
use crate::problem::noise::PerOutput;
use crate::{Error, Result};

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct DisturbanceSettings {
    std: Option<PerOutput>,
    /// Significant digits, as `%.6g` prints them.
    digits: Option<usize>,
    /// Decimal places, as `%.3f` prints them.
    decimals: Option<usize>,
    float32: bool,
    failure_rate: f64,
}

impl DisturbanceSettings {
    pub(crate) fn validate(&self, has_names: bool) -> Result<()> {
        self.std.iter().try_for_each(|std| std.validate("disturbance.std", has_names))?;
        if self.digits.is_some_and(|digits| !(1..=17).contains(&digits)) {
            return Err(Error::setting("disturbance.digits", "must lie between 1 and 17"));
        } else if self.decimals.is_some_and(|decimals| decimals > 30) {
            return Err(Error::setting("disturbance.decimals", "must lie between 0 and 30"));
        } else if !(0.0..1.0).contains(&self.failure_rate) {
            return Err(Error::setting(
                "disturbance.failure_rate",
                "must be at least 0 and below 1",
            ));
        }
        Ok(())
    }

    pub(crate) fn std(&self, constraints: usize) -> Result<Vec<f64>> {
        noise::per_output("disturbance.std", &self.std, constraints)
    }

    /// What the `n`th sample reads, or `None` if it fails. The draws depend on `seed` and `n`
    /// alone, so that resuming and workers change nothing.
    pub(super) fn apply(&self, truth: &Values, seed: u64, n: usize) -> Option<Values> {
        let mut rng = self.draws(seed, n)?;
        let mut read = |output: usize, value: f64| {
            let std = self.std.as_ref().map_or(0.0, |std| std.of(output));
            self.round(value + std * rng.sample::<f64, _>(StandardNormal))
        };
        Some(Values {
            objective: read(0, truth.objective),
            constraints: truth
                .constraints
                .iter()
                .zip(1..)
                .map(|(&value, output)| read(output, value))
                .collect(),
        })
    }

    /// The same for named outputs, so that limits on one output share its error.
    pub(super) fn apply_to_outputs(&self, truth: &Outputs, seed: u64, n: usize) -> Option<Outputs> {
        let (mut rng, mut read) = (self.draws(seed, n)?, truth.clone());
        let by_output = self.std.as_ref().filter(|std| std.count().is_none());
        for (name, values) in read.iter_mut() {
            for (entry, value) in values.iter_mut().enumerate() {
                let std = by_output.map_or(0.0, |std| std.of_named(name, entry));
                *value = self.round(*value + std * rng.sample::<f64, _>(StandardNormal));
            }
        }
        Some(read)
    }

    /// The `values` of named outputs with noise, if its levels are listed by objective and constraint.
    pub(super) fn apply_list(&self, values: &Values, seed: u64, n: usize) -> Option<Values> {
        let std = self.std.clone().filter(|std| std.count().is_some())?;
        Self { std: Some(std), ..Self::default() }.apply(values, seed, n)
    }

    pub(crate) fn levels(&self) -> Option<&PerOutput> {
        self.std.as_ref()
    }

    fn draws(&self, seed: u64, n: usize) -> Option<ChaCha8Rng> {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        // Stream 0 belongs to the method.
        rng.set_stream(n as u64);
        (rng.random::<f64>() >= self.failure_rate).then_some(rng)
    }

    fn round(&self, mut value: f64) -> f64 {
        if self.float32 {
            value = f64::from(value as f32);
        }
        if let Some(digits) = self.digits {
            value = format!("{value:.0$e}", digits - 1).parse().unwrap_or(value);
        }
        if let Some(decimals) = self.decimals {
            value = format!("{value:.decimals$}").parse().unwrap_or(value);
        }
        value
    }
}
