//! Follows the edge of a region with no values, as if it were a limit.

use nalgebra::DVector;
use szoqq_core::Stop;
use szoqq_core::method::{Context, Region, Trial};

use super::models::Models;
use super::tuning::uneven;
use crate::edges::{Edges, Plane};

/// After a failure, a step goes this share of the way to the edge. It grows with each success, the
/// faster the fewer the failures, so one by chance is soon passed and forgotten.
const FIRST_SHARE: f64 = 0.3;
const PAST_THE_FAILURES: f64 = 4.0;

/// It takes this many failures to believe in an edge, which is then not approached closer than this
/// many sizes. Samples that are unsafe as well allow less, and only so many are risked.
const CONVINCING: usize = 3;
const CLOSEST: f64 = 1e-4;
const CLOSEST_IF_UNSAFE: f64 = 2e-2;
const MOST_UNSAFE: usize = 6;

/// An edge is given up when so many failures have bought less than this share of the fall.
const PATIENCE: usize = 12;
const LEAST_GAIN: f64 = 3e-3;

/// In sizes: how far to each side an edge is felt along, and in at most how many directions.
const FEELER: f64 = 0.2;
const FEELERS: usize = 4;

#[derive(Debug)]
pub(super) struct Edge {
    edges: Edges,
    /// The first sizes of the user's free variables. Those of the run change.
    frame: DVector<f64>,
    share: f64,
    /// The objective at each failure that is still believed.
    failures: Vec<f64>,
    first_objective: f64,
    /// The latest failed point, and how many failures there were when one last failed again.
    suspect: Vec<f64>,
    confirmed: usize,
    fails_by_chance: bool,
    unsafe_failures: usize,
    /// The objective when the edge was last felt along.
    felt_at: f64,
}

impl Edge {
    pub(super) fn new(context: &Context<'_>) -> Self {
        let frame = context.space().user_sizes();
        let mut edge = Self {
            edges: Edges::default(),
            frame,
            share: FIRST_SHARE,
            failures: Vec::new(),
            suspect: Vec::new(),
            confirmed: 0,
            fails_by_chance: false,
            first_objective: context.centre().values[0],
            unsafe_failures: 0,
            felt_at: f64::INFINITY,
        };
        edge.edges.add(edge.place(context, &context.centre().x), true);
        edge
    }

    fn place(&self, context: &Context<'_>, x: &[f64]) -> DVector<f64> {
        self.frame.map_with_location(|k, _, size| x[context.space().free()[k]] / size)
    }

    /// Tries a step, and takes in whether the oracle had values there.
    pub(super) fn watch(
        &mut self,
        context: &mut Context<'_>,
        region: &Region,
        step: &DVector<f64>,
    ) -> Result<Trial, Stop> {
        let before = context.progress();
        let trial = context.safe_set_mut().try_step_in(region, step)?;
        let (after, place) = (context.progress(), self.place(context, context.last_sampled()));
        if matches!(trial, Trial::Failed) && after.failed_samples > before.failed_samples {
            self.edges.add(place, false);
            self.unsafe_failures += after.unsafe_samples - before.unsafe_samples;
            (self.share, self.suspect) = (FIRST_SHARE, context.last_sampled().to_vec());
            self.failures.push(context.centre().values[0]);
        } else if after.samples > before.samples {
            let is_beyond = |(normal, limit): &Plane| normal.dot(&place) > *limit;
            if self.share >= PAST_THE_FAILURES
                && self
                    .edges
                    .planes(&self.place(context, &context.centre().x))
                    .iter()
                    .any(is_beyond)
            {
                self.forgive();
            }
            self.edges.add(place, true);
            self.share = (self.share
                * (1.0 + CONVINCING as f64 / self.failures.len().max(CONVINCING) as f64))
                .min(2.0 * PAST_THE_FAILURES);
        }
        Ok(trial)
    }

    fn forgive(&mut self) {
        self.edges.forgive(usize::MAX);
        (self.failures, self.unsafe_failures, self.confirmed) = (Vec::new(), 0, 0);
    }

