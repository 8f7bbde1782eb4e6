//! The one place where the fit's findings become notices, and end a guarantee that they void.

use std::collections::{BTreeMap, BTreeSet};

use szoqq_core::method::Context;
use szoqq_surrogate::{Doubt, ErrorKind, Finding, Surrogate};

use super::ending::rounded;
use super::record::is_same;
use super::scales::can_be_log;
use super::search::Search;

/// Of each kind, so many notices are given.
const MOST_OF_A_KIND: usize = 4;

/// The declared rate is held against up to so many samples, with a margin of so many standard errors.
const SAMPLES_FOR_RATE: usize = 48;
const BEYOND_DOUBT: f64 = 6.0;

/// What the user has been told of. It outlives each new fit.
#[derive(Debug, Default)]
pub(super) struct Notices {
    /// The effects that have voided the guarantee.
    uncovered: BTreeSet<&'static str>,
    /// By kind, and by output or sample.
    told: BTreeSet<(&'static str, usize)>,
    /// The sample since which each finding has held without a break.
    since: BTreeMap<(&'static str, usize), usize>,
    /// Whether the plant has been found to change, though nobody has said that it would.
    pub drifts: bool,
}

impl Notices {
    /// Whether `subject` is news, and among the first of its `kind`.
    pub(super) fn is_news(&mut self, kind: &'static str, subject: usize) -> bool {
        self.told.range((kind, 0)..=(kind, usize::MAX)).count() < MOST_OF_A_KIND
            && self.told.insert((kind, subject))
    }

    pub(super) fn review(&mut self, context: &mut Context<'_>, search: &Search<'_>) {
        self.review_findings(context, search);
        self.review_doubts(context, search);
        self.review_rate(context, search);
    }

    pub(super) fn review_setup(context: &mut Context<'_>, search: &Search<'_>) {
        Self::review_model(context, search);
        let (problem, space) = (context.problem(), context.space());
        let free = Vec::from_iter(space.followers().map(|it| it.0).chain(space.free().to_vec()));
        let is_refused =
            |&j: &usize| problem.log.as_ref().is_some_and(|log| log[j]) && !can_be_log(context, j);
        if let Some(name) =
            free.into_iter().find(is_refused).map(|j| problem.variable_names[j].clone())
        {
            context.notice(format!(
                "problem.log has no effect on {name}, since a linear constraint or the constants need it as it is."
            ));
        }
    }

    /// A model need not have every output, but one may be missing for a slip in its name.
    fn review_model(context: &mut Context<'_>, search: &Search<'_>) {
        let Some(model) = search.fit(&search.anchor).model else { return };
        let lacking = Vec::from_iter((0..model.len()).filter(|&row| model[row].is_nan()));
        let Some(&first) = lacking.first() else { return };
        let more = if lacking.len() > 1 {
            format!(" and {} more", lacking.len() - 1)
        } else {
            String::new()
        };
        context.notice(format!(
            "The model has no value for {}{more}.",
            context.problem().mention_output(first)
        ));
    }

    fn review_findings(&mut self, context: &mut Context<'_>, search: &Search<'_>) {
        let (samples, round) = (context.progress().samples, context.dimension() + 1);
        let (formulas, before) = (&search.posterior.goal.formulas, std::mem::take(&mut self.since));
        for output in 0..formulas.outputs() {
            for finding in search.posterior.surrogate.findings(output) {
                let Some((kind, text)) = describe(finding, &formulas.mention(output)) else {
                    continue;
                };
                let since = *before.get(&(kind, output)).unwrap_or(&samples);
                self.since.insert((kind, output), since);
                // A young fit changes its mind.
                let lasts = samples >= since + round + since / 8;
                let is_due = match finding {
                    Finding::Shift => true,
                    Finding::Drift => lasts && !context.errors().drifts(),
                    Finding::Disagreement { .. } => {
                        let may_be_drift = search.grounds.drifts && since > 2 * round;
                        !context.history().is_empty() && !may_be_drift
                    }
                    _ => lasts,
                };
                self.drifts |= is_due && matches!(finding, Finding::Drift | Finding::Shift);
                if is_due && self.is_news(kind, output) {
                    context.notice(text);
                }
                let is_limited = search.posterior.goal.is_limited(output);
                let is_covered = match finding {
                    Finding::Wander { .. } | Finding::Lag { .. } => false,
                    // The samples are held against the declared rate anyway.
                    Finding::Drift | Finding::Shift => context.errors().drifts(),
                    // Noise above the declared level is raised where it is met.
                    _ => true,
                };
                if is_due && is_limited && !is_covered {
                    self.void_guarantee(context, kind);
                }
            }
        }
    }

    fn void_guarantee(&mut self, context: &mut Context<'_>, kind: &'static str) {
        if context.safe_set().is_proven() && self.uncovered.insert(kind) {
            context
                .safe_set_mut()
                .withdraw_guarantee(format!("The guarantee does not cover {kind}."));
        }
    }

    fn review_doubts(&mut self, context: &mut Context<'_>, search: &Search<'_>) {
        let (doubts, formulas) =
            (search.posterior.surrogate.doubts(), &search.posterior.goal.formulas);
        let trips = &search.scrutiny.trips;
        if !trips.is_empty() && self.is_news("trips", trips[0]) {
            context.notice(format!(
                "The plant tripped at sample {}. That side is fenced off: the run keeps its gain, and goes \
                 nearer only in short steps. A limit on what causes the trip would let it go on safely.",
                Vec::from_iter(trips.iter().map(usize::to_string)).join(" and again at sample ")
            ));
        }
        if !trips.is_empty() {
            self.void_guarantee(context, "trips");
        }
        let is_pending =
            |doubt: &Doubt| search.scrutiny.repeats.iter().any(|place| is_same(place, &doubt.x));
        for doubt in doubts.iter().filter(|it| !is_pending(it) && !trips.contains(&it.sample)) {
            let kind = if doubt.sample == 0 { "slips" } else { "glitches" };
            // The rows of a history have no numbers.
            let subject =
                if doubt.sample == 0 { doubt.value.to_bits() as usize } else { doubt.sample };
            if self.is_news(kind, subject) {
                // Without names, the objective comes with its sign turned so that it is minimized.
                let is_turned = doubt.output == 0 && context.problem().objective_name().is_none();
                let sign = if is_turned { context.problem().sense() } else { 1.0 };
                let [read, expected] = [doubt.value, doubt.expected]
                    .map(|it| rounded(sign * it, 0.1 * (doubt.value - doubt.expected)));
                let subject = match doubt.sample {
                    0 => format!(
                        "The row of the history at {:?}",
                        search
                            .domain
                            .chart
                            .point(doubt.x.as_slice())
                            .iter()
                            .map(|it| *it as f32)
                            .collect::<Vec<_>>()
                    ),
                    sample => format!("Sample {sample}"),
                };
                let name = formulas.mention(doubt.output);
                context.notice(format!(
                    "{subject} is set aside in {name}, which read {read} where the other readings speak for {expected}."
                ));
            }
            let is_limited = || search.posterior.goal.is_limited(doubt.output);
            if doubt.sample > 0
                && context.safe_set().is_proven()
                && search.is_beyond_declared(context, doubt)
                && is_limited()
            {
                self.void_guarantee(context, "glitches");
            }
        }
        let samples =
            BTreeSet::from_iter(doubts.iter().map(|doubt| doubt.sample).filter(|&it| it > 0));
        if samples.len() > MOST_OF_A_KIND && self.is_news("tails", 0) {
            context.notice(
                "More readings are far out, and the result lists them as doubted_samples. The sensors glitch \
                 or their noise has heavy tails; the median of a few readings would be a steadier value.",
            );
        }
        // What the plant really did is not undone by the samples around it.
        let is_real = |sample: usize| {
            // Nor is a value that it would give again.
            let repeats = |output: usize| search.priors[output].error != ErrorKind::Random;
            doubts.iter().any(|it| {
                it.sample == sample && (context.real_noise(it.output) || repeats(it.output))
            })
        };
        let cleared = search.hazards.cleared().filter(|it| samples.contains(it) && !is_real(*it));
        context.doubt(&Vec::from_iter(samples.iter().copied()), &Vec::from_iter(cleared));
    }

    /// Tells the run and the user if a constraint has clearly outrun `drift.rate`.
    fn review_rate(&mut self, context: &mut Context<'_>, search: &Search<'_>) {
        let (clock, place) = (search.clock, &search.anchor.place);
        let samples = SAMPLES_FOR_RATE.min(context.progress().samples / 2) as f64;
        let has_outrun = |&row: &usize| {
            let change = search.posterior.change(
                row,
                place,
                [clock.last - samples * clock.interval, clock.last],
            );
            let errors =
                BEYOND_DOUBT * (change.std + 1e-4 * search.record.start.point.values[row].abs());
            change.mean.abs() > 1.5 * clock.drift_over(context, row, samples) + errors
        };
        let rows =
            context.errors().drift_rate(0).map(|_| search.margin.in_play()).unwrap_or_default();
        if let Some(row) = rows.into_iter().find(has_outrun).filter(|_| self.is_news("rate", 0)) {
            let name = context.problem().mention_output(row);
            context
                .safe_set_mut()
                .contradict(format!("The samples contradict drift.rate: {name} moves faster."));
        }
    }
}

/// What it is called, and what it means for the output `name`.
fn describe(finding: Finding, name: &str) -> Option<(&'static str, String)> {
    Some(match finding {
        Finding::Level { least, most } => (
            "noise by level",
            format!(
                "The noise of {name} depends on its level, from about {least:.1e} to {most:.1e}. The margins follow it."
            ),
        ),
        Finding::Wander { size, memory } => (
            "a sensor that wanders",
            format!(
                "The sensor of {name} wanders: successive readings share an error of about {size:.0e}, which lasts \
             for some {memory} samples. The margins allow for that; a steadier sensor, or one that is zeroed \
             more often, would let the run go nearer to its limits."
            ),
        ),
        Finding::Lag { share } => (
            "a sensor that lags",
            format!(
                "The readings of {name} have not settled: about {:.0}% of each is still the one before. The fit \
             undoes that, but a longer wait before each reading would be better.",
                100.0 * share
            ),
        ),
        Finding::Drift => (
            "drift that is not declared",
            format!(
                "Later readings of {name} keep contradicting earlier ones, so the plant seems to drift. The margins \
             allow for that from here on; add a [drift] table to follow it from the first."
            ),
        ),
        Finding::Shift => (
            "a sudden shift",
            format!("A sudden shift was seen in {name}. After each, the levels are learned anew."),
        ),
        Finding::Disagreement { size } => (
            "history",
            format!(
                "The history disagrees with fresh samples: by about {size:.1e} in {name}. It is trusted only as far \
             as they bear it out."
            ),
        ),
        Finding::OffTrend => (
            "model",
            format!("The plant does not follow the model in {name}, so the samples decide there."),
        ),
        _ => return None,
    })
}
