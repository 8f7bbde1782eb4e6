//! Colours, dashes and markers.

use super::Point;

/// From the palette of Okabe and Ito, which the colour-blind can tell apart.
const COLOURS: [&str; 7] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#56b4e9", "#e69f00", "#000000"];
const DASHES: [&str; 6] = ["none", "8 4", "2 3", "9 3 2 3", "14 4", "4 4"];
const MARKERS: [Marker; 5] =
    [Marker::Circle, Marker::Square, Marker::Triangle, Marker::Diamond, Marker::Wedge];

/// How a series looks. No two differ by colour alone.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Style {
    pub(super) colour: &'static str,
    pub(super) dashes: &'static str,
    pub(super) marker: Marker,
}

impl Style {
    /// For samples that broke a constraint.
    pub(crate) const UNSAFE: Self = Self { marker: Marker::Cross, ..Self::nth(1) };
    /// For samples that gave no values.
    pub(crate) const FAILED: Self = Self { marker: Marker::Triangle, ..Self::nth(6) };
    /// For what lies behind the main series.
    pub(crate) const FAINT: Self = Self { colour: "#9aa3ae", dashes: "none", marker: Marker::Dot };
    /// For a limit or a reference.
    pub(crate) const REFERENCE: Self =
        Self { colour: "#1c2127", dashes: "5 3", marker: Marker::Diamond };

    /// The style of the `index`th of several series. The first 42 lines all differ.
    pub(crate) const fn nth(index: usize) -> Self {
        Self {
            colour: COLOURS[index % COLOURS.len()],
            dashes: DASHES[index % DASHES.len()],
            marker: MARKERS[index % MARKERS.len()],
        }
    }

    /// This style without dashes.
    pub(crate) const fn solid(self) -> Self {
        Self { dashes: DASHES[0], ..self }
    }

    /// This colour with the dashes and marker of `other`, to show two factors in one plot.
    pub(crate) const fn patterned_as(self, other: Self) -> Self {
        Self { colour: self.colour, ..other }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Marker {
    Dot,
    Circle,
    Square,
    Triangle,
    Diamond,
    Wedge,
    Cross,
}

impl Marker {
    /// The SVG path of this marker around a point.
    pub(super) fn path(self, [x, y]: Point) -> String {
        let outline = match self {
            Self::Dot => "h0",
            Self::Circle => "m-4 0a4 4 0 0 0 8 0a4 4 0 0 0-8 0",
            Self::Square => "m-3.5-3.5h7v7h-7z",
            Self::Triangle => "m0-5l4.5 8h-9z",
            Self::Diamond => "m0-5.5l5.5 5.5-5.5 5.5-5.5-5.5z",
            Self::Wedge => "m0 5l4.5-8h-9z",
            Self::Cross => "m-4-4l8 8m0-8l-8 8",
        };
        format!("M{x:.1} {y:.1}{outline}")
    }
}
