//! What is expected of each raw output before the fit has seen it.

use nalgebra::DVector;
use szoqq_core::method::{Context, Formulas, Reading};
use szoqq_surrogate::{Drift, ErrorKind, Prior, Trend};

use super::conditions::Condition;
use super::search::Grounds;

/// The slopes that are expected over a width: a limited output's in its slack at the start, and any
/// other's in its noise.
const SLOPE_IN_SLACKS: f64 = 5.0;
const SLOPE_IN_NOISE: f64 = 100.0;

/// The share of its own slope that a model is expected to be off by.
const LEFT_BY_MODEL: f64 = 0.3;

/// No fit is trusted to follow a constraint more closely than this share of its slack at the start.
const FINEST_MARGIN: f64 = 1e-5;

/// What has been seen of the errors in values that repeat.
#[derive(Clone, PartialEq)]
pub(super) enum Values {
    Exact,
    /// As the error model has them.
    Inexact,
    /// They are at least these, by row, and may be far above.
    Rippling(Vec<f64>),
}

/// A row that reads an output.
#[derive(Clone, Copy)]
struct Use {
    row: usize,
    /// The size of its slope in that output.
    slope: f64,
    /// The most slack that it has had, and the most that it was broken by.
    size: f64,
}

pub(super) fn priors(
    context: &Context<'_>,
    grounds: &Grounds<'_>,
    conditions: &[Condition],
    trend: Option<&dyn Trend>,
    interval: f64,
) -> Vec<Prior> {
    let formulas = context.formulas();
    let here = Vec::from_iter(context.readings().filter(|it| it.x == context.centre().x));
    let levels = Vec::from_iter((0..formulas.outputs()).map(|it| level(context, &here, it)));
    let uses = uses(context, &formulas, &levels);
    let prior = |output: usize| {
        let told = context.readings().find_map(|it| it.stds.get(output).filter(|std| **std > 0.0));
        let source = Source { context, uses: &uses[output], declared: formulas.declared(output) };
        if let Some(condition) = conditions.iter().find(|it| it.output == output) {
            let mut flat =
                Prior::new(condition.origin, 1e-9 * condition.width, 1e-9 * condition.width);
            flat.error = ErrorKind::Negligible;
            return flat;
        }
        let mut prior = source.prior(levels[output], told.copied(), grounds, interval);
        if let Some(trend) = trend.filter(|it| it.has(output)) {
            let length = trend
                .gradient(output, &DVector::zeros(context.dimension() + conditions.len()))
                .norm();
            // A model in the wrong units must not make the noise seem larger.
            let of_model = (length / (context.dimension() as f64).sqrt()).min(1e6 * prior.noise);
            // What a model leaves may be much less, but one that is flat vouches for nothing.
            let least = if source.limits().next().is_some() { 1.0 } else { 0.1 } * prior.slope;
            (prior.slope, prior.slope_spread[0]) = (least.max(LEFT_BY_MODEL * of_model), 2.0);
        }
        prior
    };
    (0..formulas.outputs()).map(prior).collect()
}

/// The median of the readings `here`, or else the last of all.
fn level(context: &Context<'_>, here: &[&Reading], output: usize) -> f64 {
    let value = |reading: &Reading| Some(reading.values[output]).filter(|it| it.is_finite());
    let mut values = Vec::from_iter(here.iter().filter_map(|it| value(it)));
    values.sort_by(f64::total_cmp);
    let last = || context.readings().rev().find_map(value);
    values.get(values.len() / 2).copied().or_else(last).unwrap_or(0.0)
}

/// By output.
fn uses(context: &Context<'_>, formulas: &Formulas, levels: &[f64]) -> Vec<Vec<Use>> {
    let centre = context.centre();
    // After a restart or a restoration the centre may lie at a limit, and its slack says nothing.
    let range =
        |(low, high): (DVector<f64>, DVector<f64>), it: DVector<f64>| (low.inf(&it), high.sup(&it));
    let first = (centre.values.clone(), centre.values.clone());
    let (lowest, highest) = context.samples().map(|point| point.values).fold(first, range);
    let mut uses = vec![Vec::new(); levels.len()];
    for row in 0..context.outputs() {
        let mut size = (lowest[row] - if row > 0 { highest[row].max(0.0) } else { 0.0 }).abs();
        if context.broken_limits().contains(&row) {
            // It has no slack yet.
            size = size
                .max(highest[row].abs())
                .max(SLOPE_IN_NOISE * context.errors().std(row) / SLOPE_IN_SLACKS);
        }
        for &output in formulas.inputs(row) {
            let step = 1e-6 * levels[output].abs().max(1e-6);
            let moved = |by: f64| {
                formulas.value(row, &centre.x, &|it| levels[it] + f64::from(it == output) * by)
            };
            let slope =
                formulas.as_plain(row).map_or_else(|| (moved(step) - moved(0.0)) / step, |it| it.1);
            let [slope, size] = [slope.abs(), size].map(|it| if it.is_normal() { it } else { 1.0 });
            uses[output].push(Use { row, slope, size });
        }
    }
    uses
}

