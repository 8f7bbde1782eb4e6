//! Questions to the fit, which take no sample: what a point would read, and which is best and safe.

use nalgebra::DVector;
use szoqq_core::Stop;
use szoqq_core::method::{Advisor, Context, Forecast};
use szoqq_surrogate::Surrogate;

use super::allowed::Allowed;
use super::domain::Wall;
use super::drive;
use super::intake::LARGEST_RADIUS;
use super::maximizer::Maximizer;
use super::priors::Values;
use super::search::{Grounds, MOST_DRAFTS, Parts, Search};
use super::target::Target;

/// A standard error is told such that so many of them span the interval of as many deviations.
const FOR_INTERVALS: f64 = 1.96;

/// The steps that are taken towards the best place.
const STEPS: usize = 12;

/// The fit to all readings, on the scales that they show.
pub(super) fn begin<'m>(
    context: &mut Context<'m>,
    parts: &Parts<'_>,
) -> Result<Answering<'m>, Stop> {
    let values =
        if context.errors().is_rough() { Values::Rippling(Vec::new()) } else { Values::Inexact };
    let mut search = drive::begin(context, parts, drive::grounds(context, values))?;
    for _ in 0..MOST_DRAFTS {
        let scales =
            search.rezoomed(context, true).or_else(|| search.rebent(context, parts.surrogate));
        let Some(scales) = scales else { break };
        search = drive::begin(context, parts, Grounds { scales, ..search.grounds })?;
    }
    search.radius = LARGEST_RADIUS;
    Ok(Answering { search, fences: None })
}

impl Search<'_> {
    /// The user's own point, if there is one and it is safe.
    pub(super) fn proposal(
        &mut self,
        context: &mut Context<'_>,
    ) -> Result<Option<DVector<f64>>, Stop> {
        let Some(x) = context.take_proposal() else { return Ok(None) };
        let place = self.domain.place(&x);
        let region = context.safe_set_mut().region_around(&self.anchor.point);
        let step = self.domain.step(&self.anchor.place, &place) * (1.0 - 1e-12);
        let is_proven = region.as_ref().is_none_or(|region| region.fraction(&step) >= 1.0);
        let (doubted, is_near) = (self.doubted_row(&place), self.is_near(&place));
        if doubted.is_none()
            && is_near
            && is_proven
            && self.allowed(context).is_within_walls(&place)
        {
            return Ok(Some(place));
        }
        let nearest = self.nearest(context, &place, true)?;
        context.refuse_proposal(doubted, nearest);
        Ok(None)
    }

    /// The first constraint that `place` does not keep with the margin of a sample.
    fn doubted_row(&mut self, place: &DVector<f64>) -> Option<usize> {
        if self.margin.vet(&mut self.posterior, place) {
            return None;
        }
        let excess = |row: usize| {
            self.posterior.upper_bound(row, place, self.margin.deviations)
                + self.margin.clearance[row]
        };
        let rooms = (1..self.posterior.rows)
            .map(|row| (row, excess(row) / self.posterior.estimate(row, place).std));
        rooms.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(row, _)| row)
    }

    /// Whether a step from some sample could lead there, under conditions like those seen.
    fn is_near(&self, place: &DVector<f64>) -> bool {
        self.record
            .nearest(place)
            .is_some_and(|it| it.metric_distance(place) <= LARGEST_RADIUS * (1.0 + 1e-6))
            && self.posterior.surrogate.unlike_all_seen().is_none()
    }

    /// The places around the anchor that are safe, and proven so if there are constants. Those for
    /// the `next` sample also keep `max_step`.
    fn safe_places(&self, context: &mut Context<'_>, next: bool) -> Allowed<'_> {
        let mut allowed = self.allowed(context);
        if !next {
            (allowed.lower, allowed.upper, allowed.spent) =
                (self.domain.lower.clone(), self.domain.upper.clone(), None);
            allowed.planes = self.walls(allowed.radius);
        }
        let region = context.safe_set_mut().region_around(&self.anchor.point).filter(|_| next);
        allowed.proven = region.map(|region| (region, &self.domain.width));
        allowed
    }

    /// The point that `find` gives, once it holds with no short cut.
    fn vetted(
        &mut self,
        context: &mut Context<'_>,
        find: impl Fn(&Self, &mut Context<'_>) -> Result<Option<DVector<f64>>, Stop>,
    ) -> Result<Option<Vec<f64>>, Stop> {
        for _ in 0..STEPS {
            let Some(place) = find(self, context)?.filter(|place| self.is_near(place)) else {
                break;
            };
            if self.margin.vet(&mut self.posterior, &place) {
                return Ok(Some(self.domain.chart.point(place.as_slice())));
            }
        }
        Ok(None)
    }

    fn nearest(
        &mut self,
        context: &mut Context<'_>,
        wish: &DVector<f64>,
        next: bool,
    ) -> Result<Option<Vec<f64>>, Stop> {
        self.vetted(context, |search, context| {
            let allowed = search.safe_places(context, next);
            let Some(mut place) = allowed.near(search.anchor.place.clone()) else {
                return Ok(None);
            };
            for _ in 0..MOST_DRAFTS {
                place = Maximizer::new(&allowed, place, &[]).nearest(context, wish)?;
            }
            Ok(allowed.settle(place))
        })
    }
}

/// A search that answers questions, and takes no samples.
pub(super) struct Answering<'m> {
    search: Search<'m>,
    /// The walls of the hazards around the anchor, once they have been asked for.
    fences: Option<Vec<Wall>>,
}

