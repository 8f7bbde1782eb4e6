//! Numbers with a decimal point or a decimal comma.

use super::{quoted, split_error};
use crate::text;

/// What parts the whole from the fraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    pub fn mark(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }

    fn other(self) -> Self {
        match self {
            Self::Point => Self::Comma,
            Self::Comma => Self::Point,
        }
    }

    /// `cell` as it reads with this mark, the other one or spaces standing between thousands.
    fn read(self, cell: &str) -> Option<Written> {
        let cell = cell.trim();
        let signless = cell.strip_prefix(['-', '+', '\u{2212}']).unwrap_or(cell);
        let (whole, fraction) = signless.split_once(self.mark()).unwrap_or((signless, ""));
        let separators = [self.other().mark(), ' ', '\u{a0}', '\u{202f}', '\'', '\u{2019}'];
        let mut groups = whole.split(separators);
        let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
        let leads = |group: &str| (1..=3).contains(&group.len()) && !group.starts_with('0');
        let grouped = groups.next().is_some_and(|first| leads(first) && is_digits(first))
            && groups.all(|group| group.len() == 3 && is_digits(group));
        if fraction.contains(separators) || (whole.contains(separators) && !grouped) {
            return None;
        }
        let plain = cell.replace(separators, "").replace(self.mark(), ".");
        let value = text::parse_number(&plain)?;
        let (mantissa, exponent) = plain.split_once(['e', 'E', 'd', 'D']).unwrap_or((&plain, "0"));
        let places = mantissa.split_once('.').map_or(0, |(_, places)| places.len());
        let last_place = 10f64.powf(text::parse_number(exponent)? - places as f64);
        Some(Written { value, last_place })
    }

    /// The mark of `cell`, if it is a number with that mark only.
    pub(super) fn shown_by(cell: &str) -> Option<Self> {
        match (Self::Point.read(cell), Self::Comma.read(cell)) {
            (Some(_), None) => Some(Self::Point),
            (None, Some(_)) => Some(Self::Comma),
            _ => None,
        }
    }
}

/// A number, and what a unit in its last digit is worth.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Written {
    pub value: f64,
    last_place: f64,
}

impl Written {
    /// Whether this may be `exact` as a spreadsheet rounds it, which is to three digits at worst.
    pub fn may_be(self, exact: f64) -> bool {
        let rounding = (0.5 * self.last_place).min(5e-3 * exact.abs());
        (self.value - exact).abs() <= rounding + 4.0 * f64::EPSILON * exact.abs()
    }
}

/// How to read a number such as 1,234, which is one with either mark.
#[derive(Debug, Clone, Copy)]
pub(super) enum Convention {
    /// The user has named the mark.
    Stated(Decimal),
    /// The table suggests a mark. That is enough to read a fraction, but not to multiply by 1000.
    Suggested(Decimal),
    Unknown,
}

/// Why a cell gives no number.
#[derive(Debug)]
pub(super) struct Unreadable {
    pub cause: String,
    /// Whether it gives two, one with each mark.
    pub is_ambiguous: bool,
}

impl Convention {
    pub(super) fn read(self, cell: &str) -> Result<Written, Unreadable> {
        match (Decimal::Point.read(cell), Decimal::Comma.read(cell)) {
            (None, None) => Err(Unreadable {
                cause: format!("{} is not a number", quoted(cell)),
                is_ambiguous: false,
            }),
            (Some(number), None) | (None, Some(number)) => Ok(number),
            (Some(number), Some(_)) if !cell.contains(['.', ',']) => Ok(number),
            (Some(point), Some(comma)) => {
                let with = |decimal| if decimal == Decimal::Point { point } else { comma };
                match self {
                    Self::Stated(decimal) => Ok(with(decimal)),
                    Self::Suggested(decimal) if cell.contains(decimal.mark()) => Ok(with(decimal)),
                    _ => Err(Unreadable {
                        cause: format!(
                            "{} is {} with --decimal point and {} with --decimal comma; say which",
                            quoted(cell),
                            point.value,
                            comma.value
                        ),
                        is_ambiguous: true,
                    }),
                }
            }
        }
    }
}

/// Whether `cell` starts like a number, and is no date and no unit such as 1/s.
pub(super) fn is_figure(cell: &str) -> bool {
    let digits = cell.trim().trim_start_matches(['-', '+', '\u{2212}', '.', ',']);
    digits.starts_with(|symbol: char| symbol.is_ascii_digit()) && !split_error(cell).0.contains('/')
}

/// A number on the command line, where a comma may also be meant to part two values.
pub fn typed_number(text: &str, decimal: Option<Decimal>) -> Result<f64, String> {
    if text.trim().contains(' ') || (decimal.is_none() && text.contains(',')) {
        return Err(format!(
            "{} is not one number: give each value as a word of its own, and add --decimal comma \
             if 0,5 is a half",
            quoted(text)
        ));
    }
    let convention = decimal.map_or(Convention::Suggested(Decimal::Point), Convention::Stated);
    convention.read(text).map(|number| number.value).map_err(|Unreadable { cause, .. }| {
        let is_file = std::path::Path::new(text).is_file();
        if is_file { format!("{cause} (a table goes after --file)") } else { cause }
    })
}
