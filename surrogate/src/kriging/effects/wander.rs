//! An error of the sensor that successive readings share. Unlike drift, it is no part of the plant.

use crate::kriging::power_of_four;

const COST: f64 = 5.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::kriging) struct Wander {
    /// Its standard deviation is the noise times 2 to this power.
    pub size: i8,
    /// It lasts for 2 to this power of samples. What lasts much longer may as well be drift, and the
    /// margin has to allow for that.
    pub memory: i8,
}

/// That of an autoregression, so many samples `apart`.
pub(in crate::kriging) fn correlation(memory: i8, apart: f64) -> f64 {
    (-apart.abs() / power_of_four(memory).sqrt()).exp()
}

impl Wander {
    pub(in crate::kriging) fn gain(self) -> f64 {
        power_of_four(self.size)
    }

    /// A large one would explain any flaw of the fit, and a long one is hard to rule out.
    pub(in crate::kriging) fn cost(self) -> f64 {
        COST + f64::from((self.size - 1).max(0) + (self.memory - 3).max(0))
    }

    pub(in crate::kriging) fn neighbours(wander: Option<Self>) -> Vec<Option<Self>> {
        let moves = match wander {
            None => vec![(0, 3), (1, 3), (2, 3)],
            Some(Self { size, memory }) => [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)]
                .map(|(larger, longer)| (size + larger, memory + longer))
                .to_vec(),
        };
        let allowed = moves
            .into_iter()
            .filter(|(size, memory)| (-1..=8).contains(size) && (1..=5).contains(memory));
        allowed
            .map(|(size, memory)| Some(Self { size, memory }))
            .chain(wander.map(|_| None))
            .collect()
    }
}
