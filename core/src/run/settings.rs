//! The typed form of a configuration. docs/configuration.md explains each key.

use serde::Deserialize;

use super::memory::Memory;
use crate::backend::BackendSettings;
use crate::config::Refusal;
use crate::estimator::EstimatorSettings;
use crate::method::Method;
use crate::oracle::OracleSettings;
use crate::problem::ProblemSettings;
use crate::problem::constants::ConstantsSettings;
use crate::problem::noise::DriftSettings;
use crate::problem::noise::{self, NoiseSettings, PerOutput};
use crate::run::history::History;
use crate::safe_set::Recovery;
use crate::sampler::{Budget, DisturbanceSettings};
use crate::{Config, Error, Result, limits};

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Settings {
    #[serde(default)]
    pub seed: u64,
    #[serde(default)]
    pub problem: ProblemSettings,
    /// Absent when the caller brings an oracle of its own.
    pub oracle: Option<Box<dyn OracleSettings>>,
    #[serde(default)]
    pub constants: ConstantsSettings,
    #[serde(default)]
    pub noise: NoiseSettings,
    /// It is moved into `noise` once it has been read.
    pub drift: Option<DriftSettings>,
    pub model: Option<Box<dyn OracleSettings>>,
    pub disturbance: Option<DisturbanceSettings>,
    pub method: Box<dyn Method>,
    pub estimator: Box<dyn EstimatorSettings>,
    pub backend: Box<dyn BackendSettings>,
    pub recovery: Box<dyn Recovery>,
    #[serde(default)]
    pub stop: Budget,
    /// No key: it is set once the problem is known.
    #[serde(skip)]
    pub memory: Memory,
    /// No key: what `problem.history` holds, once it has been read.
    #[serde(skip)]
    pub history: History,
}

impl Config {
    pub(crate) fn settings(&self) -> Result<Settings> {
        let mut settings: Settings = self.read()?.map_err(|refusal| refusal.error)?;
        settings.noise.drift = settings.drift.take();
        Ok(settings)
    }

    /// What is wrong with a key or the form of its value, if anything.
    #[doc(hidden)]
    pub fn refusal(&self) -> Option<Refusal> {
        self.read::<Settings>().ok()?.err()
    }
}

impl Settings {
    /// The number of constraints that a list among the constants or the noise levels implies.
    pub(crate) fn implied_constraints(&self) -> Option<usize> {
        let outputs = self.noise.levels().into_iter().flat_map(|(_, level)| level);
        let by_noise = outputs.filter_map(PerOutput::count).find_map(|count| count.checked_sub(1));
        self.constants.constraints().or(by_noise)
    }

    /// Refuses lists that do not have an entry for each of `constraints`, and more constraints
    /// than there is memory for.
    pub(crate) fn check_lengths(&self, constraints: usize) -> Result<()> {
        if constraints > limits::CONSTRAINTS {
            let limit = limits::CONSTRAINTS;
            return Err(Error::setting(
                "problem",
                format!("has more than the limit of {limit} constraints"),
            ));
        }
        self.memory.check(constraints)?;
        self.history.check_length(constraints)?;
        self.constants.expand(constraints)?;
        for (key, level) in self.noise.levels() {
            noise::per_output(key, level, constraints)?;
        }
        self.disturbance.iter().try_for_each(|disturbance| disturbance.std(constraints).map(drop))
    }
}
