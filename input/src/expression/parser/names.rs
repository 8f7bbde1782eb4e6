//! What a name stands for, and the functions that make one value of a list.

use super::{Parsed, Parser};
use crate::expression::formula::{Function, Operator, Step};
use crate::expression::lexer::{self, Fault, Kind, ROUND_BRACKETS, Token};
use crate::expression::scope::Known;
use crate::limits;

impl<'a> Parser<'a> {
    pub(super) fn named(&mut self, token: Token<'a>) -> Parsed {
        let (name, index) = token.name();
        let refuse = |cause: String| Err(Fault { at: token.at, cause });
        let (first, length) = match (self.scope.find(name), index, &self.scope.outputs) {
            (Some(step), None, _) => {
                self.others.push(name);
                self.steps.push(step);
                return Ok(());
            }
            (Some(_), Some(index), _) | (_, Some(index), Known::None) => {
                let at = token.at + token.text.len() - index.len() - 2;
                return Err(Fault {
                    at,
                    cause: format!("`[` has no meaning here{ROUND_BRACKETS}"),
                });
            }
            (_, _, Known::Any) => (0, index.map(|_| usize::MAX)),
            (_, _, Known::These(outputs)) if outputs.contains_key(name) => outputs[name],
            _ => return refuse(self.scope.explain(name)),
        };
        let entry = match (index.map(|index| index.parse().unwrap_or(usize::MAX)), length) {
            (Some(0), _) => return refuse("the entries of a list count from 1".to_owned()),
            (Some(index), _) if index <= length.unwrap_or(1) => index - 1,
            (Some(_), _) => return refuse(format!("`{name}` has {} values", length.unwrap_or(1))),
            (None, None) => 0,
            (None, Some(length)) => match *self.length.get_or_insert(length) {
                other if other == length => self.entry,
                other => {
                    return refuse(format!(
                        "`{name}` has {length} values, beside a list of {other}"
                    ));
                }
            },
        };
        self.outputs.push(name);
        self.steps.push(Step::Variable(first + entry));
        Ok(())
    }

    /// Reads `sum`, `mean`, `max` or `min` of one argument, once for each entry of its lists.
    /// Returns false, and reads nothing, for any other call.
    pub(super) fn reduce(&mut self, name: Token) -> Parsed<bool> {
        let folded = name.text.to_ascii_lowercase();
        let (join, empty) = match folded.as_str() {
            "sum" | "mean" => (Operator::Add, 0.0),
            "max" | "min" if self.has_one_argument()? => match self.function(name)? {
                Function::Many(join) => (join, f64::NAN),
                _ => return Ok(false),
            },
            _ => return Ok(false),
        };
        let (open, begin) = (self.advance()?, self.steps.len());
        let (first, outer) = (self.token, (std::mem::take(&mut self.entry), self.length.take()));
        self.sum()?;
        let (length, named) = (self.length.unwrap_or(1), (self.outputs.len(), self.others.len()));
        for entry in 1..length {
            self.repeated += self.token.at - first.at;
            if self.repeated > limits::EXPRESSION_BYTES {
                return self.refuse("it is too long, once it is written out for each entry");
            }
            (self.token, self.entry) = (first, entry);
            self.sum()?;
            self.steps.push(Step::Binary(join));
            self.outputs.truncate(named.0);
            self.others.truncate(named.1);
        }
        if length == 0 {
            self.steps.truncate(begin);
            self.steps.push(Step::Number(empty));
        }
        if folded == "mean" {
            self.steps.extend([Step::Number(length as f64), Step::Binary(Operator::Divide)]);
        }
        (self.entry, self.length) = outer;
        if self.token.kind == Kind::Comma {
            return self.refuse(format!("`{folded}` takes one argument, a list"));
        }
        self.close(open).map(|()| true)
    }

    /// Looks ahead from the `(` of a call.
    fn has_one_argument(&self) -> Parsed<bool> {
        let (mut token, mut depth) = (self.token, 1);
        while depth > 0 && token.kind != Kind::End {
            token = lexer::token(self.source, token.at + token.text.len())?;
            match token.kind {
                Kind::Open => depth += 1,
                Kind::Close => depth -= 1,
                Kind::Comma if depth == 1 => return Ok(false),
                _ => {}
            }
        }
        Ok(true)
    }
}
