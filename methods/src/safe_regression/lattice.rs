//! What dials add to a plan: first steps that nothing can vouch for, and the end of a search among
//! settings that read the same each time.

use nalgebra::DVector;
use szoqq_core::method::Context;
use szoqq_surrogate::Estimate;

use super::allowed::Allowed;
use super::dials::Dials;
use super::record::Placed;
use super::search::Search;

/// When no new setting is allowed, a neighbour is taken that is safe by so many standard errors,
/// for a dial that has had one value, two, or more. Its first step can rest on nothing.
const LEAST_MARGINS: [f64; 3] = [0.0, 1.0, 2.5];

/// Doubt that is this many times the noise comes from the prior, and no repeat will lessen it.
const BEYOND_REPEATS: f64 = 2.0;

/// A setting may be better than the answer if it is so within this many standard errors.
const HOPE: f64 = 2.5;

/// Until curvature has been seen, a slack of so many of the steepest steps counts as a margin too.
const STEPS_OF_SLACK: f64 = 4.0;

const MOST_NEIGHBOURS: usize = 64;
const HOPES_TRIED: usize = 8;

/// A setting that is one step of one dial from a measured point, or of two if it takes that.
struct Neighbour {
    from: Placed,
    place: DVector<f64>,
    /// The values that this dial has had.
    seen: usize,
    /// By how many standard errors it keeps the nearest limit, and its fitted objective.
    room: f64,
    objective: f64,
}

