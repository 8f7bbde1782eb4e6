//! Fits the objective and the limits to what the oracle says of its outputs.

use std::sync::Arc;

use crate::config::check_length;
use crate::oracle::{OracleInfo, Outputs};
use crate::problem::goal::Naming;
use crate::run::settings::Settings;
use crate::{Error, Problem, Result};

/// The outputs that the problem needs, as far as it is known before the oracle names the variables.
pub(super) fn needed(settings: &Settings) -> Result<Option<Vec<String>>> {
    let variables = settings.problem.variable_names(&OracleInfo::default()).unwrap_or_default();
    Ok(settings.problem.goal(&variables)?.map(|goal| goal.needed))
}

/// What `info` says that still holds for a problem with `settings`. The oracle's constraints and
/// their constants are not those of the limits.
pub(super) fn applicable(info: &OracleInfo, settings: &Settings) -> Result<OracleInfo> {
    let mut info = info.clone();
    if settings.problem.objective.is_some() {
        (info.constraints, info.constraint_names) = (None, None);
        (info.lipschitz, info.smoothness) = (None, None);
    } else if info.outputs.is_some() || info.output_names.is_some() {
        let reason = "is required, as the oracle names its outputs: the one to optimize";
        return Err(Error::setting("problem.objective", reason));
    }
    Ok(info)
}

/// Gives `problem` its goal. Where the oracle has told its outputs, a slip is refused here.
/// All outputs that have been `read` become raw ones, for a fit that is to predict them.
pub(super) fn state(
    problem: &mut Problem,
    settings: &Settings,
    info: &OracleInfo,
    read: Option<&Outputs>,
) -> Result<()> {
    let Some(goal) = settings.problem.goal(&problem.variable_names)? else { return Ok(()) };
    let mut goal = goal.with_errors(&settings.noise, info.relative_accuracy);
    problem.naming = Naming::new(info, &goal)?;
    let mut count = goal.statement.limits.is_empty().then_some(0);
    if let Some(read) = read {
        goal = goal.with_spare(read);
    }
    if let Some(example) = read.cloned().or_else(|| problem.naming.example(info)) {
        let binding = goal.adopt(&example).map_err(|fault| Error::setting("problem", fault))?;
        let disturbed = settings.disturbance.as_ref().and_then(|it| it.levels());
        let stray = disturbed.and_then(|levels| levels.misfit("disturbance.std", &example));
        goal.stray_noise(&example).or(stray).map_or(Ok(()), |it| Err(Error::Refused(it)))?;
        count = Some(binding.rows.len());
    }
    if let Some((named, count)) = problem.constraints.zip(count) {
        check_length("problem.constraint_names", named, count, "constraint")?;
    }
    (problem.constraints, problem.goal) = (problem.constraints.or(count), Some(Arc::new(goal)));
    problem.known.goal.clone_from(&problem.goal);
    Ok(())
}
