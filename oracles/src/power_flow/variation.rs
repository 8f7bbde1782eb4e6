//! A case that is not as its file says: a rough model of itself, or one whose load follows a day.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq_core::{Error, Result};

use super::case::Case;

/// Puts each branch's impedance and each load off by up to `share`, as drawn from `seed`.
pub(super) fn mismatch(case: &mut Case, share: f64, seed: u64) {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut factor = || 1.0 + share * rng.random_range(-1.0..1.0);
    for branch in &mut case.branches {
        let factor = factor();
        branch.admittance.as_flattened_mut().iter_mut().for_each(|entry| *entry /= factor);
    }
    case.buses.iter_mut().for_each(|bus| bus.load *= factor());
}

/// A factor on every load, which goes through evenly spaced values and then begins again.
#[derive(Debug)]
pub(super) struct LoadCurve {
    factors: Vec<f64>,
    period: usize,
    /// The samples before the next.
    pub samples: usize,
}

impl LoadCurve {
    pub(super) fn new(factors: Option<Vec<f64>>, period: Option<usize>) -> Result<Option<Self>> {
        let Some(factors) = factors else {
            let refusal = || Err(Error::setting("oracle.period", "needs oracle.load_curve"));
            return period.map_or(Ok(None), |_| refusal());
        };
        factors.iter().try_for_each(|&it| Error::unless_at_least("oracle.load_curve", it, 0.0))?;
        match period.filter(|&period| period > 0) {
            _ if factors.is_empty() => Err(Error::setting("oracle.load_curve", "needs a factor")),
            Some(period) => Ok(Some(Self { factors, period, samples: 0 })),
            None => {
                Err(Error::setting("oracle.period", "must say how many samples the curve lasts"))
            }
        }
    }

    /// The factor for the next sample.
    pub(super) fn advance(&mut self) -> f64 {
        let count = self.factors.len();
        let place = (self.samples % self.period) as f64 / self.period as f64 * count as f64;
        let [from, to] = [0, 1].map(|ahead| self.factors[(place as usize + ahead) % count]);
        self.samples += 1;
        from + place.fract() * (to - from)
    }
}
