//! Takes a run up under another objective or other limits than its journal has.

use crate::journal::{Entry, Event, Restating, Survey, Writer};
use crate::run::settings::Settings;
use crate::sampler::Ledger;
use crate::sampler::error_model::ErrorModel;
use crate::{Error, Problem, Result};

/// Journals the change, if there is one. A change that cannot be followed writes nothing.
pub(super) fn follow(
    journal: Survey,
    writer: &mut Writer,
    problem: &Problem,
    settings: &Settings,
) -> Result<Survey> {
    let known = problem.goal.as_ref().zip(journal.first_outputs.as_ref());
    if let Some(fault) = known.and_then(|(goal, outputs)| goal.stray_noise(outputs)) {
        return Err(Error::Refused(fault));
    }
    if let Some((goal, outputs)) = known.filter(|_| problem.has_conditions()) {
        let unread = goal.conditions.iter().find(|name| outputs.number(name).is_none());
        if let Some(name) = unread {
            let all = outputs.listed();
            let reason = format!("the samples so far have no number `{name}`, but {all}");
            return Err(Error::setting("problem.conditions", reason));
        }
    }
    let had_values = journal.constraints.is_some();
    let goal = match (&problem.goal, &journal.reader.header.goal) {
        (None, None) => return Ok(journal),
        (Some(now), Some(then)) if now.statement.agrees_with(then) => return Ok(journal),
        (Some(now), then) if then.is_some() || !had_values => now,
        _ => {
            let reason = "cannot be added or removed within a run; start a new one";
            return Err(Error::setting("problem.objective", reason));
        }
    };
    let restating = Restating { goal, margins: &[], start: &[] };
    let (mut ledger, mut fault) = (Ledger::new(ErrorModel::new(&settings.noise, 0.0)), None);
    let (mut has_way_in, mut knows_start) = (false, false);
    for entry in journal.reader.entries()? {
        let Some(entry) = restating.entry(entry?) else { continue };
        ledger.enter(&entry, problem);
        let Some(sample) = entry.sample().filter(|it| it.outputs.is_some() && it.struck.is_none())
        else {
            continue;
        };
        fault = fault.or(sample.error.clone());
        if sample.objective.is_some() {
            let may_hold = |(&it, row): (&f64, _)| it < ledger.errors.margin(row, 1, sample.n);
            has_way_in |= sample.constraints.iter().zip(1..).all(may_hold);
            knows_start |= sample.x == problem.x0;
        }
    }
    let refuse = |reason: String| Err(Error::setting("problem.limits", reason));
    let outputs = ledger.errors.outputs();
    if let Some(fault) = fault.filter(|_| had_values && outputs == 0) {
        return refuse(format!("the samples so far cannot be judged anew, as {fault}"));
    } else if knows_start && !has_way_in && !problem.restore {
        return refuse("no sample so far keeps them all; give a problem.x0 that does, or set problem.restore = true".to_owned());
    } else if let Some(count) = outputs.checked_sub(1) {
        settings.check_lengths(count)?;
        let known = problem.constraints.unwrap_or(count);
        crate::config::check_length("problem.constraint_names", known, count, "constraint")?;
    }
    let margin = |row| ledger.errors.margin(row, 1, ledger.last_number).min(f64::MAX);
    let margins = (1..outputs).map(margin).collect();
    writer.append(&Entry::Event(Event::Limits { goal: goal.statement.clone(), margins }))?;
    writer.sync()?;
    journal.anew()
}
