//! The kinds of data that a chart can show.

use super::canvas::{Canvas, Frame, polyline};
use super::legend::SWATCH;
use super::{Point, Scale, Style, is_finite, place, thin};

const LINE_WIDTH: f64 = 2.0;
const FINE_STEP: f64 = 7.0;
const BAND_OPACITY: f64 = 0.18;
const REGION_OPACITY: f64 = 0.07;

/// Named data, and how to draw it.
#[derive(Debug, Clone)]
pub(crate) struct Series {
    pub(super) name: String,
    style: Style,
    kind: Kind,
    points: Vec<Point>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Kind {
    Line,
    Steps,
    Markers,
    /// The points are the lower edge and then the upper edge.
    Band,
    /// The points are polygons, with a gap after each.
    Regions,
    /// The same, filled with this opacity and with no outline.
    Shade(f64),
    /// Lines across the frame, at the points' values on this axis.
    Rules(usize),
    /// Short strokes on the horizontal axis.
    Rug,
    /// Only an entry in the legend.
    Key,
}

impl Series {
    /// Straight lines from point to point.
    pub(crate) fn line(name: &str, style: Style, points: impl IntoIterator<Item = Point>) -> Self {
        Self::new(name, style, Kind::Line, points)
    }

    /// Each value holds until the next point.
    pub(crate) fn steps(name: &str, style: Style, points: impl IntoIterator<Item = Point>) -> Self {
        Self::new(name, style, Kind::Steps, points)
    }

    /// A marker on each point. One is left out only where another of the series stands for it.
    pub(crate) fn markers(
        name: &str,
        style: Style,
        points: impl IntoIterator<Item = Point>,
    ) -> Self {
        Self::new(name, style, Kind::Markers, points)
    }

    /// A shaded spread, from rows of x, the low y and the high y in the order of x.
    pub(crate) fn band(name: &str, style: Style, rows: impl IntoIterator<Item = [f64; 3]>) -> Self {
        let rows: Vec<_> =
            rows.into_iter().filter(|row| row.iter().all(|value| value.is_finite())).collect();
        let edge = |side: usize| rows.iter().map(move |row| [row[0], row[side]]);
        Self::new(name, style, Kind::Band, edge(1).chain(edge(2)))
    }

    /// Shaded polygons. They are neither thinned nor do they widen the axes.
    pub(crate) fn regions(
        name: &str,
        style: Style,
        polygons: impl IntoIterator<Item = Vec<Point>>,
    ) -> Self {
        let points = polygons.into_iter().flat_map(|corners| corners.into_iter().chain([GAP]));
        Self::new(name, style, Kind::Regions, points)
    }

    /// Rectangles between two corners each, in one shade. They do not widen the axes.
    pub(crate) fn cells(
        name: &str,
        style: Style,
        opacity: f64,
        cells: impl IntoIterator<Item = [Point; 2]>,
    ) -> Self {
        let points = cells.into_iter().flat_map(|[a, b]| [a, [b[0], a[1]], b, [a[0], b[1]], GAP]);
        Self::new(name, style, Kind::Shade(opacity), points)
    }

    /// A horizontal line at `y`.
    pub(crate) fn level(name: &str, style: Style, y: f64) -> Self {
        Self::new(name, style, Kind::Rules(1), [[1.0, y]])
    }

    /// A vertical line at each of `xs`.
    pub(crate) fn moments(name: &str, style: Style, xs: impl IntoIterator<Item = f64>) -> Self {
        Self::new(name, style, Kind::Rules(0), xs.into_iter().map(|x| [x, 1.0]))
    }

    /// A short stroke on the horizontal axis at each of `xs`, for what has no y.
    pub(crate) fn rug(name: &str, style: Style, xs: impl IntoIterator<Item = f64>) -> Self {
        Self { kind: Kind::Rug, ..Self::moments(name, style, xs) }
    }

    /// An entry in the legend, for lines that have no name of their own.
    pub(crate) fn key(name: &str, style: Style) -> Self {
        Self::new(name, style, Kind::Key, [[1.0, 1.0]])
    }

    fn new(name: &str, style: Style, kind: Kind, points: impl IntoIterator<Item = Point>) -> Self {
        Self { name: name.to_owned(), style, kind, points: points.into_iter().collect() }
    }

    pub(super) fn is_empty(&self) -> bool {
        !self.points.iter().any(is_finite)
    }

    /// The values that the `axis` (0 for x, 1 for y) has to cover.
    pub(super) fn extent(&self, axis: usize) -> impl Iterator<Item = f64> {
        let counts = match self.kind {
            Kind::Regions | Kind::Shade(_) | Kind::Key => false,
            Kind::Rules(along) => along == axis,
            Kind::Rug => axis == 0,
            _ => true,
        };
        self.points.iter().filter(move |point| counts && is_finite(point)).map(move |at| at[axis])
    }

