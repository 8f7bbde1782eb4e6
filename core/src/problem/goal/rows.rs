//! Turns limits into smooth constraints: one for each side, entry and argument of a `max`.

use std::collections::BTreeSet;

use crate::expression::{self, Formula, Scope, arguments_of, is_name, shortened};
use crate::limits;

/// The share of a variable that its own rounding and that of a short formula may come to.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// A constraint: the subject stays on one side of the bound.
#[derive(Debug)]
pub(crate) struct Row {
    pub name: String,
    /// The index of the entry of `problem.limits` that it comes from.
    pub limit: usize,
    /// The subject as it is written.
    pub(super) source: String,
    pub(super) subject: Formula,
    pub(super) bound: Formula,
    pub(super) is_upper: bool,
    /// Whether its whole limit mentions no output.
    pub is_known: bool,
}

impl Row {
    pub(crate) fn sign(&self) -> f64 {
        if self.is_upper { 1.0 } else { -1.0 }
    }

    /// The formula of its [`excess`](Self::excess).
    pub(super) fn formula(&self) -> Formula {
        if self.is_upper {
            self.subject.minus(&self.bound)
        } else {
            self.bound.minus(&self.subject)
        }
    }

    /// At most 0 where it holds. A point may lie on a known limit, and miss it by its rounding.
    pub(crate) fn excess(&self, inputs: &[f64], stack: &mut Vec<f64>) -> f64 {
        let difference = self.difference(inputs, stack);
        let may_be_zero = || {
            let rounded = |j: usize| [-1.0, 1.0].map(|side| inputs[j] * (1.0 + side * ROUNDING));
            self.formula().range(rounded).is_some_and(|[least, _]| least <= 0.0)
        };
        if self.is_known && difference > 0.0 && may_be_zero() { 0.0 } else { difference }
    }

    pub(crate) fn subject_at(&self, inputs: &[f64]) -> f64 {
        self.subject.evaluate(inputs, &mut Vec::new())
    }

    /// The gradient of a known limit by differences, for variables of these `sizes`. It is one-sided
    /// where the formula ends.
    pub(crate) fn gradient(&self, x: &[f64], sizes: &[f64]) -> Vec<f64> {
        let (mut gradient, mut moved, stack) = (vec![0.0; x.len()], x.to_vec(), &mut Vec::new());
        let here = self.difference(x, stack);
        for j in BTreeSet::from_iter(self.subject.inputs().chain(self.bound.inputs())) {
            let [back, ahead] = [-1e-6, 1e-6].map(|share| {
                moved[j] = x[j] + share * sizes[j].max(1e-3 * x[j].abs());
                (self.difference(&moved, stack) - here) / (moved[j] - x[j])
            });
            let slopes = [back.midpoint(ahead), ahead, back];
            (gradient[j], moved[j]) =
                (slopes.into_iter().find(|it| it.is_finite()).unwrap_or(0.0), x[j]);
        }
        gradient
    }

    /// The a and the b of aᵀx ≤ b, if a known limit in so many `variables` is linear.
    pub(crate) fn as_linear(&self, variables: usize) -> Option<(Vec<f64>, f64)> {
        let mut coefficients = vec![0.0; variables];
        self.coefficients()?.into_iter().for_each(|(j, factor)| coefficients[j] = factor);
        let limit = -self.formula().evaluate_with(|_| 0.0);
        limit.is_finite().then_some((coefficients, limit))
    }

    /// How far the subject is beyond the bound.
    pub(crate) fn difference(&self, inputs: &[f64], stack: &mut Vec<f64>) -> f64 {
        let [subject, bound] = [&self.subject, &self.bound].map(|it| it.evaluate(inputs, stack));
        if self.is_upper { subject - bound } else { bound - subject }
    }
}

pub(super) fn of(limits: &[String], scope: &Scope) -> Result<Vec<Row>, String> {
    let mut maker = Maker::new(scope);
    for (index, source) in limits.iter().enumerate().filter(|it| equality(it.1, scope).is_none()) {
        let located = |fault| format!("in entry {} of problem.limits, {fault}", index + 1);
        maker.take(index, source).map_err(located)?;
    }
    Ok(maker.rows)
}

/// Those of the `limits` that mention no output, as far as they have no slip.
pub(crate) fn known(limits: &[String], scope: &Scope) -> Vec<Row> {
    let mut maker = Maker::new(scope);
    let mut known = limits.iter().enumerate().filter(|(_, source)| is_known(source, scope));
    let _ = known.try_for_each(|(index, source)| maker.take(index, source));
    maker.rows
}

/// Whether `limit` is an inequality that mentions no output.
pub(super) fn is_known(limit: &str, scope: &Scope) -> bool {
    let has_no_output = |side: &&str| scope.term(side, 0).is_ok_and(|it| it.outputs.is_empty());
    expression::comparisons(limit, scope).is_ok_and(|all| all.concat().iter().all(has_no_output))
}

