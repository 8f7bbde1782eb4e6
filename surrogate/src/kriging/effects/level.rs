//! Noise that depends on the level of the output, as that of counts and of most transducers does.

use crate::kriging::power_of_four;

/// What it costs where the noise is a guess, and where one number has been declared for it.
const COSTS: [f64; 2] = [1.5, 6.0];

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::kriging) struct Level {
    /// Whether the noise grows with the output, and not against it.
    rises: bool,
    /// It changes by its own size over 2 to this power times the expected noise.
    span: i8,
}

impl Level {
    pub(in crate::kriging) const LEAST_FACTOR: f64 = 0.5;

    /// The factor on the noise at `level`, which counts from the start in expected noises. It grows
    /// in proportion one way, and falls to a half the other.
    pub(in crate::kriging) fn factor(self, level: f64) -> f64 {
        let half = if self.rises { 0.5 } else { -0.5 } * level / power_of_four(self.span).sqrt();
        let root = (1.0 + half * half).sqrt();
        if half > 0.0 { root + half } else { (root - half).recip().max(Self::LEAST_FACTOR) }
    }

    pub(in crate::kriging) fn cost(is_declared: bool) -> f64 {
        COSTS[usize::from(is_declared)]
    }

    /// For an output whose levels have this `spread`.
    pub(in crate::kriging) fn neighbours(level: Option<Self>, spread: f64) -> Vec<Option<Self>> {
        let widest = spread.log2().round().clamp(-30.0, 60.0) as i8;
        let all = match level {
            None => [true, false].map(|rises| Self { rises, span: widest - 1 }),
            Some(level) => [1, -1].map(|by| Self { span: level.span + by, ..level }),
        };
        let telling = all.into_iter().filter(|it| (widest - 7..=widest + 1).contains(&it.span));
        telling.map(Some).chain(level.map(|_| None)).collect()
    }
}
