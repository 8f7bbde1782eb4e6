//! A result as a person reads it.

mod named;

use std::path::Path;

use super::sheet::{self, Sheet};
use crate::journal::RunFolder;
use crate::oracle::Output;
use crate::report::number::{count, duration, several, significant};
use crate::report::{CONVERGED, RESTORED};
use crate::{Outcome, ReportedConstants, Safety, Status};

pub(super) fn of(outcome: &Outcome, folder: Option<&Path>) -> Sheet {
    let mut sheet = Sheet::default();
    let is_plain = outcome.objective_name.is_some() && outcome.status == Status::Converged;
    let message = if is_plain { CONVERGED } else { &outcome.message };
    sheet.row("status", format_args!("{}: {message}", outcome.status));
    if let Some((name, objective)) = outcome.objective_name.as_ref().zip(outcome.objective) {
        named::add_answer(&mut sheet, outcome, name, objective);
    } else if let Some(objective) = outcome.objective {
        let error = outcome.objective_std.map(|std| format!(" ± {}", significant(std, 2)));
        sheet.row("objective", significant(objective, 10) + &error.unwrap_or_default());
        sheet.list("point", point(outcome));
        sheet.list("active", active_constraints(outcome));
    }
    if let Some(residual) = outcome.kkt_residual.filter(|_| !is_plain) {
        sheet.row("KKT residual", format_args!("at most {}", significant(residual, 3)));
    }
    add_plant(&mut sheet, outcome);
    if outcome.samples > 0 {
        sheet.row("method", &outcome.method);
        add_effort(&mut sheet, outcome);
        let scope = if outcome.restoration_samples > 0 { RESTORED } else { "" };
        sheet.row("safety", safety(outcome.safety) + scope);
    }
    outcome.held_back_by.iter().for_each(|text| sheet.row("held back", text));
    // A fit learns no constants.
    let ReportedConstants { lipschitz, objective_lipschitz, .. } = &outcome.constants;
    if outcome.iterations > 0 && lipschitz.iter().sum::<f64>() + objective_lipschitz > 0.0 {
        sheet.lines("constants", constants(&outcome.constants));
    }
    if let Some(residual) = outcome.kkt_residual.filter(|_| is_plain) {
        let residual = significant(residual, 3);
        sheet.row(
            "details",
            format_args!("{} The residual is at most {residual}.", outcome.message),
        );
    }
    outcome.notices.iter().for_each(|notice| sheet.row("note", notice));
    outcome.not_parked.iter().for_each(|text| sheet.row("NOT PARKED", text));
    if let Some(next) = &outcome.next {
        sheet.lines("measure at", sheet::point(&outcome.variable_names, next));
    }
    sheet.lines("next", folder.and_then(|folder| next_command(outcome, folder)));
    sheet
}

/// The answer's variables. One that no fit has placed may lie on a limit, and keeps every digit
/// unless the run has a start to judge them by.
fn point(outcome: &Outcome) -> Vec<String> {
    let (names, is_fitted) = (&outcome.variable_names, outcome.objective_std.is_some());
    match &outcome.start {
        Some(start) => sheet::settings(names, &outcome.x, &start.x, is_fitted),
        None if is_fitted => sheet::settings(names, &outcome.x, &outcome.x, true),
        None => sheet::point(names, &outcome.x),
    }
}

/// "120 (0 unsafe, 2 failed)".
pub(super) fn counts(samples: usize, unsafe_samples: usize, failed: usize) -> String {
    let failed = if failed > 0 { format!(", {} failed", count(failed)) } else { String::new() };
    format!("{} ({} unsafe{failed})", count(samples), count(unsafe_samples))
}

/// What the guarantee rests on.
pub(super) fn safety(safety: Safety) -> String {
    let meaning = match safety {
        Safety::Declared => "the guarantee rests on your constants, which no sample contradicted",
        Safety::Contradicted => "a sample showed your constants to be too small: no guarantee",
        Safety::Estimated => {
            "no guarantee, as the constants or the noise are learned from the samples; declare \
             [constants], and [noise] if there is any, to have one. If you have, a note says what \
             they do not cover"
        }
        _ => "this method makes no promise, or a sample was not of its choosing",
    };
    format!("{safety}: {meaning}")
}

/// Says where the plant was left, unless the run is waiting to move it on.
fn add_plant(sheet: &mut Sheet, outcome: &Outcome) {
    let Some(x) = outcome.left_at.as_ref().filter(|_| outcome.next.is_none()) else { return };
    let how = if outcome.parked { "parked" } else { "left" };
    if *x == outcome.x {
        return sheet.row("plant", format_args!("{how} at the answer"));
    }
    let is_unasked = !outcome.parked && outcome.not_parked.is_none();
    let advice = if is_unasked { " the last sample (stop.park would move it):" } else { "" };
    let point = sheet::settings(&outcome.variable_names, x, &vec![0.0; x.len()], true);
    sheet.list("plant", [vec![format!("{how} at{advice}")], point].concat());
}

