//! The default rule: the sample that does the most for the answer.

use nalgebra::DVector;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde::Deserialize;
use szoqq_core::{Stop, describe};

use super::{Acquisition, AcquisitionSettings, Round};

/// The candidates lie these multiples of the stride from the target, each either way.
const STRIDES: [f64; 2] = [1.5, 0.6];

/// A better answer now counts for this share of one later. The budget may end at any sample, but
/// must not decide any: a larger one has to begin with the same samples.
const WORTH_OF_GAIN: f64 = 0.12;

/// Under drift or conditions each sample is production, and what it loses on the answer counts for this share.
const COST_OF_LOSS: f64 = 0.03;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(in crate::safe_regression) struct LeastRegretSettings {}

describe! {
    Acquisition "least-regret": "Samples where a reading would most reduce the expected loss at the best place",
}

#[typetag::deserialize(name = "least-regret")]
impl AcquisitionSettings for LeastRegretSettings {
    fn build(&self, seed: u64) -> Box<dyn Acquisition> {
        Box::new(LeastRegret { stride: None, rng: ChaCha8Rng::seed_from_u64(seed) })
    }
}

struct LeastRegret {
    /// The distance from the target at which samples have lately told the most.
    stride: Option<f64>,
    rng: ChaCha8Rng,
}

impl LeastRegret {
    fn direction(&mut self, round: &Round<'_, '_>) -> DVector<f64> {
        let random = round.target().map(|_| self.rng.sample(StandardNormal));
        round.target.most_telling(random)
    }
}

impl Acquisition for LeastRegret {
    /// The target and places around it. Each is useful for what it tells of the target, and for
    /// being better than the answer.
    fn propose(
        &mut self,
        round: &mut Round<'_, '_>,
        count: usize,
    ) -> Result<Vec<DVector<f64>>, Stop> {
        let (target, posterior, (_, radius)) = (round.target, round.posterior(), round.ball());
        let stride = *self.stride.get_or_insert(radius);
        let mut wishes = vec![(None, target.place.clone())];
        for multiple in STRIDES.into_iter().cycle().take(count.max(STRIDES.len())) {
            let length = (stride * multiple).min(2.0 * radius);
            let step = self.direction(round) * length;
            wishes.extend(
                [&target.place + &step, &target.place - &step].map(|it| (Some(length), it)),
            );
        }
        // Along a limit only short probes are safe. Well inside it, long ones are.
        let (along, length) = (self.direction(round), radius * self.rng.random_range(0.3..1.0));
        for side in [1.0, -1.0] {
            let step = &along * side + &target.inwards * self.rng.random_range(0.0..1.5);
            wishes.push((Some(length), &target.place + step * length));
        }

        let setting = target.setting.clone().and_then(|it| round.allowed().settle(it));
        let mut candidates = Vec::from_iter(setting.map(|it| (None, it)));
        let (objective, is_production) =
            (posterior.mean(0, round.answer), round.context.errors().plant_changes());
        let (mut scored, mut most_telling) = (Vec::new(), (0.0, stride));
        for (length, wish) in wishes {
            candidates.extend(round.nearest_allowed(&wish)?.map(|place| (length, place)));
            // Each is judged at once, while the fit still has the work for its place.
            for (length, place) in candidates.drain(..) {
                let worth = posterior.novelty(round.constraints(), &place)
                    * target.worth_of(posterior, &place);
                if let Some(length) = length.filter(|_| worth > most_telling.0) {
                    most_telling = (worth, length);
                }
                let gain = objective - posterior.mean(0, &place);
                let of_gain = if is_production && gain < 0.0 {
                    COST_OF_LOSS * gain
                } else {
                    WORTH_OF_GAIN * gain.max(0.0)
                };
                scored.push((worth + of_gain, place));
            }
        }
        // It leans towards longer strides, since a safe set that cuts them short hides their worth.
        self.stride = Some((1.1 * (most_telling.1 * stride).sqrt()).min(2.0 * radius));
        scored.sort_by(|a, b| b.0.total_cmp(&a.0));
        Ok(scored.into_iter().map(|(_, place)| place).collect())
    }
}
