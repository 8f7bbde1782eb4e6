//! The rule of SafeOpt, by Sui, Gotovos, Burdick and Krause (2015), with several constraints as in
//! Berkenkamp, Krause and Schoellig (2016): the least known safe place that may be the best, or
//! that may enlarge the safe set.

use nalgebra::DVector;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde::Deserialize;
use szoqq_core::{Stop, describe};
use szoqq_surrogate::Estimate;

use super::{Acquisition, AcquisitionSettings, Round};

/// Random places stand in for the grid of the papers, which grows exponentially with the variables.
const CANDIDATES: usize = 24;

/// A place enlarges the safe set if it may make one safe that is this share of the radius outside.
const GRID: f64 = 0.05;

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct SafeOptSettings {}

describe! {
    Acquisition "safe-opt": "SafeOpt's rule: the least known place that may be the best or enlarge the safe set",
}

#[typetag::deserialize(name = "safe-opt")]
impl AcquisitionSettings for SafeOptSettings {
    fn build(&self, seed: u64) -> Box<dyn Acquisition> {
        Box::new(SafeOpt(ChaCha8Rng::seed_from_u64(seed)))
    }
}

struct SafeOpt(ChaCha8Rng);

impl Acquisition for SafeOpt {
    fn propose(
        &mut self,
        round: &mut Round<'_, '_>,
        count: usize,
    ) -> Result<Vec<DVector<f64>>, Stop> {
        let (posterior, deviations, (_, radius)) =
            (round.posterior(), round.deviations(), round.ball());
        let bound = |place: &DVector<f64>, side: f64| {
            let Estimate { mean, std } = posterior.estimate(0, place);
            mean + side * deviations * std
        };
        let (mut least, mut candidates) = (bound(round.answer(), 1.0), Vec::new());
        for draw in 0..=CANDIDATES.max(2 * count) {
            let direction =
                round.target().map(|_| self.0.sample::<f64, _>(StandardNormal)).normalize();
            let length = if draw == 0 { 0.0 } else { radius * self.0.random::<f64>() };
            let wish = round.target() + direction * length;
            let Some(place) = round.nearest_allowed(&wish)? else { continue };
            least = least.min(bound(&place, 1.0));
            let outside =
                (wish - &place).try_normalize(GRID * radius).map(|it| &place + it * GRID * radius);
            let expands = outside.is_some_and(|outside| may_make_safe(round, &place, &outside));
            // Outputs of different units are compared in their noise.
            let width =
                |&row: &usize| posterior.estimate(row, &place).std / posterior.noise(row, &place);
            let width = [0].iter().chain(round.constraints()).map(width).fold(0.0, f64::max);
            candidates.push((width, bound(&place, -1.0), expands, place));
        }
        candidates.retain(|&(_, lowest, expands, _)| lowest <= least || expands);
        candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
        Ok(candidates.into_iter().map(|(.., place)| place).collect())
    }
}

/// Whether `outside` is not known to be safe, and would be after the best reading that `place` may give.
fn may_make_safe(round: &Round<'_, '_>, place: &DVector<f64>, outside: &DVector<f64>) -> bool {
    let (posterior, deviations) = (round.posterior(), round.deviations());
    let bounds = |&row: &usize| {
        let (now, here) =
            (posterior.upper_bound(row, outside, deviations), posterior.estimate(row, place).std);
        let there = posterior.estimate(row, outside).std;
        let variance = here.hypot(posterior.noise(row, place)).powi(2).max(f64::MIN_POSITIVE);
        let covariance = posterior.covariance(row, outside, place);
        let left = (there * there - covariance * covariance / variance).max(0.0).sqrt();
        (now, now - deviations * (here * covariance / variance + there - left))
    };
    let bounds = Vec::from_iter(round.constraints().iter().map(bounds));
    bounds.iter().any(|&(now, _)| now > 0.0) && bounds.iter().all(|&(_, then)| then <= 0.0)
}