    /// Failures by chance and outages look like an edge too. So whenever failures have doubled, the
    /// latest is tried again, after a sample that had values. Returns whether that ended the belief.
    /// It comes after the move to that sample, which `max_step` allows only while it is the latest.
    pub(super) fn try_again(
        &mut self,
        context: &mut Context<'_>,
        models: &mut Models,
    ) -> Result<bool, Stop> {
        if self.failures.len() < CONVINCING.max(2 * self.confirmed) || self.unsafe_failures > 0 {
            return Ok(false);
        }
        let (step, mut region) = (
            context.space().displacement(&context.centre().x, &self.suspect),
            context.safe_set().region(),
        );
        region.longest = f64::INFINITY;
        // The constraints were expected to hold there when it was first tried.
        region.waive_measured_limits(context.outputs());
        if region.fraction(&step) < 0.99 {
            return Ok(false);
        }
        // More hangs on each later retry, and chance is likelier once it has been seen.
        for _ in 0..1 + usize::from(self.confirmed > 0) + 2 * usize::from(self.fails_by_chance) {
            let before = context.progress().failed_samples;
            let trial = context.safe_set_mut().try_step_in(&region, &step)?;
            let is_there =
                context.space().displacement(context.last_sampled(), &self.suspect).norm()
                    <= 0.01 * step.norm();
            if context.progress().failed_samples == before {
                if let Trial::Unsafe(point) = &trial {
                    models.learn_from_step(context, point);
                }
                if is_there && matches!(trial, Trial::Feasible(_) | Trial::Unsafe(_)) {
                    self.fails_by_chance = true;
                    self.forgive();
                }
                return Ok(self.failures.is_empty());
            }
        }
        self.confirmed = self.failures.len();
        Ok(false)
    }

    /// The steps s, in sizes, with aᵀs ≤ b for each.
    pub(super) fn planes(&self, context: &Context<'_>) -> Vec<Plane> {
        if self.failures.is_empty() {
            return Vec::new();
        }
        let (anchor, sizes) = (
            self.place(context, &context.centre().x),
            context.space().user_sizes().component_div(&self.frame),
        );
        let closest = if self.unsafe_failures > 0 { CLOSEST_IF_UNSAFE } else { CLOSEST };
        let convert = |(normal, limit): Plane| {
            let (gap, normal) = (limit - normal.dot(&anchor), normal.component_mul(&sizes));
            let gap = gap / normal.norm();
            let is_reached = self.failures.len() >= CONVINCING && gap < closest;
            (normal.normalize(), if is_reached { 0.0 } else { self.share * gap })
        };
        self.edges.planes(&anchor).into_iter().map(convert).collect()
    }

    pub(super) fn is_reached(&self, context: &Context<'_>) -> bool {
        self.is_too_dear() || self.planes(context).iter().any(|(_, room)| *room < CLOSEST)
    }

    pub(super) fn is_too_dear(&self) -> bool {
        let gains_too_little = |recent: &[f64; PATIENCE]| {
            recent[0] - recent[PATIENCE - 1] < LEAST_GAIN * (self.first_objective - recent[0])
        };
        self.unsafe_failures >= MOST_UNSAFE
            || (self.confirmed > CONVINCING
                && self.failures.last_chunk().is_some_and(gains_too_little))
    }

    /// An edge that was met head-on seems to leave no way down. Samples to its sides show how it
    /// really runs. Returns false if there is none, or the last such samples led to no `gain`.
    pub(super) fn feel_along(
        &mut self,
        context: &mut Context<'_>,
        models: &mut Models,
        gain: f64,
    ) -> Result<bool, Stop> {
        if self.try_again(context, models)? {
            return Ok(true);
        }
        let nearest = self.planes(context).into_iter().find(|(_, room)| *room < CLOSEST);
        let (objective, d) = (context.centre().values[0], context.dimension());
        let Some((normal, _)) = nearest.filter(|_| d > 1 && objective < self.felt_at - gain) else {
            return Ok(false);
        };
        self.felt_at = objective;
        for turn in 0..FEELERS.min(d - 1) {
            let way = DVector::from_fn(d, |k, _| {
                uneven((turn + 1) * (k + context.progress().samples)) - 1.0
            });
            let Some(way) = (&way - &normal * normal.dot(&way)).try_normalize(0.0) else {
                continue;
            };
            for side in [FEELER, -FEELER] {
                let step = (&way * side).component_mul(context.space().size());
                let mut region = context.safe_set().region();
                region.longest = f64::INFINITY;
                if !self.is_too_dear()
                    && matches!(self.watch(context, &region, &step)?, Trial::Feasible(_))
                {
                    self.try_again(context, models)?;
                }
            }
        }
        Ok(true)
    }
}
