//! Sampling for methods that buy no gradients: single readings around any measured point.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::patch::{Assumed, Patch};
use super::{Region, SafeSet};
use crate::point::Point;
use crate::{Error, Safety, Stop};

/// Each size of patch is half the one before. There are at most so many sizes, and of each.
const MOST_SIZES: i32 = 20;
const PATCHES_OF_A_SIZE: usize = 5;

/// Under drift, a patch is past its best once that outweighs so many standard errors of its mean.
const STALE: f64 = 3.0;

/// Where drift counts in seconds, this share of the slack is kept for a reply that comes late.
const FOR_DELAY: f64 = 0.1;

/// What came of a step from an anchor.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Visited {
    /// Where the sample was taken, in the user's variables.
    pub x: Vec<f64>,
    /// What was read there, unless the oracle failed.
    pub point: Option<Point>,
}

impl SafeSet<'_> {
    /// The steps from `anchor`, a feasible point of this run, that the declared constants and all
    /// samples near it prove to be safe. It is `None` unless slopes or both L and M are declared,
    /// under drift its rate, and under conditions the slopes in them and their next values. A slack
    /// below 0 then means that the anchor itself may no longer be feasible.
    pub fn region_around(&mut self, anchor: &Point) -> Option<Region> {
        let outputs = self.outputs();
        let declared =
            self.is_proven() && self.constants.lipschitz.iter().skip(1).all(|l| l.is_finite());
        let errors = self.sampler.errors();
        let declared = declared && (!errors.drifts() || errors.drift_rate(0).is_some());

        if !declared || !self.sampler.vouches_for(anchor) || outputs == 1 {
            return None;
        }
        let (local, conditions) = (self.local.clone()?, self.provable_conditions()?);
        self.open_patches();
        let time = self.horizon();
        let moment = (time, conditions);
        if self.witnesses.as_ref().is_none_or(|(of, _)| *of != moment) {
            let witnesses = self.witnesses(&moment);
            (self.witnesses, self.latest_region) = (Some((moment, witnesses)), None);
        }
        if let Some((_, region)) = self.latest_region.as_ref().filter(|it| it.0 == anchor.sample) {
            return Some(region.clone());
        }
        let witnesses = Arc::clone(&self.witnesses.as_ref()?.1);
        let mut testimony = self.testimony(anchor, witnesses, Arc::clone(&local));
        let place = self.space.lengths(|j| anchor.x[j]);
        let near = self
            .patches
            .iter()
            .flatten()
            .filter(|it| (&it.centre - &place).norm() <= 2.0 * it.radius);
        // Each comes with the corners of a box that holds its samples and the anchor.
        let corners = |patch: &Patch| {
            let offset = &patch.centre - &place;
            let [low, high] = [-1.0, 1.0].map(|side| offset.add_scalar(side * patch.radius));
            let steps = [low.map(|it| it.min(0.0)), high.map(|it| it.max(0.0))];
            local.corners(&anchor.x, &steps).map(|x| self.problem().within_bounds(&x))
        };
        let views: Vec<_> =
            near.filter_map(|it| Some((it.view(&place, time)?, corners(it)))).collect();

        let (errors, at_anchor) = (self.sampler.errors(), self.sampler.errors_at(anchor));
        let mut slack = (&anchor.margins - &anchor.values - 2.0 * at_anchor).map(|it| it.max(0.0));
        let stay = DVector::zeros(self.dimension());
        let nearest = testimony.nearest(&stay);
        for row in 1..outputs {
            // Under conditions the anchor counts as a witness, like any other sample.
            slack[row] -= if self.has_conditions() {
                f64::INFINITY
            } else {
                errors.drift_since(row, anchor, time)
            };
            slack[row] = slack[row].max(-testimony.by_cones(row, &stay, &nearest));
        }
        let mut gradients = DMatrix::zeros(self.dimension(), outputs);
        let mut doubts = self.constants.lipschitz.rows(0, outputs).into_owned();
        doubts[0] = f64::INFINITY;
        let is_smooth = |row: usize| self.constants.smoothness[row].is_finite();
        for row in (1..outputs).filter(|&row| errors.has_shown_slope(row) && is_smooth(row)) {
            let leverage = self.constants.lipschitz[row] * place.norm();
            let assumed = Assumed {
                lipschitz: local.gradients(row, &anchor.x, &anchor.x).longest(),
                smoothness: self.constants.smoothness[row],
                std: errors.std(row),
                drift_rate: errors.drift_rate(row).unwrap_or(0.0),
                // The sums of a patch round too, by far less than this allows for.
                systematic: errors.systematic(row, errors.magnitude(row))
                    + 1e4 * errors.arithmetic_with(row, leverage),
            };
            let each = views.iter().map(|(view, [low, high])| {
                (view, Assumed { smoothness: local.smoothness(row, low, high), ..assumed })
            });
            for (view, assumed) in each.clone() {
                slack[row] = slack[row].max(-view.upper_bound(row, &assumed) - assumed.systematic);
            }
            let each = each.map(|(view, assumed)| (view, view.gradient_error(&assumed)));
            if let Some((view, error)) =
                each.filter(|it| it.1 < doubts[row]).min_by(|a, b| a.1.total_cmp(&b.1))
            {
                gradients.set_column(row, &view.gradient(row));
                doubts[row] = error;
            }
        }
        if errors.is_timed() {
            testimony
                .kept
                .iter_mut()
                .zip(&slack)
                .for_each(|(kept, it)| *kept += FOR_DELAY * it.max(0.0));
            slack.rows_mut(0, outputs).scale_mut(1.0 - FOR_DELAY);
        }
        self.problem().known_rows().for_each(|(row, _)| slack[row] = f64::INFINITY);
        let (gradients, errors) = self.with_linear_rows(gradients, doubts);
        let testimony = Some(Arc::new(testimony));
        let region = Region { slack, gradients, errors, testimony, ..self.box_around(anchor) };
        self.latest_region = Some((anchor.sample, region.clone()));
        Some(region)
    }

    /// The time by which the next samples are expected to have been read, in the unit of `drift.per`.
    pub fn horizon(&mut self) -> f64 {
        self.sampler.horizon()
    }

    /// Makes sure that the anchor of a proven `region` is still feasible, and sets the time until
    /// which the region holds.
    fn keep_up_with_drift(&mut self, anchor: &Point, region: &Region) -> Result<(), Stop> {
        let (time, errors) = (self.horizon(), self.sampler.errors());
        let rows = (1..self.outputs()).filter_map(|row| Some((row, errors.drift_rate(row)?)));
        let mut spare = f64::INFINITY;
        for (row, rate) in rows.filter(|&(_, rate)| rate > 0.0) {
            if region.slack[row] < 0.0 && errors.times_of(anchor).is_none() {
                let reason = "the samples so far have no times in seconds, so they prove nothing now; begin a new run, with this one as its problem.history";
                return Err(Error::setting("drift.per", reason).into());
            } else if region.slack[row] < 0.0 {
                return Err(Stop::precision_limit(format!(
                    "The plant has moved faster than it can be safely followed: at drift.rate, no point \
                     is still proven to keep {}, not even the answer. Check the plant, and begin anew \
                     from a start that is feasible now.",
                    self.problem().mention(row - 1)
                )));
            }
            spare = spare.min(FOR_DELAY * region.slack[row] / rate);
        }
        self.sampler.deadline = time + spare;
        Ok(())
    }

    /// The region around `anchor` that only the known bounds and linear constraints limit.
    fn box_around(&self, anchor: &Point) -> Region {
        let (problem, outputs) = (self.problem(), self.outputs());
        let (gradients, errors) = self
            .with_linear_rows(DMatrix::zeros(self.dimension(), outputs), DVector::zeros(outputs));
        let errors_now = self.sampler.errors_at(anchor);
        let mut slack = (-&anchor.values - 2.0 * errors_now).map(|slack| slack.max(0.0));
        slack.rows_mut(0, outputs).fill(f64::INFINITY);
        Region {
            slack,
            lipschitz: self.constants.lipschitz.clone(),
            gradients,
            errors,
            smoothness: self.constants.smoothness.clone(),
            lower: self.space.lengths(|j| problem.lower[j] - anchor.x[j]),
            upper: self.space.lengths(|j| problem.upper[j] - anchor.x[j]),
            longest: f64::INFINITY,
            slabs: self.slabs(&anchor.x, &[self.last_sampled()], 1.0),
            testimony: None,
        }
    }

    /// Takes one reading at each of `steps` from `anchor`, side by side if the oracle can. Each is
    /// pulled back into the known limits and into [`region_around`](Self::region_around), and a
    /// step of which nothing is left reads the anchor again. `max_step` is the method's to keep.
    ///
    /// So does a step to where the plant has tripped. If the conditions leave the anchor unproven, the
    /// nearest sample that is proven stands in for it, and with none the sample is declined.
    ///
    /// It stops early at an unsafe sample, and applies the recovery rule. It also stops once the plant
    /// has drifted for longer than was planned for.
    pub fn visit(&mut self, anchor: &Point, steps: &[DVector<f64>]) -> Result<Vec<Visited>, Stop> {
        if !self.sampler.vouches_for(anchor)
            || steps.iter().any(|step| step.len() != self.dimension())
        {
            return Err(Stop::failed(
                "The method gave an edited anchor, or a step of the wrong size.",
            ));
        }
        // Gradients that are left from an earlier method would mislead the drawing of the set.
        self.model = None;
        let anchor = &mut anchor.clone();
        anchor.errors = self.sampler.errors_at(anchor);
        self.sampler.batch = steps.len().max(1);
        let proven = self.region_around(anchor);
        proven.iter().try_for_each(|region| self.keep_up_with_drift(anchor, region))?;
        let limits = proven.clone().unwrap_or_else(|| self.box_around(anchor));
        let land = |step| {
            let clear = || self.land_from(&anchor.x, &[&limits], step).map(|(x, _)| x);
            self.land_on_setting(&anchor.x, &limits, step).or_else(clear)
        };
        let ledger = self.sampler.ledger();
        let stay = match &proven {
            Some(region) if region.slack.iter().skip(1).any(|slack| *slack < 0.0) => {
                self.proven_refuge(region, &anchor.x)
            }
            _ => Some(anchor.x.clone()),
        };
        let place = |step| land(step).filter(|x| !ledger.has_tripped_at(x)).or(stay.clone());
        let Some(places) = steps.iter().map(place).collect::<Option<Vec<_>>>() else {
            return self.decline_unproven().map(|()| Vec::new());
        };
        if places.iter().any(|x| ledger.has_tripped_at(x)) {
            return Err(self.sampler.nowhere_safe());
        }
        let is_unproven = self.is_proven() && proven.is_none() && self.outputs() > 1;
        self.ignores_smoothness = is_unproven && !self.has_conditions();
        if self.ignores_smoothness && self.terms.declared.slopes.is_some() {
            self.sampler.notice("Without drift.rate, constants.slopes prove nothing.".to_owned());
        }
        self.sampler.proven_under = self.provable_conditions().filter(|_| !is_unproven);
        let (first, mut visited) = (self.sampler.ledger().last_number + 1, Vec::new());
        let before = self.sampler.ledger().progress.samples;
        // Where to go after a trip is the method's to say.
        let refuge = self.sampler.refuge.take();
        let readings = self.sampler.read(&places, 1, false);
        (self.sampler.refuge, self.sampler.proven_under) = (refuge, None);
        let readings = readings?;
        let taken = self.sampler.ledger().progress.samples - before;
        let reached = readings.broken.as_ref().map_or(taken, |(index, _)| index + 1);
        let each = places.into_iter().zip(readings.means).zip(readings.valueless);
        for ((x, mean), valueless) in each.take(reached) {
            if let Some(constraints) = valueless.filter(|_| proven.is_some()) {
                self.add_to_patches(&constraints);
            }
            let point = mean.map(|mean| self.sampler.bounded(mean));
            if let Some((point, region)) = point.as_ref().zip(proven.as_ref()) {
                self.weigh(anchor, &region.gradients, &region.errors, point);
                self.weigh_bend(anchor, region, point);
                self.note_hindrance(region, &self.space.displacement(&anchor.x, &point.x));
                self.add_to_patches(point);
            }
            let times = point.as_ref().and_then(|point| point.times);
            if times.is_some_and(|[_, replied]| replied > self.sampler.deadline) {
                let text = "A reply came so late that the plant may have drifted beyond the proof.";
                self.sampler.notice(text.to_owned());
            }
            visited.push(Visited { x, point });
        }
        self.forget_region();
        self.compare_pairs(true);
        // Single readings show less than all of them together, which are looked at now and then.
        self.unaudited = true;
        if first.ilog2() < (first + reached).ilog2() && self.sampler.ground == Safety::Declared {
            self.audit();
        }
        if let Some((_, rows)) = readings.broken {
            self.recover(&rows)?;
        } else if readings.has_tripped {
            self.go_on_after_failed_unsafe()?;
        }
        Ok(visited)
    }

    /// Begins the patches with the samples at hand, as far back as none has been left out.
    fn open_patches(&mut self) {
        if self.patches.is_none() {
            self.patches = Some(Vec::new());
            let unbroken = self.sampler.ledger().samples.unbroken_with_valueless();
            // The constants say nothing of points outside bounds that have been narrowed since.
            for point in unbroken {
                if self.problem().admits(&point.x) && point.values.len() == self.outputs() {
                    self.add_to_patches(&point);
                }
            }
        }
    }

    fn add_to_patches(&mut self, point: &Point) {
        let (place, outputs) = (self.space.lengths(|j| point.x[j]), self.outputs());
        let measured = (1..outputs).filter(|&row| !self.is_known(row));
        let smooth = measured.filter(|&row| self.constants.smoothness[row].is_finite());
        if smooth.clone().next().is_none() || self.has_conditions() {
            return;
        }
        let values = point.values.rows(0, outputs).into_owned();
        // Within a smaller ball than this, no curvature would show beside the errors.
        let errors = self.sampler.errors();
        let Some([time, _]) = errors.times_of(point) else { return };
        let flat = |row: usize| {
            ((errors.std(row) + errors.systematic(row, values[row]))
                / self.constants.smoothness[row])
                .sqrt()
        };
        let smallest = smooth.map(flat).fold(f64::INFINITY, f64::min) / 4.0;
        let largest = 4.0 * self.space.size.norm();
        let drifts = errors.drifts();
        let levels = |row: usize| {
            Some((
                errors.drift_rate(row)?,
                STALE * errors.std(row) + errors.systematic(row, values[row]),
            ))
        };
        let levels: Vec<_> = (1..outputs).filter_map(levels).collect();
        let is_fresh = |patch: &Patch| {
            let age = (time - patch.opened) * patch.readings().sqrt();
            patch.readings() <= place.len() as f64 + 1.0
                || levels.iter().all(|(rate, error)| rate * age <= *error)
        };
        let Some(patches) = &mut self.patches else { return };
        for radius in (0..MOST_SIZES).map(|halvings| largest * 0.5f64.powi(halvings)) {
            let alike = || patches.iter().enumerate().filter(|(_, patch)| patch.radius == radius);
            if !alike().any(|(_, patch)| {
                (&patch.centre - &place).norm() <= 0.5 * radius && is_fresh(patch)
            }) {
                let worth = |patch: &Patch| {
                    let idle = point.sample.abs_diff(patch.latest).max(1) as f64;
                    if drifts { patch.opened } else { patch.readings().sqrt() / idle }
                };
                let least = alike().min_by(|a, b| worth(a.1).total_cmp(&worth(b.1)));
                if let Some((index, _)) = least.filter(|_| alike().count() == PATCHES_OF_A_SIZE) {
                    patches.swap_remove(index);
                }
                let chance = self.sampler.errors_mut().spend_risk();
                patches.push(Patch::new(place.clone(), radius, values.clone(), chance, time));
            }
            // The Lipschitz bound needs no curvature, but it does need a small patch.
            if radius < smallest.min(1e-2 * largest) {
                break;
            }
        }
        for patch in patches.iter_mut().filter(|it| (&it.centre - &place).norm() <= it.radius) {
            patch.add(&place, &values, point.weight() as f64, time);
            patch.latest = point.sample;
        }
    }
}
