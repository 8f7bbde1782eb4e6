//! Holds the run's noise levels against what the fit and the repeats show.
//!
//! Those levels decide which readings count as unsafe. A fit that does badly calls its own error
//! noise, so a level is raised only as far as reading one place twice bears it out.

use szoqq_core::method::{Context, Reading};
use szoqq_surrogate::{Doubt, Finding, Surrogate};

use super::notices::Notices;
use super::record::is_same;
use super::search::Search;

pub(super) const SCATTER: &str =
    "The readings scatter, so their noise is learned. Declare it as noise.std if you know it.";

/// With a model or a history, the noise is judged after so many samples for each variable.
const SAMPLES_TO_JUDGE: usize = 5;

/// One repeat seldom exceeds its noise by so many times that noise, and all but never by the second
/// number. A guarantee is given up only for that.
const UNUSUAL: [f64; 2] = [1.5, 5.0];

/// Repeats are looked for among so many readings.
const READINGS_COMPARED: usize = 48;

#[derive(Debug, Default)]
pub(super) struct Scatter {
    /// The count of samples before which no repeat is asked for.
    next_repeat: usize,
}

impl Scatter {
    pub(super) fn review(
        &mut self,
        context: &mut Context<'_>,
        search: &mut Search<'_>,
        notices: &mut Notices,
    ) {
        let (samples, round) = (context.progress().samples, context.dimension() + 1);
        // What the fit makes of a bad model or history is no noise of the plant.
        if search.is_informed && samples < SAMPLES_TO_JUDGE * round {
            return;
        }
        // The standard error of the logarithm of a level, if half of the readings went into the fit.
        let doubt = (samples as f64).sqrt().recip();
        let (mut std, mut wants_repeat) = (vec![0.0; context.outputs()], false);
        for row in (0..context.outputs()).filter(|&row| !search.margin.is_systematic[row]) {
            let (errors, place) = (context.errors(), &search.anchor.place);
            let (seen, declared) = (
                search.posterior.combined(row, place, |it| search.error_of(it)),
                errors.declared_std(row),
            );
            let assumed = errors.std(row)
                + errors.systematic(row, context.centre().values[row])
                + search.clock.drift_over(context, row, 1.0);
            let least = assumed * if declared > 0.0 { (0.35 + 3.0 * doubt).exp() } else { 1.0 };
            // Under drift exact values come here too, and a fit to them is never quite exact.
            let is_misfit = errors.std(row) == 0.0
                && (doubt > 0.25
                    || seen < 1e-4 * search.record.start.point.values[row].abs()
                    || row == 0 && context.safe_set().is_proven());
            let repeats =
                (seen > least && !is_misfit).then(|| search.scatter_of_repeats(context, row));
            let unusual = UNUSUAL[usize::from(context.safe_set().is_proven())];
            let shown = repeats
                .filter(|&(level, freedom)| level > assumed * (1.0 + unusual / freedom.sqrt()));
            let (is_higher, is_lower) =
                (shown.is_some(), (declared / seen).ln() > 0.5 + 4.0 * doubt);
            wants_repeat |= repeats.is_some() && !is_higher && seen > 2.0 * assumed;
            if let Some((level, freedom)) = shown {
                std[row] = (level * (1.0 + 2.0 / freedom.sqrt())).min(seen * (1.0 + 2.0 * doubt));
            }
            if is_higher && errors.std(row) == 0.0 {
                context.notice(SCATTER);
            } else if declared > 0.0 && (is_higher || is_lower) && notices.is_news("noise", 0) {
                let name = context.problem().mention_output(row);
                context.notice(match is_higher {
                    true => format!("The readings of {name} scatter about the fit by {seen:.1e}, and not by the {declared:.1e} of noise.std. The margins follow the larger level."),
                    false => format!("The readings of {name} scatter by at most {seen:.1e}, and not by the {declared:.1e} of noise.std. A truer level would spare samples."),
                });
            }
        }
        context.raise_noise(std);
        if wants_repeat && samples >= self.next_repeat.max(2 * round) {
            self.next_repeat = samples + (2 * round).max(samples / 8);
            search.scrutiny.repeats.push_back(search.anchor.place.clone());
        }
    }
}

impl Search<'_> {
    /// The standard deviation of all errors in a reading of `output` at the anchor.
    fn error_of(&self, output: usize) -> f64 {
        let surrogate = &self.posterior.surrogate;
        let wander = |finding| if let Finding::Wander { size, .. } = finding { size } else { 0.0 };
        surrogate
            .findings(output)
            .into_iter()
            .map(wander)
            .fold(surrogate.noise(output, &self.anchor.place), f64::hypot)
    }

    pub(super) fn value_of(&self, row: usize, reading: &Reading) -> f64 {
        self.posterior.goal.value(row, &reading.x, &|output| reading.values[output])
    }

    /// How far the recent repeats of `row` that are not in doubt scatter, and how many there are.
    fn scatter_of_repeats(&self, context: &Context<'_>, row: usize) -> (f64, f64) {
        let doubts = self.posterior.surrogate.doubts();
        let good = context
            .readings()
            .rev()
            .take(READINGS_COMPARED)
            .filter(|it| doubts.iter().rev().all(|doubt| doubt.sample != it.n));
        let good =
            Vec::from_iter(good.map(|it| (self.domain.place(&it.x), self.value_of(row, it))));
        let gap =
            |a: usize| Some(good[a].1 - good[..a].iter().rfind(|it| is_same(&it.0, &good[a].0))?.1);
        let gaps = Vec::from_iter((0..good.len()).filter_map(gap).filter(|gap| gap.is_finite()));
        let freedom = gaps.len().max(1) as f64;
        ((gaps.iter().map(|gap| gap * gap).sum::<f64>() / (2.0 * freedom)).sqrt(), freedom)
    }

    /// Whether `doubt` is further off than any error that the run allows for: from a repeat, or on a
    /// steady plant from the fit. Where only slopes are declared, the fit may just have missed a kink.
    pub(super) fn is_beyond_declared(&self, context: &Context<'_>, doubt: &Doubt) -> bool {
        let Some(point) = context.samples().rfind(|point| point.sample() <= doubt.sample) else {
            return true;
        };
        let is_repeat =
            |it: &&Reading| it.n != doubt.sample && is_same(&self.domain.place(&it.x), &doubt.x);
        let repeat = context.readings().rev().take(READINGS_COMPARED).find(is_repeat);
        let (other, samples) = match repeat {
            Some(repeat) => (repeat.values[doubt.output], repeat.n.abs_diff(doubt.sample) as f64),
            None if self.grounds.drifts || context.safe_set().lacks_smoothness() => return false,
            None => (doubt.expected, 0.0),
        };
        (1..self.posterior.rows).any(|row| {
            let miss = self.posterior.combined(row, &doubt.x, |it| {
                f64::from(it == doubt.output) * (doubt.value - other)
            });
            miss > 2.0 * (point.errors[row] + self.clock.drift_over(context, row, samples))
        })
    }
}
