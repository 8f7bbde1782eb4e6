//! Respells a limit that is written as on a plant's drawings: with a unit, or with a name that has
//! spaces, dots or dashes.

use super::lexer::{self, Kind};
use super::{Scope, parser};

/// Nobody types more than this by hand, and each piece is parsed anew.
const LONGEST: usize = 500;

const COMPARISONS: [char; 5] = ['<', '>', '=', '≤', '≥'];
const OPERATORS: [&str; 8] = ["+", " - ", "*", "/", "^", "(", ")", ","];

/// The end of a message that shows a spelling of `source` which `is_valid`, if there is one.
pub(super) fn hint(source: &str, scope: &Scope, is_valid: impl Fn(&str) -> bool) -> String {
    if !scope.has_outputs() || source.len() > LONGEST || source.contains(['`', '\n']) {
        return String::new();
    }
    let mut speller = Speller { scope, guesses: Vec::new() };
    let sides = source.split_inclusive(COMPARISONS).map(|part| {
        let side = part.trim_end_matches(COMPARISONS).trim();
        part.replacen(side, &speller.side(side), 1)
    });
    let spelt: String = sides.collect();
    if speller.guesses.is_empty() || !is_valid(&spelt) {
        return String::new();
    }
    format!("\n    If {}, write: {}", speller.guesses.join(" and "), spelt.trim())
}

struct Speller<'a> {
    scope: &'a Scope,
    /// What the new spelling takes for granted.
    guesses: Vec<String>,
}

impl Speller<'_> {
    fn parses(&self, text: &str) -> bool {
        text.is_empty() || parser::term(text, 0, self.scope, 0).is_ok()
    }

    fn side(&mut self, side: &str) -> String {
        if self.parses(side) {
            return side.to_owned();
        } else if let Some(number) = self.without_unit(side) {
            return number.to_owned();
        } else if !side.contains(['+', '*', '^'])
            && side.ends_with([')', ']'])
            && (side.contains(" (") || side.contains(" ["))
        {
            return self.operand(side);
        }
        let (mut spelt, mut rest) = (String::new(), side);
        while let Some((at, sign)) =
            OPERATORS.iter().filter_map(|it| Some((rest.find(it)?, it))).min()
        {
            spelt += &(self.operand(&rest[..at]) + sign);
            rest = &rest[at + sign.len()..];
        }
        spelt + &self.operand(rest)
    }

    fn operand(&mut self, text: &str) -> String {
        let name = text.trim().trim_start_matches('-');
        if self.parses(name) || !name.starts_with(char::is_alphabetic) {
            return text.to_owned();
        }
        self.guesses.push(format!("`{name}` is one name"));
        text.replacen(name, &format!("`{name}`"), 1)
    }

    fn without_unit<'s>(&mut self, side: &'s str) -> Option<&'s str> {
        let from = side.len() - side.trim_start_matches(['-', '+', '\u{2212}']).len();
        let number =
            lexer::token(side, from).ok().filter(|it| matches!(it.kind, Kind::Number(_)))?;
        let (number, unit) = side.split_at(number.at + number.text.len());
        let unit = unit.trim();
        let is_unit = unit.starts_with(|it: char| it.is_alphabetic() || "°%‰".contains(it))
            && !unit.contains(['+', '*'])
            && self.scope.find(unit).is_none();
        let guess = format!("`{unit}` is the unit that the plant reports in");
        self.guesses.extend(Some(guess).filter(|it| is_unit && !self.guesses.contains(it)));
        is_unit.then_some(number)
    }
}
