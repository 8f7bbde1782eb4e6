//! The fit as one of two methods on exact values: it leads for a while, and then hands the run back.

use szoqq_core::Stop;
use szoqq_core::method::{Context, Point};

use super::drive::Purpose;
use super::ending::Ending;
use super::plan::Outlook;
use super::scales::{self, Scale};
use super::search::Search;

/// The fit has led as far as it can once a round of samples adds less than this share to the gain.
const FADED: f64 = 0.01;

/// Follows a model or a history until the gain fades.
pub(super) struct LeadIn {
    pub ending: Ending,
    pub objectives: Vec<f64>,
}

impl Purpose for LeadIn {
    fn review(
        &mut self,
        context: &mut Context<'_>,
        search: &Search<'_>,
        outlook: Option<Outlook>,
    ) -> Result<bool, Stop> {
        let (latest, all) = (search.record.answer.point.values[0], &mut self.objectives);
        all.push(latest);
        let before = all.len().checked_sub(7 + context.dimension() / 3).map(|k| all[k]);
        let has_faded = before.is_some_and(|before| before - latest <= FADED * (all[0] - latest));
        Ok(!search.is_informed || has_faded || self.ending.review(context, search, outlook)?)
    }
}

/// Goes on from where another method has stalled, until the gain fades.
pub(super) struct Turn {
    best: Point,
    /// The objective at the run's start, and the best one before each plan.
    first: f64,
    objectives: Vec<f64>,
}

impl Turn {
    pub(super) fn new(context: &Context<'_>) -> Self {
        let best = context.centre().clone();
        let first = context.samples().fold(best.values[0], |most, it| most.max(it.values[0]));
        Self { best, first, objectives: Vec::new() }
    }

    /// Moves to the best sample, and returns whether the turn has added to the run's gain.
    pub(super) fn finish(self, context: &mut Context<'_>) -> Result<bool, Stop> {
        let (before, after) = (self.objectives.first().copied(), self.best.values[0]);
        context.move_to(self.best)?;
        Ok(before.is_some_and(|before| before - after > 0.1 * FADED * (self.first - after)))
    }
}

impl Purpose for Turn {
    fn scales(&self, context: &Context<'_>) -> Vec<Scale> {
        scales::as_travelled(context)
    }
    fn review(
        &mut self,
        context: &mut Context<'_>,
        search: &Search<'_>,
        _: Option<Outlook>,
    ) -> Result<bool, Stop> {
        let answer = &search.record.answer.point;
        let is_inside = answer.values.iter().take(context.outputs()).skip(1).all(|&it| it < 0.0);
        if !self.objectives.is_empty() && is_inside && answer.values[0] < self.best.values[0] {
            self.best = answer.clone();
        }
        let (latest, all) = (self.best.values[0], &mut self.objectives);
        all.push(latest);
        // The first steps are short, and it takes a few rounds for them to grow.
        let (round, least) = (3 * (context.dimension() + 2), FADED * (all[0] - latest));
        Ok(all.len().checked_sub(round + 1).is_some_and(|k| all[k] - latest <= least))
    }
}
