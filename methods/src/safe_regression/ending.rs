//! When more samples would gain less than can be measured, and how to say what the run has done.

use szoqq_core::Stop;
use szoqq_core::method::{Context, Fit, Patience};

use super::drive::Purpose;
use super::plan::Outlook;
use super::search::Search;

/// Twice the samples win about this share of what the fit takes to be left.
const WON_BY_DOUBLING: f64 = 0.4;

/// A gain below this share of one reading's noise would take hundreds of readings to show.
const MEASURABLE: f64 = 0.1;

/// What a run has gained counts once it has this many samples for each variable. Half as many may
/// be in vain among exact settings.
const SAMPLES_FOR_A_RECORD: usize = 20;

pub(super) struct Ending {
    least_gain: Option<f64>,

    patience: Patience,
    /// The samples and the answer, at the last two times that the samples had doubled.
    marks: [(usize, Vec<f64>); 2],
    /// The answer's sample, and the count of samples when it became that.
    latest: (usize, usize),
    outlook: Outlook,
}

impl Ending {
    pub(super) fn new(context: &Context<'_>, least_gain: Option<f64>) -> Self {
        let mark = (context.progress().samples, context.centre().x.clone());
        Self {
            least_gain,
            patience: Patience::new(2 * (context.dimension() + 1)),
            marks: [mark.clone(), mark],
            latest: (0, 0),
            outlook: Outlook::default(),
        }
    }
}

impl Purpose for Ending {
    /// Reports the answer, and ends the run if that is as good as it will get.
    fn review(
        &mut self,
        context: &mut Context<'_>,
        search: &Search<'_>,
        outlook: Option<Outlook>,
    ) -> Result<bool, Stop> {
        self.outlook = outlook.unwrap_or(self.outlook);
        let fit = &search.report;
        let (remark, end) = if context.errors().drifts() {
            let [value, error] = [context.problem().sense() * fit.values[0], fit.stds[0]]
                .map(|it| rounded(it, fit.stds[0]));
            (
                format!(
                    "The plant drifts, so the answer is for now: the objective is {value} ± {error}."
                ),
                None,
            )
        } else if let Some(end) = self.end_of_settings(context, search) {
            let [from, to] = [&search.record.start, &search.record.answer].map(|it| {
                rounded(context.problem().sense() * it.point.values[0], 1e-5 * it.point.values[0])
            });
            (format!("{} went from {from} to {to}.", subject(context)), Some(end))
        } else {
            let first = search.at_start;
            if context.progress().restoration_samples == 0
                && search.record.start.point.x == context.problem().x0
            {
                context.fit_start(first);
            }
            let (prospect, end) = self.end_of_gain(context, search, outlook.is_some());
            match context.problem().has_conditions() {
                // The best settings go on moving, so there is always more to follow.
                true => (remark(context, first, fit, "Both are for the latest conditions."), None),
                false => (remark(context, first, fit, &prospect), end),
            }
        };
        context.recommend(&search.record.answer.point, fit, remark)?;
        end.filter(|_| outlook.is_some()).map_or(Ok(false), |end| Err(Stop::precision_limit(end)))
    }
}

impl Ending {
    /// Why a search among settings that read the same each time is over, if it is.
    fn end_of_settings(
        &mut self,
        context: &Context<'_>,
        search: &Search<'_>,
    ) -> Option<&'static str> {
        let (samples, round) = (context.progress().samples, context.dimension() + 1);
        if self.latest.0 != search.record.answer.point.sample() {
            self.latest = (search.record.answer.point.sample(), samples);
        }
        let is_idle = 2 * (samples - self.latest.1) > SAMPLES_FOR_A_RECORD * round;
        let Outlook { is_settled, is_stuck, .. } = self.outlook;
        (is_stuck || search.is_finite() && (is_idle || is_settled && samples > 2 * round)).then_some(
            match is_settled {
                true => "No other setting nearby is both better and within the limits.",
                false => "No better setting nearby could be shown to be safe; a finer problem.resolution would go further.",
            },
        )
    }

    /// What more samples may bring. The run ends if the fit has for a while expected no measurable
    /// gain of twice as many, or if the last doubling brought none. Only a new outlook `counts`.
    fn end_of_gain(
        &mut self,
        context: &Context<'_>,
        search: &Search<'_>,
        counts: bool,
    ) -> (String, Option<&'static str>) {
        let (samples, round) = (context.progress().samples, context.dimension() + 1);
        let (least, answer) =
            (self.least_gain.unwrap_or(MEASURABLE * self.outlook.noise), &search.record.answer);
        let doubles = counts && samples >= 2 * self.marks[1].0;
        if doubles {
            self.marks.swap(0, 1);
            self.marks[1] = (samples, answer.point.x.clone());
        }
        let (since, then) = &self.marks[0];
        let lately = search.posterior.mean(0, &search.domain.place(then))
            - search.posterior.mean(0, &answer.place);
        if counts {
            // A fit to few samples may expect nothing just because it has seen nothing.
            let is_young = 2 * samples < SAMPLES_FOR_A_RECORD * round;
            self.patience.count(is_young || WON_BY_DOUBLING * self.outlook.regret >= least);
        }
        let is_spent = doubles && *since >= SAMPLES_FOR_A_RECORD * round && lately.abs() < least;
        // A fit sees only what is near, so what it expects of more samples is too low to be told.
        let prospect = if samples <= 2 * round {
            "That is too few samples to tell what more would gain.".to_owned()
        } else if self.outlook.is_under_way && !is_spent {
            "It is still on its way, so more samples should gain more.".to_owned()
        } else {
            format!("Since sample {since} it has gained {}.", rounded(lately.max(0.0), lately))
        };
        let end = (!self.patience.lasts() || is_spent).then_some(match self.least_gain {
            Some(_) => "More samples would gain less than method.least_gain.",
            None => {
                "More samples would gain less than can be measured; set method.least_gain to go on."
            }
        });
        (prospect, end)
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
pub(super) fn rounded(value: f64, error: f64) -> String {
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
