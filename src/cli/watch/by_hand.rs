//! The page as the whole interface of a run by hand. Like the commands, it holds the run only for
//! the length of an action, so the two can be used side by side.

use serde::Deserialize;

use super::actions::{Asked, numbers, with_points};
use super::followed::Followed;
use crate::cli::notebook::typed;
use crate::journal::RunFolder;
use crate::oracle::{Measurement, Output, Outputs};
use crate::{Error, Result, Session};

/// The field for all constraints at once, until their number is known.
const ALL_CONSTRAINTS: &str = "constraints, with spaces between";

#[derive(Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Told {
    /// What was typed into each of the [`fields`].
    Readings(Vec<(String, String)>),
    Failed(String),
    Tripped(String),
}

/// What there is to be read.
pub(super) fn fields(run: &Followed) -> Vec<String> {
    if let Some(needed) = run.tally.problem().needed_outputs() {
        return needed.to_vec();
    }
    let names = run.outcome.as_ref().map(|it| it.constraint_names.clone()).unwrap_or_default();
    let is_open = names.is_empty() && run.samples.iter().all(|it| it.objective.is_none());
    let rest = is_open.then(|| ALL_CONSTRAINTS.to_owned());
    ["objective".to_owned()].into_iter().chain(names).chain(rest).collect()
}

/// Works out the next point or the result, and leaves it in the folder.
pub(super) fn settle(folder: &RunFolder) -> Result<()> {
    Session::resume(folder.path())?.finish().map(drop)
}

pub(super) fn take(folder: &RunFolder, asked: Asked) -> Result<()> {
    let stale = || Error::Refused("the run has moved on, so nothing was done; look again".into());
    if let Asked::Undo { n } = asked {
        if folder.journal()?.samples().next_back().is_some_and(|last| last.n != n) {
            return Err(stale());
        }
        folder.retract_last_sample()?;
        return settle(folder);
    }
    let mut session = Session::resume(folder.path())?;
    let next = session.ask();
    match asked {
        Asked::Tell { n, x, told } if next.as_ref().is_some_and(|it| it.n == n && it.x == x) => {
            let reason = |text: &str| match text.trim() {
                "" => "no reason given".to_owned(),
                text => text.to_owned(),
            };
            match told {
                Told::Readings(typed) => {
                    let measurement = measurement(&typed, &session).map_err(|cause| {
                        Error::Refused(format!("{cause}; nothing was recorded"))
                    })?;
                    session.answer(n, Ok(measurement))?;
                }
                Told::Failed(why) => session.tell_failure(reason(&why))?,
                Told::Tripped(why) => session.tell_tripped(reason(&why))?,
            }
        }
        Asked::Propose { n, x } if next.is_some_and(|it| it.n == n) => {
            session.propose(&numbers(&x)?)?;
        }
        Asked::Conditions { values } => drop(session.ask_under(conditions(&values)?)?),
        Asked::Tell { .. } | Asked::Propose { .. } => return Err(stale()),
        _ => return Err(Error::Refused("a run by hand takes no step until it is told".into())),
    }
    session.finish().map(drop)
}

/// The conditions that have been filled in.
pub(super) fn conditions(typed: &[(String, String)]) -> Result<Outputs> {
    let given = typed.iter().filter(|(_, text)| !text.trim().is_empty());
    let read = |(name, text): &(String, String)| {
        Ok((name.clone(), Output::Number(numbers(std::slice::from_ref(text))?[0])))
    };
    Ok(Outputs::from_iter(given.map(read).collect::<Result<Vec<_>>>()?))
}

fn measurement(
    fields: &[(String, String)],
    session: &Session,
) -> std::result::Result<Measurement, String> {
    if session.problem().objective_name().is_some() {
        let given = fields.iter().filter(|(_, text)| !text.trim().is_empty());
        let words = given.map(|(name, text)| Ok(format!("{name}={}", with_points(text)?)));
        let words = words.collect::<std::result::Result<Vec<_>, String>>()?;
        return typed::outputs(&words, None);
    }
    let mut readings = Vec::new();
    for (name, text) in fields {
        let texts = if name == ALL_CONSTRAINTS {
            text.split_whitespace().collect()
        } else {
            vec![text.trim()]
        };
        for text in texts {
            let reading = with_points(text).and_then(|text| typed::reading(&text, None));
            readings.push(reading.map_err(|cause| format!("{name}: {cause}"))?);
        }
    }
    let (values, stds): (Vec<f64>, Vec<f64>) = readings.into_iter().unzip();
    let (objective, constraints) = values.split_first().ok_or("the objective is missing")?;
    Ok(Measurement::new(*objective, constraints.to_vec()).with_stds_in_order(&stds))
}
