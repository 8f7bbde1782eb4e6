//! What the page shows, as JSON. The page puts each string in as text.

use serde_json::{Value, json};

use super::by_hand;
use super::followed::Followed;
use crate::cli::sheet::{exact, shell_word};
use crate::cli::summary;
use crate::journal::Sample;
use crate::oracle::Outputs;
use crate::report::CONVERGED;
use crate::report::number::significant;
use crate::{Helm, Standing, Status};

/// The nearest limits are shown, and the first columns.
const MOST_LIMITS: usize = 8;
const MOST_COLUMNS: usize = 12;
const ROWS: usize = 20;

/// The first screen.
pub(super) fn state(run: &Followed, helm: &Helm) -> Value {
    let (standing, outcome) = (helm.standing(), run.outcome.as_ref());
    let driver = match () {
        () if helm.is_open() => "here",
        () if run.is_running => "elsewhere",
        () if run.is_by_hand() => "hand",
        () => "nobody",
    };
    let problem = helm.problem().unwrap_or_else(|| run.tally.problem().clone());
    let (last, progress) = (run.samples.last(), run.tally.progress());
    let number = run.samples.iter().rev().take(ROWS).map(|it| it.n).max().unwrap_or(0);
    let next = match driver {
        "here" => standing.next.clone().filter(|(n, _)| *n > number),
        "hand" => outcome.and_then(|it| it.next.clone()).map(|x| (number + 1, x)),
        _ => None,
    };
    let now = outcome.and_then(|it| it.left_at.as_ref()).or(last.map(|it| &it.x));
    let best = outcome.map(|it| &it.x[..]).or(run.tally.best().map(|it| it.0));
    let variables = problem.variable_names.iter().enumerate().map(|(j, name)| {
        json!({
            "name": name,
            "lower": problem.lower[j],
            "upper": problem.upper[j],
            "scale": problem.scale[j],
            "step": problem.resolution[j],
            "now": now.and_then(|x| x.get(j)),
            "best": best.and_then(|x| x.get(j)),
        })
    });
    let (status, tone, message) = status(run, driver, &standing, next.is_some());
    let name = run.folder.path().canonicalize().unwrap_or_default();
    json!({
        "title": name.file_name().unwrap_or_default().to_string_lossy(),
        "folder": shell_word(run.folder.path()),
        "version": run.version(),
        "driver": driver,
        "status": status,
        "tone": tone,
        "message": message,
        "alarm": outcome.and_then(|it| it.not_parked.as_ref()),
        "paused": standing.is_paused,
        "asks": standing.asks,
        "held": standing.is_held,
        "gain": gain(run),
        "samples": summary::counts(progress.samples, progress.unsafe_samples, progress.failed_samples),
        "unsafe": progress.unsafe_samples,
        "last": last.map(|it| json!({ "n": it.n, "remark": remark(run, it) })),
        "limits": limits(run),
        "variables": Vec::from_iter(variables),
        "conditions": conditions(run),
        "next": next.map(|(n, x)| json!({ "n": n, "x": x })),
        "fields": (driver == "hand").then(|| by_hand::fields(run)),
        "notices": outcome.map_or(run.tally.notices(), |it| &it.notices),
    })
}

