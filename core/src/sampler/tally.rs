//! The counts of a run, made anew from its journal.

use std::sync::Arc;

use serde::Deserialize;

use crate::journal::{Entry, Journal};
use crate::oracle::{OracleInfo, Outputs};
use crate::problem::ProblemSettings;
use crate::problem::goal::Goal;
use crate::problem::noise::DriftSettings;
use crate::problem::noise::NoiseSettings;
use crate::sampler::Ledger;
use crate::sampler::error_model::ErrorModel;
use crate::{Config, Problem, Progress, Result};

/// Counts a journal's entries and picks the best point as the run did, with no oracle.
#[derive(Debug, Clone)]
#[doc(hidden)]
pub struct Tally {
    ledger: Ledger,
    problem: Problem,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Settings {
    problem: ProblemSettings,
    noise: NoiseSettings,
    drift: Option<DriftSettings>,
}

impl Journal {
    /// The entries with the samples in the order of asking, as a [`Tally`] needs them.
    #[doc(hidden)]
    pub fn entries_as_asked(&self) -> impl Iterator<Item = &Entry> {
        // Workers journal a batch in any order, but no event falls within one.
        self.entries.chunk_by(|a, b| a.sample().and(b.sample()).is_some()).flat_map(|stretch| {
            let mut stretch: Vec<&Entry> = stretch.iter().collect();
            stretch.sort_by_key(|entry| entry.sample().map(|sample| sample.n));
            stretch
        })
    }
}

impl Tally {
    /// An empty tally for `journal`, under the bounds and the noise that `config` declares.
    pub fn new(config: &Config, journal: &Journal) -> Result<Self> {
        let Settings { mut problem, noise, drift } = config.plain_settings()?;
        let conditions = problem.conditions.clone();
        let noise = NoiseSettings { drift, has_conditions: !conditions.is_empty(), ..noise };
        noise.validate(true)?;
        let header = &journal.header;
        let first = journal.samples().next().map(|sample| sample.x.clone());
        if problem.x0.is_none() && first.is_none() {
            // Only the oracle knows the start, and there is no point to hold against the bounds.
            problem = ProblemSettings::default();
        }
        let info = OracleInfo {
            x0: Some(first.unwrap_or_else(|| vec![0.0; header.variable_names.len()])),
            variables: Some(header.variable_names.len()),
            ..OracleInfo::default()
        };
        let goal = header.goal.clone().map(|it| Goal::new(it)?.under(&conditions)).transpose()?;
        let problem = Problem {
            goal: goal.map(|goal| Arc::new(goal.with_errors(&noise, None))),
            variable_names: header.variable_names.clone(),
            constraint_names: header.constraint_names.clone(),
            maximize: header.maximize,
            ..problem.resolve(&info)?
        };
        Ok(Self { ledger: Ledger::new(ErrorModel::new(&noise, 0.0)), problem })
    }

    /// Enters the next entry. Samples have to come in the order of asking.
    pub fn enter(&mut self, entry: &Entry) {
        self.ledger.enter(entry, &self.problem);
    }

    /// The problem, without what only its oracle knows.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// The counts so far. It keeps no clocks.
    pub fn progress(&self) -> &Progress {
        &self.ledger.progress
    }

    /// The best feasible point so far, and the constraints there.
    pub fn best(&self) -> Option<(&[f64], &[f64])> {
        self.ledger.best.as_ref().map(|(best, _)| (&best.x[..], &best.values.as_slice()[1..]))
    }

    /// The named outputs there.
    pub fn best_outputs(&self) -> Option<&Outputs> {
        self.ledger.best.as_ref()?.0.outputs.as_ref()
    }

    /// The samples that the method's fit sets aside.
    pub fn doubted(&self) -> &[usize] {
        &self.ledger.doubted
    }

    /// Those of them that no longer count as unsafe.
    pub fn cleared(&self) -> &[usize] {
        &self.ledger.cleared
    }

    /// What the user should know.
    pub fn notices(&self) -> &[String] {
        &self.ledger.notices
    }

    /// Whether noise was declared or detected.
    pub fn is_noisy(&self) -> bool {
        self.ledger.errors.is_noisy()
    }
}
