//! The answer of a run with named outputs, in the user's names and units.

use crate::cli::question;
use crate::cli::sheet::{Sheet, exact};
use crate::oracle::Output;
use crate::report::number::significant;
use crate::{Limit, Outcome};

/// The most entries of a list that are shown one by one.
const MOST_ENTRIES: usize = 6;

pub(super) fn add_answer(sheet: &mut Sheet, outcome: &Outcome, name: &str, objective: f64) {
    let digits = if outcome.objective_std.is_some() { 5 } else { 8 };
    let error = outcome.objective_std.map(|std| format!(" ± {}", significant(std, 2)));
    let end = significant(objective, digits) + &error.unwrap_or_default();
    let mut point = super::point(outcome);
    match outcome.start.as_ref().filter(|start| start.x != outcome.x) {
        Some(start) => {
            let equal = if outcome.conditions.is_some() { ", at equal conditions" } else { "" };
            let begin = significant(start.objective, digits);
            sheet.row("objective", format_args!("{name} from {begin} to {end}{equal}"));
            for ((line, &from), &to) in point.iter_mut().zip(&start.x).zip(&outcome.x) {
                *line += &if from == to {
                    " (unchanged)".into()
                } else {
                    format!(" (from {})", exact(from))
                };
            }
        }
        None if outcome.start.is_none() => sheet.row("objective", format_args!("{name} {end}")),
        None => sheet.row("objective", format_args!("{name} {end}, at the start")),
    }
    sheet.list("point", point);
    if outcome.objective_std.is_none()
        && super::point(outcome) != crate::cli::sheet::point(&outcome.variable_names, &outcome.x)
    {
        sheet.row("", "(rounded; --json has every digit, which a point on a limit needs)");
    }
    sheet.list("best under", outcome.conditions.iter().flat_map(question::conditions).collect());

    // Those that hold the answer back come first, as a long list is cut short.
    let mut limits: Vec<&Limit> = outcome.limits.iter().collect();
    limits.sort_by_key(|limit| limit.gain.is_none());
    sheet.list("limits", limits.into_iter().flat_map(|limit| describe(limit, name)).collect());
    sheet.list("bounds", super::active_bounds(outcome, &|pull| gain(pull, name)));
    let outputs = outcome.outputs.iter().flat_map(|outputs| outputs.iter());
    sheet.list("outputs", outputs.map(|(name, it)| format!("{name} = {}", rounded(it))).collect());
}

fn describe(limit: &Limit, objective: &str) -> impl Iterator<Item = String> + use<> {
    let (value, room) = (significant(limit.value, 6), significant(limit.room(), 3));
    let state = format!("{}: at {value}, with {room} to spare", limit.name);
    [state].into_iter().chain(limit.gain.map(|it| format!("  {}", gain(it, objective))))
}

fn gain(multiplier: f64, objective: &str) -> String {
    format!("relaxing it improves {objective} by about {} per unit", significant(multiplier, 3))
}

fn rounded(output: &Output) -> String {
    let (values, show) = (output.values(), |value: f64| significant(value, 6));
    match output {
        Output::Number(number) => show(*number),
        _ if values.len() <= MOST_ENTRIES => {
            format!("[{}]", values.iter().copied().map(show).collect::<Vec<_>>().join(", "))
        }
        _ => {
            let [least, most] =
                [f64::min, f64::max].map(|pick| values.iter().copied().fold(f64::NAN, pick));
            format!("{} values from {} to {}", values.len(), show(least), show(most))
        }
    }
}
