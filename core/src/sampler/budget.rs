//! The `[stop]` table: the limits and the target of a run.

use serde::Deserialize;

use super::{Park, Progress};
use crate::{Error, Problem, Result, Status, Stop};

const DEFAULT_MAX_FAILURES: usize = 12;

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Budget {
    max_samples: Option<usize>,
    max_iterations: Option<usize>,
    max_seconds: Option<f64>,
    pub target: Option<f64>,
    max_unsafe_samples: Option<usize>,
    /// Failed samples in a row.
    max_failures: Option<usize>,
    park: Option<toml::Value>,
    /// No key: what `park` comes to.
    #[serde(skip)]
    pub(super) place: Option<Park>,
}

impl Budget {
    /// Checks the limits, and gives a run with no limit on its length a default one.
    pub(crate) fn resolve(&self, problem: &Problem) -> Result<Self> {
        for (key, count) in
            [("stop.max_samples", self.max_samples), ("stop.max_failures", self.max_failures)]
        {
            if count == Some(0) {
                return Err(Error::setting(key, "must be at least 1"));
            }
        }
        Error::unless_above("stop.max_seconds", self.max_seconds.unwrap_or(1.0), 0.0)?;
        if self.target.is_some_and(f64::is_nan) {
            return Err(Error::setting("stop.target", "must be a number, not NaN"));
        }
        let unlimited = self.max_iterations.is_none() && self.max_seconds.is_none();
        let default = unlimited.then(|| 10_000.max(500 * problem.variables()));
        let place = self.park.as_ref().map(|park| Park::read(park, problem)).transpose()?;
        Ok(Self { max_samples: self.max_samples.or(default), place, ..self.clone() })
    }

    pub(super) fn max_samples(&self) -> usize {
        self.max_samples.unwrap_or(usize::MAX)
    }

    /// `count` samples, or the end of the run if that is none.
    pub(super) fn unless_spent(&self, count: usize) -> std::result::Result<usize, Stop> {
        if count > 0 { Ok(count) } else { Err(spent("max_samples", self.max_samples())) }
    }

    /// The same patience with failures, and no other limit.
    pub(crate) fn for_failures_alone(&self) -> Self {
        Self { max_failures: self.max_failures, ..Self::default() }
    }

    /// Whether `failures` in a row are too many.
    pub(super) fn gives_up(&self, failures: usize) -> bool {
        failures >= self.max_failures.unwrap_or(DEFAULT_MAX_FAILURES)
    }

    /// How many more samples may be taken, if any.
    pub(super) fn samples_left(&self, progress: &Progress) -> std::result::Result<usize, Stop> {
        let max_samples = self.max_samples();
        let max_unsafe = self.max_unsafe_samples.unwrap_or(usize::MAX);
        if progress.unsafe_samples >= max_unsafe.max(1) {
            Err(spent("max_unsafe_samples", max_unsafe))
        } else if progress.samples >= max_samples {
            Err(spent("max_samples", max_samples))
        } else if let Err(stop) = self.allows_seconds(progress.seconds.total) {
            Err(stop)
        } else if progress.samples > 0 {
            self.allows_iteration(progress).map(|()| max_samples - progress.samples)
        } else {
            Ok(max_samples)
        }
    }

    pub(super) fn allows_seconds(&self, seconds: f64) -> std::result::Result<(), Stop> {
        match self.max_seconds {
            Some(limit) if seconds >= limit => Err(spent("max_seconds", limit)),
            _ => Ok(()),
        }
    }

    fn allows_iteration(&self, progress: &Progress) -> std::result::Result<(), Stop> {
        match self.max_iterations {
            Some(limit) if progress.iterations >= limit => Err(spent("max_iterations", limit)),
            _ => Ok(()),
        }
    }
}

fn spent(key: &str, limit: impl std::fmt::Display) -> Stop {
    Stop::ended(
        Status::Budget,
        format!("Reached stop.{key} = {limit}; resume with a larger one to go on."),
    )
}
