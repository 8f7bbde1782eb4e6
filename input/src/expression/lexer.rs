//! Splits an expression into numbers, names and signs.

use crate::text;

/// What is wrong with an expression, and at which byte.
pub(super) struct Fault {
    pub at: usize,
    pub cause: String,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Number(f64),
    Name,
    Plus,
    Minus,
    Times,
    Divide,
    Power,
    Open,
    Close,
    Comma,
    AtMost,
    AtLeast,
    Equals,
    End,
}

#[derive(Clone, Copy)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub at: usize,
}

/// Each before any that it starts with. The typeset ones come with text pasted from a document.
const SIGNS: [(&str, Kind); 20] = [
    ("+", Kind::Plus),
    ("-", Kind::Minus),
    ("\u{2212}", Kind::Minus),
    ("**", Kind::Power),
    ("^", Kind::Power),
    ("*", Kind::Times),
    ("×", Kind::Times),
    ("·", Kind::Times),
    ("/", Kind::Divide),
    ("(", Kind::Open),
    (")", Kind::Close),
    (",", Kind::Comma),
    ("<=", Kind::AtMost),
    ("<", Kind::AtMost),
    ("≤", Kind::AtMost),
    (">=", Kind::AtLeast),
    (">", Kind::AtLeast),
    ("≥", Kind::AtLeast),
    ("==", Kind::Equals),
    ("=", Kind::Equals),
];

pub(super) const ROUND_BRACKETS: &str = "; brackets are round, and variables are written x1, x2, …";

impl<'a> Token<'a> {
    /// A name without its backticks, and the digits in the square brackets after it.
    pub(super) fn name(&self) -> (&'a str, Option<&'a str>) {
        let indexed = self.text.strip_suffix(']').and_then(|rest| rest.rsplit_once('['));
        let (name, index) = indexed.map_or((self.text, None), |(name, index)| (name, Some(index)));
        (name.trim_matches('`'), index)
    }
}

/// The length of the plain or quoted name that opens `text`, with an index such as `[2]`.
fn reference_length(text: &str) -> usize {
    let quoted = text.strip_prefix('`').and_then(|rest| rest.find('`')).filter(|&end| end > 0);
    let name = quoted.map_or_else(|| name_length(text), |end| end + 2);
    let index = text[name..].strip_prefix('[').filter(|_| name > 0).and_then(|rest| {
        let digits = rest.bytes().take_while(u8::is_ascii_digit).count();
        (digits > 0 && rest[digits..].starts_with(']')).then_some(digits + 2)
    });
    name + index.unwrap_or(0)
}

pub fn is_name(word: &str) -> bool {
    !word.is_empty() && name_length(word) == word.len()
}

fn name_length(text: &str) -> usize {
    let ends = |&(at, symbol): &(usize, char)| {
        // Digits, and accents that are stored apart from their letter.
        let continues = matches!(symbol, '0'..='9' | '\u{300}'..='\u{36f}');
        !(symbol.is_alphabetic() || symbol == '_' || (at > 0 && continues))
    };
    text.char_indices().find(ends).map_or(text.len(), |end| end.0)
}

fn number_length(text: &str) -> usize {
    let rest = text.trim_start_matches(|symbol: char| symbol.is_ascii_digit() || symbol == '.');
    let is_digit = |symbol: char| symbol.is_ascii_digit();
    let exponent = rest
        .strip_prefix(['e', 'E', 'd', 'D'])
        .map(|exponent| exponent.strip_prefix(['+', '-', '\u{2212}']).unwrap_or(exponent))
        .filter(|digits| rest.len() < text.len() && digits.starts_with(is_digit));
    text.len() - exponent.map_or(rest, |digits| digits.trim_start_matches(is_digit)).len()
}

/// The first token of `source` at or after the byte `from`.
pub(super) fn token(source: &str, from: usize) -> Result<Token<'_>, Fault> {
    let rest = source[from..].trim_start();
    let at = source.len() - rest.len();
    let found = |kind, length| Ok(Token { kind, text: &rest[..length], at });
    let Some(first) = rest.chars().next() else { return found(Kind::End, 0) };
    let cause = if rest.starts_with("=<") || rest.starts_with("=>") {
        format!("write `{}=`", &rest[1..2])
    } else if let Some(&(sign, kind)) = SIGNS.iter().find(|sign| rest.starts_with(sign.0)) {
        return found(kind, sign.len());
    } else if let length @ 1.. = reference_length(rest) {
        return found(Kind::Name, length);
    } else if let length @ 1.. = number_length(rest) {
        match text::parse_number(&rest[..length]) {
            Some(number) if number.is_finite() => return found(Kind::Number(number), length),
            Some(_) => "this number is too large".to_owned(),
            None => "this is not a number".to_owned(),
        }
    } else {
        let hint = match first {
            '[' | ']' | '{' | '}' => ROUND_BRACKETS,
            '²' | '³' => "; write a power as x^2",
            '|' => "; write |x| as abs(x)",
            '&' | ';' => "; give each constraint an entry of its own",
            _ => "",
        };
        format!("`{}` has no meaning here{hint}", first.escape_debug())
    };
    Err(Fault { at, cause })
}
