//! The plant's own scale in each variable: how wide a stretch matters, and whether by its logarithm.
//!
//! Bounds are often the hardware's, and say little of that. So the first guess is a careful one, and
//! the samples correct it.

use nalgebra::DVector;
use szoqq_core::method::Context;
use szoqq_surrogate::{Observation, Setup, Surrogate, SurrogateSettings};

use super::chart::{Axis, Chart};
use super::search::Search;

/// A variable may act by its logarithm if its bounds are above 0 and have at least this ratio. One
/// that is said to, and has no such bounds, is taken to span the second.
const RATIOS: [f64; 2] = [30.0, 1e3];

/// The plant is expected to change within so many times the distance from the start to 0 or a bound.
const SIZES: f64 = 4.0;

/// Or within so many times the sizes that another method has found, which a ripple may have cut.
const AS_TRAVELLED: f64 = 10.0;

/// A width shrinks if a limit changes over it by more slacks than the first number, to the second.
const SLACKS: [f64; 2] = [30.0, 8.0];

/// The logarithm of the odds that it takes to settle how a variable acts, and the most readings and
/// constraints that are asked.
const DECISIVE: f64 = 3.0;
const READINGS_ASKED: usize = 96;
const ROWS_ASKED: usize = 3;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Scale {
    /// The width, as a share of that which [`widths`] gives.
    zoom: f64,
    /// What that was at first.
    first: f64,
    /// The share of the logarithm. At a half, a step is as long as on both readings together.
    log: f64,
}

/// Each variable's range, or twice its scale if that is given or it has no bounds.
pub(crate) fn widths(context: &Context<'_>) -> DVector<f64> {
    let problem = context.problem();
    context.space().lengths(|j| match problem.upper[j] - problem.lower[j] {
        range if range == problem.largest_scale[j] => range,
        range => (2.0 * problem.scale[j]).min(range),
    })
}

/// Whether variable `j` can be counted by its logarithm. A proof and a plane need straight axes.
pub(super) fn can_be_log(context: &Context<'_>, j: usize) -> bool {
    let is_in_a_plane = context.problem().linear_rows().any(|(normal, _)| normal[j] != 0.0);
    let is_in_a_plane = is_in_a_plane || context.space().is_tied(j);
    !is_in_a_plane && !context.safe_set().is_proven() && context.centre().x[j] > 0.0
}

/// Whether nothing but the samples can tell how it acts.
fn may_be_log(context: &Context<'_>, j: usize) -> bool {
    let problem = context.problem();
    let ratio = problem.upper[j] / problem.lower[j];
    problem.log.is_none() && can_be_log(context, j) && ratio.is_finite() && ratio >= RATIOS[0]
}

pub(super) fn first_guess(context: &Context<'_>) -> Vec<Scale> {
    let problem = context.problem();
    let guess = |&j: &usize| {
        let (x, range) = (problem.x0[j], problem.upper[j] - problem.lower[j]);
        if problem.log.as_ref().is_some_and(|log| log[j]) && can_be_log(context, j) {
            return Scale { zoom: 1.0, first: 1.0, log: 1.0 };
        } else if may_be_log(context, j) {
            return Scale { zoom: 1.0, first: 1.0, log: 0.5 };
        }
        let size = x.abs().max((x - problem.lower[j]).min(problem.upper[j] - x));
        let zoom = SIZES * size.max(SLACKS[1] * problem.resolution[j]) / range;
        let is_too_wide = range == problem.largest_scale[j] && size > 0.0 && zoom < 0.5;
        let zoom = if is_too_wide { zoom } else { 1.0 };
        Scale { zoom, first: zoom, log: 0.0 }
    };
    context.space().free().iter().map(guess).collect()
}

/// The first guess, but no wider than the sizes that another method has found and the way it has come.
pub(super) fn as_travelled(context: &Context<'_>) -> Vec<Scale> {
    let (space, centre, mut scales) = (context.space(), context.centre(), first_guess(context));
    let travel = space.displacement(&centre.x, &context.problem().x0).abs();
    let known = travel.sup(space.size()).component_div(&space.lengths(|_| 1.0));
    let axes = chart(context, &scales, &centre.x).axes;
    for ((scale, axis), known) in scales.iter_mut().zip(axes).zip(&known) {
        scale.zoom *= (AS_TRAVELLED * known / axis.width(axis.origin)).min(1.0);
        scale.first = scale.zoom;
    }
    scales
}

/// From the point `origin`.
pub(super) fn chart(context: &Context<'_>, scales: &[Scale], origin: &[f64]) -> Chart {
    let (problem, space) = (context.problem(), context.space());
    let widths = widths(context).component_div(&space.lengths(|_| 1.0));
    let axis = |((&variable, Scale { zoom, log, .. }), width): ((&usize, &Scale), &f64)| {
        let bounds = [problem.lower[variable], problem.upper[variable]];
        let ratio = Some(bounds[1] / bounds[0]).filter(|it| it.is_finite() && *it > 1.0);
        let weight = |share: f64| (2.0 * share).min(1.0) / zoom;
        let (plain, log) =
            (weight(1.0 - log) / width, weight(*log) / ratio.unwrap_or(RATIOS[1]).ln());
        Axis { variable, origin: origin[variable], plain, log, bounds }
    };
    Chart {
        origin: origin.to_vec(),
        space: space.clone(),
        axes: space.free().iter().zip(scales).zip(&widths).map(axis).collect(),
    }
}

