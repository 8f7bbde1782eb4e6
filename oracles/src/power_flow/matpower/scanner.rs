//! The tokens of MATLAB source.

use szoqq_core::text;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    /// With its fields, as in `mpc.bus`.
    Name(&'a str),
    /// What stands between quotes.
    Text(&'a str),
    Mark(char),
    End,
}

impl Token<'_> {
    pub(super) fn ends_statement(self) -> bool {
        matches!(self, Self::Mark(';' | ',' | '\n') | Self::End)
    }
}

/// It is always one token ahead. A copy is a place to come back to.
#[derive(Clone, Copy)]
pub(super) struct Scanner<'a> {
    pub token: Token<'a>,
    /// The line of the token.
    pub line: usize,
    /// Whether a blank stands before the token, which between brackets may part two entries.
    pub spaced: bool,
    /// The source from the token on, and after it.
    here: &'a str,
    rest: &'a str,
}

fn is_blank(symbol: char) -> bool {
    symbol != '\n' && symbol.is_whitespace()
}

impl<'a> Scanner<'a> {
    pub(super) fn new(source: &'a str) -> Self {
        let mut scanner =
            Self { token: Token::End, line: 1, spaced: false, here: source, rest: source };
        scanner.take();
        scanner
    }

    /// Returns the token, and finds the next.
    pub(super) fn take(&mut self) -> Token<'a> {
        let (taken, before) = (self.token, self.rest.len());
        self.line += usize::from(taken == Token::Mark('\n'));
        self.skip_blanks();
        (self.here, self.spaced) = (self.rest, self.rest.len() < before);
        let follows_value = match taken {
            Token::Mark(mark) => matches!(mark, ')' | ']' | '}' | '\'' | '.'),
            other => other != Token::End,
        };
        let length;
        (self.token, length) = token(self.rest, follows_value && !self.spaced);
        self.rest = &self.rest[length..];
        taken
    }

    /// Takes the token if it is this `mark`.
    pub(super) fn take_mark(&mut self, mark: char) -> bool {
        self.token == Token::Mark(mark) && self.take() != Token::End
    }

    /// The scanner one token further on.
    pub(super) fn ahead(mut self) -> Self {
        self.take();
        self
    }

    /// The source from the token up to any of `ends`, for a message.
    pub(super) fn quote(&self, ends: impl Fn(char) -> bool) -> String {
        let own = self.here.len() - self.rest.len();
        let end = self.rest.find(|symbol| symbol == '\n' || ends(symbol));
        text::excerpt(self.here[..own + end.unwrap_or(self.rest.len())].trim(), 40)
    }

    fn skip_blanks(&mut self) {
        loop {
            self.rest = self.rest.trim_start_matches(is_blank);
            if self.rest.starts_with(['%', '#']) {
                self.skip_comment();
            } else if self.rest.starts_with("...") {
                self.take_line();
                self.take_line_break();
            } else {
                return;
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
}

/// The token that `source` starts with, and its length. A `'` that `follows_value` transposes it.
fn token(source: &str, follows_value: bool) -> (Token<'_>, usize) {
    let Some(first) = source.chars().next() else { return (Token::End, 0) };
    let is_number =
        source.strip_prefix('.').unwrap_or(source).starts_with(|c: char| c.is_numeric());
    if is_number || first.is_alphabetic() {
        let word = &source[..word_length(source, is_number)];
        return (text::parse_number(word).map_or(Token::Name(word), Token::Number), word.len());
    } else if first == '"' || (first == '\'' && !follows_value) {
        let mut from = 1;
        while let Some(end) = source[from..].find([first, '\n']).map(|end| from + end) {
            match source.as_bytes()[end..] {
                [b'\n', ..] => break,
                [quote, doubled, ..] if quote == doubled => from = end + 2,
                _ => return (Token::Text(&source[1..end]), end + 1),
            }
        }
    }
    (Token::Mark(if first == '\u{2212}' { '-' } else { first }), first.len_utf8())
}

fn word_length(source: &str, is_number: bool) -> usize {
    let mut last = ' ';
    let ends = |&(at, symbol): &(usize, char)| {
        let after = &source[at + symbol.len_utf8()..];
        let last = std::mem::replace(&mut last, symbol);
        match symbol {
            '.' if is_number => after.starts_with("..") || after.starts_with(['*', '/', '^']),
            '.' => !after.starts_with(char::is_alphabetic),
            '+' | '-' | '\u{2212}' => !(is_number && matches!(last, 'e' | 'E' | 'd' | 'D')),
            _ => !(symbol.is_alphanumeric() || symbol == '_'),
        }
    };
    source.char_indices().find(ends).map_or(source.len(), |end| end.0)
}
