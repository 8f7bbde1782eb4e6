//! Plots as SVG. Names are plain text, and a series may have any number of points.
//!
//! ```text
//! let style = Style::nth(0);
//! let drawing = Chart::new("Objective", Axis::whole("samples"), Axis::auto("gap"))
//!     .with(Series::band("szo-qq", style, quartiles))
//!     .with(Series::steps("szo-qq", style, medians))
//!     .draw();
//! page.figure("gap by samples", drawing, "The median over seeds.");
//! ```

mod axis;
mod bars;
mod canvas;
mod legend;
mod panels;
mod series;
mod style;
#[cfg(test)]
mod tests;
mod thin;
mod ticks;

pub(crate) use axis::Axis;
use axis::Scale;
pub(crate) use bars::Bars;
pub(crate) use canvas::Drawing;
use canvas::{Anchor, Canvas, Frame, RIGHT, text_width};
pub(crate) use panels::Panels;
pub(crate) use series::Series;
pub(crate) use style::Style;

/// x and y. A point that is not finite is left out, and breaks a line.
pub(crate) type Point = [f64; 2];

/// Series on two axes, drawn in the order given, under a title and a legend.
#[derive(Debug, Clone)]
pub(crate) struct Chart {
    title: String,
    x: Axis,
    y: Axis,
    height: f64,
    series: Vec<Series>,
}

impl Chart {
    pub(crate) fn new(title: &str, x: Axis, y: Axis) -> Self {
        Self { title: title.to_owned(), x, y, height: 260.0, series: Vec::new() }
    }

    /// Gives the data more height, for a map or many series.
    pub(crate) fn tall(self) -> Self {
        Self { height: 460.0, ..self }
    }

    /// Adds a series. Those with the same name share a line of the legend; "" has none.
    pub(crate) fn with(mut self, series: Series) -> Self {
        self.series.push(series);
        self
    }

    pub(crate) fn draw(&self) -> Drawing {
        let mut canvas = Canvas::new(&self.title);
        let values = |axis| self.series.iter().flat_map(move |series| series.extent(axis));
        let (x, y) = (self.x.fit(values(0)), self.y.fit(values(1)));

        let y_ticks = y.ticks(self.height, |_| 22.0);
        let widest = y_ticks.iter().map(|tick| text_width(&tick.label)).fold(30.0, f64::max);
        let left = (widest + 34.0).round();
        let top = legend::draw(&mut canvas, &self.series, left);
        let frame = Frame { left, top, width: RIGHT - left, height: self.height };
        for tick in y_ticks {
            let level = frame.y(y.share(tick.value));
            canvas.grid_line([left, level], [RIGHT, level], tick.value == 0.0);
            canvas.text([left - 7.0, level + 4.0], Anchor::End, &tick.label);
        }
        canvas.upright_text([13.0, frame.y(0.5)], &y.caption(self.height + 60.0));
        let bottom = canvas.x_axis(&frame, &x);

        canvas.clipped(&frame, |canvas| {
            self.series.iter().for_each(|series| series.draw(canvas, &frame, [&x, &y]));
        });
        if self.series.iter().all(Series::is_empty) {
            canvas.text([frame.x(0.5), frame.y(0.5)], Anchor::Middle, "no data");
        }
        canvas.finish(bottom)
    }
}

/// Where a point lies on the canvas.
fn place(frame: &Frame, [x, y]: [&Scale; 2], point: Point) -> Point {
    [frame.x(x.share(point[0])), frame.y(y.share(point[1]))]
}

fn is_finite(point: &Point) -> bool {
    point[0].is_finite() && point[1].is_finite()
}
