//! Runs a MATPOWER case file: the part of MATLAB that assigns matrices and converts their units.
//!
//! To pass over code that changes a table would be to solve another network than the file's. So a
//! statement is carried out, or provably changes no table, or is refused.

mod arithmetic;
mod columns;
mod matrix;
mod scanner;

use std::collections::BTreeMap;
use std::ops::Bound;

use self::arithmetic::Place;
use self::columns::INDICES;
pub(super) use self::matrix::{Matrix, Row};
use self::scanner::{Scanner, Token};

/// The fields that a power flow needs.
pub(super) const TABLES: [&str; 5] = ["baseMVA", "bus", "gen", "branch", "gencost"];

/// Words that steer the program, or run text as code.
const STEERING: [&str; 12] = [
    "if", "for", "parfor", "while", "switch", "do", "try", "eval", "evalc", "evalin", "assignin",
    "feval",
];

/// Commands that only print.
const PRINTING: [&str; 5] = ["disp", "fprintf", "printf", "warning", "clc"];

const ADVICE: &str = "if it is valid MATLAB, load the case in MATPOWER and `savecase` it";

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

pub(super) enum Value {
    Numbers(Matrix),
    /// A string, or the first of a list of strings.
    Text(String),
    /// What code that was not run would have given.
    Unknown,
}

/// The fields of a case, by name.
pub(super) type Fields = BTreeMap<String, Value>;

struct Script<'a> {
    scanner: Scanner<'a>,
    /// By their [`canonical`] names, as in `mpc.bus`.
    variables: Fields,
    /// What the file's function returns, if that is one struct.
    returned: Option<&'a str>,
    /// How deep the expression at hand is nested, and how many entries have been computed.
    depth: usize,
    work: usize,
}

pub(super) fn parse(source: &str) -> Result<Fields, Fault> {
    let scanner = Scanner::new(source);
    let mut script =
        Script { scanner, variables: Fields::new(), returned: None, depth: 0, work: 0 };
    loop {
        let start = script.scanner;
        match start.token {
            Token::End | Token::Name("return") => return Ok(script.into_fields()),
            // A further function, which no statement that was accepted has called.
            Token::Name("function") if !script.variables.is_empty() => {
                return Ok(script.into_fields());
            }
            Token::Name("function") => script.signature(),
            token if token.ends_statement() => drop(script.scanner.take()),
            _ => script.statement()?,
        }
    }
}

/// `name` with a table's field in MATPOWER's own spelling.
fn canonical(name: &str) -> String {
    let (owner, field) = name.split_at(name.find('.').map_or(0, |dot| dot + 1));
    let table = TABLES.into_iter().find(|table| table.eq_ignore_ascii_case(field));
    format!("{owner}{}", table.unwrap_or(field))
}

/// The table that the variable `name` is. Version 1 of the format has `bus` for `mpc.bus`.
fn table_of(name: &str) -> Option<&'static str> {
    let field = name.split_once('.').map_or(name, |(_, field)| field);
    TABLES.into_iter().find(|table| table.eq_ignore_ascii_case(field))
}

impl<'a> Script<'a> {
    fn signature(&mut self) {
        self.scanner.take();
        if let Token::Name(name) = self.scanner.token {
            self.returned = Some(name);
        }
        while !matches!(self.scanner.token, Token::Mark('\n' | ';') | Token::End) {
            self.scanner.take();
        }
    }

    fn statement(&mut self) -> Result<(), Fault> {
        let start = self.scanner;
        let refused = || {
            let code = start.quote(|symbol| symbol == ';');
            Fault::at(start.line, format!("`{code}` is code that is not run here; {ADVICE}"))
        };
        let is_alone = start.ahead().token.ends_statement();
        match start.token {
            Token::Name("end" | "endfunction") if is_alone => {}
            Token::Name("define_constants") if is_alone => {
                INDICES.iter().for_each(|it| self.define(it.names.split(' '), it.values()));
            }
            Token::Name(name) if PRINTING.contains(&name) => {
                return if self.skip()? == Some(0) { Ok(()) } else { Err(refused()) };
            }
            Token::Name(name) if !STEERING.contains(&name) && !is_alone => {
                return self.assignment(name)?.ok_or_else(refused);
            }
            _ if self.column_names().is_some() => return Ok(()),
            _ => {
                self.scanner = start;
                return self.skip().and(Err(refused()));
            }
        }
        self.scanner.take();
        Ok(())
    }

