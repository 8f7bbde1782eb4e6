//! Tables as NumPy and gnuplot write them: the header is a comment, and spaces may part the numbers.

use super::number::is_figure;

const DELIMITERS: [char; 3] = [',', ';', '\t'];

/// `text` as a spreadsheet would have saved it, line for line. It is left as it is unless comments
/// are all that stands above its numbers.
pub(super) fn uncover_header(text: String) -> String {
    let is_comment = |line: &&str| line.starts_with('#') || line.trim().is_empty();
    let (top, first) =
        (text.lines().take_while(is_comment).count(), text.lines().find(|it| !is_comment(it)));
    let Some(first) = first.filter(|line| text.starts_with('#') && has_figures(line)) else {
        return text;
    };
    let is_spaced = !first.contains(DELIMITERS) && first.split_whitespace().nth(1).is_some();
    let mut plain = String::with_capacity(text.len());
    for (index, line) in text.lines().enumerate() {
        let is_header = index < top && !has_figures(line.trim_start_matches('#'));
        let line =
            if is_header { line.trim_start_matches('#').trim_start_matches(' ') } else { line };
        plain += &match is_spaced {
            true if is_header && line.contains(DELIMITERS) => line.replace(DELIMITERS, "\t"),
            true => Vec::from_iter(line.split_whitespace()).join("\t"),
            false => line.to_owned(),
        };
        plain.push('\n');
    }
    plain
}

fn has_figures(line: &str) -> bool {
    line.split(DELIMITERS).any(is_figure)
}