/// A word for how the run stands, how welcome that is, and a sentence.
fn status(
    run: &Followed,
    driver: &str,
    standing: &Standing,
    has_next: bool,
) -> (String, &'static str, String) {
    let folder = shell_word(run.folder.path());
    let (word, tone, text) = match (driver, &run.outcome) {
        ("here", _) if standing.is_paused => {
            ("paused", "waits", "No sample is taken until you go on.")
        }
        ("here", _) if standing.is_held && has_next => (
            "waiting for you",
            "waits",
            match standing.is_parking {
                true => "The run has ended. Approve the next move on the way to the parking place.",
                false => "Approve the next step, or put a point of your own in its place.",
            },
        ),
        ("here", _) if standing.is_parking => ("parking", "good", "The plant is being parked."),
        ("here", _) => ("running", "good", ""),
        ("elsewhere", _) => (
            "running",
            "good",
            "Another process drives this run. To steer one from here, start it with --watch.",
        ),
        (_, Some(outcome)) if outcome.status == Status::Waiting && has_next => {
            let text = "Set the plant to the next point, and enter what you read.";
            let is_parking = outcome.message.contains("park");
            ("waiting for you", "waits", if is_parking { &outcome.message[..] } else { text })
        }
        (_, Some(outcome)) => {
            let (word, tone) = match outcome.status {
                Status::Converged | Status::Budget | Status::PrecisionLimit => ("finished", "good"),
                Status::Interrupted | Status::Waiting => ("stopped", "plain"),
                _ => ("stopped", "bad"),
            };
            let is_plain = outcome.status == Status::Converged && outcome.objective_name.is_some();
            let parked = if outcome.parked { " and parked" } else { "" };
            let text = if is_plain { CONVERGED } else { &outcome.message };
            return (format!("{word}{parked}"), tone, text.to_owned());
        }
        ("hand", None) => (
            "unfinished",
            "bad",
            "The run has no next point. If the last reading was mistyped, undo it.",
        ),
        (_, None) => {
            let text = format!(
                "The run stopped without a result. Go on with: szoqq resume {folder} --watch"
            );
            return ("unfinished".to_owned(), "bad", text);
        }
    };
    (word.to_owned(), tone, text.to_owned())
}

fn gain(run: &Followed) -> Value {
    let (outcome, problem) = (run.outcome.as_ref(), run.tally.problem());
    let first = || run.samples.iter().filter(|it| it.struck.is_none()).find_map(|it| it.objective);
    let start = outcome.and_then(|it| Some(it.start.as_ref()?.objective)).or_else(first);
    // Readings under other conditions would pass the weather off as a gain.
    let is_fitted = outcome.is_some_and(|it| it.start.is_some());
    let start = start.filter(|_| is_fitted || run.config.get("problem.conditions").is_none());
    let best = outcome.map_or(run.tally.progress().best_objective, |it| it.objective);
    let change = start.zip(best).map(|(start, best)| {
        format!("{}{}", if best < start { "−" } else { "+" }, significant((best - start).abs(), 4))
    });
    json!({
        "name": problem.objective_name().unwrap_or("objective"),
        "aim": if problem.maximize { "higher is better" } else { "lower is better" },
        "start": start.map(|it| significant(it, 5)),
        "best": best.map(|it| significant(it, 5)),
        "change": change,
    })
}

/// The limits at the last reading, with the share of its widest room that each has used up.
fn limits(run: &Followed) -> Value {
    let is_read = |sample: &&Sample| sample.objective.is_some() && sample.struck.is_none();
    let Some(sample) = run.samples.iter().rfind(is_read) else { return Value::Null };
    let problem = run.tally.problem();
    let named =
        sample.outputs.as_ref().map(|it| problem.limits(&sample.x, it, &sample.constraints));
    let used =
        |&row: &usize| 1.0 + sample.constraints[row] / run.widest[row].max(f64::MIN_POSITIVE);
    let mut rows = Vec::from_iter(0..sample.constraints.len());
    rows.sort_by(|a, b| used(b).total_cmp(&used(a)));
    let hidden = rows.drain(rows.len().min(MOST_LIMITS)..).count();
    rows.sort_unstable();
    let each = rows.iter().map(|row| {
        let (limit, value) = (named.as_ref().and_then(|it| it.get(*row)), sample.constraints[*row]);
        json!({
            "name": limit.map_or(format!("{} <= 0", problem.constraint_name(*row)), |it| it.name.clone()),
            "value": significant(limit.map_or(value, |it| it.value), 5),
            "room": significant(value.abs(), 3),
            "over": value > 0.0,
            "used": used(row).clamp(0.0, 1.0),
        })
    });
    json!({ "n": sample.n, "each": Vec::from_iter(each), "hidden": hidden })
}

