//! `[constants]` that are stated by limit, or by what a limit is on.

use std::collections::{BTreeMap, BTreeSet};

use super::Goal;
use crate::expression::{self, Scope, arguments_of};
use crate::{Error, Result, text};

impl Goal {
    /// The number in `table` for each limit, and for the objective if it has one. A name is a whole
    /// limit, or what a limit holds to a fixed bound.
    pub(crate) fn by_name(
        &self,
        key: &str,
        table: &BTreeMap<String, f64>,
    ) -> Result<(Vec<f64>, Option<f64>)> {
        let given: BTreeMap<String, f64> =
            table.iter().map(|(name, &it)| (bare(name), it)).collect();
        let scope = Scope::of_any_outputs(&self.statement.variables);
        let limits = &self.statement.limits;
        let names: Vec<Vec<&str>> = limits.iter().map(|limit| names(limit, &scope)).collect();
        let objective = self.statement.objective.as_str();
        let all = || names.iter().flatten().copied().chain([objective]);
        let known: BTreeSet<String> = all().map(bare).collect();
        if let Some(name) = table.keys().find(|name| !known.contains(&bare(name))) {
            let (hint, name) = (text::suggestion(name, all().take(1_000)), text::excerpt(name, 60));
            let reason = format!(
                "has `{name}`{hint}, which is not the objective, a limit as it is written, or what \
                 a limit holds to a fixed bound"
            );
            return Err(Error::setting(key, reason));
        }
        let number = |names: &Vec<&str>| {
            names.iter().find_map(|name| given.get(&bare(name)).copied()).ok_or_else(|| {
                let (limit, name) = (names[0], names[names.len() - 1]);
                let [limit, name] = [limit, name].map(|it| text::excerpt(it, 60));
                Error::setting(key, format!("has none for the limit `{limit}`; add \"{name}\" = …"))
            })
        };
        Ok((names.iter().map(number).collect::<Result<_>>()?, given.get(&bare(objective)).copied()))
    }
}

/// What `limit` may be called, the most specific first. A bound that varies has slopes of its own,
/// which those of the subject say nothing of.
fn names<'l>(limit: &'l str, scope: &Scope) -> Vec<&'l str> {
    let varies = |side: &&str| {
        let term = scope.term(side, 0);
        term.is_ok_and(|it| !it.outputs.is_empty() || it.formula.inputs().next().is_some())
    };
    let mut sides = expression::comparisons(limit, scope).unwrap_or_default().concat();
    sides.retain(varies);
    sides.dedup();
    let [subject] = sides[..] else { return vec![limit] };
    let inner = ["max", "min", "abs"].iter().find_map(|it| arguments_of(it, subject));
    [limit, subject]
        .into_iter()
        .chain(inner.filter(|it| it.len() == 1).into_iter().flatten())
        .collect()
}

fn bare(name: &str) -> String {
    name.chars().filter(|letter| !letter.is_whitespace() && *letter != '`').collect()
}
