//! Reads what was journaled under earlier limits as if the latest had always held.

use super::{Entry, Event, Iteration, Sample};
use crate::problem::goal::Goal;
use crate::{Safety, limits};

#[derive(Debug)]
pub(crate) struct Restating<'a> {
    pub goal: &'a Goal,
    /// How far above 0 each constraint may read for its noise.
    pub margins: &'a [f64],
    /// The point of the first sample.
    pub start: &'a [f64],
}

impl Restating<'_> {
    /// `None` for an event that speaks of the earlier constraints.
    pub(crate) fn entry(&self, entry: Entry) -> Option<Entry> {
        Some(Entry::Event(match entry {
            Entry::Sample(sample) => return Some(Entry::Sample(self.sample(sample))),
            Entry::Event(Event::Iteration(iteration)) => {
                Event::Iteration(Iteration { multipliers: Vec::new(), safe_set: None, ..iteration })
            }
            Entry::Event(
                event @ (Event::Notice { .. }
                | Event::Amendment { .. }
                | Event::Trip { .. }
                | Event::Strike { .. }),
            ) => event,
            Entry::Event(_) => return None,
        }))
    }

    fn sample(&self, mut sample: Sample) -> Sample {
        (sample.is_unsafe, sample.truth) = (sample.tripped, None);
        if let Some(outputs) = &sample.outputs {
            let (values, fault) = self.goal.read(&sample.x, outputs);
            let truth = sample.true_outputs.as_ref().map(|truth| self.goal.read(&sample.x, truth));
            sample.truth = truth.and_then(|(values, fault)| values.filter(|_| fault.is_none()));
            let margin = |row: usize| self.margins.get(row).filter(|_| sample.truth.is_none());
            let judged = sample.truth.iter().chain(&values).take(1).flat_map(|it| &it.constraints);
            sample.is_unsafe = judged.zip(0..).any(|(it, row)| it > margin(row).unwrap_or(&0.0));
            // A number that stood for a failure still does.
            let is_huge = values.as_ref().is_some_and(|it| it.objective.abs() >= limits::NO_VALUE);
            let fault = fault.or(sample.error.take().filter(|_| is_huge));
            let values = values.filter(|_| fault.is_none());
            sample.objective = values.as_ref().map(|values| values.objective);
            sample.constraints = values.map(|values| values.constraints).unwrap_or_default();
            sample.error = fault;
        }
        // Nothing was proven of these limits. The start never rested on a proof.
        if sample.is_unsafe || sample.x != self.start {
            sample.safety = sample.safety.map(|ground| ground.weaker(Safety::Estimated));
        }
        sample
    }
}
