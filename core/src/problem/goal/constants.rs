//! `[constants]` that are stated by limit, or by what a limit is on.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::Goal;
use super::rows::{self, Row};
use crate::expression::{self, Form, Scope, arguments_of};
use crate::problem::per_constraint::Index;
use crate::{Error, Result, text};

impl Goal {
    /// The entry of `table` for each limit, and for the objective if it has one. A name is a whole
    /// limit, or what a limit holds to a fixed bound. Only one that `may_lack` leaves a limit out that
    /// is not known.
    pub(crate) fn by_name<'t, T>(
        &self,
        key: &str,
        table: &'t BTreeMap<String, T>,
        may_lack: bool,
    ) -> Result<(Vec<Option<&'t T>>, Option<&'t T>)> {
        let given: BTreeMap<String, &T> = table.iter().map(|(name, it)| (bare(name), it)).collect();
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
        let number = |(names, is_known): (&Vec<&str>, bool)| {
            let found = names.iter().find_map(|name| given.get(&bare(name)).copied());
            (may_lack || is_known || found.is_some()).then_some(found).ok_or_else(|| {
                let (limit, name) = (names[0], names[names.len() - 1]);
                let [limit, name] = [limit, name].map(|it| text::excerpt(it, 60));
                Error::setting(key, format!("has none for the limit `{limit}`; add \"{name}\" = …"))
            })
        };
        let each = names.iter().zip(self.which_are_known()).map(number);
        Ok((each.collect::<Result<_>>()?, given.get(&bare(objective)).copied()))
    }

    /// For each limit, whether it mentions variables alone, and so needs no constants.
    pub(crate) fn which_are_known(&self) -> Vec<bool> {
        let scope = Scope::of_any_outputs(&self.statement.variables);
        let is_known =
            |it: &String| rows::is_known(it, &scope) || rows::equality(it, &scope).is_some();
        self.statement.limits.iter().map(is_known).collect()
    }

    /// What the entries of a list of `given` are for.
    pub(crate) fn index_of_list(self: &Arc<Self>, key: &str, given: usize) -> Result<Index> {
        let (limits, rows) = (self.statement.limits.len(), self.binding().map(|it| it.rows.len()));
        if given == limits {
            return Ok(Index::Limit(Arc::clone(self)));
        } else if rows.map_or(given > limits, |rows| rows == given) {
            return Ok(Index::Constraint);
        }
        let or = rows.filter(|&rows| rows != limits);
        let or = or.map(|rows| format!(", or {rows} for the constraints that they come to"));
        let reason = format!(
            "has {given} entries, but needs {limits}: one for each limit{}",
            or.unwrap_or_default()
        );
        Err(Error::setting(key, reason))
    }
}

impl Row {
    /// The subject as it is written, if the bound is fixed.
    pub(crate) fn held_to_a_number(&self) -> Option<&str> {
        self.bound.inputs().next().is_none().then_some(self.source.trim())
    }

    /// Whether the subject is one input as it stands.
    pub(crate) fn is_plain(&self) -> bool {
        self.subject.as_input().is_some()
    }

    /// Each input that acts on it with its factor, if it is linear in them all.
    pub(crate) fn coefficients(&self) -> Option<Vec<(usize, f64)>> {
        // A power of 2 so large that no offset rounds the factor.
        const FAR: f64 = (1u128 << 120) as f64;
        let formula = self.formula();
        (formula.form(|_| true) != Form::Curved).then_some(())?;
        let at =
            |input: usize, value| formula.evaluate_with(|j| if j == input { value } else { 0.0 });
        let factor = |input| (input, (at(input, FAR) - at(input, 0.0)) / FAR);
        let inputs = BTreeSet::from_iter(formula.inputs()).into_iter();
        let all = Vec::from_iter(inputs.map(factor).filter(|it| it.1 != 0.0));
        all.iter().all(|it| it.1.is_finite()).then_some(all)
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

pub(crate) fn bare(name: &str) -> String {
    name.chars().filter(|letter| !letter.is_whitespace() && *letter != '`').collect()
}
