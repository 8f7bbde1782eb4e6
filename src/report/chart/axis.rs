//! Axes, and how they map the data onto a frame.

use super::canvas::{fit, text_width};
use super::ticks::{self, Tick};

/// The room left at each end, as a share of the data's span, so that markers show whole.
const PADDING: f64 = 0.035;
/// Smaller magnitudes are drawn as this one, as powers of ten below it lose their digits.
const TINY: f64 = 1e-300;

/// What an axis shows, and on what kind of scale. Its range follows from the data.
#[derive(Debug, Clone)]
pub(crate) struct Axis {
    label: String,
    /// The ratio of the largest to the smallest magnitude from which the scale is logarithmic.
    log_from: f64,
    whole: bool,
    included: Vec<f64>,
}

impl Axis {
    pub(crate) fn linear(label: &str) -> Self {
        Self { label: label.to_owned(), log_from: f64::NAN, whole: false, included: Vec::new() }
    }

    /// Linear, with ticks at whole numbers only.
    pub(crate) fn whole(label: &str) -> Self {
        Self { whole: true, ..Self::linear(label) }
    }

    /// Logarithmic, unless the data lies within one decade. Zero and negative values are not
    /// dropped: zero gets a place of its own, and the negative decades lie beyond it.
    pub(crate) fn log(label: &str) -> Self {
        Self { log_from: 10.0, ..Self::linear(label) }
    }

    /// As [`log`](Self::log) if the data spans a factor of 100 or more, else linear.
    pub(crate) fn auto(label: &str) -> Self {
        Self { log_from: 100.0, ..Self::linear(label) }
    }

    /// This axis, but logarithmic where [`auto`](Self::auto) would be.
    pub(crate) fn or_log(self) -> Self {
        Self { log_from: Self::auto("").log_from, ..self }
    }

    /// Widens the range to `value`.
    pub(crate) fn including(mut self, value: f64) -> Self {
        self.included.push(value);
        self
    }

    pub(super) fn fit(&self, values: impl Iterator<Item = f64>) -> Scale {
        let (mut all, mut negative, mut positive) = (Span::EMPTY, Span::EMPTY, Span::EMPTY);
        for value in values.chain(self.included.iter().copied()).filter(|value| value.is_finite()) {
            all.cover(value);
            if value != 0.0 {
                if value > 0.0 { &mut positive } else { &mut negative }
                    .cover(value.abs().max(TINY));
            }
        }
        let logarithmic = [negative, positive]
            .iter()
            .any(|side| !side.is_empty() && side.high / side.low >= self.log_from)
            || negative.high.max(positive.high) / negative.low.min(positive.low) >= self.log_from;
        let warp = match (logarithmic, all.low > 0.0) {
            (false, _) => Warp::Linear,
            (true, true) => Warp::Log,
            (true, false) => Warp::signed(negative, positive),
        };
        let (low, high) = match warp {
            Warp::Linear => all.widened(self.whole),
            _ => (warp.apply(all.low), warp.apply(all.high)),
        };
        let padding = PADDING * high - PADDING * low;
        let (low, high) = ((low - padding).max(f64::MIN), (high + padding).min(f64::MAX));
        Scale { label: self.label.clone(), whole: self.whole, warp, low, high }
    }
}

/// An axis with its range.
#[derive(Debug, Clone)]
pub(super) struct Scale {
    label: String,
    whole: bool,
    warp: Warp,
    /// The ends, after warping.
    low: f64,
    high: f64,
}

impl Scale {
    /// Where `value` lies: 0 at the start of the axis and 1 at its end.
    pub(super) fn share(&self, value: f64) -> f64 {
        // Halving keeps the differences finite, and the clamp keeps far points fit for a renderer.
        let (value, low, high) = (self.warp.apply(value) / 2.0, self.low / 2.0, self.high / 2.0);
        ((value - low) / (high - low)).clamp(-1e3, 1e3)
    }

    pub(super) fn caption(&self, width: f64) -> String {
        let note = if matches!(self.warp, Warp::Linear) { "" } else { " (log scale)" };
        fit(&self.label, width - text_width(note)) + note
    }

