//! The grid of hypotheses about an output, and the sum of kernels that each stands for.

use super::effects::change::Change;
use super::effects::drift::{self, Pace};
use super::effects::grain::{ALIKE, GRAINS};
use super::effects::level::Level;
use super::effects::wander::Wander;
use super::kernel::Shape;
use super::power_of_four;
use crate::{ErrorKind, Prior};

/// All sizes count in the noise. That fixes the factor of the covariance, so outputs with the same
/// hypothesis share it. The noise itself follows from the readings.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Hypothesis {
    pub shape: Shape,
    /// The slope is the noise times 2 to this power.
    pub steepness: i8,
    pub grain: Option<i8>,
    pub change: Change,
    pub pace: Option<Pace>,
    pub wander: Option<Wander>,
    pub level: Option<Level>,
    pub lags: bool,
}

/// A kernel, with the power of four that sets its reach.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Term {
    Lasting(Shape),
    Drift(i8),
    Wander(i8),
    Grain(i8),
}

impl Term {
    /// How it depends on the inputs, if it is a part of the plant.
    pub(super) fn shape(self) -> Option<Shape> {
        match self {
            Self::Lasting(shape) => Some(shape),
            Self::Drift(_) => Some(drift::SHAPE),
            Self::Wander(_) | Self::Grain(_) => None,
        }
    }
}

impl Hypothesis {
    pub(super) fn first_guess(prior: &Prior, interval: f64) -> Self {
        let steepness = (prior.slope / prior.noise).log2().round().clamp(0.0, 19.0) as i8;
        let grain = (-steepness / 2).clamp(*GRAINS.start(), *GRAINS.end());
        Self {
            shape: Shape { octave: 0, additive: false, fading: 0 },
            steepness,
            grain: (prior.error == ErrorKind::Systematic).then_some(grain),
            change: Change::default(),
            pace: prior.drift.map(|it| Pace::expected(it.rate, prior.noise, interval)),
            wander: None,
            level: None,
            lags: false,
        }
    }

    /// The prior variance of a slope.
    pub(super) fn gain(self) -> f64 {
        power_of_four(self.steepness)
    }

    pub(super) fn lasting(self) -> Term {
        Term::Lasting(self.shape)
    }

    /// The kernels of the plant, each with its shape and gain.
    pub(super) fn plant(self) -> impl Iterator<Item = (Term, Shape, f64)> {
        let drift = self.pace.map(|it| (Term::Drift(it.memory), drift::SHAPE, it.gain()));
        [(self.lasting(), self.shape, self.gain())].into_iter().chain(drift)
    }

    /// Those and the kernels of the errors, each with its gain.
    pub(super) fn terms(self) -> impl Iterator<Item = (Term, f64)> {
        (self.plant().map(|(term, _, gain)| (term, gain)))
            .chain(self.wander.map(|it| (Term::Wander(it.memory), it.gain())))
            .chain(self.grain.map(|grain| (Term::Grain(grain), ALIKE)))
    }

    /// Whether `other` says the same of the conditions, of drift and of the sensor.
    pub(super) fn has_effects_of(self, other: Self) -> bool {
        let effects = |it: Self| (it.shape.fading, it.pace, it.wander, it.level, it.lags);
        effects(self) == effects(other)
    }

    /// The same plant behind a noise that is less by so many `octaves`.
    pub(super) fn quieter(self, octaves: i8) -> Self {
        let pace = self.pace.map(|pace| pace.moved(octaves, 0));
        Self { steepness: self.steepness + octaves, pace, ..self }
    }

    /// Beyond these, nothing could be learned or the factor would be all rounding. A length near the
    /// grain would fit the errors as the function, and so would any short one while their size is a
    /// guess.
    pub(super) fn is_allowed(self, prior: &Prior) -> bool {
        let Self { shape: Shape { octave, .. }, steepness, grain, .. } = self;
        let shortest =
            if prior.is_declared || prior.error == ErrorKind::Random || prior.drift.is_some() {
                -7
            } else {
                -1
            };
        (shortest..=6).contains(&octave)
            && (-2..=19 - octave).contains(&steepness)
            && grain.is_none_or(|grain| GRAINS.contains(&grain) && octave >= 2 * grain + 3)
    }

    /// The neighbours with the same effects.
    pub(super) fn other_shapes(self, has_changed: bool) -> Vec<Self> {
        let moved = |(octaves, steeper): (i8, i8)| Self {
            shape: Shape { octave: self.shape.octave + octaves, ..self.shape },
            steepness: self.steepness + steeper,
            ..self
        };
        let moves = [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1)].map(moved);
        let flipped =
            Self { shape: Shape { additive: !self.shape.additive, ..self.shape }, ..self };
        // Errors that are alike further must be larger to differ as much nearby.
        let regrained =
            |grain: i8| [1, -1].map(|by| Self { grain: Some(grain + by), ..self.quieter(-by) });
        let changes = self.change.neighbours().filter(|_| has_changed);
        (moves.into_iter().chain([flipped]))
            .chain(self.grain.into_iter().flat_map(regrained))
            .chain(changes.map(|change| Self { change, ..self }))
            .collect()
    }

    /// The neighbours with another drift, for samples that come `interval` apart.
    pub(super) fn other_paces(self, prior: &Prior, interval: f64) -> Vec<Self> {
        let paces = Pace::neighbours(self.pace, prior, interval).into_iter();
        paces.map(|pace| Self { pace, ..self }).collect()
    }

    /// The neighbours with another sensor, for values that `spread` over so many expected noises.
    pub(super) fn other_sensors(self, spread: f64, has_history: bool) -> Vec<Self> {
        // Beside readings that lag, those of a history have other slopes.
        let flipped = Self { lags: !self.lags, ..self };
        let wanders = Wander::neighbours(self.wander).into_iter();
        let levels = Level::neighbours(self.level, spread).into_iter();
        (wanders.map(|wander| Self { wander, ..self }))
            .chain(levels.map(|level| Self { level, ..self }))
            .chain([flipped])
            .chain(has_history.then_some(Self { change: self.change.departed(), ..flipped }))
            .collect()
    }
}
