//! What a study keeps of a run: its result, and how its best point improved.

use crate::Tally;
use crate::journal::RunFolder;
use crate::{Result, Seconds, Status};

/// A run that has ended, in whatever way.
#[derive(Debug, Clone)]
pub(crate) struct Trace {
    pub status: Status,
    pub message: String,
    pub safety: crate::Safety,
    /// The true value at the result.
    pub objective: Option<f64>,
    pub kkt_residual: Option<f64>,
    pub samples: usize,
    pub unsafe_samples: usize,
    pub failed_samples: usize,
    pub iterations: usize,
    pub seconds: Seconds,
    pub variables: usize,
    /// 1 if the objective is minimized, and −1 if it is maximized.
    pub sense: f64,
    /// The true objective at the first sample.
    pub start: Option<f64>,
    /// Each change of the best feasible point.
    pub steps: Vec<Step>,
}

/// The moment at which a run took a point for its best.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Step {
    pub samples: usize,
    pub unsafe_samples: usize,
    pub seconds: Seconds,
    /// The true value. Under noise a run may choose wrongly, so it can get worse.
    pub objective: f64,
}

/// All time that was not spent in the oracle.
pub(crate) fn solver_seconds(seconds: Seconds) -> f64 {
    (seconds.total - seconds.oracle).max(0.0)
}

impl Trace {
    /// `None` if the run has no result.
    pub(super) fn read(folder: &RunFolder) -> Result<Option<Self>> {
        let Some(outcome) = folder.outcome()? else { return Ok(None) };
        let journal = folder.journal()?;
        let mut tally = Tally::new(&folder.config()?, &journal)?;
        let (mut steps, mut start, mut seconds) = (Vec::<Step>::new(), None, Seconds::default());
        for entry in journal.entries_as_asked() {
            tally.enter(entry);
            if let Some(sample) = entry.sample() {
                start = start.or(sample.truth.as_ref().map(|it| it.objective).or(sample.objective));
                seconds =
                    if sample.seconds.total > seconds.total { sample.seconds } else { seconds };
            }
            let progress = tally.progress();
            let best = progress.true_objective.or(progress.best_objective);
            if let Some(objective) = best.filter(|_| best != steps.last().map(|it| it.objective)) {
                let (samples, unsafe_samples) = (progress.samples, progress.unsafe_samples);
                steps.push(Step { samples, unsafe_samples, seconds, objective });
            }
        }
        Ok(Some(Self {
            status: outcome.status,
            message: outcome.message,
            safety: outcome.safety,
            objective: outcome.true_objective.or(outcome.objective),
            kkt_residual: outcome.kkt_residual,
            samples: outcome.samples,
            unsafe_samples: outcome.unsafe_samples,
            failed_samples: outcome.failed_samples,
            iterations: outcome.iterations,
            seconds: outcome.seconds,
            variables: journal.header.variable_names.len(),
            sense: if journal.header.maximize { -1.0 } else { 1.0 },
            start,
            steps,
        }))
    }

    /// The first step that is at least as good as `value`.
    pub(super) fn first_at(&self, value: f64) -> Option<&Step> {
        self.steps.iter().find(|step| self.sense * step.objective <= self.sense * value)
    }
}