fn add_effort(sheet: &mut Sheet, outcome: &Outcome) {
    let samples = counts(outcome.samples, outcome.unsafe_samples, outcome.failed_samples);
    let iterations = several(outcome.iterations, "iteration");
    sheet.row("samples", format_args!("{samples} in {iterations}"));
    crate::report::over_limit(outcome).iter().for_each(|text| sheet.row("over a limit", text));
    if !outcome.doubted_samples.is_empty() {
        let numbers = Vec::from_iter(outcome.doubted_samples.iter().take(20).map(usize::to_string));
        let more = if numbers.len() < outcome.doubted_samples.len() { ", …" } else { "" };
        sheet.row("doubted", format_args!("{}{more}", numbers.join(", ")));
    }
    if outcome.restoration_samples > 0 && outcome.objective.is_some() {
        let samples = several(outcome.restoration_samples, "sample");
        sheet.row("restoration", format_args!("{samples} before the first inside every limit"));
    }
    let [total, oracle] = [outcome.seconds.total, outcome.seconds.oracle].map(duration);
    sheet.row("time", format_args!("{total}, of which {oracle} in the oracle"));
}

fn active_constraints(outcome: &Outcome) -> Vec<String> {
    let describe = |&index: &usize| {
        let (name, value) = (outcome.constraint_names.get(index)?, outcome.constraints.get(index)?);
        let multiplier = outcome.multipliers.as_ref().and_then(|all| all.get(index));
        let multiplier = multiplier.map(|&value| format!(", multiplier {}", significant(value, 4)));
        Some(format!("{name}: value {}{}", significant(*value, 3), multiplier.unwrap_or_default()))
    };
    let mut active: Vec<String> = outcome.active_constraints.iter().filter_map(describe).collect();
    active.extend(active_bounds(outcome, &|pull| format!("multiplier {}", significant(pull, 4))));
    if active.is_empty() && outcome.iterations > 0 && !outcome.constraints.is_empty() {
        active.push("no measured constraint".to_owned());
    }
    active
}

/// The known bounds and linear constraints that hold the answer back, each with its `worth`.
fn active_bounds(outcome: &Outcome, worth: &dyn Fn(f64) -> String) -> Vec<String> {
    // A multiplier within the residual may be nothing but the error of the gradients.
    let pulls = |multiplier: f64| multiplier.abs() > outcome.kkt_residual.unwrap_or(0.0);
    let side = |multiplier: f64| if multiplier < 0.0 { "lower" } else { "upper" };
    let bounds =
        outcome.variable_names.iter().cloned().zip(outcome.bound_multipliers.iter().flatten());
    let linear = (1..).map(|entry| format!("linear constraint {entry}"));
    let linear = linear.zip(outcome.linear_multipliers.iter().flatten());
    let active = bounds.chain(linear).filter(|(_, value)| pulls(**value));
    active.map(|(name, &it)| format!("{name}: {} bound, {}", side(it), worth(it.abs()))).collect()
}

fn constants(constants: &ReportedConstants) -> [String; 3] {
    let line = |name: &str, each: &[f64], objective: f64| {
        let show = |&value: &f64| significant(value, 3);
        let most = each.iter().copied().fold(0.0, f64::max);
        let constraints = match each {
            [] => return format!("{name} {} for the objective", show(&objective)),
            _ if each.iter().all(|&value| value == most) => show(&most),
            _ if each.len() > 6 => format!("up to {}", show(&most)),
            _ => format!("[{}]", each.iter().map(show).collect::<Vec<_>>().join(", ")),
        };
        format!("{name} {constraints} for the constraints, {} for the objective", show(&objective))
    };
    [
        line("lipschitz", &constants.lipschitz, constants.objective_lipschitz),
        line("smoothness", &constants.smoothness, constants.objective_smoothness),
        "(as they stood at the end; where not declared, the largest seen)".to_owned(),
    ]
}

/// The command that tells a waiting run its values.
pub(super) fn tell_command(outcome: &Outcome, needed: Option<&[String]>, folder: &Path) -> String {
    if let Some(needed) = needed {
        let word = |name: &String| match outcome.outputs.as_ref().and_then(|all| all.get(name)) {
            Some(Output::List(_)) => format!(" {}=[…]", sheet::shell_word(Path::new(name))),
            _ => format!(" {}=…", sheet::shell_word(Path::new(name))),
        };
        let words: String = needed.iter().map(word).collect();
        return format!("szoqq tell {}{words}", sheet::shell_word(folder));
    }
    let constraints: String = match outcome.constraint_names.len() {
        0 if outcome.objective.is_some() => String::new(),
        1..=6 => outcome.constraint_names.iter().map(|name| format!(" <{name}>")).collect(),
        _ => " <constraints…>".to_owned(),
    };
    format!("szoqq tell {} <objective>{constraints}", sheet::shell_word(folder))
}

fn next_command(outcome: &Outcome, folder: &Path) -> Option<String> {
    match outcome.status {
        Status::Waiting if outcome.next.is_none() => {
            Some(format!("szoqq ask {} <condition>=…", sheet::shell_word(folder)))
        }
        Status::Waiting => {
            let run = RunFolder::open(folder).ok().filter(|_| outcome.objective_name.is_some());
            Some(tell_command(outcome, run.and_then(|run| run.needed_outputs()).as_deref(), folder))
        }
        Status::Interrupted | Status::OracleFailed => {
            Some(format!("szoqq resume {}", sheet::shell_word(folder)))
        }
        _ => None,
    }
}