/// One side of `limit`, if that is an equality which is linear in the variables alone. Such a limit
/// comes to no constraint.
pub(crate) fn equality(limit: &str, scope: &Scope) -> Option<Row> {
    let sides = expression::equation(limit)?;
    let [subject, bound] =
        sides.map(|side| scope.term(side, 0).ok().filter(|term| term.outputs.is_empty()));
    let (name, source) = (shortened(limit), sides[0].to_owned());
    let (subject, bound) = (subject?.formula, bound?.formula);
    let row = Row { name, limit: 0, source, subject, bound, is_upper: true, is_known: true };
    let is_linear = row.coefficients().is_some_and(|all| !all.is_empty());
    (is_linear && row.formula().evaluate_with(|_| 0.0).is_finite()).then_some(row)
}

struct Maker<'a> {
    scope: &'a Scope,
    rows: Vec<Row>,
    limit: usize,
    is_known: bool,
    /// The bytes parsed and the steps made, which lists and nested functions multiply.
    effort: usize,
}

impl<'a> Maker<'a> {
    fn new(scope: &'a Scope) -> Self {
        Self { scope, rows: Vec::new(), limit: 0, is_known: false, effort: 0 }
    }

    /// Adds the rows of the limit at `index`.
    fn take(&mut self, index: usize, source: &str) -> Result<(), String> {
        (self.limit, self.is_known) = (index, is_known(source, self.scope));
        let all = expression::comparisons(source, self.scope)?;
        all.into_iter().try_for_each(|[small, large]| self.take_apart(small, large))
    }

    /// `max`, `min` and `abs` have kinks, which a limit on each of their parts does not.
    fn take_apart(&mut self, small: &str, large: &str) -> Result<(), String> {
        self.spend(small.len() + large.len())?;
        // Against another list, the largest entry has to be compared with all, and not with one.
        let is_whole = |parts: &Vec<&str>, other: &str| {
            parts.len() > 1 || self.scope.term(other, 0).is_ok_and(|term| term.length.is_none())
        };
        if let Some(parts) = arguments_of("max", small).filter(|parts| is_whole(parts, large)) {
            parts.iter().try_for_each(|part| self.take_apart(part, large))
        } else if let Some(parts) = arguments_of("min", large).filter(|it| is_whole(it, small)) {
            parts.iter().try_for_each(|part| self.take_apart(small, part))
        } else if let Some([inner]) = arguments_of("abs", small).as_deref() {
            let is_word = is_name(large) || large.parse::<f64>().is_ok_and(f64::is_sign_positive);
            self.take_apart(inner, large)?;
            self.take_apart(
                &if is_word { format!("-{large}") } else { format!("-({large})") },
                inner,
            )
        } else {
            self.add(small, large)
        }
    }

    fn add(&mut self, small: &str, large: &str) -> Result<(), String> {
        let (low, high) = (self.scope.term(small, 0)?, self.scope.term(large, 0)?);
        if let Some((a, b)) = low.length.zip(high.length).filter(|(a, b)| a != b) {
            return Err(format!("a list of {a} values is compared with one of {b}"));
        }
        let weight = |term: &expression::Term| {
            (!term.outputs.is_empty(), term.formula.inputs().next().is_some())
        };
        if weight(&low).max(weight(&high)) == (false, false) {
            return Err("neither side has an output or a variable".to_owned());
        }
        let (is_upper, length) = (weight(&low) >= weight(&high), low.length.or(high.length));
        let (subject, sign, bound) =
            if is_upper { (small, "<=", large) } else { (large, ">=", small) };
        let (left, right) = (shortened(subject), shortened(bound));
        let is_list = if is_upper { low.length.is_some() } else { high.length.is_some() };
        for entry in 0..length.unwrap_or(1) {
            let name = match length {
                None => format!("{left} {sign} {right}"),
                Some(_) if is_list && is_name(subject) => {
                    format!("{left}[{}] {sign} {right}", entry + 1)
                }
                Some(_) => format!("{left} {sign} {right} (entry {})", entry + 1),
            };
            self.spend(subject.len() + bound.len())?;
            let source = subject.to_owned();
            let subject = self.scope.term(subject, entry)?.formula;
            let bound = self.scope.term(bound, entry)?.formula;
            self.spend(subject.steps() + bound.steps())?;
            self.rows.push(Row {
                name,
                limit: self.limit,
                source,
                subject,
                bound,
                is_upper,
                is_known: self.is_known,
            });
        }
        Ok(())
    }

    fn spend(&mut self, effort: usize) -> Result<(), String> {
        self.effort += effort;
        if self.rows.len() >= limits::CONSTRAINTS {
            Err(format!("the limits come to more than {} constraints", limits::CONSTRAINTS))
        } else if self.effort > 8 * limits::EXPRESSION_BYTES {
            Err("the limits are too long, once they are written out for each entry".to_owned())
        } else {
            Ok(())
        }
    }
}
