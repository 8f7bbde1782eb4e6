//! The grammar of objectives and constraints, by recursive descent.

mod names;

use super::formula::{FUNCTIONS, Formula, Function, NEGATION, Operator, Step};
use super::lexer::{self, Fault, Kind, Token};
use super::scope::Scope;
use super::shortened;
use crate::{limits, text};

type Parsed<T = ()> = Result<T, Fault>;

pub(super) const NO_EQUALITY: &str = "an equality cannot be a constraint: samples stay strictly inside the \
    feasible set, and an equality has no inside. Solve it for one variable and substitute, or \
    allow a band with one `<=` and one `>=`. Only one that is linear in the variables alone can \
    stand in problem.limits";

/// A formula, and the names in it.
#[derive(Debug)]
pub struct Term {
    pub formula: Formula,
    /// The length of the lists in it, if it has a value for each of their entries.
    pub length: Option<usize>,
    pub outputs: Vec<String>,
    /// The variables and constants.
    pub others: Vec<String>,
}

/// The value that `source` holds from the byte `from` on, with each list standing for its `entry`.
pub(super) fn term(source: &str, from: usize, scope: &Scope, entry: usize) -> Parsed<Term> {
    let mut parser = Parser { entry, ..Parser::new(source, from, scope)? };
    parser.sum()?;
    if matches!(parser.token.kind, Kind::AtMost | Kind::AtLeast | Kind::Equals) {
        return parser.refuse("an objective is a value alone, with no comparison or assignment");
    }
    let owned = |names: &[&str]| names.iter().map(|&name| name.to_owned()).collect();
    let (length, outputs, others) = (parser.length, owned(&parser.outputs), owned(&parser.others));
    Ok(Term { formula: parser.finish()?, length, outputs, others })
}

/// A formula that is at most 0 where the constraint holds.
pub(super) fn constraint(source: &str, scope: &Scope) -> Parsed<Formula> {
    let mut parser = Parser::new(source, 0, scope)?;
    parser.sum()?;
    let excess = match parser.token.kind {
        Kind::AtMost => Operator::Subtract,
        Kind::AtLeast => Operator::SubtractFrom,
        Kind::Equals => return parser.refuse(NO_EQUALITY),
        _ => return parser.finish(),
    };
    parser.advance()?;
    parser.sum()?;
    parser.steps.push(Step::Binary(excess));
    parser.finish()
}

struct Parser<'a> {
    source: &'a str,
    scope: &'a Scope,
    /// The first token that is not yet used.
    token: Token<'a>,
    depth: usize,
    steps: Vec<Step>,
    /// The entry that a list stands for, and the length of those that have.
    entry: usize,
    length: Option<usize>,
    outputs: Vec<&'a str>,
    others: Vec<&'a str>,
    /// The bytes that were read again, for the further entries of lists.
    repeated: usize,
}

impl<'a> Parser<'a> {
    fn new(source: &'a str, from: usize, scope: &'a Scope) -> Parsed<Self> {
        if source.len() > limits::EXPRESSION_BYTES {
            let cause =
                format!("it is longer than the limit of {} MiB", limits::EXPRESSION_BYTES >> 20);
            return Err(Fault { at: 0, cause });
        }
        Ok(Self {
            source,
            scope,
            token: lexer::token(source, from)?,
            depth: 0,
            steps: Vec::new(),
            entry: 0,
            length: None,
            outputs: Vec::new(),
            others: Vec::new(),
            repeated: 0,
        })
    }

