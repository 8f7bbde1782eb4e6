//! Numbers as a reader wants them.

/// `value` to at most `digits` significant digits, with an exponent only where that is shorter.
pub(crate) fn significant(value: f64, digits: usize) -> String {
    let scientific = format!("{:.*e}", digits.max(1) - 1, value);
    match scientific.parse::<f64>() {
        Ok(0.0) => "0".to_owned(),
        Ok(rounded) if (1e-3..1e7).contains(&rounded.abs()) => rounded.to_string(),
        Ok(rounded) if rounded.is_finite() => format!("{rounded:e}"),
        _ => scientific,
    }
}

/// A variable that has moved `from` its start. An answer that `is_fitted` keeps a margin from its
/// limits, and so needs fewer digits than one that lies on them.
pub(crate) fn setting(value: f64, from: f64, is_fitted: bool) -> String {
    // A small move of a large number, as of a pressure in pascals, must still show.
    let offset = (value / (value - from)).abs().log10();
    let digits =
        if is_fitted { 5 } else { 9 } + if offset.is_finite() { offset as usize } else { 4 };
    significant(value, digits.min(17))
}

/// `value` down to the second digit of its standard error.
pub(crate) fn to_error(value: f64, std: f64) -> String {
    let places = value.abs().log10().floor() - std.log10().floor() + 2.0;
    significant(value, if places.is_nan() { 6 } else { places.clamp(1.0, 12.0) as usize })
}

/// A count with its thousands apart: 12,345.
pub(crate) fn count(value: usize) -> String {
    grouped(&value.to_string())
}

/// A count of a `noun` whose plural ends in s: "1 variable", "1,200 variables".
pub(crate) fn several(number: usize, noun: &str) -> String {
    format!("{} {noun}{}", count(number), if number == 1 { "" } else { "s" })
}

pub(super) fn grouped(digits: &str) -> String {
    let mut grouped = String::new();
    for (place, digit) in digits.chars().enumerate() {
        if place > 0 && (digits.len() - place).is_multiple_of(3) {
            grouped.push(',');
        }
        grouped.push(digit);
    }
    grouped
}

/// The unit in which `seconds` is a handy number, and that unit's length in seconds.
pub(crate) fn time_unit(seconds: f64) -> (&'static str, f64) {
    match seconds {
        ..1e-3 => ("µs", 1e-6),
        ..1.0 => ("ms", 1e-3),
        ..600.0 => ("s", 1.0),
        ..10_800.0 => ("min", 60.0),
        _ => ("h", 3_600.0),
    }
}

/// A length of time with its unit.
pub(crate) fn duration(seconds: f64) -> String {
    let (unit, length) = time_unit(seconds);
    format!("{} {unit}", significant(seconds / length, 3))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_rounded_and_short() {
        let shown = [800.764_82, -0.0, 9.26e-6, 0.999_99, 1e300, f64::MAX, f64::NAN];
        let expected = ["800.8", "0", "9.26e-6", "1", "1e300", "1.798e308", "NaN"];
        assert_eq!(shown.map(|value| significant(value, 4)), expected);
        let moved = [(1.234_567_89, 1.0), (101_325.123_456, 101_300.0), (0.5, 0.5)];
        assert_eq!(moved.map(|(x, from)| setting(x, from, true)), ["1.2346", "101325.12", "0.5"]);
        assert_eq!([0.31, 12.0, 0.0].map(|std| to_error(61.234, std)), ["61.23", "61", "61.234"]);
        assert_eq!([0, 999, 1_000, 1_234_567].map(count), ["0", "999", "1,000", "1,234,567"]);
        assert_eq!([0.0123, 59.0, 900.0, 9e4].map(duration), ["12.3 ms", "59 s", "15 min", "25 h"]);
    }
}
