//! Splits a program's output into decoded lines as it arrives.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use super::{decode, encoding_of};
use crate::limits;

/// A line that is not blank, without its ending.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Line {
    /// The decoded text.
    pub text: String,
    /// Whether it was cut off at [`limits::LINE_BYTES`].
    pub truncated: bool,
}

/// Does for a stream what [`decode`] does for a file, in bounded memory. It never looks ahead: a
/// line is out as soon as its ending is in.
#[derive(Debug, Default)]
pub struct Lines {
    bytes: Vec<u8>,
    utf16: Option<&'static Encoding>,
    past_first_line: bool,
    /// The current line was too long, and is already out.
    skipping: bool,
}

impl Lines {
    /// Takes the next `bytes` of the stream, and calls `emit` with each line that they complete.
    pub fn push(&mut self, bytes: &[u8], emit: &mut impl FnMut(Line)) {
        for &byte in bytes {
            self.bytes.push(byte);
            self.detect_utf16();
            if let Some(length) = self.ending() {
                self.bytes.truncate(self.bytes.len() - length);
                self.flush(false, emit);
            } else if self.bytes.len() >= limits::LINE_BYTES + 2 {
                self.flush(true, emit);
            }
        }
    }

    /// Ends the stream, whose last line may lack an ending.
    pub fn finish(mut self, emit: &mut impl FnMut(Line)) {
        self.flush(false, emit);
    }

    /// UTF-16 shows at the start of the stream, or in a mark at the start of a later line, as when
    /// a launcher speaks first.
    fn detect_utf16(&mut self) {
        if self.bytes.len() == 2 && self.utf16.is_none() && !self.skipping {
            let (encoding, mark) = encoding_of(&self.bytes);
            if [UTF_16LE, UTF_16BE].contains(&encoding) && (mark > 0 || !self.past_first_line) {
                self.utf16 = Some(encoding);
            }
        }
    }

    /// The length of the line ending that has just arrived, if one has.
    fn ending(&self) -> Option<usize> {
        let whole_units = self.bytes.len().is_multiple_of(2);
        match (self.utf16, &self.bytes[..]) {
            // Only the second byte of a stream tells how wide its first character is.
            (None, [_]) if !self.past_first_line => None,
            (None, [.., b'\n' | b'\r']) => Some(1),
            (Some(order), [.., b'\n' | b'\r', 0]) if order == UTF_16LE && whole_units => Some(2),
            (Some(order), [.., 0, b'\n' | b'\r']) if order == UTF_16BE && whole_units => Some(2),
            _ => None,
        }
    }

    fn flush(&mut self, truncated: bool, emit: &mut impl FnMut(Line)) {
        if !self.skipping {
            let text = match self.utf16 {
                Some(order) => order.decode_with_bom_removal(&self.bytes).0,
                None => decode(&self.bytes),
            };
            if !text.trim().is_empty() {
                emit(Line { text: text.trim_start_matches('\n').to_owned(), truncated });
            }
        }
        self.bytes.clear();
        self.past_first_line = true;
        self.skipping = truncated;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The lines that are out before the stream ends.
    fn split(bytes: &[u8], piece: usize) -> Vec<Line> {
        let (mut lines, mut out) = (Lines::default(), Vec::new());
        for chunk in bytes.chunks(piece) {
            lines.push(chunk, &mut |line| out.push(line));
        }
        out
    }

    fn texts(bytes: &[u8], piece: usize) -> Vec<String> {
        split(bytes, piece).into_iter().map(|line| line.text).collect()
    }

    #[test]
    fn every_encoding_gives_the_same_lines_in_pieces_of_any_size() {
        // In UTF-16, the bytes of U+0A0D and U+0100 side by side look like line endings.
        let name = "débit \u{100}\u{A0D}\u{100}";
        for mark in ["", "\u{FEFF}"] {
            for ending in ["\n", "\r\n", "\r", "\r\r\n"] {
                for lead in ["", ending] {
                    let text = format!("{mark}{lead}{name}{ending}{mark}{{}}{ending}");
                    let wide = |order: fn(u16) -> [u8; 2]| -> Vec<u8> {
                        text.encode_utf16().flat_map(order).collect()
                    };
                    for bytes in
                        [text.clone().into(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)]
                    {
                        for piece in [1, 3, 100] {
                            assert_eq!(texts(&bytes, piece), [name, "{}"], "{bytes:?}");
                        }
                    }
                }
            }
        }
    }

    #[test]
    fn the_encoding_may_change_after_a_launcher_has_spoken() {
        assert_eq!(texts(b"d\xE9bit\n\xFF\xFE{\0}\0\n\0", 1), ["débit", "{}"]);
    }

    #[test]
    fn an_endless_line_is_cut_off_once() {
        let bytes = [&vec![b'a'; 3 * limits::LINE_BYTES][..], b"\nnext\n"].concat();
        let lines = split(&bytes, 4096);
        assert_eq!(lines.len(), 2);
        assert!(lines[0].truncated && lines[0].text.len() <= limits::LINE_BYTES + 2);
        assert_eq!(lines[1], Line { text: "next".into(), truncated: false });
    }
}
