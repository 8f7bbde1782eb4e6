//! Horizontal bars, which leave room for long names.

use super::canvas::{Anchor, Canvas, Frame, RIGHT, TOP, fit, polyline, text_width};
use super::{Axis, Drawing, Style};
use crate::report::number::significant;

const ROW: f64 = 24.0;

/// A bar for each name, from the top down, with its value beside it.
#[derive(Debug, Clone)]
pub(crate) struct Bars {
    title: String,
    axis: Axis,
    bars: Vec<Bar>,
}

#[derive(Debug, Clone)]
struct Bar {
    name: String,
    style: Style,
    value: f64,
    spread: Option<[f64; 2]>,
}

impl Bars {
    pub(crate) fn new(title: &str, axis: Axis) -> Self {
        Self { title: title.to_owned(), axis: axis.including(0.0), bars: Vec::new() }
    }

    /// Adds a bar, with a whisker over `spread`. A value that is not finite shows as a dash.
    pub(crate) fn bar(&mut self, name: &str, style: Style, value: f64, spread: Option<[f64; 2]>) {
        let spread = spread.filter(super::is_finite);
        self.bars.push(Bar { name: fit(name, 300.0), style, value, spread });
    }

    pub(crate) fn draw(&self) -> Drawing {
        let mut canvas = Canvas::new(&self.title);
        let ends = self.bars.iter().flat_map(|bar| bar.spread.into_iter().flatten());
        let scale = self.axis.fit(self.bars.iter().map(|bar| bar.value).chain(ends));
        let widest = self.bars.iter().map(|bar| text_width(&bar.name)).fold(30.0, f64::max);
        let (left, height) = ((widest + 12.0).round(), ROW * self.bars.len() as f64 + 4.0);
        let frame = Frame { left, top: TOP + 4.0, width: RIGHT - 76.0 - left, height };
        let bottom = canvas.x_axis(&frame, &scale);
        let x = |value| frame.x(scale.share(value));
        for (row, bar) in self.bars.iter().enumerate() {
            let y = frame.top + ROW * (row as f64 + 0.5);
            canvas.text([left - 8.0, y + 4.5], Anchor::End, &bar.name);
            if !bar.value.is_finite() {
                canvas.text([RIGHT, y + 4.5], Anchor::End, "–");
                continue;
            }
            canvas.text([RIGHT, y + 4.5], Anchor::End, &significant(bar.value, 3));
            let outline = format!("M{:.1} {}H{:.1}v16H{0:.1}z", x(0.0), y - 8.0, x(bar.value));
            canvas.fill(&outline, bar.style, 0.8);
            if let Some([low, high]) = bar.spread.map(|ends| ends.map(x)) {
                let cap = |x| polyline(&[[x, y - 4.0], [x, y + 4.0]]);
                let whisker = cap(low) + &polyline(&[[low, y], [high, y]]) + &cap(high);
                canvas.stroke(&whisker, Style::REFERENCE.solid(), 1.4);
            }
        }
        canvas.finish(bottom)
    }
}
