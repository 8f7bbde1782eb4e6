//! Writes SVG. All measures are in pixels, from the top left.

use std::fmt::Write;

use super::style::Marker;
use super::{Point, Scale, Style};
use crate::report::markup::{escape, shorten};

const WIDTH: f64 = 880.0;
/// Where the data ends.
pub(super) const RIGHT: f64 = WIDTH - 12.0;
/// Where the title ends.
pub(super) const TOP: f64 = 28.0;
const FONT_SIZE: f64 = 13.0;

/// A finished plot.
#[derive(Debug, Clone)]
pub(crate) struct Drawing(String);

impl Drawing {
    pub(in crate::report) fn into_svg(self) -> String {
        self.0
    }
}

/// The rectangle that holds the data.
#[derive(Debug, Clone, Copy)]
pub(super) struct Frame {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Frame {
    pub(super) fn x(&self, share: f64) -> f64 {
        self.left + share * self.width
    }

    pub(super) fn y(&self, share: f64) -> f64 {
        self.top + (1.0 - share) * self.height
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}

pub(super) struct Canvas {
    title: String,
    body: String,
}

impl Canvas {
    pub(super) fn new(title: &str) -> Self {
        Self { title: escape(&fit(title, 0.78 * WIDTH)), body: String::new() }
    }

    pub(super) fn text(&mut self, [x, y]: Point, anchor: Anchor, text: &str) {
        let anchor = match anchor {
            Anchor::Start => "start",
            Anchor::Middle => "middle",
            Anchor::End => "end",
        };
        let place = format!(r#"x="{x:.1}" y="{y:.1}" text-anchor="{anchor}""#);
        let _ = writeln!(self.body, "<text {place}>{}</text>", escape(text));
    }

    pub(super) fn upright_text(&mut self, [x, y]: Point, text: &str) {
        let place =
            format!(r#"transform="translate({x} {y:.1}) rotate(-90)" text-anchor="middle""#);
        let _ = writeln!(self.body, "<text {place}>{}</text>", escape(text));
    }

    pub(super) fn grid_line(&mut self, from: Point, to: Point, strong: bool) {
        let colour = if strong { "#b4bbc4" } else { "#e4e7eb" };
        self.path(&polyline(&[from, to]), &format!(r#"stroke="{colour}""#));
    }

    pub(super) fn stroke(&mut self, path: &str, style: Style, width: f64) {
        let Style { colour, dashes, .. } = style;
        let pen =
            format!(r#"stroke="{colour}" stroke-width="{width}" stroke-dasharray="{dashes}""#);
        self.path(path, &format!(r#"fill="none" {pen}"#));
    }

    pub(super) fn fill(&mut self, path: &str, style: Style, opacity: f64) {
        self.path(path, &format!(r#"fill="{}" fill-opacity="{opacity}""#, style.colour));
    }

    pub(super) fn markers(&mut self, points: &[Point], style: Style) {
        let Style { colour, marker, .. } = style;
        let width = if marker == Marker::Dot { 3.5 } else { 1.8 };
        let path: String = points.iter().map(|&point| marker.path(point)).collect();
        let pen = format!(r#"stroke="{colour}" stroke-width="{width}" stroke-linecap="round""#);
        self.path(&path, &format!(r#"fill="none" {pen}"#));
    }

    /// Draws the horizontal axis and its grid, and returns where its caption ends.
    pub(super) fn x_axis(&mut self, frame: &Frame, scale: &Scale) -> f64 {
        let bottom = frame.y(0.0);
        for (x, label) in self.bare_x_axis(frame, scale) {
            self.text(
                [x.min(WIDTH - text_width(&label) / 2.0), bottom + 18.0],
                Anchor::Middle,
                &label,
            );
        }
        self.text([frame.x(0.5), bottom + 38.0], Anchor::Middle, &scale.caption(frame.width));
        bottom + 48.0
    }

    /// The same with no text. Returns the place and the label of each tick.
    pub(super) fn bare_x_axis(&mut self, frame: &Frame, scale: &Scale) -> Vec<(f64, String)> {
        let mut labels = Vec::new();
        for tick in scale.ticks(frame.width, |label| {
            (text_width(label) + 20.0).max(56.0_f64.min(frame.width / 5.0))
        }) {
            let x = frame.x(scale.share(tick.value));
            self.grid_line([x, frame.top], [x, frame.y(0.0) + 4.0], tick.value == 0.0);
            labels.push((x, tick.label));
        }
        let Frame { left, top, width, height } = frame;
        self.path(&format!("M{left} {top}v{height}h{width}"), r##"fill="none" stroke="#555d68""##);
        labels
    }

    /// Cuts off what `draw` puts outside the frame. An inner `svg` does so without an `id`, which
    /// would have to be unique in the page.
    pub(super) fn clipped(&mut self, frame: &Frame, draw: impl FnOnce(&mut Self)) {
        let Frame { left, top, width, height } = frame;
        let place = format!(r#"x="{left}" y="{top}" width="{width}" height="{height}""#);
        let _ = writeln!(self.body, r#"<svg {place} viewBox="{left} {top} {width} {height}">"#);
        draw(self);
        self.body.push_str("</svg>\n");
    }

    pub(super) fn finish(self, height: f64) -> Drawing {
        let Self { title, body } = self;
        Drawing(format!(
            r##"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" role="img" aria-label="{title}" font-family="'Helvetica Neue', Arial, 'Liberation Sans', sans-serif" font-size="{FONT_SIZE}" fill="#1c2127" stroke-linejoin="round">
<rect width="{WIDTH}" height="{height}" fill="#fff"/>
<text x="1" y="17" font-size="15" font-weight="bold">{title}</text>
{body}</svg>
"##
        ))
    }

    fn path(&mut self, path: &str, attributes: &str) {
        if !path.is_empty() {
            let _ = writeln!(self.body, r#"<path {attributes} d="{path}"/>"#);
        }
    }
}

/// The SVG path through `points`.
pub(super) fn polyline(points: &[Point]) -> String {
    let mut path = String::new();
    for (index, [x, y]) in points.iter().enumerate() {
        let _ = write!(path, "{}{x:.1} {y:.1}", if index == 0 { 'M' } else { 'L' });
    }
    path
}

/// A generous guess at the width of `text`, as the reader's font is not known.
pub(super) fn text_width(text: &str) -> f64 {
    let ems = text.chars().map(|character| match character {
        ' ' | '.' | ',' | ':' | ';' | '\'' | 'i' | 'j' | 'l' | 'I' => 0.32,
        'f' | 'r' | 't' | '-' | '(' | ')' | '[' | ']' | '/' | '\\' => 0.4,
        'm' | 'w' | 'M' | 'W' | '@' | '%' | '…' => 1.0,
        'a'..='z' | '0'..='9' | '_' | '−' => 0.6,
        ..'\u{1100}' => 0.78,
        _ => 1.25,
    });
    FONT_SIZE * ems.sum::<f64>()
}

/// `text`, shortened until it is no wider than `width`.
pub(super) fn fit(text: &str, width: f64) -> String {
    let text = shorten(text, 200);
    let shorter = (1..=text.chars().count()).rev().map(|most| shorten(&text, most));
    shorter.into_iter().find(|text| text_width(text) <= width).unwrap_or_default()
}
