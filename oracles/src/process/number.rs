//! Numbers on their way to and from a program.

use szoqq_core::text::parse_number;

/// Writes each value with the fewest digits that read back as the same `f64`.
pub(super) fn write(values: &[f64], separator: &str) -> String {
    values.iter().map(|value| format!("{value:?}")).collect::<Vec<_>>().join(separator)
}

/// Reads what [`parse_number`] does, and the spellings that only runtime libraries produce.
pub(super) fn read(word: &str) -> Option<f64> {
    parse_number(word).or_else(|| {
        let word = word.trim().to_ascii_lowercase();
        let unsigned = word.strip_prefix(['-', '+']).unwrap_or(&word);
        let starts = |prefixes: &[&str]| prefixes.iter().any(|start| unsigned.starts_with(start));
        // From Microsoft's C runtimes.
        if starts(&["nan(", "1.#ind", "1.#qnan", "1.#snan"]) {
            return Some(f64::NAN);
        }
        if starts(&["1.#inf"]) {
            return Some(if word.starts_with('-') { f64::NEG_INFINITY } else { f64::INFINITY });
        }
        // Fortran drops the letter from an exponent of three digits: 0.15-100.
        let (mantissa, exponent) = word.split_at(word.rfind(['-', '+'])?);
        (mantissa.contains('.') && exponent.len() == 4)
            .then(|| format!("{mantissa}e{exponent}").parse().ok())?
    })
}