/// All that the run knows of one output.
struct Source<'s, 'c> {
    context: &'s Context<'c>,
    uses: &'s [Use],
    /// Its noise, accuracy and rate of drift, where the user has stated them by output.
    declared: [Option<f64>; 3],
}

impl Source<'_, '_> {
    fn limits(&self) -> impl Iterator<Item = &Use> {
        self.uses.iter().filter(|it| it.row > 0)
    }

    /// The most of an error that the output can have, if its rows have it as `of` says.
    fn by_rows(&self, of: impl Fn(&Use) -> f64) -> f64 {
        self.uses.iter().map(|it| of(it) / it.slope).reduce(f64::min).unwrap_or(0.0)
    }

    fn prior(
        &self,
        level: f64,
        told: Option<f64>,
        &Grounds { ref values, drifts, .. }: &Grounds<'_>,
        interval: f64,
    ) -> Prior {
        let errors = self.context.errors();
        let declared =
            self.declared[0].unwrap_or_else(|| self.by_rows(|it| errors.declared_std(it.row)));
        let is_detected = |it: &Use| errors.std(it.row) > errors.declared_std(it.row);
        let detected = self.by_rows(|it| f64::from(is_detected(it)) * errors.std(it.row));
        let std = told.unwrap_or(declared.max(detected));
        // No repeat shows the noise under conditions, and none is looked at if no row reads the output.
        let is_unseen = self.context.problem().has_conditions()
            || self.uses.is_empty() && self.context.is_noisy();
        let ripples = if let Values::Rippling(bounds) = values { Some(bounds) } else { None };
        let ripple = |row: usize| ripples.and_then(|it| it.get(row)).map_or(0.0, |&it| it);
        let systematic = self.by_rows(|it| errors.systematic(it.row, it.size).max(ripple(it.row)));
        let rate = errors.drift_rate(0).map(|_| {
            self.declared[2]
                .unwrap_or_else(|| self.by_rows(|it| errors.drift_rate(it.row).unwrap_or(0.0)))
        });
        let slacks = || self.limits().map(|it| it.size / it.slope);
        let (slack, widest) = (slacks().reduce(f64::min), slacks().fold(0.0, f64::max));
        let size = slack.unwrap_or(if level.is_normal() { level.abs() } else { 1.0 });

        // Digits give a systematic error as well as a user does. A line may show only a small part.
        let is_declared = match std {
            0.0 => systematic > 1e-7 * size && ripples.is_none(),
            _ => told.is_some() || std == declared,
        };
        let of_noise =
            if std > 0.0 { (1e-3 * std).max(0.25 * declared.min(std)) } else { 1e-14 * size };
        // Drift leaves no two readings alike, however exact each is.
        let least_noise = (0.25 * systematic)
            .max(FINEST_MARGIN * slack.unwrap_or(0.0))
            .max(of_noise)
            .max(0.02 * rate.unwrap_or(0.0) * interval);
        let noise = match std {
            0.0 => (0.4 * systematic).max(if is_unseen { 1e-3 } else { 1e-7 } * size),
            _ if is_declared => std.hypot(0.5 * systematic),
            _ => 0.5 * std,
        };
        let noise = noise.max(least_noise);

        // A slack is the one scale that a limited output has. The value of any other may be any
        // offset, but whoever optimizes it expects it to vary by more than its noise.
        let (slope, upwards) = match slack {
            // After a start on a limit, the slack is only what the run has made it.
            Some(slack) if self.context.progress().restoration_samples > 0 => {
                (SLOPE_IN_SLACKS * slack, 3.0)
            }
            Some(slack) => (SLOPE_IN_SLACKS * slack, (widest / slack).ln().clamp(1.0, 4.0)),
            None => (SLOPE_IN_NOISE * noise, 4.0),
        };
        let mut prior = Prior::new(level, slope / (self.context.dimension() as f64).sqrt(), noise);
        (prior.slope_spread[1], prior.least_noise, prior.is_declared) =
            (upwards, least_noise, is_declared);
        prior.is_objective = self.uses.iter().any(|it| it.row == 0);
        prior.error = match values {
            _ if std > 0.0 || is_unseen && self.declared[0].is_none() => ErrorKind::Random,
            _ if drifts || is_unseen => ErrorKind::Negligible,
            Values::Exact => ErrorKind::Negligible,
            _ => ErrorKind::Systematic,
        };
        prior.drift = drifts.then(Drift::default);
        prior.drift.iter_mut().for_each(|drift| drift.rate = rate);
        prior
    }
}
