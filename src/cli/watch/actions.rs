//! What the operator does on the page. Each action returns once the journal has it.

use std::sync::mpsc::{self, Receiver, Sender};

use serde::Deserialize;
use serde_json::Value;

use super::by_hand::{self, Told};
use super::site::{Site, lock};
use crate::cli::notebook::typed_number;
use crate::cli::strike;
use crate::journal::{Action, RunFolder};
use crate::{Command, Error, Result};

/// Most say which sample they mean, as another page or the run may have moved on since.
#[derive(Debug, Deserialize)]
#[serde(tag = "action", rename_all = "kebab-case", deny_unknown_fields)]
pub(super) enum Asked {
    Pause,
    GoOn,
    AskFirst,
    AskNoMore,
    Stop,
    Park,
    Approve {
        n: usize,
        x: Vec<f64>,
    },
    Propose {
        n: usize,
        x: Vec<String>,
    },
    /// Without a reason, the sample is taken in again.
    Strike {
        n: usize,
        why: Option<String>,
    },
    Tell {
        n: usize,
        x: Vec<f64>,
        told: Told,
    },
    Undo {
        n: usize,
    },
    Conditions {
        values: Vec<(String, String)>,
    },
}

pub(super) struct Strike {
    n: usize,
    why: Option<String>,
    receipt: Sender<Result<()>>,
}

pub(super) fn take(site: &Site, body: &Value) -> Result<()> {
    let asked = Asked::deserialize(body)
        .map_err(|cause| Error::Refused(format!("the action is not understood: {cause}")))?;
    if site.helm.is_open() {
        return steer(site, asked);
    }
    let _turn = lock(&site.turn);
    let (folder, is_by_hand) = site.with_run(|run| (run.folder.clone(), run.is_by_hand()))?;
    match asked {
        Asked::Strike { n, why } => {
            mark(&folder, n, why.as_deref())?;
            let settled = if is_by_hand {
                by_hand::settle(&folder)
            } else {
                strike::outcome(&folder).map(drop)
            };
            settled.map_err(|error| Error::Refused(format!("the journal has it, but {error}")))
        }
        asked if is_by_hand => by_hand::take(&folder, asked),
        _ => {
            Err(Error::Refused("this page drives no run; start or resume one with --watch".into()))
        }
    }
}

fn steer(site: &Site, asked: Asked) -> Result<()> {
    let command = match asked {
        Asked::Pause => Command::Act(Action::Pause),
        Asked::GoOn => Command::Act(Action::GoOn),
        Asked::AskFirst => Command::Act(Action::AskFirst),
        Asked::AskNoMore => Command::Act(Action::AskNoMore),
        Asked::Stop => Command::Act(Action::Stop),
        Asked::Park => Command::Act(Action::Park),
        Asked::Approve { n, x } => Command::Approve(n, x),
        Asked::Propose { n, x } => Command::Propose(n, numbers(&x)?),
        Asked::Strike { n, why } => {
            let (receipt, answer) = mpsc::channel();
            lock(&site.strikes).push(Strike { n, why, receipt });
            let suspended = awaited(&site.helm.send(Command::Suspend));
            lock(&site.strikes).retain(|strike| suspended.is_ok() || strike.n != n);
            return awaited(&answer).or_else(|error| suspended.and(Err(error)));
        }
        Asked::Tell { .. } | Asked::Undo { .. } | Asked::Conditions { .. } => {
            return Err(Error::Refused("this run takes its values from its oracle".to_owned()));
        }
    };
    awaited(&site.helm.send(command))
}

fn awaited(answer: &Receiver<Result<()>>) -> Result<()> {
    answer.recv().unwrap_or_else(|_| Err(Error::Refused("the run has ended before that".into())))
}

/// Numbers as people type them.
pub(super) fn numbers(typed: &[String]) -> Result<Vec<f64>> {
    let read = |text: &String| typed_number(&with_points(text)?, None);
    typed.iter().map(read).collect::<std::result::Result<_, _>>().map_err(Error::Refused)
}

/// A field holds one reading, so outside a list a comma is a decimal mark, unless it may mark thousands.
pub(super) fn with_points(text: &str) -> std::result::Result<String, String> {
    let text = text.trim();
    let may_be_thousands = |number: &str| {
        number.split_once(',').is_some_and(|(whole, rest)| {
            (1..=3).contains(&whole.len()) && !whole.starts_with('0') && rest.len() == 3
        })
    };
    if text.starts_with('[') {
        Ok(text.to_owned())
    } else if text.split(|it: char| !it.is_ascii_digit() && it != ',').any(may_be_thousands) {
        Err(format!(
            "`{text:.40}` can be read in two ways; type a decimal point, or leave the comma out"
        ))
    } else {
        Ok(text.replace(',', "."))
    }
}

/// Journals the strikes for which the run has been suspended.
pub(super) fn strike_as_asked(site: &Site) {
    for Strike { n, why, receipt } in lock(&site.strikes).drain(..) {
        let _ =
            receipt.send(RunFolder::open(&site.path).and_then(|it| mark(&it, n, why.as_deref())));
    }
}

fn mark(folder: &RunFolder, n: usize, why: Option<&str>) -> Result<()> {
    why.map_or_else(|| folder.unstrike(n), |why| folder.strike(n, why))
}
