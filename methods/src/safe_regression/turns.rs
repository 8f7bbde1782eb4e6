//! The fit as one of two methods on exact values: it leads for a while, and then hands the run back.

use szoqq_core::method::{Context, Point};
use szoqq_core::{Status, Stop};

use super::drive::Purpose;
use super::ending::Ending;
use super::plan::Outlook;
use super::record::Placed;
use super::scales::{self, Scale};
use super::search::Search;

/// The fit has led as far as it can once a round of samples adds less than this share to the gain.
const FADED: f64 = 0.01;

/// An error above this share of the gain matters to the answer, and takes so many rounds to average out.
const LARGE_ERROR: f64 = 0.01;
const ROUNDS_FOR_AN_ERROR: usize = 4;

/// The objective before each plan.
pub(super) struct Course {
    objectives: Vec<f64>,
    /// The plans in a round.
    round: usize,
}

impl Course {
    /// The gain counts from `first` if that is given, and else from the first plan.
    pub(super) fn new(first: Option<f64>, round: usize) -> Self {
        Self { objectives: Vec::from_iter(first), round }
    }

    /// Takes in the `latest`, and returns whether so many `rounds` have added next to nothing.
    fn fades_at(&mut self, latest: f64, rounds: usize) -> bool {
        let all = &mut self.objectives;
        all.push(latest);
        let round = self.round * rounds;
        all.len()
            .checked_sub(round + 1)
            .is_some_and(|k| all[k] - latest <= FADED * (all[0] - latest))
    }
}

/// Leads with an answer of its own, until the gain fades.
pub(super) struct Lead {
    pub ending: Ending,
    pub course: Course,
    /// Whether it is there to follow a model or a history, and has no use without one.
    pub follows: bool,

    /// Whether a fast ripple has been seen. Differences then have no use, unless it is so large that it
    /// may be the function's shape.
    pub ripples: bool,
}

impl Purpose for Lead {
    fn scales(&self, context: &Context<'_>) -> Vec<Scale> {
        if self.follows { scales::first_guess(context) } else { scales::as_travelled(context) }
    }

    fn review(
        &mut self,
        context: &mut Context<'_>,
        search: &Search<'_>,
        outlook: Option<Outlook>,
    ) -> Result<bool, Stop> {
        let Placed { point, place } = &search.record.answer;
        let gain = self.course.objectives.first().map_or(0.0, |first| first - point.values[0]);
        let is_large = !self.follows && search.posterior.noise(0, place) > LARGE_ERROR * gain;
        let has_error = is_large || !self.follows && context.errors().is_rough();
        let rounds = if has_error { ROUNDS_FOR_AN_ERROR } else { 1 };
        let has_faded =
            self.course.fades_at(point.values[0], rounds) || self.follows && !search.is_informed;
        let hands_back = !context.is_noisy() && (is_large || !self.ripples);
        match self.ending.review(context, search, outlook) {
            Err(stop) if hands_back && stop.status() == Some(Status::PrecisionLimit) => Ok(true),
            review => review.map(|_| hands_back && has_faded),
        }
    }
}

/// Goes on from where another method has stalled, until the gain fades.
pub(super) struct Turn {
    best: Point,
    /// The worst objective of the samples before the turn, and the one that it began with.
    worst: f64,
    stalled: f64,
    course: Course,
}

impl Turn {
    pub(super) fn new(context: &Context<'_>) -> Self {
        let best = context.centre().clone();
        let worst = context.samples().fold(best.values[0], |most, it| most.max(it.values[0]));
        // The first steps are short, and it takes a few rounds for them to grow.
        let course = Course::new(None, 3 * (context.dimension() + 2));
        Self { stalled: best.values[0], best, worst, course }
    }

    /// Moves to the best sample, and returns whether the turn has added to the run's gain.
    pub(super) fn finish(self, context: &mut Context<'_>) -> Result<bool, Stop> {
        let after = self.best.values[0];
        context.move_to(self.best)?;
        Ok(self.stalled - after > 0.1 * FADED * (self.worst - after))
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
        if !self.course.objectives.is_empty() && is_inside && answer.values[0] < self.best.values[0]
        {
            self.best = answer.clone();
        }
        Ok(self.course.fades_at(self.best.values[0], 1))
    }
}