impl Search<'_> {
    /// Other widths, if those have proved far off. A variable may have travelled further than its
    /// own. If it `looks` at the slopes too, one may move a limit far too much, or everything much
    /// less than another does.
    pub(super) fn rezoomed(&self, context: &Context<'_>, looks: bool) -> Option<Vec<Scale>> {
        let (problem, place) = (context.problem(), &self.record.answer.place);
        let travel = (place - &self.record.start.place).abs();
        let (strength, steepness) =
            if looks { self.effects() } else { (place.map(|_| 1.0), place.map(|_| SLACKS[1])) };
        // On the way inside, and just after, a slack is only what the run has made it.
        let has_slack = context.progress().restoration_samples == 0;
        let mut scales = self.grounds.scales.clone();
        for (k, (scale, &j)) in scales.iter_mut().zip(context.space().free()).enumerate() {
            let step = self.domain.dials.as_ref().map_or(0.0, |dials| dials.steps[k]);
            let factor = if has_slack && steepness[k] > SLACKS[0] {
                (SLACKS[1] / steepness[k]).max(2.0 * travel[k]).max(SLACKS[0] * step).min(1.0)
            } else {
                // A width that has shrunk comes back if the steep limit was a mistake.
                let back = steepness[k].recip().min(scale.first / scale.zoom);
                (3.0 * travel[k]).max((0.3 / strength[k]).min(SIZES)).max(back).max(1.0)
            };
            let most =
                if (problem.upper[j] - problem.lower[j]).is_finite() { 1.0 } else { f64::MAX };
            if !(0.5..=2.0).contains(&factor) {
                scale.zoom = (scale.zoom * factor).min(most);
            }
        }
        (scales != self.grounds.scales).then_some(scales)
    }

    /// For each variable: the most that it may move a row that matters, as a share of what any
    /// variable does, and the most that it surely moves a constraint, in that one's slack.
    fn effects(&self) -> (DVector<f64>, DVector<f64>) {
        let (posterior, place) = (&self.posterior, &self.record.answer.place);
        let (mut strength, mut steepness, in_play) =
            (place * 0.0, place * 0.0, self.margin.in_play());
        for row in 0..posterior.rows {
            let slopes = posterior.gradient(row, place, 0.0).abs();
            let slack = self
                .record
                .all()
                .map(|it| -it.point.values[row])
                .fold(posterior.noise(row, place), f64::max);
            let (matters, is_steep) =
                (row == 0 || in_play.contains(&row), row > 0 && slopes.max() > SLACKS[0] * slack);
            if row > 0 && !is_steep {
                steepness = steepness.sup(&(&slopes / slack));
            }
            if !matters && !is_steep {
                continue;
            }
            let doubt =
                posterior.slope_covariance(row, place).diagonal().map(|it| 2.0 * it.abs().sqrt());
            let effect =
                &slopes + &doubt + posterior.hessian(&[(row, 0.5)], place).diagonal().abs();
            strength = strength.sup(&(&effect / effect.max()));
            if is_steep {
                steepness = steepness.sup(&((slopes - doubt) / slack));
            }
        }
        (strength, steepness)
    }

    /// Other shares of the logarithm, if the readings are clearly likelier with those.
    pub(super) fn rebent(
        &self,
        context: &Context<'_>,
        settings: &dyn SurrogateSettings,
    ) -> Option<Vec<Scale>> {
        let free = context.space().free();
        let open = Vec::from_iter((0..free.len()).filter(|&k| may_be_log(context, free[k])));
        open.first()?;
        let active = self.target.iter().flat_map(|it| &it.multipliers).map(|&(row, _)| row);
        let rows =
            active.chain(self.margin.in_play()).chain(1..self.posterior.rows).take(2 * ROWS_ASKED);
        let mut outputs = Vec::from_iter(
            [0].into_iter().chain(rows).flat_map(|row| self.posterior.goal.inputs(row)).copied(),
        );
        outputs.sort_unstable();
        outputs.dedup();
        let doubts = self.posterior.surrogate.doubts();
        let evidence = |scales: &[Scale]| {
            let chart = chart(context, scales, &self.domain.chart.origin);
            let good = context
                .readings()
                .rev()
                .filter(|it| !it.tripped && doubts.iter().all(|doubt| doubt.sample != it.n));
            let mut observations = Vec::from_iter(good.take(READINGS_ASKED).map(|reading| {
                let values = outputs.iter().map(|&output| reading.values[output]).collect();
                let x =
                    self.posterior.surrogate.inputs_of(chart.place(&reading.x), &reading.values);
                let mut observation = Observation::new(reading.n, x, values);
                observation.time = reading.time.unwrap_or(self.clock.now);
                observation
            }));
            observations.reverse();
            let mut setup = Setup::new(
                observations.first()?.x.len(),
                outputs.iter().map(|&it| self.priors[it]).collect(),
            );
            setup.conditions = setup.inputs - free.len();
            setup.is_abandoned = std::rc::Rc::new(context.abandonment());
            let mut fit = settings.build(setup);
            fit.learn(&observations);
            Some((0..outputs.len()).map(|output| fit.evidence(output)).sum::<f64>())
        };
        let mut scales = self.grounds.scales.clone();
        let mut best = evidence(&scales)?;
        for k in open {
            for log in if scales[k].log == 0.5 { vec![0.0, 1.0] } else { vec![0.5] } {
                let mut other = scales.clone();
                other[k].log = log;
                // At equal widths, so that the shape is judged and not how much the variable does.
                let x = &self.record.answer.point.x;
                let [old, new] =
                    [&scales, &other].map(|it| chart(context, it, x).axes[k].width(x[free[k]]));
                other[k].zoom = (other[k].zoom * old / new).min(1.0);
                // Going back to the half needs no more than that it is likelier.
                let found = evidence(&other)?;
                if found > best + if log == 0.5 { 0.0 } else { DECISIVE } {
                    (scales, best) = (other, found);
                    break;
                }
            }
        }
        (scales != self.grounds.scales).then_some(scales)
    }
}
