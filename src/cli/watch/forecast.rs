//! What the fit to a run's samples expects, for the sliders and for the next step.

use serde::Deserialize;
use serde_json::{Value, json};

use super::actions::numbers;
use super::by_hand::conditions;
use super::site::{Site, lock};
use crate::cli::question::with_error;
use crate::oracle::Output;
use crate::{Error, FittedRun, Prediction, Problem, Result};

const MOST_OUTPUTS: usize = 12;

/// Settings and conditions, as they are typed.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Question {
    x: Vec<String>,
    conditions: Vec<(String, String)>,
}

pub(super) fn answer(site: &Site, body: &Value) -> Result<Value> {
    let question = Question::deserialize(body)
        .map_err(|cause| Error::Refused(format!("the question is not understood: {cause}")))?;
    let (x, under) = (numbers(&question.x)?, conditions(&question.conditions)?);
    let mut fit = lock(&site.fit);
    let version = site.with_run(|run| run.version())?;
    let kept = fit.take().filter(|(of, _)| *of == version);
    let (_, run) = fit.insert(kept.unwrap_or_else(|| (version, FittedRun::open(&site.path))));
    let run = run.as_ref().map_err(Error::clone)?;
    let seen = run.predict(&x, under)?;
    Ok(json!({ "doubt": seen.doubt, "outputs": outputs(&seen, run.problem()) }))
}

/// The name of each output, and its value with its error.
fn outputs(seen: &Prediction, problem: &Problem) -> Vec<(String, String)> {
    let formula = problem.objective_name().filter(|name| seen.outputs.get(name).is_none());
    let objective = formula.map(|name| (name.to_owned(), seen.objective, seen.objective_std));
    let each = seen.outputs.iter().zip(seen.std.iter()).flat_map(|((name, output), (_, stds))| {
        let entries = output.values().iter().zip(stds.values()).enumerate();
        entries.map(move |(entry, (&value, &std))| match output {
            Output::Number(_) => (name.to_owned(), value, std),
            _ if problem.objective_name().is_none() => (problem.constraint_name(entry), value, std),
            _ => (format!("{name}[{}]", entry + 1), value, std),
        })
    });
    let shown = objective.into_iter().chain(each).take(if seen.known { MOST_OUTPUTS } else { 0 });
    shown.map(|(name, value, std)| (name, with_error(value, std))).collect()
}
