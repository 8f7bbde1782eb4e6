//! What only a method that fits all samples can serve: dials, drift, conditions, a history and a
//! rough model.

use crate::oracle::OracleInfo;
use crate::run::settings::Settings;
use crate::{Error, Problem, Result};

const METHODS: &str = "the method auto or safe-regression";

/// Refuses what the method would get wrong, and returns what the user should know.
pub(super) fn suit_method(
    problem: &mut Problem,
    settings: &Settings,
    info: &OracleInfo,
    has_model: bool,
) -> Result<Option<String>> {
    if settings.method.fits_all_samples() {
        let is_presumed = info.by_hand && settings.problem.resolution.is_none();
        return Ok(is_presumed.then(|| {
            let steps = problem.presume_resolution();
            format!("Without problem.resolution, the points are in steps of {steps}.")
        }));
    } else if problem.has_dials() {
        let reason = format!("needs {METHODS}, as the others buy gradients with finer probes");
        return Err(Error::setting("problem.resolution", reason));
    } else if settings.noise.drift.is_some() {
        return Err(Error::setting("drift", format!("needs {METHODS}, as no other follows it")));
    } else if problem.has_conditions() {
        let reason = format!("needs {METHODS}, as no other learns what they do");
        return Err(Error::setting("problem.conditions", reason));
    } else if settings.noise.real.is_set() {
        let reason = format!("needs {METHODS}, as the others keep the limits only on average");
        return Err(Error::setting("noise.real", reason));
    }
    let unused = match (has_model, settings.history.constraints().is_some()) {
        (true, true) => "the model and the history",
        (true, false) => "the model",
        (false, true) => "the history",
        (false, false) => return Ok(None),
    };
    Ok(Some(format!("Of the built-in methods, only auto and safe-regression steer by {unused}.")))
}
