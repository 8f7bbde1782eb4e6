//! Limits that mention variables alone. They stay among the measured constraints, so that a result
//! reports them like any other, but their formulas are asked before a point is sampled.

use std::sync::Arc;

use super::Problem;
use super::goal::{Goal, Row, rows};
use super::linear::{LinearConstraint, Origin};
use crate::expression::Scope;
use crate::{Error, Result};

#[derive(Debug, Clone, Default)]
pub(crate) struct KnownLimits {
    pub rows: Arc<[Row]>,
    /// What says where they are among the constraints. It stays in the stages of a restoration.
    pub goal: Option<Arc<Goal>>,
}

impl PartialEq for KnownLimits {
    fn eq(&self, other: &Self) -> bool {
        self.goal == other.goal
    }
}

impl KnownLimits {
    /// Those among `limits`, and the linear equalities there. A slip is the goal's to report.
    pub(super) fn read(limits: &[String], variables: &[String]) -> (Self, Vec<LinearConstraint>) {
        let scope = Scope::of_any_outputs(variables);
        let linear = |(index, source): (usize, &String)| {
            let (coefficients, sum) = rows::equality(source, &scope)?.as_linear(variables.len())?;
            Some(LinearConstraint::sides(&coefficients, [sum; 2], Origin::Limit(index)))
        };
        let equalities = limits.iter().enumerate().filter_map(linear).flatten().collect();
        (Self { rows: rows::known(limits, &scope).into(), goal: None }, equalities)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// The first that `x` breaks by more than rounding.
    pub(crate) fn broken_by(&self, x: &[f64]) -> Option<&Row> {
        let stack = &mut Vec::new();
        self.rows.iter().find(|row| !(..=0.0).contains(&row.excess(x, stack)))
    }

    /// Whether `x` keeps them all with no allowance for rounding.
    pub(crate) fn hold_at(&self, x: &[f64]) -> bool {
        let stack = &mut Vec::new();
        self.rows.iter().all(|row| row.difference(x, stack) <= 0.0)
    }

    /// Those that are linear in so many `variables`.
    pub(super) fn linear(&self, variables: usize) -> impl Iterator<Item = LinearConstraint> {
        self.rows.iter().flat_map(move |row| {
            let sides = |(coefficients, most): (Vec<f64>, f64)| {
                let ends = [f64::NEG_INFINITY, most];
                LinearConstraint::sides(&coefficients, ends, Origin::Limit(row.limit))
            };
            row.as_linear(variables).map(sides).unwrap_or_default()
        })
    }
}

impl Problem {
    /// The limit of the constraint in `row`, counting from 1, if it is a known one.
    pub(crate) fn known_limit(&self, row: usize) -> Option<&Row> {
        let rows = &self.known.goal.as_ref()?.binding()?.rows;
        rows.get(row.checked_sub(1)?).filter(|it| it.is_known)
    }

    /// Each such row with its limit, once the outputs are known.
    pub(crate) fn known_rows(&self) -> impl Iterator<Item = (usize, &Row)> {
        let binding = self.known.goal.as_ref().and_then(|goal| goal.binding());
        let rows = binding.filter(|_| !self.known.is_empty()).into_iter().flat_map(|it| &it.rows);
        (1..).zip(rows).filter(|(_, row)| row.is_known)
    }

    /// Whether there are known limits, and no others.
    pub(crate) fn has_only_known_limits(&self) -> bool {
        let goal = self.known.goal.as_ref().filter(|_| !self.known.is_empty());
        goal.is_some_and(|goal| !goal.needed.iter().any(|name| goal.is_limited(name)))
    }

    /// Refuses a start that breaks a known limit.
    pub(crate) fn check_known_start(&self) -> Result<()> {
        let Some(row) = self.known.broken_by(&self.x0) else { return Ok(()) };
        let advice = match self.restore {
            true => "No point that keeps the known limits was found near it, so give another",
            false => {
                "With problem.restore = true, the run starts at the nearest point that keeps it"
            }
        };
        let (name, value) = (&row.name, row.subject_at(&self.x0));
        let reason =
            format!("the start is not feasible: the limit `{name}` is at {value:?}. {advice}");
        Err(Error::setting("problem.x0", reason))
    }
}
