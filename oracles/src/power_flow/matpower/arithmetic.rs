//! The value of a MATLAB expression: matrices, their parts, and arithmetic entry by entry.

use szoqq_core::limits;

use super::matrix::{Matrix, Picks};
use super::scanner::Token;
use super::{Fault, Script, Value};

type Evaluated<T = Matrix> = Result<T, Fault>;

/// Whether an expression stands between brackets, where a blank can end it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    Free,
    Entry,
}

impl Script<'_> {
    pub(super) fn expression(&mut self, place: Place) -> Evaluated {
        let mut sum = self.product(place)?;
        while let Token::Mark(sign @ ('+' | '-')) = self.scanner.token {
            // `[1 -2]` has two entries, and `[1 - 2]` and `[1-2]` one.
            if place == Place::Entry && self.scanner.spaced && !self.scanner.ahead().spaced {
                break;
            }
            self.scanner.take();
            let term = self.product(place)?;
            sum = self.combine(sum, term, if sign == '+' { |a, b| a + b } else { |a, b| a - b })?;
        }
        Ok(sum)
    }

    fn product(&mut self, place: Place) -> Evaluated {
        let mut product = self.signed(place, Self::power)?;
        while let Some((operator, dotted)) = self.operator(['*', '/']) {
            let factor = self.signed(place, Self::power)?;
            let scales = operator == '*' && product.as_scalar().is_some();
            if !(dotted || scales || factor.as_scalar().is_some()) {
                return Err(self.fault("matrices are multiplied or divided"));
            }
            let with: fn(f64, f64) -> f64 =
                if operator == '*' { |a, b| a * b } else { |a, b| a / b };
            product = self.combine(product, factor, with)?;
        }
        Ok(product)
    }

    fn signed(&mut self, place: Place, inner: fn(&mut Self, Place) -> Evaluated) -> Evaluated {
        let mut sign = 1.0;
        while let Token::Mark(mark @ ('+' | '-')) = self.scanner.token {
            sign = if mark == '-' { -sign } else { sign };
            self.scanner.take();
        }
        Ok(inner(self, place)?.map(|number| sign * number))
    }

    fn power(&mut self, place: Place) -> Evaluated {
        let mut base = self.operand(place)?;
        while let Some((_, dotted)) = self.operator(['^']) {
            let exponent = self.signed(place, Self::operand)?;
            if !dotted && base.as_scalar().and(exponent.as_scalar()).is_none() {
                return Err(self.fault("a matrix is raised to a power"));
            }
            base = self.combine(base, exponent, f64::powf)?;
        }
        Ok(base)
    }

    /// Takes one of `operators`, and tells whether it has a dot before it.
    fn operator<const N: usize>(&mut self, operators: [char; N]) -> Option<(char, bool)> {
        let mut scanner = self.scanner;
        let dotted = scanner.take_mark('.');
        let operator = operators.into_iter().find(|&operator| scanner.take_mark(operator))?;
        self.scanner = scanner;
        Some((operator, dotted))
    }

    fn combine(&mut self, left: Matrix, right: Matrix, with: fn(f64, f64) -> f64) -> Evaluated {
        self.spend(left.numbers.len().max(right.numbers.len()))?;
        left.zip(right, with).map_err(|cause| self.fault(cause))
    }

    fn operand(&mut self, place: Place) -> Evaluated {
        if self.depth == limits::EXPRESSION_DEPTH {
            return Err(self.fault("it is nested too deeply"));
        }
        let start = self.scanner;
        self.depth += 1;
        let value = match self.scanner.take() {
            Token::Number(number) => Ok(Matrix::scalar(number, start.line)),
            Token::Name(name) => self.named(name, place),
            Token::Mark('(') => self.argument(),
            Token::Mark('[') => self.literal(start.line),
            _ => {
                self.scanner = start;
                Err(self.stray())
            }
        };
        self.depth -= 1;
        value
    }

    /// Reads from after a `(` to its `)`.
    fn argument(&mut self) -> Evaluated {
        let value = self.expression(Place::Free)?;
        self.expect(')').map(|()| value)
    }

    fn named(&mut self, name: &str, place: Place) -> Evaluated {
        let is_called =
            !(place == Place::Entry && self.scanner.spaced) && self.scanner.take_mark('(');
        if !self.variables.contains_key(&super::canonical(name)) {
            return match function(name).filter(|_| is_called) {
                Some(function) => {
                    let argument = self.argument()?;
                    self.spend(argument.numbers.len()).map(|()| argument.map(function))
                }
                None if name == "pi" && !is_called => {
                    Ok(Matrix::scalar(std::f64::consts::PI, self.scanner.line))
                }
                None => Err(self.unknown(name)),
            };
        } else if is_called {
            let picks = self.subscripts(name)?;
            return Ok(self.matrix(name)?.select(&picks));
        }
        self.spend(self.matrix(name)?.numbers.len())?;
        self.matrix(name).cloned()
    }

    fn matrix(&self, name: &str) -> Evaluated<&Matrix> {
        match self.variables.get(&super::canonical(name)) {
            Some(Value::Numbers(matrix)) => Ok(matrix),
            _ => Err(self.unknown(name)),
        }
    }

    /// Reads from after `name(` to the `)`.
    pub(super) fn subscripts(&mut self, name: &str) -> Evaluated<Picks> {
        let [height, width] = self.matrix(name)?.shape().map_err(|cause| self.fault(cause))?;
        let rows = self.subscript(height)?;
        self.expect(',')?;
        let columns = self.subscript(width)?;
        self.expect(')')?;
        self.spend(rows.len().saturating_mul(columns.len()).saturating_add(height + width))?;
        Ok([rows, columns])
    }

    /// A `:`, a range or a list, within a side of this `length`.
    fn subscript(&mut self, length: usize) -> Evaluated<Vec<usize>> {
        if self.scanner.take_mark(':') {
            return Ok((0..length).collect());
        }
        let first = self.positions(length)?;
        if !self.scanner.take_mark(':') {
            return Ok(first);
        }
        match (&first[..], &self.positions(length)?[..]) {
            (&[first], &[last]) => Ok((first..=last).collect()),
            _ => Err(self.fault("a range goes from one number to another")),
        }
    }

    fn positions(&mut self, length: usize) -> Evaluated<Vec<usize>> {
        let numbers = if self.scanner.token == Token::Name("end") {
            self.scanner.take();
            vec![length as f64]
        } else {
            self.expression(Place::Free)?.numbers
        };
        let position = |number: f64| {
            if number.fract() == 0.0 && (1.0..=length as f64).contains(&number) {
                return Ok(number as usize - 1);
            }
            Err(self.fault(format!("the subscript {number:?} is not one of 1 to {length}")))
        };
        numbers.into_iter().map(position).collect()
    }

    /// Reads from after a `[` to its `]`.
    fn literal(&mut self, opened: usize) -> Evaluated {
        let (mut matrix, mut in_row, mut parted) = (Matrix::default(), false, true);
        loop {
            let start = self.scanner;
            match start.token {
                _ if matrix.starts.len() > limits::CASE_ROWS => {
                    let cause = format!("it passes the limit of {} rows", limits::CASE_ROWS);
                    return Err(self.fault(cause));
                }
                Token::End => {
                    return Err(Fault::at(opened, "its `[` has no `]`; is the file cut short?"));
                }
                Token::Mark(']') => return self.expect(']').map(|()| matrix),
                Token::Mark(mark @ (',' | ';' | '\n')) => {
                    self.scanner.take();
                    (in_row, parted) = (in_row && mark == ',', true);
                    continue;
                }
                _ if !(parted || start.spaced) => return Err(self.stray()),
                _ => {}
            }
            let Some(number) = self.expression(Place::Entry)?.as_scalar() else {
                let entry = start.quote(|symbol| matches!(symbol, ';' | ']'));
                return Err(Fault::at(start.line, format!("`{entry}` is not one number")));
            };
            if !in_row {
                matrix.starts.push((start.line, matrix.numbers.len()));
            }
            matrix.numbers.push(number);
            (in_row, parted) = (true, false);
        }
    }

    pub(super) fn expect(&mut self, mark: char) -> Evaluated<()> {
        if self.scanner.take_mark(mark) { Ok(()) } else { Err(self.stray()) }
    }

    /// Counts `entries` of work, since a short file can ask for any amount.
    fn spend(&mut self, entries: usize) -> Evaluated<()> {
        self.work = self.work.saturating_add(entries);
        if self.work as u64 > limits::FILE_BYTES {
            return Err(self.fault("the file computes more numbers than a case can hold"));
        }
        Ok(())
    }

    fn fault(&self, cause: impl Into<String>) -> Fault {
        Fault::at(self.scanner.line, cause)
    }

    fn unknown(&self, name: &str) -> Fault {
        self.fault(format!("`{}` is no known number", szoqq_core::text::excerpt(name, 40)))
    }

    pub(super) fn stray(&self) -> Fault {
        match self.scanner.token {
            Token::End | Token::Mark('\n') => self.fault("the line ends too soon"),
            _ => {
                self.fault(format!("`{}` is out of place", self.scanner.quote(char::is_whitespace)))
            }
        }
    }
}

fn function(name: &str) -> Option<fn(f64) -> f64> {
    Some(match name {
        "sqrt" => f64::sqrt,
        "abs" => f64::abs,
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tan" => f64::tan,
        "asin" => f64::asin,
        "acos" => f64::acos,
        "atan" => f64::atan,
        _ => return None,
    })
}
