//! A declared bound, which may depend on the place, and all such bounds on one constraint.

use std::sync::Arc;

use serde::Deserialize;

use super::equalities::{Equalities, Follower};
use crate::expression::{Formula, Scope, shortened};
use crate::{Error, Problem, Result, text};

/// A bound as the user gives it.
#[derive(Debug, Clone, Deserialize)]
#[serde(untagged, expecting = "expected a number, or a formula of the variables")]
pub(crate) enum Stated {
    Number(f64),
    Formula(String),
}

/// The most that something can be: a number, plus multiples of formulas of the variables.
#[derive(Debug, Clone)]
pub(crate) struct Bound {
    number: f64,
    terms: Vec<(f64, Arc<(String, Formula)>)>,
    /// Its largest value within the known bounds.
    pub largest: f64,
}

impl Bound {
    pub(crate) const NONE: Self = Self::number(f64::INFINITY);

    pub(crate) const fn number(number: f64) -> Self {
        Self { number, terms: Vec::new(), largest: number }
    }

    /// `sign` times what is `stated` under `key`.
    pub(crate) fn read(key: &str, stated: &Stated, sign: f64, problem: &Problem) -> Result<Self> {
        let source = match stated {
            Stated::Number(number) => return Ok(Self::number(sign * number)),
            Stated::Formula(source) => source,
        };
        let formula = Scope::new(None, Some(&problem.variable_names)).value(source);
        let formula = formula.map_err(|fault| {
            Error::setting(
                key,
                format!("expected a number, or a formula of the variables; {fault}"),
            )
        })?;
        let terms = vec![(sign, Arc::new((source.split_whitespace().collect(), formula)))];
        let bound = Self { number: 0.0, terms, largest: f64::INFINITY };
        let largest = bound.between(&problem.lower, &problem.upper);
        if !largest.is_finite() {
            let reason = format!(
                "`{}` may be undefined or infinite between problem.lower and problem.upper; narrow \
                 those, or write it so that each variable is read once",
                shortened(source)
            );
            return Err(Error::setting(key, reason));
        }
        Ok(Self { largest, ..bound })
    }

    /// Adds `other` times a `factor` above 0.
    pub(crate) fn add(&mut self, factor: f64, other: &Self) {
        self.number += factor * other.number;
        self.largest += factor * other.largest;
        self.terms.extend(other.terms.iter().map(|(by, it)| (factor * by, Arc::clone(it))));
    }

    fn times(&self, factor: f64) -> Self {
        let mut product = Self::number(0.0);
        product.add(factor, self);
        product
    }

    /// Its largest value in the box that has these two corners.
    pub(crate) fn between(&self, from: &[f64], to: &[f64]) -> f64 {
        let term = |(factor, it): &(f64, Arc<(String, Formula)>)| {
            let range = it.1.range(|j| [from[j], to[j]]);
            range.map_or(f64::INFINITY, |ends| factor * ends[usize::from(*factor > 0.0)])
        };
        self.terms.iter().map(term).fold(self.number, |sum, it| sum + it).min(self.largest)
    }

    pub(crate) fn varies(&self) -> bool {
        !self.terms.is_empty()
    }

    /// How it is written, if it varies.
    pub(crate) fn source(&self) -> Option<String> {
        let terms = self.terms.iter().map(|(factor, it)| format!(" + {factor}*({})", it.0));
        self.varies().then(|| format!("{}{}", self.number, String::from_iter(terms)))
    }
}

/// L or M of one constraint.
#[derive(Debug, Clone)]
pub(crate) struct Constant {
    /// One for all directions, or an M for each variable.
    pub bounds: Vec<Bound>,
    pub is_by_variable: bool,
    /// The number that holds everywhere and in all directions.
    pub largest: f64,
}

impl From<Bound> for Constant {
    fn from(bound: Bound) -> Self {
        Self { largest: bound.largest, bounds: vec![bound], is_by_variable: false }
    }
}

/// The bounds on the fall and on the rise of something, for each unit that a variable rises.
pub(crate) type Ends = [Bound; 2];

/// All that is declared of one constraint.
#[derive(Debug, Clone)]
pub(crate) struct RowBounds {
    /// What a message calls the thing that they bound, and its factor in the constraint.
    pub subject: (String, f64),
    /// For each of the user's variables and then each condition, or empty.
    pub slopes: Vec<Ends>,
    pub lipschitz: Constant,
    pub smoothness: Constant,
}

impl RowBounds {
    /// The same subject, taken not to change with any input.
    pub(crate) fn flat(self) -> Self {
        let none = || Bound::number(0.0);
        let slopes = vec![[none(), none()]; self.slopes.len()];
        Self { subject: self.subject, slopes, lipschitz: none().into(), smoothness: none().into() }
    }

    /// The same for moves of the searched variables, which those that follow make up to `stretch`
    /// times as long.
    pub(crate) fn along(mut self, equalities: &Equalities, stretch: f64) -> Self {
        for Follower { variable, factors, .. } in &equalities.followers {
            let ends = self.slopes.get(*variable).cloned();
            let bend = self.smoothness.bounds.get(*variable).cloned();
            for &(k, by) in factors {
                for (ends, side) in ends.iter().flat_map(|it| [(it, 0), (it, 1)]) {
                    self.slopes[k][side]
                        .add(by.abs(), &ends[if by > 0.0 { side } else { 1 - side }]);
                }
                if let Some(bend) = bend.as_ref().filter(|_| self.smoothness.is_by_variable) {
                    // The square of a sum of n terms is at most n times the sum of their squares.
                    self.smoothness.bounds[k].add(factors.len() as f64 * by * by, bend);
                }
            }
        }
        for (it, factor) in
            [(&mut self.lipschitz, stretch), (&mut self.smoothness, stretch * stretch)]
        {
            it.largest *= factor;
            if !it.is_by_variable {
                it.bounds[0] = it.bounds[0].times(factor);
            }
        }
        self
    }

    pub(crate) fn has_slope_in(&self, input: usize) -> bool {
        self.slopes.get(input).is_some_and(|[fall, _]| fall.largest.is_finite())
    }

    /// Whether L or M says more than one number can.
    pub(crate) fn has_local_constants(&self) -> bool {
        let varies = |it: &Constant| it.is_by_variable || it.bounds[0].varies();
        varies(&self.lipschitz) || varies(&self.smoothness)
    }
}

/// The index of the one among `names` that a table under `key` calls `name`.
pub(crate) fn index_of(key: &str, name: &str, names: &[String]) -> Result<usize> {
    names.iter().position(|it| it == name).ok_or_else(|| {
        let hint = text::suggestion(name, names.iter().map(String::as_str).take(1_000));
        let (name, all) = (text::excerpt(name, 60), text::excerpt(&names.join(", "), 200));
        Error::setting(key, format!("has `{name}`{hint}, but the variables are {all}"))
    })
}
