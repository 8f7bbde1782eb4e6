//! The top of a run's page: how it ended, and what it found.

use super::Run;
use crate::catalogue::Kind;
use crate::journal::Event;
use crate::report::number::{count, duration, several, significant, to_error};
use crate::report::{CONVERGED, Page, RESTORED, Tone};
use crate::{Safety, Status};

pub(super) fn add(page: &mut Page, run: &Run) {
    let progress = run.history.tally.progress();
    let (status, tone, message) = state(run);
    let objective = run.answer().map(|answer| significant(answer.objective, 7));
    let unwelcome = |samples: usize, none| if samples > 0 { Tone::Bad } else { none };
    let name = run.objective_name();
    let best = format!("Best {name} so far");
    let mut headlines = vec![
        ("Status", status, tone),
        (
            match run.outcome {
                Some(_) if run.has_names() => &name,
                Some(_) => "Objective",
                None => best.as_str(),
            },
            objective.unwrap_or_else(|| "none feasible".to_owned()),
            Tone::Plain,
        ),
        ("Samples", count(progress.samples), Tone::Plain),
        (
            "Unsafe samples",
            count(progress.unsafe_samples),
            unwelcome(progress.unsafe_samples, Tone::Good),
        ),
    ];
    if progress.restoration_samples > 0 {
        headlines.push(("Restoration samples", count(progress.restoration_samples), Tone::Plain));
    }
    if progress.failed_samples > 0 {
        headlines.push(("Failed samples", count(progress.failed_samples), Tone::Bad));
    }
    page.headlines(&headlines);
    let is_plain =
        run.has_names() && run.outcome.as_ref().is_some_and(|it| it.status == Status::Converged);
    page.paragraph(if is_plain { CONVERGED } else { message });
    if let Some(outcome) = run.outcome.as_ref().filter(|ended| ended.samples != progress.samples) {
        page.paragraph(&format!(
            "The result counts {} samples and the journal {}. Resume the run to bring them in line.",
            count(outcome.samples),
            count(progress.samples)
        ));
    }
    let is_change =
        |(samples, event): &&(usize, &Event)| *samples > 0 && matches!(event, Event::Limits { .. });
    if let Some((samples, _)) = run.history.events.iter().find(is_change) {
        page.paragraph(&format!(
            "The objective or the limits changed after {}. This page judges all samples by the new ones.",
            several(*samples, "sample")
        ));
    }
    if run.torn && !run.running {
        page.paragraph("The journal's last line was cut short, and is left out.");
    }

    let ended = run.outcome.as_ref();
    let scope = if progress.restoration_samples > 0 { RESTORED } else { "" };
    let facts = [
        ("Problem", Some(problem(run))),
        ("Components", Some(components(run))),
        ("Objective", objective_change(run)),
        ("Best under", conditions(run)),
        ("Safety", ended.map(|ended| safety(ended.safety) + scope)),
        ("Over a limit", ended.and_then(crate::report::over_limit)),
        ("Iterations", Some(count(progress.iterations))),
        ("Time", time(run)),
        ("Details", is_plain.then(|| message.to_owned())),
        ("KKT residual", ended.and_then(|ended| ended.kkt_residual).map(at_most)),
    ];
    let known = facts.into_iter().filter_map(|(label, fact)| Some((label, fact?)));
    page.facts(&known.collect::<Vec<_>>());
}

fn state<'a>(run: &'a Run) -> (String, Tone, &'a str) {
    let Some(outcome) = &run.outcome else {
        let (status, message) = if run.running {
            ("running", "The run is still going. Report it again to see later samples.")
        } else {
            (
                "unfinished",
                "The run stopped without a result, as when it is killed. Resume it to go on.",
            )
        };
        return (status.to_owned(), Tone::Plain, message);
    };
    let tone = match outcome.status {
        Status::Converged => Tone::Good,
        Status::Budget | Status::PrecisionLimit | Status::Interrupted | Status::Waiting => {
            Tone::Plain
        }
        _ => Tone::Bad,
    };
    (outcome.status.to_string(), tone, &outcome.message)
}

