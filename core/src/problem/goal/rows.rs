//! Turns limits into smooth constraints: one for each side, entry and argument of a `max`.

use crate::expression::{self, Formula, Scope, arguments_of, is_name, shortened};
use crate::limits;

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

    /// At most 0 where it holds.
    pub(super) fn excess(&self, inputs: &[f64], stack: &mut Vec<f64>) -> f64 {
        let [subject, bound] = [&self.subject, &self.bound].map(|it| it.evaluate(inputs, stack));
        if self.is_upper { subject - bound } else { bound - subject }
    }
}

pub(super) fn of(limits: &[String], scope: &Scope) -> Result<Vec<Row>, String> {
    let mut maker = Maker { scope, rows: Vec::new(), limit: 0, effort: 0 };
    for (source, entry) in limits.iter().zip(1..) {
        maker.limit = entry - 1;
        let located = |fault| format!("in entry {entry} of problem.limits, {fault}");
        for [small, large] in expression::comparisons(source, scope).map_err(located)? {
            maker.take_apart(small, large).map_err(located)?;
        }
    }
    Ok(maker.rows)
}

struct Maker<'a> {
    scope: &'a Scope,
    rows: Vec<Row>,
    limit: usize,
    /// The bytes parsed and the steps made, which lists and nested functions multiply.
    effort: usize,
}

impl Maker<'_> {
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
            self.rows.push(Row { name, limit: self.limit, source, subject, bound, is_upper });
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