    /// As many ticks as fit on `length` pixels when each takes the `room` of its label.
    pub(super) fn ticks(&self, length: f64, room: impl Fn(&str) -> f64) -> Vec<Tick> {
        let apart = |pair: &[Tick]| {
            let distance = length * (self.share(pair[1].value) - self.share(pair[0].value));
            2.0 * distance >= room(&pair[0].label) + room(&pair[1].label)
        };
        let candidates: Box<dyn Iterator<Item = Vec<Tick>>> = match self.warp {
            Warp::Linear => Box::new(ticks::linear(self.low, self.high, self.whole)),
            Warp::Log => Box::new(ticks::DENSITIES.iter().map(|&density| {
                ticks::decades(self.low.floor() as i32, self.high.ceil() as i32, density)
            })),
            Warp::Signed { sides, .. } => Box::new(ticks::DENSITIES.iter().map(move |&density| {
                let [negative, positive] = sides.map(|side| {
                    side.map_or(Vec::new(), |side| ticks::decades(side.first, side.last, density))
                });
                let negative = negative.into_iter().rev().map(Tick::negated);
                negative.chain([Tick::zero()]).chain(positive).collect()
            })),
        };
        let within = |mut ticks: Vec<Tick>| {
            ticks.retain(|tick| (0.0..=1.0).contains(&self.share(tick.value)));
            ticks
        };
        candidates.map(within).find(|ticks| ticks.windows(2).all(apart)).unwrap_or_default()
    }
}

#[derive(Debug, Clone, Copy)]
enum Warp {
    Linear,
    Log,
    /// The negative and the positive decades, each `gap` away from zero.
    Signed {
        sides: [Option<Decades>; 2],
        gap: f64,
    },
}

/// The magnitudes from 10^`first` to 10^`last`, each decade `stretch` long.
#[derive(Debug, Clone, Copy)]
struct Decades {
    first: i32,
    last: i32,
    stretch: f64,
}

impl Warp {
    fn signed(negative: Span, positive: Span) -> Self {
        let decades = |side: Span| side.high.log10() - side.low.log10().floor();
        let longest = decades(negative).max(decades(positive));
        let sides = [negative, positive].map(|side| {
            (!side.is_empty()).then(|| Decades {
                first: side.low.log10().floor() as i32,
                last: side.high.log10().floor() as i32,
                // A few unsafe samples beside many decades of safe ones still get room for a tick.
                stretch: (0.2 * longest / decades(side).max(1.0)).max(1.0),
            })
        });
        let length = |side: usize| {
            sides[side].map_or(0.0, |at| at.stretch * decades([negative, positive][side]))
        };
        Self::Signed { sides, gap: (0.13 * (length(0) + length(1))).max(0.1) }
    }

    fn apply(&self, value: f64) -> f64 {
        match self {
            Self::Linear => value,
            Self::Log => value.max(TINY).log10(),
            Self::Signed { sides, gap } => match sides[usize::from(value > 0.0)] {
                Some(side) if value != 0.0 => {
                    let decades = (value.abs().log10() - f64::from(side.first)).max(0.0);
                    (gap + side.stretch * decades).copysign(value)
                }
                _ => 0.0,
            },
        }
    }
}

#[derive(Debug, Clone, Copy)]
struct Span {
    low: f64,
    high: f64,
}

impl Span {
    const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };

    fn cover(&mut self, value: f64) {
        *self = Self { low: self.low.min(value), high: self.high.max(value) };
    }

    fn is_empty(self) -> bool {
        self.low > self.high
    }

    /// The ends, far enough apart for ticks between them to be different numbers.
    fn widened(self, whole: bool) -> (f64, f64) {
        if self.is_empty() {
            return (0.0, 1.0);
        }
        let size = self.low.abs().max(self.high.abs());
        let least = match (whole, self.low == self.high) {
            (true, _) => (1e-13 * size).max(1.0),
            (false, true) if size == 0.0 => 2.0,
            (false, true) => (0.2 * size).max(1e-290),
            (false, false) => (1e-13 * size).max(1e-290),
        };
        let lack = (least - (self.high - self.low)).max(0.0) / 2.0;
        ((self.low - lack).max(f64::MIN), (self.high + lack).min(f64::MAX))
    }
}