impl Search<'_> {
    /// A step of one dial from a measured point, which only the proof or a lesser margin allows.
    /// Unless the search `is_stuck`, it is the first step of a dial that cannot be moved otherwise.
    pub(super) fn venture(
        &mut self,
        context: &mut Context<'_>,
        is_stuck: bool,
    ) -> Option<DVector<f64>> {
        let mut neighbours = self.neighbours(context, is_stuck);
        let is_proven = context.safe_set_mut().region_around(&self.anchor.point).is_some();
        let rank = |it: &Neighbour| (it.seen, if is_proven { it.objective } else { -it.room });
        neighbours.sort_by(|a, b| rank(a).0.cmp(&rank(b).0).then(rank(a).1.total_cmp(&rank(b).1)));
        let Neighbour { from, place, .. } =
            neighbours.into_iter().take(MOST_NEIGHBOURS).find(|it| {
                let Some(region) = context.safe_set_mut().region_around(&it.from.point) else {
                    let margin = (LEAST_MARGINS[it.seen - 1], self.margin.clearance.clone());
                    return self.margin.vet_by(&mut self.posterior, &it.place, margin)
                        || it.seen == 2 && self.has_slack_for_steps(&it.from.place);
                };
                region.fraction(&(self.domain.step(&it.from.place, &it.place) * (1.0 - 1e-12)))
                    >= 1.0
            })?;
        if is_proven {
            self.anchor = from;
        }
        Some(place)
    }

    fn neighbours(&self, context: &Context<'_>, is_stuck: bool) -> Vec<Neighbour> {
        let Some(dials) = &self.domain.dials else { return Vec::new() };
        let (allowed, posterior) = (self.allowed(context), &self.posterior);
        let (known, fitted): (Vec<_>, Vec<_>) =
            (1..context.outputs()).partition(|&row| posterior.is_known(row));
        let keeps_known = |place: &DVector<f64>| {
            known.iter().all(|&row| posterior.mean(row, place) + self.margin.clearance[row] <= 0.0)
        };
        let neighbour = |from: &Placed, j: usize, side: i32| {
            let mut wish = from.place.clone();
            wish[j] = dials.setting(j, wish[j], side);
            // On a plane, a step of another dial may have to make up for it.
            let mut near =
                allowed.settings_around(dials, &wish).filter(keeps_known).take(wish.len());
            let place = near.find(|it| (it[j] - wish[j]).abs() < 0.1 * dials.steps[j])?;
            self.record.is_new(&place).then_some(())?;
            let rooms = fitted.iter().map(|&row| {
                let Estimate { mean, std } = posterior.estimate(row, &place);
                // Until a dial has shown a curve, the likeliest fit may be far surer than the margin.
                let doubt = match is_stuck && self.record.values_seen(j) < 3 {
                    true => {
                        (posterior.upper_bound(row, &place, allowed.deviations) - mean)
                            / allowed.deviations
                    }
                    false => std,
                };
                (
                    -(mean + self.margin.offsets[row]) / std,
                    std.max(doubt) > BEYOND_REPEATS * posterior.noise(row, &place),
                )
            });
            let (room, is_of_prior) =
                rooms.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::MAX, true));
            // The first step of a coarse dial is best taken while there is the most slack.
            let is_coarse = dials.steps[j] > 2.0 * self.domain.first_radius;
            let is_needed = (is_of_prior || self.is_finite())
                && (is_stuck || is_coarse || room < 2.0 * allowed.deviations);
            let (seen, objective) = (self.record.values_seen(j), posterior.mean(0, &place));
            (is_needed && room > 0.0).then(|| Neighbour {
                from: from.clone(),
                place,
                seen,
                room,
                objective,
            })
        };
        let is_feasible = |it: &&Placed| {
            (1..context.outputs())
                .all(|row| it.point.values[row] + self.margin.offsets[row].min(0.0) <= 0.0)
        };
        let bases =
            self.record.all().take(if is_stuck { usize::MAX } else { 2 }).filter(is_feasible);
        let is_due =
            |&j: &usize| dials.steps[j] > 0.0 && (is_stuck || self.record.values_seen(j) == 1);
        let due = Vec::from_iter((0..dials.steps.len()).filter(is_due));
        let steps =
            bases.flat_map(|from| due.iter().flat_map(move |&j| [(from, j, 1), (from, j, -1)]));
        steps.filter_map(|(from, j, side)| neighbour(from, j, side)).collect()
    }

    /// The unmeasured settings around the answer that may be both feasible and better, from the best.
    pub(super) fn hopeful(&self, dials: &Dials, allowed: &Allowed<'_>) -> Vec<DVector<f64>> {
        let (posterior, answer) = (&self.posterior, &self.record.answer);
        let (lower, upper) = (self.domain.lower.clone(), self.domain.upper.clone());
        let everywhere = Allowed { lower, upper, ..allowed.clone() };
        let to_beat = answer.point.values[0] - HOPE * posterior.noise(0, &answer.place);
        let hope = |setting: DVector<f64>| {
            let least = |row: usize| {
                let Estimate { mean, std } = posterior.estimate(row, &setting);
                mean - HOPE * std
            };
            let may_hold = |&row: &usize| least(row) + self.margin.clearance[row] <= 0.0;
            (least(0) < to_beat
                && allowed.rows.iter().all(may_hold)
                && self.record.is_new(&setting))
            .then(|| (posterior.mean(0, &setting), setting.clone()))
        };
        let mut hopeful =
            Vec::from_iter(everywhere.settings_around(dials, &answer.place).filter_map(hope));
        hopeful.sort_by(|a, b| a.0.total_cmp(&b.0));
        hopeful.into_iter().map(|(_, setting)| setting).collect()
    }

    fn has_slack_for_steps(&self, from: &DVector<f64>) -> bool {
        let posterior = &self.posterior;
        self.domain.dials.as_ref().is_some_and(|dials| {
            (1..posterior.rows).filter(|&row| !posterior.is_known(row)).all(|row| {
                let steepest =
                    posterior.gradient(row, from, 0.0).component_mul(&dials.steps).amax();
                posterior.mean(row, from) + STEPS_OF_SLACK * (steepest + posterior.noise(row, from))
                    <= 0.0
            })
        })
    }
}

/// `places` without repeats, behind an allowed setting near one of the `hopeful` whose objective
/// is below the `best` so far. Among settings that are read once, that one is never in vain.
pub(super) fn with_best_hope(
    places: Vec<DVector<f64>>,
    hopeful: &[DVector<f64>],
    allowed: &Allowed<'_>,
    best: f64,
) -> Vec<DVector<f64>> {
    let mut near = hopeful.iter().take(HOPES_TRIED).filter_map(|it| allowed.settle(it.clone()));
    let mut distinct = Vec::from_iter(near.find(|place| allowed.posterior.mean(0, place) < best));
    for place in places {
        if !distinct.contains(&place) {
            distinct.push(place);
        }
    }
    distinct
}
