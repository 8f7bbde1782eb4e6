//! Keeps users' words text in HTML and SVG.

use std::fmt::Write;

/// The most characters of one text that a report shows.
const LONGEST: usize = 1_000;

/// `text` as the content of an element or of a quoted attribute.
pub(super) fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for character in shorten(text, LONGEST).chars() {
        match character {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            _ => escaped.push(character),
        }
    }
    escaped
}

/// `text` in at most `most` visible characters. The middle goes, as names often differ at the end.
pub(super) fn shorten(text: &str, most: usize) -> String {
    let visible = spell_out_controls(text);
    let length = visible.chars().count();
    if length <= most {
        return visible;
    }
    let tail = most / 3;
    let head = visible.chars().take((most - tail).saturating_sub(1));
    head.chain(['…']).chain(visible.chars().skip(length - tail)).collect()
}

/// XML forbids most control characters, and those that set the direction reorder their neighbours.
fn spell_out_controls(text: &str) -> String {
    let mut visible = String::with_capacity(text.len());
    for character in text.chars() {
        let layout = matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if character.is_control() || layout || matches!(character, '\u{fffe}' | '\u{ffff}') {
            let _ = write!(visible, "{}", character.escape_default());
        } else {
            visible.push(character);
        }
    }
    visible
}

#[cfg(test)]
mod tests {
    use super::{escape, shorten};

    #[test]
    fn markup_and_controls_become_text() {
        assert_eq!(escape("<a b='c'>\"&"), "&lt;a b=&#39;c&#39;&gt;&quot;&amp;");
        assert_eq!(escape("a\0\n\u{202e}\u{ffff}é"), r"a\u{0}\n\u{202e}\u{ffff}é");
    }

    #[test]
    fn a_long_name_keeps_both_ends() {
        assert_eq!(shorten("température du four 12", 9), "tempé… 12");
        assert_eq!(shorten("température", 11), "température");
    }
}