fn problem(run: &Run) -> String {
    let problem = run.history.tally.problem();
    let aim = if problem.maximize { "maximize" } else { "minimize" };
    let aim = if run.has_names() { format!("{aim} {}", run.objective_name()) } else { aim.into() };
    let constraints = match run.history.constraints {
        Some(number) if run.has_names() => format!(", under {}", several(number, "limit")),
        Some(0) => ", with no measured constraint".to_owned(),
        Some(number) => format!(", under {}", several(number, "measured constraint")),
        None => String::new(),
    };
    let noise = if run.history.tally.is_noisy() { ", with noise" } else { "" };
    format!("{aim} over {}{constraints}{noise}", several(problem.variables(), "variable"))
}

/// Only their types: options may hold what a reader of the page should not see.
fn components(run: &Run) -> String {
    let named =
        [Kind::Oracle, Kind::Method, Kind::Estimator, Kind::Backend].into_iter().filter_map(
            |kind| {
                let (configured, ended) = (run.config.type_of(kind)?, run.outcome.as_ref());
                if ended.is_some_and(|it| it.unused.iter().any(|key| key == kind.key())) {
                    return None;
                }
                let chosen = ended
                    .map(|it| &it.method)
                    .filter(|it| kind == Kind::Method && !it.is_empty() && **it != configured);
                Some(chosen.map_or(format!("{kind} {configured}"), |it| {
                    format!("{kind} {configured} ({it})")
                }))
            },
        );
    named.collect::<Vec<_>>().join(", ")
}

fn objective_change(run: &Run) -> Option<String> {
    let answer = run.answer()?;
    let mut kept = run.history.readings.iter().filter(|reading| reading.sample.struck.is_none());
    let fitted = run.outcome.as_ref().and_then(|outcome| Some(outcome.start.as_ref()?.objective));
    // A reading under other conditions says nothing of the gain.
    let has_conditions = run.history.tally.problem().has_conditions();
    let read = || kept.find_map(|reading| reading.sample.objective).filter(|_| !has_conditions);
    let start = fitted.or_else(read)?;
    let std = run.outcome.as_ref().and_then(|outcome| outcome.objective_std);
    let mut text =
        format!("from {} to ", std.map_or(significant(start, 12), |std| to_error(start, std)));
    match std {
        Some(error) => {
            let (mean, error) = (to_error(answer.objective, error), significant(error, 2));
            text += &format!("{mean}, with a standard error of {error}");
        }
        None => text += &significant(answer.objective, 12),
    }
    if has_conditions {
        text += ", at equal conditions";
    }
    if let Some(truth) = answer.true_objective {
        text += &format!("; the true value is {}", significant(truth, 12));
    }
    Some(text)
}

/// The conditions that the answer is for.
fn conditions(run: &Run) -> Option<String> {
    let each = run.outcome.as_ref()?.conditions.as_ref()?.iter();
    let each = each.filter_map(|(name, it)| {
        Some(format!("{name} = {}", significant(*it.values().first()?, 6)))
    });
    Some(Vec::from_iter(each).join(", "))
}

/// A bound to three digits, rounded so that it still holds.
fn at_most(bound: f64) -> String {
    let holds = |text: &String| text.parse().is_ok_and(|shown: f64| shown >= bound);
    let near = [1.0, 1.001, 1.002, 1.005, 1.01].map(|factor| significant(bound * factor, 3));
    format!("at most {}", near.into_iter().find(holds).unwrap_or_else(|| bound.to_string()))
}

fn safety(safety: Safety) -> String {
    let meaning = match safety {
        Safety::Declared => "it rests on your constants, which no sample contradicted",
        Safety::Contradicted => "a sample showed your constants to be too small",
        Safety::Estimated => "it rests on what was learned from the samples, which is no guarantee",
        _ => "this method makes no promise, or a sample was not of its choosing",
    };
    format!("{safety}: {meaning}")
}

fn time(run: &Run) -> Option<String> {
    let last = run.history.readings.last().map(|reading| reading.sample.seconds);
    let seconds = run.outcome.as_ref().map(|outcome| outcome.seconds).or(last)?;
    let [total, oracle, backend] = [seconds.total, seconds.oracle, seconds.backend].map(duration);
    Some(format!("{total}, of which {oracle} in the oracle and {backend} in the backend"))
}
