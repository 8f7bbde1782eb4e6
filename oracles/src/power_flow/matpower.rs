//! The syntax of a MATPOWER case file: the subset of MATLAB that assigns literal matrices.

use std::collections::HashMap;

use szoqq_core::{limits, text};

/// The fields that a power flow needs. All others are passed over.
const FIELDS: [&str; 5] = ["baseMVA", "bus", "gen", "branch", "gencost"];

/// What is wrong with a case file, and on which line if on one.
#[derive(Debug)]
pub(super) struct Fault {
    pub line: Option<usize>,
    pub cause: String,
}

impl Fault {
    pub(super) fn at(line: usize, cause: impl Into<String>) -> Self {
        Self { line: Some(line), cause: cause.into() }
    }

    pub(super) fn overall(cause: impl Into<String>) -> Self {
        Self { line: None, cause: cause.into() }
    }
}

/// The numbers of a matrix in reading order, and the line and first index of each row.
#[derive(Debug, Default)]
pub(super) struct Matrix {
    numbers: Vec<f64>,
    starts: Vec<(usize, usize)>,
}

#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub line: usize,
    pub numbers: &'a [f64],
}

impl Matrix {
    pub(super) fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        self.starts.iter().enumerate().map(|(row, &(line, start))| {
            let end = self.starts.get(row + 1).map_or(self.numbers.len(), |next| next.1);
            Row { line, numbers: &self.numbers[start..end] }
        })
    }
}

/// The matrices among [`FIELDS`] that `source` assigns, a number being a matrix of one entry.
pub(super) fn parse(source: &str) -> Result<HashMap<&'static str, Matrix>, Fault> {
    let mut scanner = Scanner { rest: source, line: 1 };
    let mut matrices = HashMap::new();
    // The struct that holds the matrices, usually `mpc`.
    let mut owner = None;
    while let Some(token) = scanner.next() {
        let line = scanner.line;
        let Token::Word(target) = token else {
            scanner.skip_statement(token)?;
            continue;
        };
        if owner == Some(target) {
            return Err(computed(line, target));
        }
        // Version 1 of the format has `bus` where version 2 has `mpc.bus`.
        let name = target.split_once('.').map_or(target, |(_, field)| field);
        let Some(&field) = FIELDS.iter().find(|field| field.eq_ignore_ascii_case(name)) else {
            scanner.skip_statement(token)?;
            continue;
        };
        owner = target.split_once('.').map(|(owner, _)| owner);
        let matrix = match (scanner.next(), scanner.next()) {
            (Some(Token::Mark('=')), Some(Token::Mark('['))) => scanner.matrix(field)?,
            (Some(Token::Mark('=')), Some(Token::Word(word))) => {
                let number = text::parse_number(word).ok_or_else(|| computed(line, field))?;
                Matrix { numbers: vec![number], starts: vec![(line, 0)] }
            }
            _ => return Err(computed(line, field)),
        };
        if !matches!(scanner.next(), None | Some(Token::Mark(';' | ',' | '\n'))) {
            return Err(computed(scanner.line, field));
        } else if matrices.insert(field, matrix).is_some() {
            return Err(Fault::at(line, format!("`{field}` is assigned a second time")));
        }
    }
    Ok(matrices)
}

/// To pass over code that changes a matrix would be to solve another network than the file's.
fn computed(line: usize, field: &str) -> Fault {
    let cause = format!(
        "`{field}` is computed by MATLAB code, which is not run here; write the case out as plain \
         numbers, as MATPOWER's `savecase` does"
    );
    Fault::at(line, cause)
}

#[derive(Clone, Copy)]
enum Token<'a> {
    Word(&'a str),
    Mark(char),
}

struct Scanner<'a> {
    rest: &'a str,
    /// The line that `rest` starts on.
    line: usize,
}

fn is_blank(symbol: char) -> bool {
    symbol != '\n' && symbol.is_whitespace()
}

fn is_mark(symbol: char) -> bool {
    matches!(symbol, '\n' | ';' | ',' | '=' | '[' | ']' | '{' | '}' | '(' | ')' | '\'' | '"')
}