    pub(super) fn draw(&self, canvas: &mut Canvas, frame: &Frame, scales: [&Scale; 2]) {
        let placed =
            |point: &Point| if is_finite(point) { place(frame, scales, *point) } else { GAP };
        let points: Vec<Point> = self.points.iter().map(placed).collect();
        match self.kind {
            Kind::Key => {}
            Kind::Line => self.draw_line(canvas, &points),
            Kind::Steps => {
                let corners = points.windows(2).flat_map(|pair| {
                    // Stairs this fine would only blur the dashes.
                    let is_fine =
                        (0..2).all(|axis| (pair[1][axis] - pair[0][axis]).abs() < FINE_STEP);
                    [if is_fine { pair[1] } else { [pair[1][0], pair[0][1]] }, pair[1]]
                });
                let points: Vec<Point> =
                    points.first().copied().into_iter().chain(corners).collect();
                self.draw_line(canvas, &points);
            }
            Kind::Markers => canvas.markers(&thin::markers(&points), self.style),
            Kind::Band => {
                let (low, high) = points.split_at(points.len() / 2);
                let mut outline = thin::line(low);
                outline.extend(thin::line(high).iter().rev());
                canvas.fill(&polyline(&outline), self.style, BAND_OPACITY);
            }
            Kind::Regions => {
                for corners in pieces(&points) {
                    self.draw_region(canvas, &(polyline(corners) + "z"));
                }
            }
            Kind::Shade(opacity) => {
                let path: String = pieces(&points).map(|corners| polyline(corners) + "z").collect();
                canvas.fill(&path, self.style, opacity);
            }
            Kind::Rules(_) | Kind::Rug => {
                let rule = |[x, y]: Point| match self.kind {
                    Kind::Rug => polyline(&[[x, frame.y(0.0)], [x, frame.y(0.0) - 8.0]]),
                    Kind::Rules(0) => polyline(&[[x, frame.y(0.0)], [x, frame.y(1.0)]]),
                    _ => polyline(&[[frame.x(0.0), y], [frame.x(1.0), y]]),
                };
                let rules: String = thin::markers(&points).into_iter().map(rule).collect();
                canvas.stroke(&rules, self.style, 1.2);
            }
        }
    }

    /// Draws a sample for the legend, to the right of a point.
    pub(super) fn draw_swatch(&self, canvas: &mut Canvas, [x, y]: Point) {
        let (middle, patch) =
            (x + SWATCH / 2.0, format!("M{x:.1} {}h{SWATCH}v12h-{SWATCH}z", y - 6.0));
        let across = polyline(&[[x, y], [x + SWATCH, y]]);
        match self.kind {
            Kind::Line | Kind::Steps | Kind::Key => canvas.stroke(&across, self.style, LINE_WIDTH),
            Kind::Markers => canvas.markers(&[[middle, y]], self.style),
            Kind::Band => canvas.fill(&patch, self.style, BAND_OPACITY),
            Kind::Regions => self.draw_region(canvas, &patch),
            Kind::Shade(opacity) => canvas.fill(&patch, self.style, opacity),
            Kind::Rules(0) | Kind::Rug => {
                canvas.stroke(&polyline(&[[middle, y - 8.0], [middle, y + 8.0]]), self.style, 1.2);
            }
            Kind::Rules(_) => canvas.stroke(&across, self.style, 1.2),
        }
    }

    fn draw_line(&self, canvas: &mut Canvas, points: &[Point]) {
        let points = thin::line(points);
        // A piece that stays in one place would not show as a line.
        let (lone, long): (Vec<_>, Vec<_>) =
            pieces(&points).partition(|piece| piece.iter().all(|at| thin::near(*at, piece[0])));
        canvas.stroke(&long.into_iter().map(polyline).collect::<String>(), self.style, LINE_WIDTH);
        let lone: Vec<Point> = lone.into_iter().map(|piece| piece[0]).collect();
        canvas.markers(&lone, self.style.patterned_as(Style::FAINT));
    }

    fn draw_region(&self, canvas: &mut Canvas, path: &str) {
        canvas.fill(path, self.style, REGION_OPACITY);
        canvas.stroke(path, self.style.solid(), 0.6);
    }
}

const GAP: Point = [f64::NAN; 2];

/// The stretches between gaps.
fn pieces(points: &[Point]) -> impl Iterator<Item = &[Point]> {
    points.split(|point| !is_finite(point)).filter(|piece| !piece.is_empty())
}
