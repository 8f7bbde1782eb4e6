//! Drift: a part of the plant's own output that changes with time.

use std::f64::consts::LN_2;

use crate::Prior;
use crate::kriging::kernel::Shape;
use crate::kriging::power_of_four;

/// Drift moves an output mostly as a whole, and a little differently half a range away.
pub(in crate::kriging) const SHAPE: Shape = Shape { octave: -1, additive: false, fading: 0 };

/// It is expected to keep its course for so many samples, within this spread of the logarithm.
const MEMORY: f64 = 256.0;
const MEMORY_SPREAD: f64 = 1.2;

/// With no rate declared, an output is expected to move by its noise in so many samples.
const SAMPLES_FOR_NOISE: f64 = 8.0;

/// What it costs that a plant drifts though nobody has said so.
const UNDECLARED: f64 = 9.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::kriging) struct Pace {
    /// In a unit of time it moves by the noise times 2 to this power.
    pub speed: i8,
    /// It keeps its course for 4 to this power.
    pub memory: i8,
}

/// What is left of it after a time. The Matérn kernel follows a trend, but expects it to turn.
pub(in crate::kriging) fn fading(memory: i8, elapsed: f64) -> f64 {
    let spans = elapsed.abs() * power_of_four(-memory);
    (1.0 + spans) * (-spans).exp()
}

/// The rate that is expected given a declared one, and the spread of its logarithm down and up.
fn expected(declared: Option<f64>, noise: f64, interval: f64) -> (f64, [f64; 2]) {
    match declared {
        // A plant that has been calm may still begin to move as fast as was declared.
        Some(rate) => ((0.5 * rate).max(noise / (MEMORY * interval)), [0.5, 0.7]),
        None => (noise / (SAMPLES_FOR_NOISE * interval), [1.0, 2.0]),
    }
}

impl Pace {
    /// For samples that come `interval` apart.
    pub(in crate::kriging) fn expected(declared: Option<f64>, noise: f64, interval: f64) -> Self {
        let speed = (expected(declared, noise, interval).0 / noise).log2();
        Self::nearest(speed, 0.5 * (MEMORY * interval).log2())
    }

    /// The nearest that leaves the factor some digits.
    fn nearest(speed: f64, memory: f64) -> Self {
        let memory = memory.round().clamp(-8.0, 16.0);
        let speed = speed.round().clamp(-60.0, 19.0 - 2.0 * memory);
        Self { speed: speed as i8, memory: memory as i8 }
    }

    pub(in crate::kriging) fn moved(self, faster: i8, longer: i8) -> Self {
        Self::nearest((self.speed + faster).into(), (self.memory + longer).into())
    }

    pub(in crate::kriging) fn gain(self) -> f64 {
        2.0 * power_of_four(self.speed + 2 * self.memory)
    }

    pub(in crate::kriging) fn cost(self, prior: &Prior, noise: f64, interval: f64) -> f64 {
        let of_speed = |declared: Option<f64>| {
            let (rate, spread) = expected(declared, noise, interval);
            let faster = (noise / rate).ln() + f64::from(self.speed) * LN_2;
            0.5 * (faster / spread[usize::from(faster > 0.0)]).powi(2)
        };
        let longer = f64::from(2 * self.memory) * LN_2 - (MEMORY * interval).ln();
        // A declared rate may be as wrong as the belief that there is no drift.
        let as_declared = prior.drift.map_or(f64::INFINITY, |drift| of_speed(drift.rate));
        as_declared.min(UNDECLARED + of_speed(None)) + 0.5 * (longer / MEMORY_SPREAD).powi(2)
    }

    pub(in crate::kriging) fn neighbours(
        pace: Option<Self>,
        prior: &Prior,
        interval: f64,
    ) -> Vec<Option<Self>> {
        let steps = [(1, 0), (-1, 0), (0, 1), (0, -1)];
        let moved = pace.into_iter().flat_map(|pace| steps.map(|(a, b)| Some(pace.moved(a, b))));
        let undeclared = Self::expected(None, prior.noise, interval);
        let is_slower = pace.is_none_or(|pace| pace.speed < undeclared.speed);
        moved
            .chain(is_slower.then_some(Some(undeclared)))
            .chain(prior.drift.is_none().then_some(None))
            .collect()
    }
}
