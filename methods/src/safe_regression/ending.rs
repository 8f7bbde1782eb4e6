//! When more samples would gain less than can be measured, and how to say what the run has done.

use szoqq_core::Stop;
use szoqq_core::method::{Context, Fit, Patience};

use super::plan::Outlook;
use super::search::Search;

/// Twice the samples win about this share of what is left to gain.
const WON_BY_DOUBLING: f64 = 0.4;

/// A gain below this share of one reading's noise would take hundreds of readings to show.
const MEASURABLE: f64 = 0.1;

/// The record of a run counts once it has this many samples for each variable.
const SAMPLES_FOR_A_RECORD: usize = 20;

/// A search among exact settings ends after so many for each variable that were no better.
const SETTINGS_IN_VAIN: usize = 10;

pub(super) struct Ending {
    least_gain: Option<f64>,
    patience: Patience,
    /// The samples and the answer, at the last two times that the samples had doubled.
    marks: [(usize, Vec<f64>); 2],
    /// The answer's sample, and the count of samples when it became that.
    latest: (usize, usize),
}

impl Ending {
    pub(super) fn new(context: &Context<'_>, search: &Search<'_>, least_gain: Option<f64>) -> Self {
        let mark = (context.progress().samples, search.trail.answer.point.x.clone());
        Self {
            least_gain,
            patience: Patience::new(2 * (context.dimension() + 1)),
            latest: (0, 0),
            marks: [mark.clone(), mark],
        }
    }

    /// Reports the answer. Ends the run if the fit has for a while expected no measurable gain of
    /// twice the samples, or if the last doubling brought none.
    pub(super) fn review(
        &mut self,
        context: &mut Context<'_>,
        search: &Search<'_>,
        outlook: &Outlook,
    ) -> Result<(), Stop> {
        let (samples, answer) = (context.progress().samples, &search.trail.answer);
        let fit = search.knowledge.report(answer);
        if context.errors().drifts() {
            let [value, error] = [context.problem().sense() * fit.values[0], fit.stds[0]]
                .map(|it| rounded(it, fit.stds[0]));
            let remark = format!(
                "The plant drifts, so the answer is for now: the objective is {value} ± {error}."
            );
            return context.recommend(&answer.point, &fit, remark);
        }
        if self.latest.0 != answer.point.sample() {
            self.latest = (answer.point.sample(), samples);
        }
        let is_idle = samples - self.latest.1 > SETTINGS_IN_VAIN * (context.dimension() + 1);
        let has_record = samples > 2 * (context.dimension() + 1);
        if outlook.is_stuck
            || search.knowledge.is_finite() && (is_idle || outlook.is_settled && has_record)
        {
            let [from, to] = [&search.trail.start, answer].map(|it| {
                rounded(context.problem().sense() * it.point.values[0], 1e-5 * it.point.values[0])
            });
            context.recommend(
                &answer.point,
                &fit,
                format!("{} went from {from} to {to}.", subject(context)),
            )?;
            return Err(Stop::precision_limit(if outlook.is_settled {
                "No other setting nearby is both better and within the limits."
            } else {
                "No better setting nearby could be shown to be safe; a finer problem.resolution would go further."
            }));
        }
        let objective = search.knowledge.regression.surface(0);
        let least = self.least_gain.unwrap_or(MEASURABLE * outlook.noise);
        let doubles = samples >= 2 * self.marks[1].0;
        if doubles {
            self.marks.swap(0, 1);
            self.marks[1] = (samples, answer.point.x.clone());
        }
        let (since, lately) = (
            self.marks[0].0,
            objective(&search.knowledge.frame.place(context, &self.marks[0].1))
                - objective(&answer.place),
        );
        let to_come = WON_BY_DOUBLING * outlook.regret;
        // A fit to few samples may expect nothing just because it has seen nothing.
        self.patience.count(
            to_come >= least || 2 * samples < SAMPLES_FOR_A_RECORD * (context.dimension() + 1),
        );
        let is_long = since >= SAMPLES_FOR_A_RECORD * (context.dimension() + 1);
        let is_spent = doubles && is_long && lately.abs() < least;
        let ends = !self.patience.lasts() || is_spent;

        let first = objective(&search.trail.start.place);
        let prospect = if is_spent {
            format!(
                "Twice the samples have gained {} since sample {since}.",
                rounded(lately.max(0.0), lately)
            )
        } else if !has_record {
            "That is too few samples to tell what more would gain.".to_owned()
        } else if outlook.is_under_way {
            "It is still on its way, so more samples should gain more.".to_owned()
        } else {
            format!("Twice the samples would gain about {} more.", rounded(to_come, to_come))
        };
        context.recommend(&answer.point, &fit, remark(context, first, &fit, &prospect))?;
        if ends {
            return Err(Stop::precision_limit(match self.least_gain {
                Some(_) => "More samples would gain less than method.least_gain.",
                None => {
                    "More samples would gain less than can be measured; set method.least_gain to go on."
                }
            }));
        }
        Ok(())
    }
}

/// The run's `start` is from before any restoration, and the fit's from after it.
fn subject(context: &Context<'_>) -> &'static str {
    if context.progress().restoration_samples > 0 {
        "Once inside the limits, the objective"
    } else {
        "The objective"
    }
}

fn remark(context: &Context<'_>, first: f64, fit: &Fit, prospect: &str) -> String {
    let (sense, subject) = (context.problem().sense(), subject(context));
    let (last, std) = (fit.values[0], fit.stds[0]);
    let [from, to, gain, error] =
        [sense * first, sense * last, first - last, std].map(|it| rounded(it, std));
    if first - last > 2.0 * std {
        format!("{subject} went from {from} to {to} ± {error}, a gain of {gain}. {prospect}")
    } else {
        format!(
            "The objective is {to} ± {error}, which is no measurable gain on the start. {prospect}"
        )
    }
}

/// `value` down to the second digit of `error`, but with no more than nine of its own.
fn rounded(value: f64, error: f64) -> String {
    let leading = |number: f64| number.abs().log10().floor();
    if !value.is_normal() {
        return "0".to_owned();
    }
    let last = (leading(error) - 1.0).max(leading(value) - 8.0);
    if (-3.0..7.0).contains(&leading(value)) || leading(value) < last && last > -7.0 {
        format!("{value:.*}", (-last).max(0.0) as usize)
    } else {
        format!("{value:.*e}", (leading(value) - last).max(0.0) as usize)
    }
}