/// Each condition, as it is known for the next sample or else was last read.
fn conditions(run: &Followed) -> Vec<Value> {
    let names = run.config.get("problem.conditions").and_then(|it| it.as_array());
    let describe = |name: &str| {
        let read = |outputs: &Outputs| outputs.get(name)?.values().first().copied();
        let seen = || run.samples.iter().filter_map(|it| read(it.outputs.as_ref()?));
        let [lower, upper] = [f64::min, f64::max].map(|pick| seen().reduce(pick));
        let now = run.ahead.as_ref().and_then(read).or(seen().next_back());
        json!({ "name": name, "now": now, "lower": lower, "upper": upper })
    };
    names.into_iter().flatten().filter_map(|name| name.as_str()).map(describe).collect()
}

/// What sets a sample apart, if anything.
fn remark(run: &Followed, sample: &Sample) -> String {
    let is_unsafe = sample.is_unsafe && !run.tally.cleared().contains(&sample.n);
    let failure = if sample.tripped { "tripped" } else { "failed" };
    let remarks = [
        sample.error.as_ref().map(|_| format!("{failure}: {:.200}", sample.cause())),
        (sample.tripped && sample.error.is_none()).then(|| failure.to_owned()),
        is_unsafe.then(|| "unsafe".to_owned()),
        run.tally.doubted().contains(&sample.n).then(|| "doubted".to_owned()),
        sample.parking.then(|| "parking".to_owned()),
        sample.struck.as_ref().map(|why| format!("struck out: {why}")),
    ];
    Vec::from_iter(remarks.into_iter().flatten()).join(", ")
}

/// Rows of the table, newest first, after the first `skip`.
pub(super) fn samples(run: &Followed, skip: Option<u64>) -> Value {
    let problem = run.tally.problem();
    let skip = skip.unwrap_or(0).min(run.samples.len().saturating_sub(1) as u64) as usize;
    let readings = |sample: &Sample| -> Vec<(String, String)> {
        let show = |values: &[f64]| {
            let each = values.iter().take(3).map(|&it| significant(it, 6));
            Vec::from_iter(each.chain((values.len() > 3).then(|| "…".to_owned()))).join(", ")
        };
        let Some(outputs) = &sample.outputs else {
            let values = sample.objective.iter().chain(&sample.constraints).zip(0_usize..);
            let name = |row: usize| {
                row.checked_sub(1).map_or("objective".into(), |it| problem.constraint_name(it))
            };
            return values.take(MOST_COLUMNS).map(|(&it, row)| (name(row), show(&[it]))).collect();
        };
        outputs
            .iter()
            .take(MOST_COLUMNS)
            .map(|(name, it)| (name.to_owned(), show(it.values())))
            .collect()
    };
    let whole = run.samples.iter().find(|sample| sample.objective.is_some());
    let outputs = Vec::from_iter(whole.into_iter().flat_map(readings).map(|it| it.0));
    let rows = run.samples.iter().rev().skip(skip).take(ROWS).map(|sample| {
        let read = readings(sample);
        let cell = |name: &String| read.iter().find(|it| it.0 == *name).map(|it| it.1.clone());
        let x = sample.x.iter().take(MOST_COLUMNS).map(|&it| significant(it, 6));
        json!({
            "n": sample.n,
            "cells": Vec::from_iter(x.chain(outputs.iter().map(|it| cell(it).unwrap_or_default()))),
            "point": Vec::from_iter(sample.x.iter().take(MOST_COLUMNS).map(|&it| exact(it))),
            "remark": remark(run, sample),
            "bad": sample.is_unsafe || sample.tripped,
            "struck": sample.struck.is_some(),
        })
    });
    let titles = problem.variable_names.iter().take(MOST_COLUMNS).chain(&outputs);
    json!({
        "titles": Vec::from_iter(titles),
        "rows": Vec::from_iter(rows),
        "skip": skip,
        "page": ROWS,
        "total": run.samples.len(),
    })
}
