//! The settings that the method which really ran has no use for.

use crate::catalogue::{self, Kind};
use crate::method::{Context, Guarantee};
use crate::{Config, Status, Stop};

/// Their keys, whether or not the user has given them. A run that is waiting for its first steps
/// has had no occasion to use anything.
pub(super) fn keys(context: &Context<'_>, config: &Config, stop: &Stop) -> Vec<String> {
    let (set, uses) = (context.safe_set(), context.uses);
    if !uses.iterations && !matches!(stop.status(), Some(Status::Budget | Status::PrecisionLimit)) {
        return Vec::new();
    }
    let promises = set.terms.guarantee != Guarantee::None;
    let parts = [
        (Kind::Estimator.key(), uses.estimator),
        (Kind::Backend.key(), uses.backend),
        (Kind::Recovery.key(), promises),
        ("constants.smoothness", !set.ignores_smoothness),
    ];
    let mut keys = Vec::from_iter(parts.iter().filter(|it| !it.1).map(|it| it.0.to_owned()));
    // Only a fit counts in logarithms, and it asks for no gradients.
    keys.extend(
        (uses.estimator && context.problem().log.is_some()).then(|| "problem.log".to_owned()),
    );
    // A method that hands the run to another takes the options of both.
    let ran = set.sampler.ledger().method.as_deref();
    if let Some(taken) = ran.and_then(|name| catalogue::keys(Kind::Method, name)) {
        let given = config.get("method").and_then(|it| it.as_table()).into_iter().flatten();
        let left = given.filter(|(key, _)| *key != "type" && !taken.contains(key));
        keys.extend(left.map(|(key, _)| format!("method.{key}")));
    }
    keys
}

/// What to tell a user who has given some of the `unused` settings.
pub(super) fn notice(
    unused: &[String],
    is_given: impl Fn(&str) -> bool,
    method: &str,
) -> Option<String> {
    let shown = |key: &String| if key.contains('.') { key.clone() } else { format!("[{key}]") };
    let given: Vec<String> = unused.iter().filter(|key| is_given(key)).map(shown).collect();
    let advice = match given.iter().any(|key| key == "constants.smoothness") {
        true => " Its proof needs constants.lipschitz too, and under drift its rate.",
        false => "",
    };
    (!given.is_empty()).then(|| {
        format!(
            "The answer comes from {method}, which made no use of {}.{advice}",
            given.join(", ")
        )
    })
}
