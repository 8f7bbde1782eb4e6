//! Text as people and their programs write it: decoded, read as numbers or names, and quoted back.
//! Every reader of input comes through here.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Error, Log, Result, limits};

mod lines;

pub use lines::{Line, Lines};

/// Reads and [`decode`]s a file of at most [`limits::FILE_BYTES`].
pub fn read(path: &Path) -> Result<String> {
    read_at_most(path, limits::FILE_BYTES).map(|(text, _)| text)
}

/// The text, and whether its code page is a guess.
pub fn read_at_most(path: &Path, limit: u64) -> Result<(String, bool)> {
    let refuse = |cause: String| Error::Refused(format!("cannot read {}: {cause}", path.display()));
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .map_err(|cause| refuse(cause.to_string()))?;
    if bytes.len() as u64 > limit {
        return Err(refuse(format!("it is larger than the limit of {} MiB", limit >> 20)));
    }
    Ok((decode(&bytes).into_owned(), encoding_of(&bytes).0 == WINDOWS_1252))
}

/// Shows the first of `names` that a wrong guess at the code page of `path` would have garbled.
pub fn warn_of_guess<'a>(path: &Path, names: impl IntoIterator<Item = &'a str>) {
    // These stand at the same place in most code pages, and in many a unit.
    let is_doubtful = |symbol: char| !symbol.is_ascii() && !"\u{a0}°µ²³".contains(symbol);
    if let Some(name) = names.into_iter().find(|name| name.contains(is_doubtful)) {
        let (path, name) = (path.display(), excerpt(name.trim(), 40));
        Log::default().warn(&format!(
            "{path} is not UTF-8, and is read as Windows-1252. If `{name}` is garbled, save it as UTF-8"
        ));
    }
}

/// Decodes UTF-8, UTF-16 or, failing those, Windows-1252. It drops a byte-order mark and turns
/// CRLF and CR into LF.
///
/// Numbers and keys are ASCII in every legacy code page, so a wrong guess can only misspell a
/// comment or a name.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let (encoding, mark) = encoding_of(bytes);
    let text = encoding.decode_without_bom_handling(&bytes[mark..]).0;
    if !text.contains('\r') {
        return text;
    }
    // CR CR LF is what a text-mode stream on Windows makes of CRLF.
    let unix = text.replace("\r\r\n", "\n").replace("\r\n", "\n");
    Cow::Owned(unix.replace('\r', "\n"))
}

/// The encoding of text that starts with `bytes`, and the length of its byte-order mark.
fn encoding_of(bytes: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(bytes).unwrap_or_else(|| {
        let encoding = match bytes {
            // Without a mark, UTF-16 shows in the zero byte of a first ASCII character.
            [1..=127, 0, ..] => UTF_16LE,
            [0, 1..=127, ..] => UTF_16BE,
            _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
            _ => WINDOWS_1252,
        };
        (encoding, 0)
    })
}

/// Parses a number as C, Python, Fortran (`1D-3`) or a word processor (`−1`) writes it, `NaN` and
/// `Infinity` included. The decimal mark is a point.
pub fn parse_number(text: &str) -> Option<f64> {
    let text = text.trim();
    let respelt = || text.replace(['d', 'D'], "e").replace('\u{2212}', "-");
    text.parse().or_else(|_| respelt().parse()).ok()
}

/// Someone else's text as a message can hold it: on one line, and cut after `most` characters.
pub fn excerpt(text: &str, most: usize) -> String {
    let mut shown = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let start: String = shown.by_ref().take(most).collect();
    if shown.next().is_some() { start + "…" } else { start }
}

/// The form in which names are compared: lower case, with `-` for `_`.
pub fn fold_name(name: &str) -> String {
    name.trim().to_lowercase().replace('_', "-")
}

/// The candidate that `word` is most likely a misspelling of, if any is close.
pub fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // Similarity takes quadratic time, and nothing this long is a slip of the finger.
    let fold = |name: &str| fold_name(&name.chars().take(100).collect::<String>());
    let word = fold(word);
    candidates
        .into_iter()
        .map(|name| (strsim::jaro_winkler(&word, &fold(name)), name))
        .filter(|&(similarity, _)| similarity >= 0.8)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, name)| name)
}

/// " (did you mean `…`?)" for the [`closest`] candidate, or nothing.
pub fn suggestion<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    closest(word, candidates).map(|name| format!(" (did you mean `{name}`?)")).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let saved = "débit = 1\r\n";
        let little: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let files = [
            [b"\xEF\xBB\xBF", saved.as_bytes()].concat(),
            [b"\xFF\xFE", &little[..]].concat(),
            [b"\xFE\xFF", &big[..]].concat(),
            little,
            big,
            b"d\xE9bit = 1\r".to_vec(),
        ];
        for bytes in files {
            assert_eq!(decode(&bytes), "débit = 1\n");
        }
    }

    #[test]
    fn numbers_parse_in_every_spelling() {
        for text in ["-1e-3", "-1E-3", "-1D-3", " -.001 ", "\u{2212}0.001"] {
            assert_eq!(parse_number(text), Some(-1e-3), "{text}");
        }
        assert_eq!(parse_number("-Infinity"), Some(f64::NEG_INFINITY));
        assert_eq!(parse_number("1,5"), None);
    }

    #[test]
    fn only_a_near_miss_gets_a_suggestion() {
        let keys = ["max_samples", "max_seconds", "target"];
        assert_eq!(closest("max_sample", keys), Some("max_samples"));
        assert_eq!(closest("colour", keys), None);
    }
}