impl<'a> Scanner<'a> {
    fn next(&mut self) -> Option<Token<'a>> {
        loop {
            self.rest = self.rest.trim_start_matches(is_blank);
            let first = self.rest.chars().next()?;
            if matches!(first, '%' | '#') {
                self.skip_comment();
            } else if self.rest.starts_with("...") {
                self.take_line();
                self.take_line_break();
            } else if is_mark(first) {
                self.rest = &self.rest[1..];
                self.line += usize::from(first == '\n');
                return Some(Token::Mark(first));
            } else {
                let ends = |&(at, symbol): &(usize, char)| match symbol {
                    '%' | '#' => true,
                    '.' => self.rest[at..].starts_with("..."),
                    _ => symbol.is_whitespace() || is_mark(symbol),
                };
                let end = self.rest.char_indices().find(ends).map_or(self.rest.len(), |end| end.0);
                let (word, rest) = self.rest.split_at(end);
                self.rest = rest;
                return Some(Token::Word(word));
            }
        }
    }

    /// Takes all before the next line break.
    fn take_line(&mut self) -> &'a str {
        let (line, rest) = self.rest.split_at(self.rest.find('\n').unwrap_or(self.rest.len()));
        self.rest = rest;
        line
    }

    fn take_line_break(&mut self) -> bool {
        let Some(rest) = self.rest.strip_prefix('\n') else { return false };
        (self.rest, self.line) = (rest, self.line + 1);
        true
    }

    /// Skips to the end of the line, or of the block that a `%{` opens.
    fn skip_comment(&mut self) {
        let mut depth = 0_usize;
        loop {
            match self.take_line().trim() {
                "%{" | "#{" => depth += 1,
                "%}" | "#}" => depth = depth.saturating_sub(1),
                _ => {}
            }
            if depth == 0 || !self.take_line_break() {
                return;
            }
        }
    }

    /// Skips the statement that starts with `first`.
    fn skip_statement(&mut self, first: Token) -> Result<(), Fault> {
        let (line, mut depth) = (self.line, 0_usize);
        let mut next = Some(first);
        while let Some(token) = next {
            match token {
                Token::Mark('[' | '{' | '(') => depth += 1,
                Token::Mark(']' | '}' | ')') => depth = depth.saturating_sub(1),
                Token::Mark('\n' | ';' | ',') if depth == 0 => return Ok(()),
                // A quote with no partner on its line is a transpose.
                Token::Mark(quote @ ('\'' | '"')) => {
                    let end = self.rest.find([quote, '\n']).map(|end| &self.rest[end..]);
                    self.rest = end.and_then(|end| end.strip_prefix(quote)).unwrap_or(self.rest);
                }
                _ => {}
            }
            next = self.next();
        }
        if depth > 0 { Err(Fault::at(line, "a bracket is never closed")) } else { Ok(()) }
    }

    /// Reads from after a `[` to its `]`.
    fn matrix(&mut self, field: &str) -> Result<Matrix, Fault> {
        let (opened, mut matrix, mut in_row) = (self.line, Matrix::default(), false);
        loop {
            let stray = match self.next() {
                _ if matrix.starts.len() > limits::CASE_ROWS => {
                    let cause = format!("`{field}` passes the limit of {} rows", limits::CASE_ROWS);
                    return Err(Fault::at(self.line, cause));
                }
                Some(Token::Mark(']')) => return Ok(matrix),
                Some(Token::Mark(',')) => continue,
                Some(Token::Mark(';' | '\n')) => {
                    in_row = false;
                    continue;
                }
                Some(Token::Word(word)) => match text::parse_number(word) {
                    Some(number) => {
                        if !std::mem::replace(&mut in_row, true) {
                            matrix.starts.push((self.line, matrix.numbers.len()));
                        }
                        matrix.numbers.push(number);
                        continue;
                    }
                    None => word.chars().take(40).collect(),
                },
                Some(Token::Mark(mark)) => mark.to_string(),
                None => {
                    let cause = format!("the `[` of `{field}` has no `]`; is the file cut short?");
                    return Err(Fault::at(opened, cause));
                }
            };
            let cause = format!("`{}` in `{field}` is not a number", stray.escape_debug());
            return Err(Fault::at(self.line, cause));
        }
    }
}
