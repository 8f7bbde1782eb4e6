//! The legend, which stands above the data and so never covers it.

use super::Series;
use super::canvas::{Anchor, Canvas, RIGHT, TOP, fit, text_width};

const MOST_NAMES: usize = 42;
const ROW: f64 = 20.0;
/// The width of the sample of a series that stands before its name.
pub(super) const SWATCH: f64 = 30.0;

/// Draws the legend in rows that begin at `left`, and returns where the data may begin.
pub(super) fn draw(canvas: &mut Canvas, series: &[Series], left: f64) -> f64 {
    let shown = || series.iter().filter(|series| !series.name.is_empty() && !series.is_empty());
    let mut seen = std::collections::HashSet::new();
    let names: Vec<&str> =
        shown().map(|series| series.name.as_str()).filter(|&name| seen.insert(name)).collect();
    let (mut x, mut bottom) = (RIGHT, TOP);
    for (index, &name) in names.iter().enumerate().take(MOST_NAMES + 1) {
        let label = match index {
            MOST_NAMES => format!("and {} more", names.len() - MOST_NAMES),
            _ => fit(name, 480.0),
        };
        let width = SWATCH + 6.0 + text_width(&label);
        if x + width > RIGHT {
            (x, bottom) = (left, bottom + ROW);
        }
        let middle = bottom - ROW / 2.0;
        for series in shown().filter(|series| index < MOST_NAMES && series.name == name) {
            series.draw_swatch(canvas, [x, middle]);
        }
        canvas.text([x + SWATCH + 6.0, middle + 4.5], Anchor::Start, &label);
        x += width + 14.0;
    }
    bottom + 8.0
}