impl Answering<'_> {
    fn is_behind_a_fence(&mut self, place: &DVector<f64>) -> bool {
        let Search { hazards, anchor, .. } = &self.search;
        let walls =
            self.fences.get_or_insert_with(|| hazards.walls(&anchor.place, f64::INFINITY, 0.0));
        walls.iter().any(|wall| wall.normal.dot(place) > wall.limit)
    }

    /// Turns to `conditions`, and to the best sample that is safe under them.
    fn turn_to(&mut self, context: &mut Context<'_>, conditions: &[f64]) {
        let search = &mut self.search;
        search.posterior.surrogate.assume(conditions);
        search.look_ahead(context);
        search.pick_answer(context);
        (search.anchor, self.fences) = (search.record.answer.clone(), None);
        search.look_ahead(context);
    }
}

impl Advisor for Answering<'_> {
    fn predict(
        &mut self,
        context: &mut Context<'_>,
        x: &[f64],
        conditions: &[f64],
    ) -> Result<Forecast, Stop> {
        let place = self.search.domain.place(x);
        self.search.posterior.surrogate.assume(conditions);
        let surrogate = &mut self.search.posterior.surrogate;
        let mut output = |output: usize| {
            let ([low, high], mean) = (
                surrogate.vet(output, &place, FOR_INTERVALS),
                surrogate.estimate(output, &place).mean,
            );
            [mean, 0.5 * (high - low) / FOR_INTERVALS]
        };
        let outputs = Vec::from_iter((0..context.formulas().outputs()).map(&mut output));
        let row = |row: usize| {
            [
                self.search.posterior.estimate(row, &place).mean,
                self.search.posterior.combined(row, &place, |it| outputs[it][1]),
            ]
        };
        let rows = (0..self.search.posterior.rows).map(row).collect();
        let is_known = self.search.is_near(&place) && !self.is_behind_a_fence(&place);
        let doubted_row = self.search.doubted_row(&place);
        // A sample that the run stands by as its answer needs no more than the margin of one.
        let is_answer = !self.search.record.is_new(&place)
            && self.search.margin.vet_by(
                &mut self.search.posterior,
                &place,
                self.search.margin.for_answer(),
            );
        let doubted_row = doubted_row.filter(|_| !is_answer);
        Ok(Forecast {
            outputs,
            rows,
            is_known,
            doubted_row,
            safe: is_known && doubted_row.is_none(),
        })
    }

    fn recommend(
        &mut self,
        context: &mut Context<'_>,
        conditions: &[f64],
    ) -> Result<Option<Vec<f64>>, Stop> {
        self.turn_to(context, conditions);
        self.search.vetted(context, |search, context| {
            let mut allowed = search.safe_places(context, false);
            let Some(base) = search.base(&mut allowed) else { return Ok(None) };
            allowed.kept.clear();
            let mut target = Target::find(context, &allowed, base, None)?;
            for _ in 0..STEPS {
                // The way may lead further than one step, as long as samples are near it.
                allowed.centre.clone_from(
                    search.record.nearest(&target.place).unwrap_or(&search.anchor.place),
                );
                target = Target::find(context, &allowed, target.place.clone(), Some(&target))?;
            }
            Ok(if allowed.dials.is_some() { target.setting } else { Some(target.place) })
        })
    }

    fn nearest_safe(
        &mut self,
        context: &mut Context<'_>,
        x: &[f64],
        conditions: &[f64],
    ) -> Result<Option<Vec<f64>>, Stop> {
        self.turn_to(context, conditions);
        self.search.nearest(context, &self.search.domain.place(x), false)
    }
}
