//! The way inside from a start on or outside a limit. It is the same search with another objective:
//! the sum of the limits that are broken, while each that has come to hold is kept.

use szoqq_core::Stop;
use szoqq_core::method::{Context, Patience};

use super::drive::Purpose;
use super::plan::Outlook;
use super::record::Placed;
use super::search::Search;

/// A broken limit may get worse by so many times its noise, or this share of its excess, on the way.
const ROOM_IN_NOISE: f64 = 10.0;
const ROOM_IN_EXCESS: f64 = 0.01;

/// A limit is left by so many times its noise, so that one reading shows it to hold.
const DEPTH_IN_NOISE: f64 = 6.0;

/// Where that leaves no way in, the depth is cut to this share, and so many times.
const SHALLOWER: f64 = 0.25;
const MOST_CUTS: i32 = 2;

pub(super) struct Restoring {
    /// The constraints that have yet to hold, each with the most that it may become.
    outside: Vec<(usize, f64)>,
    cuts: i32,
    patience: Patience,
    /// Whether no move nearby gets further, and the constraints that are in the way then.
    pub conflict: Option<Vec<(usize, f64)>>,
}

impl Restoring {
    pub(super) fn new(context: &Context<'_>) -> Self {
        let ceiling = |&row: &usize| {
            let value = context.centre().values[row];
            let room =
                (ROOM_IN_NOISE * context.errors().std(row)).max(ROOM_IN_EXCESS * value.abs());
            (row, value.max(0.0) + if room > 0.0 { room } else { ROOM_IN_EXCESS })
        };
        let outside = context.broken_limits().iter().map(ceiling).collect();
        Self { outside, cuts: 0, patience: patience(context), conflict: None }
    }

    /// How far inside `row` the run wants to be. An exact limit is left by a part of a first step,
    /// since the fit that follows takes its scale from the slack.
    fn depth(&self, search: &Search<'_>, row: usize) -> f64 {
        let (posterior, place) = (&search.posterior, &search.anchor.place);
        let of_step = 0.5 * search.domain.first_radius * posterior.gradient(row, place, 0.0).norm();
        SHALLOWER.powi(self.cuts) * of_step.max(DEPTH_IN_NOISE * posterior.noise(row, place))
    }
}

fn patience(context: &Context<'_>) -> Patience {
    Patience::new(3 * (context.dimension() + 1))
}

/// One reading may show a limit to hold before the fit is sure of it. The search then goes on from
/// that sample, since a step back to the anchor would break the limit again.
fn keep_what_has_held(context: &Context<'_>, search: &mut Search<'_>) {
    let held = || (1..context.outputs()).filter(|row| !context.broken_limits().contains(row));
    let Placed { point, place } = &search.anchor;
    if held().any(|row| point.values[row].min(search.posterior.mean(row, place)) > 0.0)
        && let Some(point) = context.samples().rfind(|it| held().all(|row| it.values[row] < 0.0))
    {
        search.anchor = Placed { place: search.domain.place(&point.x), point };
        search.record.answer = search.anchor.clone();
    }
}

impl Purpose for Restoring {
    fn aim(&mut self, context: &Context<'_>, search: &mut Search<'_>) -> bool {
        keep_what_has_held(context, search);
        let (place, deviations) = (search.anchor.place.clone(), search.margin.deviations);
        self.outside
            .iter()
            .for_each(|&(row, _)| search.margin.heed(&mut search.posterior, row, &place));
        let bound = |row: usize| search.posterior.upper_bound(row, &place, deviations);
        let holds = |row: usize| {
            bound(row) < 0.0 && search.posterior.mean(row, &place) + self.depth(search, row) < 0.0
        };
        let left = Vec::from_iter(self.outside.iter().copied().filter(|&(row, _)| !holds(row)));
        // A limit that a reading has shown to hold is kept, though the run may have to go deeper. If
        // many more leave it in doubt, that reading was luck, and the run could never move.
        let was_luck = |row: usize| {
            let std = search.posterior.estimate(row, &place).std;
            bound(row) > 0.0 && 3.0 * std < search.posterior.noise(row, &place)
        };
        let has_held = |row: usize| !context.broken_limits().contains(&row) && !was_luck(row);
        let mut offsets = vec![0.0; search.posterior.rows];
        for row in search.margin.in_play() {
            offsets[row] = match left.iter().find(|it| it.0 == row) {
                Some(&(_, ceiling)) if !has_held(row) => -ceiling,
                Some(_) => 0.0,
                None => self.depth(search, row).min(-0.75 * bound(row)).max(0.0),
            };
        }
        if left.len() < self.outside.len() {
            self.patience = patience(context);
        }
        search.record.start = search.anchor.clone();
        search.margin.offsets = offsets;
        // Counted in their slopes, they all fall at once if that can be.
        let weight = |&(row, _): &(usize, f64)| {
            let slope = search.posterior.gradient(row, &place, 0.0).norm_squared();
            let doubt = search.posterior.slope_covariance(row, &place).trace();
            (row, (slope + doubt).sqrt().max(1e-100).recip())
        };
        let weights = left.iter().map(weight).collect();
        search.posterior.goal.lower(weights);
        self.outside = left;
        self.outside.is_empty()
    }

    fn review(
        &mut self,
        context: &mut Context<'_>,
        search: &Search<'_>,
        outlook: Option<Outlook>,
    ) -> Result<bool, Stop> {
        let Some(Outlook { regret, noise, is_under_way, is_stuck, .. }) = outlook else {
            return Ok(false);
        };
        let left = search.posterior.mean(0, &search.anchor.place).max(0.0);
        self.patience.count(!is_stuck && (is_under_way || regret > (0.1 * left).max(noise)));
        if self.patience.lasts() {
            return Ok(false);
        } else if self.cuts == MOST_CUTS {
            self.conflict =
                Some(search.target.as_ref().map(|it| it.multipliers.clone()).unwrap_or_default());
        }
        (self.cuts, self.patience) = (self.cuts + 1, patience(context));
        Ok(self.conflict.is_some())
    }
}
