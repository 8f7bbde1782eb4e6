//! Small plots in rows and columns. A row shares its vertical axis, and a column its horizontal one.

use super::canvas::{Anchor, Canvas, Frame, RIGHT, text_width};
use super::{Axis, Drawing, Series, legend};

const HEIGHT: f64 = 120.0;
const GAP: f64 = 16.0;

#[derive(Debug, Clone)]
pub(crate) struct Panels {
    title: String,
    columns: Vec<Axis>,
    /// Each with the series of its panels.
    rows: Vec<(Axis, Vec<Vec<Series>>)>,
}

impl Panels {
    pub(crate) fn new(title: &str, columns: Vec<Axis>) -> Self {
        Self { title: title.to_owned(), columns, rows: Vec::new() }
    }

    /// Adds a row, with a panel for each column.
    pub(crate) fn row(&mut self, axis: Axis, panels: impl IntoIterator<Item = Vec<Series>>) {
        self.rows.push((axis, panels.into_iter().take(self.columns.len()).collect()));
    }

    pub(crate) fn draw(&self) -> Drawing {
        let mut canvas = Canvas::new(&self.title);
        let xs = Vec::from_iter(self.columns.iter().enumerate().map(|(column, axis)| {
            let series = self.rows.iter().filter_map(|(_, panels)| panels.get(column)).flatten();
            axis.fit(series.flat_map(|it| it.extent(0)))
        }));
        let ys = Vec::from_iter(self.rows.iter().map(|(axis, panels)| {
            let scale = axis.fit(panels.iter().flatten().flat_map(|it| it.extent(1)));
            (scale.ticks(HEIGHT, |_| 22.0), scale)
        }));
        let labels = ys.iter().flat_map(|(ticks, _)| ticks).map(|tick| text_width(&tick.label));
        let left = (labels.fold(30.0, f64::max) + 34.0).round();
        let all = Vec::from_iter(self.rows.iter().flat_map(|(_, panels)| panels.concat()));
        let mut top = legend::draw(&mut canvas, &all, left);
        let pitch = ((RIGHT - left + 2.0 * GAP) / xs.len().max(1) as f64).floor();
        let mut bottom = top;
        for (row, ((_, panels), (ticks, y))) in self.rows.iter().zip(&ys).enumerate() {
            for (column, (series, x)) in panels.iter().zip(&xs).enumerate() {
                let frame = Frame {
                    left: left + pitch * column as f64,
                    top,
                    width: pitch - 2.0 * GAP,
                    height: HEIGHT,
                };
                for tick in ticks {
                    let level = frame.y(y.share(tick.value));
                    canvas.grid_line([frame.x(0.0), level], [frame.x(1.0), level], false);
                    if column == 0 {
                        canvas.text([left - 7.0, level + 4.0], Anchor::End, &tick.label);
                    }
                }
                if row + 1 == self.rows.len() {
                    bottom = canvas.x_axis(&frame, x);
                } else {
                    canvas.bare_x_axis(&frame, x);
                }
                canvas.clipped(&frame, |canvas| {
                    series.iter().for_each(|it| it.draw(canvas, &frame, [x, y]))
                });
            }
            canvas.upright_text([13.0, top + HEIGHT / 2.0], &y.caption(HEIGHT + GAP));
            top += HEIGHT + GAP;
        }
        canvas.finish(bottom)
    }
}
