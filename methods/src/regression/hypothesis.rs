//! The grid of hypotheses about an output.

use super::kernel::{Shape, Term};
use super::power_of_four;

pub(super) const FINEST_GRAIN: i8 = -8;
pub(super) const COARSEST_GRAIN: i8 = -2;

/// A shape, and the slope in multiples of the noise. That fixes the factor of the covariance, so
/// all outputs with the same hypothesis share it. The noise itself follows from the samples.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Hypothesis {
    pub shape: Shape,
    /// The slope is the noise times 2 to this power.
    pub steepness: i8,
    /// Errors are alike over 4 to this power. Random ones have none.
    pub grain: Option<i8>,
    pub earlier: Earlier,
    pub pace: Option<Pace>,
}

/// How readings from before a change differ from the plant of now, besides a constant.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Earlier {
    /// Their slopes are off by nothing, a sixteenth, a quarter or all.
    pub departure: i8,
    /// Their noise is 4 to this power times as large.
    pub scatter: i8,
}

/// How an output drifts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Pace {
    /// In a unit of time it moves by the noise times 2 to this power.
    pub speed: i8,
    /// It keeps its course for 4 to this power.
    pub memory: i8,
}

impl Earlier {
    /// The variance of the difference, as a share of the output's own.
    fn share(self) -> f64 {
        if self.departure == 0 { 0.0 } else { power_of_four(2 * (self.departure - 3)) }
    }

    pub(super) fn noise_variance(self) -> f64 {
        power_of_four(2 * self.scatter)
    }

    /// A small difference explains no more than none, so each is a neighbour of all.
    fn neighbours(self) -> impl Iterator<Item = Self> {
        let departures = (0..=3).map(move |departure| Self { departure, ..self });
        departures.chain((0..=3).map(move |scatter| Self { scatter, ..self }))
    }
}

impl Hypothesis {
    /// The prior variance of a slope, in that of the noise.
    pub(super) fn gain(self) -> f64 {
        power_of_four(self.steepness)
    }

    /// The part of the covariance that does not change with time.
    pub(super) fn lasting(self) -> Term {
        Term { shape: self.shape, memory: None }
    }

    /// The parts of the covariance, each with its gain.
    pub(super) fn terms(self) -> impl Iterator<Item = (Term, f64)> {
        let drift = |Pace { speed, memory }| {
            (Term::of_drift(memory), 2.0 * power_of_four(speed + 2 * memory))
        };
        [(self.lasting(), self.gain())].into_iter().chain(self.pace.map(drift))
    }

    /// The covariance of what a change adds at two points whose shapes have so much in `common`.
    /// The level may move as far as the output does over a width.
    pub(super) fn of_change(self, common: f64) -> f64 {
        self.gain() * (1.0 + self.earlier.share() * common)
    }

    /// The distance over which errors are alike.
    pub(super) fn grain(self) -> Option<f64> {
        self.grain.map(power_of_four)
    }

    /// Beyond these, nothing could be learned or the factor would be all rounding. A length near the
    /// grain would fit the errors as the function.
    fn is_allowed(self) -> bool {
        let Self { shape: Shape { octave, .. }, steepness, grain, pace, .. } = self;
        (-7..=6).contains(&octave)
            && (-2..=19 - octave).contains(&steepness)
            && grain.is_none_or(|grain| {
                (FINEST_GRAIN..=COARSEST_GRAIN).contains(&grain) && octave >= 2 * grain + 3
            })
            && pace.is_none_or(|it| it == Pace::new(it.speed.into(), it.memory.into()))
    }

    pub(super) fn other_paces(self) -> impl Iterator<Item = Self> {
        // The last two are those of another noise, with the same slope and speed.
        let moves = [(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (1, 0, 1), (-1, 0, -1)];
        let moved = move |(faster, longer, steeper)| {
            let Pace { speed, memory } = self.pace?;
            let pace = Some(Pace { speed: speed + faster, memory: memory + longer });
            Some(Self { pace, steepness: self.steepness + steeper, ..self })
        };
        moves.into_iter().filter_map(moved).filter(|it| it.is_allowed())
    }

    /// Those with the same pace.
    pub(super) fn neighbours(self, has_earlier: bool) -> impl Iterator<Item = Self> {
        let moved = move |(octaves, steeper): (i8, i8)| Self {
            shape: Shape { octave: self.shape.octave + octaves, ..self.shape },
            steepness: self.steepness + steeper,
            ..self
        };
        let moves = [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1)].map(moved);
        let flipped =
            Self { shape: Shape { additive: !self.shape.additive, ..self.shape }, ..self };
        // Errors that are alike further must be larger to differ as much nearby.
        let regrained = move |grain: i8| {
            [1, -1].map(|by| Self {
                grain: Some(grain + by),
                steepness: self.steepness - by,
                ..self
            })
        };
        let earlier = self.earlier.neighbours().filter(move |_| has_earlier);
        (moves.into_iter().chain([flipped]))
            .chain(self.grain.into_iter().flat_map(regrained))
            .chain(earlier.map(move |earlier| Self { earlier, ..self }))
            .filter(|it| it.is_allowed())
    }
}

impl Pace {
    /// The nearest that leaves the factor some digits.
    pub(super) fn new(speed: f64, memory: f64) -> Self {
        let memory = memory.round().clamp(-8.0, 16.0);
        let speed = speed.round().clamp(-60.0, 19.0 - 2.0 * memory);
        Self { speed: speed as i8, memory: memory as i8 }
    }
}
