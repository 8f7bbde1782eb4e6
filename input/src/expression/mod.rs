//! Formulas in the variables, and in an oracle's named outputs.

mod comparison;
mod form;
mod formula;
mod interval;
mod lexer;
mod parser;
mod scope;
mod spelling;

pub use comparison::{arguments_of, comparisons, equation};
pub use form::Form;
pub use formula::Formula;
use lexer::Fault;
pub use lexer::is_name;
pub use parser::Term;
pub use scope::Scope;

use crate::text;

/// The most characters of an expression that a name or a message repeats.
const SHOWN: usize = 60;

impl Scope {
    /// The formula of a value, or what is wrong with `source` and where.
    pub fn value(&self, source: &str) -> Result<Formula, String> {
        self.term(source, 0).map(|term| term.formula)
    }

    /// The same for a formula that is at most 0 where the comparison in `source` holds.
    pub fn constraint(&self, source: &str) -> Result<Formula, String> {
        parser::constraint(source, self).map_err(|fault| pinpoint(source, &fault))
    }

    /// A value in which each list stands for its `entry`, counting from 0.
    pub fn term(&self, source: &str, entry: usize) -> Result<Term, String> {
        let parses = |source: &str| parser::term(source, 0, self, entry);
        let hint = || spelling::hint(source, self, |spelt| parses(spelt).is_ok());
        parses(source).map_err(|fault| pinpoint(source, &fault) + &hint())
    }
}

/// The start of `source`, on one line.
pub fn shortened(source: &str) -> String {
    text::excerpt(&source.split_whitespace().take(SHOWN).collect::<Vec<_>>().join(" "), SHOWN)
}

/// The cause, over the text around it with a mark under the place.
fn pinpoint(source: &str, Fault { at, cause }: &Fault) -> String {
    let place = source[..*at].chars().count();
    let skipped = place.saturating_sub(SHOWN);
    let printable = |symbol: char| if symbol.is_control() { ' ' } else { symbol };
    let around: String = source.chars().skip(skipped).take(SHOWN + 16).map(printable).collect();
    let indent = " ".repeat(place - skipped);
    format!("character {}: {cause}\n    {around}\n    {indent}^", place + 1)
}