    fn advance(&mut self) -> Parsed<Token<'a>> {
        let next = lexer::token(self.source, self.token.at + self.token.text.len())?;
        Ok(std::mem::replace(&mut self.token, next))
    }

    fn refuse<T>(&self, cause: impl Into<String>) -> Parsed<T> {
        Err(Fault { at: self.token.at, cause: cause.into() })
    }

    /// Refuses the token that follows a whole value and does not continue it.
    fn refuse_stray<T>(&self) -> Parsed<T> {
        match self.token.kind {
            Kind::Close => self.refuse("this `)` has no `(`"),
            Kind::Comma => self.refuse("a comma only separates arguments; decimals take a point"),
            Kind::AtMost | Kind::AtLeast | Kind::Equals => self.refuse(
                "a constraint has one comparison, outside all brackets; write a range as two entries",
            ),
            _ => self.refuse(format!(
                "an operator such as `*` is missing before `{}`",
                shortened(self.token.text)
            )),
        }
    }

    fn finish(self) -> Parsed<Formula> {
        if self.token.kind == Kind::End { Ok(Formula(self.steps)) } else { self.refuse_stray() }
    }

    fn sum(&mut self) -> Parsed {
        self.product()?;
        while let kind @ (Kind::Plus | Kind::Minus) = self.token.kind {
            self.advance()?;
            self.product()?;
            self.steps.push(Step::Binary(if kind == Kind::Plus {
                Operator::Add
            } else {
                Operator::Subtract
            }));
        }
        Ok(())
    }

    fn product(&mut self) -> Parsed {
        self.factor()?;
        while let kind @ (Kind::Times | Kind::Divide) = self.token.kind {
            self.advance()?;
            self.factor()?;
            self.steps.push(Step::Binary(if kind == Kind::Times {
                Operator::Multiply
            } else {
                Operator::Divide
            }));
        }
        Ok(())
    }

    /// A power binds tighter than the sign before it, and groups from the right. All recursion
    /// passes through here.
    fn factor(&mut self) -> Parsed {
        if self.depth > limits::EXPRESSION_DEPTH {
            let limit = limits::EXPRESSION_DEPTH;
            return self.refuse(format!("it is nested deeper than the limit of {limit} levels"));
        }
        self.depth += 1;
        let mut negative = false;
        while matches!(self.token.kind, Kind::Plus | Kind::Minus) {
            negative ^= self.advance()?.kind == Kind::Minus;
        }
        self.value()?;
        if self.token.kind == Kind::Power {
            self.advance()?;
            self.factor()?;
            self.steps.push(Step::Binary(Operator::Power));
        }
        if negative {
            self.steps.push(NEGATION);
        }
        self.depth -= 1;
        Ok(())
    }

    fn value(&mut self) -> Parsed {
        match self.token.kind {
            Kind::Number(number) => {
                self.advance()?;
                self.steps.push(Step::Number(number));
                Ok(())
            }
            Kind::Open => {
                let open = self.advance()?;
                self.sum()?;
                self.close(open)
            }
            Kind::Name => {
                let name = self.advance()?;
                if self.token.kind == Kind::Open {
                    return self.call(name);
                }
                self.named(name)
            }
            Kind::End => self.refuse("a number, a name or `(` is missing at the end"),
            _ => self
                .refuse(format!("a number, a name or `(` is missing before `{}`", self.token.text)),
        }
    }

    fn close(&mut self, open: Token) -> Parsed {
        match self.token.kind {
            Kind::Close => self.advance().map(drop),
            Kind::End => Err(Fault { at: open.at, cause: "this `(` is never closed".to_owned() }),
            _ => self.refuse_stray(),
        }
    }

    fn call(&mut self, name: Token) -> Parsed {
        if self.scope.has_outputs() && self.reduce(name)? {
            return Ok(());
        }
        let function = self.function(name)?;
        let (open, mut arguments) = (self.advance()?, 1);
        self.sum()?;
        while self.token.kind == Kind::Comma {
            self.advance()?;
            self.sum()?;
            arguments += 1;
            if let Function::Two(pair) | Function::Many(pair) = function {
                self.steps.push(Step::Binary(pair));
            }
        }
        self.close(open)?;
        let wanted = match (function, arguments) {
            (Function::One(function, shape), 1) => {
                self.steps.push(Step::Unary(function, shape));
                return Ok(());
            }
            (Function::Two(_), 2) | (Function::Many(_), 2..) => return Ok(()),
            (Function::One(..), _) => "one argument",
            (Function::Two(_), _) => "two arguments",
            (Function::Many(_), _) => "two or more arguments",
        };
        Err(Fault {
            at: name.at,
            cause: format!("`{}` takes {wanted}, not {arguments}", name.text),
        })
    }

    fn function(&self, name: Token) -> Parsed<Function> {
        if let Some(found) = FUNCTIONS.iter().find(|entry| entry.0.eq_ignore_ascii_case(name.text))
        {
            return Ok(found.1);
        } else if self.scope.find(name.text).is_some() {
            return self.refuse_stray();
        }
        let known: Vec<_> = FUNCTIONS.iter().map(|entry| entry.0).collect();
        let cause = format!(
            "unknown function `{}`{}; the functions are {}",
            shortened(name.text),
            text::suggestion(name.text, known.iter().copied()),
            known.join(", ")
        );
        Err(Fault { at: name.at, cause })
    }
}