    /// `None` if the statement is not known to change `name` alone.
    fn assignment(&mut self, name: &str) -> Result<Option<()>, Fault> {
        let (start, key) = (self.scanner, canonical(name));
        self.scanner.take();
        if !matches!(self.scanner.token, Token::Mark('=' | '(' | '{' | '.')) {
            return Ok(None);
        }
        let prefix = format!("{name}.");
        let later = self.variables.range::<str, _>((Bound::Included(&*prefix), Bound::Unbounded));
        let parts = later.map(|(part, _)| part).take_while(|part| part.starts_with(&prefix));
        for part in parts.cloned().collect::<Vec<_>>() {
            if table_of(&part).is_some() {
                return Ok(None);
            }
            self.variables.remove(&part);
        }
        let is_whole = self.scanner.token == Token::Mark('=');
        match table_of(name) {
            Some(table) if is_whole && self.variables.contains_key(&key) => {
                Err(Fault::at(start.line, format!("`{table}` is assigned a second time")))
            }
            Some(table) => self.carry_out(&key).map(Some).map_err(|Fault { line, cause }| Fault {
                line,
                cause: format!("cannot read `{table}`: {cause}; {ADVICE}"),
            }),
            None if self.carry_out(&key).is_ok() => Ok(Some(())),
            None => {
                self.scanner = start;
                let label = self.label();
                self.scanner = start;
                self.variables.insert(key, label.map_or(Value::Unknown, Value::Text));
                Ok((self.skip()? == Some(1)).then_some(()))
            }
        }
    }

    /// Carries out the assignment to the variable `key`, from after its name.
    fn carry_out(&mut self, key: &str) -> Result<(), Fault> {
        let line = self.scanner.line;
        let picks = self.scanner.take_mark('(').then(|| self.subscripts(key)).transpose()?;
        self.expect('=')?;
        let value = self.expression(Place::Free)?;
        if !self.scanner.token.ends_statement() {
            return Err(self.stray());
        } else if let (Some(picks), Some(Value::Numbers(old))) =
            (picks, self.variables.get_mut(key))
        {
            return old.assign(&picks, &value).map_err(|cause| Fault::at(line, cause));
        }
        self.variables.insert(key.to_owned(), Value::Numbers(value));
        Ok(())
    }

    /// The first string of an assignment that holds nothing but strings.
    fn label(&mut self) -> Option<String> {
        let (mut first, mut depth) = (None, 0_usize);
        self.scanner.take();
        self.expect('=').ok()?;
        loop {
            match self.scanner.take() {
                Token::Text(text) => first = first.or(Some(text)),
                Token::Mark('{' | '[') => depth += 1,
                Token::Mark('}' | ']') => depth = depth.checked_sub(1)?,
                token if token.ends_statement() && depth == 0 => {
                    return Some(first.unwrap_or_default().to_owned());
                }
                Token::Mark(';' | ',' | '\n') => {}
                _ => return None,
            }
        }
    }

    /// Carries out a statement such as `[PQ, PV, REF] = idx_bus`.
    fn column_names(&mut self) -> Option<()> {
        let mut names = Vec::new();
        self.expect('[').ok()?;
        loop {
            match self.scanner.take() {
                Token::Name(name) if table_of(name).is_none() && !name.contains('.') => {
                    names.push(name);
                }
                Token::Mark('~') => names.push("~"),
                Token::Mark(',') => {}
                Token::Mark(']') => break,
                _ => return None,
            }
        }
        self.expect('=').ok()?;
        let called = self.scanner.take();
        let index = INDICES.iter().find(|index| called == Token::Name(index.function))?;
        if self.scanner.take_mark('(') {
            self.expect(')').ok()?;
        }
        self.define(names.into_iter(), index.values());
        self.scanner.token.ends_statement().then_some(())
    }

    fn define(&mut self, names: impl Iterator<Item = &'a str>, values: impl Iterator<Item = f64>) {
        for (name, value) in names.zip(values) {
            let value = Value::Numbers(Matrix::scalar(value, self.scanner.line));
            self.variables.insert(name.to_owned(), value);
        }
    }

    /// Skips a statement, and counts its `=`, unless it has a word that may change any variable.
    fn skip(&mut self) -> Result<Option<usize>, Fault> {
        let (line, mut depth, mut count) = (self.scanner.line, 0_usize, Some(0));
        let mut last = Token::End;
        while depth > 0 || !self.scanner.token.ends_statement() {
            let token = self.scanner.take();
            let compares = matches!(last, Token::Mark('<' | '>' | '~' | '!' | '='))
                || self.scanner.token == Token::Mark('=');
            match token {
                Token::End => return Err(Fault::at(line, "a bracket is never closed")),
                Token::Mark('[' | '{' | '(') => depth += 1,
                Token::Mark(']' | '}' | ')') => depth = depth.saturating_sub(1),
                Token::Mark('=') if !compares => count = count.map(|count| count + 1),
                Token::Name(name) if STEERING.contains(&name) => count = None,
                _ => {}
            }
            last = token;
        }
        Ok(count)
    }

    /// The fields of the struct that holds the case, or the variables themselves if none does.
    fn into_fields(self) -> Fields {
        let returned = self.returned.map(|owner| format!("{owner}.bus"));
        let mut names = returned.iter().chain(self.variables.keys());
        let bus = names.find(|name| name.ends_with(".bus") && self.variables.contains_key(*name));
        let prefix = bus.and_then(|bus| bus.strip_suffix("bus")).unwrap_or_default().to_owned();
        let field = |(name, value): (String, Value)| {
            let is_field = !prefix.is_empty() || name == "version" || table_of(&name).is_some();
            Some((name.strip_prefix(&prefix).filter(|_| is_field)?.to_owned(), value))
        };
        self.variables.into_iter().filter_map(field).collect()
    }
}
