//! What `predict`, `recommend`, `propose` and `ask` share: their words, and a prediction as text.

use std::path::Path;

use super::notebook::typed::assignment;
use super::notebook::typed_number;
use super::running::Overrides;
use super::sheet::{self, Sheet};
use crate::journal::RunFolder;
use crate::oracle::{Output, Outputs};
use crate::report::number::{significant, to_error};
use crate::{Config, Error, FittedRun, Limit, Optimizer, Prediction, Problem, Result, text};

/// Words such as `flow=1.2 ambient=21`, sorted into variables and conditions.
pub(super) struct Words {
    variables: Vec<Option<f64>>,
    pub conditions: Outputs,
}

impl Words {
    pub(super) fn read(words: &[String], problem: &Problem) -> Result<Self> {
        let (names, mut conditions) = (&problem.variable_names, Outputs::default());
        let mut variables = vec![None; names.len()];
        for word in words {
            let (name, value) = assignment(word).map_err(Error::Refused)?;
            let value = typed_number(value, None)
                .map_err(|cause| Error::Refused(format!("{name}: {cause}")))?;
            if let Some(j) = names.iter().position(|known| known == name) {
                if variables[j].replace(value).is_some() {
                    return Err(Error::Refused(format!("`{name}` is given twice")));
                }
            } else if problem.conditions().iter().any(|known| known == name) {
                conditions = conditions.with(name, value);
            } else {
                return Err(unknown(name, problem));
            }
        }
        Ok(Self { variables, conditions: problem.check_conditions(&conditions)? })
    }

    /// The conditions, for a command that chooses the variables itself.
    pub(super) fn conditions(words: &[String], problem: &Problem) -> Result<Outputs> {
        let words = Self::read(words, problem)?;
        let Some(j) = words.variables.iter().position(Option::is_some) else {
            return Ok(words.conditions);
        };
        Err(Error::Refused(format!(
            "`{}` is a variable, and this takes only conditions; for a point of your own there are \
             `szoqq predict` and `szoqq propose`",
            problem.variable_names[j]
        )))
    }

    pub(super) fn has_variables(&self) -> bool {
        self.variables.iter().any(Option::is_some)
    }

    /// The point, which is as `rest` in each variable that is left out.
    pub(super) fn point(&self, rest: &[f64]) -> Vec<f64> {
        self.variables.iter().zip(rest).map(|(given, &rest)| given.unwrap_or(rest)).collect()
    }
}

fn unknown(name: &str, problem: &Problem) -> Error {
    let (variables, conditions) = (&problem.variable_names, problem.conditions());
    let hint = text::suggestion(name, variables.iter().chain(conditions).map(String::as_str));
    let listed = |names: &[String]| text::excerpt(&names.join(", "), 200);
    let conditions = if conditions.is_empty() { "none".to_owned() } else { listed(conditions) };
    Error::Refused(format!(
        "there is no variable or condition `{}`{hint}; the variables are {}, and problem.conditions names {conditions}",
        text::excerpt(name, 60),
        listed(variables)
    ))
}

/// The run at `path`, with its configuration after the `overrides`.
pub(super) fn open(path: &Path, overrides: &Overrides) -> Result<(RunFolder, Config)> {
    let folder = RunFolder::open(path)?;
    let mut config = folder.config()?;
    overrides.apply(&mut config)?;
    Ok((folder, config))
}

/// The fit to the run in `folder`, as `config` would judge it.
pub(super) fn fit(folder: &RunFolder, config: Config) -> Result<FittedRun> {
    let path = Path::to_owned(folder.path());
    FittedRun::with(move || {
        let mut optimizer = Optimizer::resume(path)?;
        *optimizer.config_mut() = config;
        Ok(optimizer)
    })
}

/// `name = value` for each condition.
pub(super) fn conditions(values: &Outputs) -> Vec<String> {
    values.iter().map(|(name, it)| format!("{name} = {}", significant(it.values()[0], 6))).collect()
}

pub(super) fn sheet(seen: &Prediction, problem: &Problem) -> Sheet {
    let mut sheet = Sheet::default();
    sheet.list("point", sheet::settings(&problem.variable_names, &seen.x, &problem.x0, true));
    sheet.list("conditions", conditions(&seen.conditions));
    if seen.known {
        let name = problem.objective_name();
        if let Some(name) = name.filter(|name| seen.outputs.get(name).is_none()) {
            sheet.row(
                "objective",
                format_args!("{name} = {}", with_error(seen.objective, seen.objective_std)),
            );
        }
        sheet.list("outputs", outputs(seen, problem));
        // The nearest come first, as a long list is cut short.
        let mut limits = Vec::from_iter(seen.limits.iter().zip(&seen.constraint_stds));
        limits.sort_by(|a, b| (a.0.room() / a.1).total_cmp(&(b.0.room() / b.1)));
        sheet
            .list("limits", limits.into_iter().map(|(limit, &std)| standing(limit, std)).collect());
    } else {
        sheet.row("outputs", "The fit does not know what they would read here.");
    }
    let yes = "yes, by the fit to the samples, which is no guarantee".to_owned();
    sheet.row("safe", seen.doubt.as_ref().map_or(yes, |why| format!("no: {why}")));
    sheet
}

fn outputs(seen: &Prediction, problem: &Problem) -> Vec<String> {
    let mut lines = Vec::new();
    for ((name, output), (_, stds)) in seen.outputs.iter().zip(seen.std.iter()) {
        for (entry, (&value, &std)) in output.values().iter().zip(stds.values()).enumerate() {
            let name = match output {
                Output::Number(_) => name.to_owned(),
                _ if problem.objective_name().is_none() => problem.constraint_name(entry),
                _ => format!("{name}[{}]", entry + 1),
            };
            lines.push(format!("{name} = {}", with_error(value, std)));
        }
    }
    lines
}

fn standing(limit: &Limit, std: f64) -> String {
    let room = with_error(limit.room().abs(), std);
    format!("{}: {room} {}", limit.name, if limit.room() < 0.0 { "beyond it" } else { "to spare" })
}

pub(super) fn with_error(value: f64, std: f64) -> String {
    format!("{} ± {}", to_error(value, std), significant(std, 2))
}
