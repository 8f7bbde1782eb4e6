//! Which allowed point to sample: the one that does the most for the answer.

use nalgebra::DVector;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use szoqq_core::Stop;
use szoqq_core::method::Context;

use super::allowed::{Allowed, Neighbourhood};
use super::target::Target;
use crate::regression::Query;

/// The candidates lie these multiples of the stride from the target, each either way.
const STRIDES: [f64; 2] = [1.5, 0.6];

/// A better answer now counts for this share of one later. The budget may end at any sample, but
/// must not decide any: a larger one has to begin with the same samples.
const WORTH_OF_GAIN: f64 = 0.12;

/// Under drift each sample is production, and what it loses on the answer counts for this share.
const COST_OF_LOSS: f64 = 0.03;

pub(super) struct Design {
    /// The distance from the target at which samples have lately told the most.
    stride: f64,
    rng: ChaCha8Rng,
    /// The samples that have served a proof.
    for_proof: usize,
}

impl Design {
    pub(super) fn new(stride: f64, seed: u64) -> Self {
        Self { stride, rng: ChaCha8Rng::seed_from_u64(seed), for_proof: 0 }
    }

    pub(super) fn stride(&self) -> f64 {
        self.stride
    }

    /// The target and at least `count` points around it, from the most useful down. A point is
    /// useful for what it tells of the target, and for being better than the answer's `objective`.
    pub(super) fn ranked<'r>(
        &mut self,
        context: &mut Context<'_>,
        allowed: &Allowed<'r>,
        around: &mut Neighbourhood<'r>,
        target: &mut Target<'r>,
        objective: f64,
        count: usize,
    ) -> Result<Vec<DVector<f64>>, Stop> {
        let is_production = context.errors().drifts();
        let aim = &target.at.x - &around.base.x;
        let judge = |target: &mut Target<'r>, at: Query<'r>| {
            let mut at = allowed.settle(at)?;
            let worth = allowed.regression.novelty(&at.x) * target.worth_of(&mut at);
            let gain = objective - at.value(0).0;
            let of_gain = if is_production && gain < 0.0 {
                COST_OF_LOSS * gain
            } else {
                WORTH_OF_GAIN * gain.max(0.0)
            };
            Some((worth, worth + of_gain, at.x))
        };
        let itself = if aim.norm() == 0.0 {
            around.base.clone()
        } else {
            allowed.minimize(context, around, -&aim, None)?.at
        };
        let setting = target.setting.clone().map(|it| allowed.regression.at(it));
        let mut scored =
            Vec::from_iter([itself].into_iter().chain(setting).filter_map(|it| judge(target, it)));
        let mut best = (0.0, self.stride);
        for multiple in STRIDES.into_iter().cycle().take(count.max(STRIDES.len())) {
            let length = (self.stride * multiple).min(2.0 * allowed.radius);
            let random = DVector::from_fn(aim.len(), |_, _| self.rng.sample(StandardNormal));
            let step = target.most_telling(random) * length;
            for wish in [&aim + &step, &aim - &step] {
                let Some(candidate) =
                    judge(target, allowed.minimize(context, around, -wish, None)?.at)
                else {
                    continue;
                };
                best = if candidate.0 > best.0 { (candidate.0, length) } else { best };
                scored.push(candidate);
            }
        }
        // Along a limit only short probes are safe. Well inside it, long ones are.
        let inwards = target.inwards();
        let random = DVector::from_fn(aim.len(), |_, _| self.rng.sample(StandardNormal));
        let length = allowed.radius * self.rng.random_range(0.3..1.0);
        let along = target.most_telling(random);
        for side in [1.0, -1.0] {
            let wish = &aim + (&along * side + &inwards * self.rng.random_range(0.0..1.5)) * length;
            let Some(candidate) = judge(target, allowed.minimize(context, around, -wish, None)?.at)
            else {
                continue;
            };
            best = if candidate.0 > best.0 { (candidate.0, length) } else { best };
            scored.push(candidate);
        }
        // It leans towards longer strides, since a safe set that cuts them short hides their worth.
        self.stride = (1.1 * (best.1 * self.stride).sqrt()).min(2.0 * allowed.radius);
        scored.sort_by(|a, b| b.1.total_cmp(&a.1));
        Ok(scored.into_iter().map(|(.., place)| place).collect())
    }

    /// A probe that narrows the proven bounds on the slopes at the base: along each variable in
    /// turn, at about the `length` at which curvature and noise count alike.
    pub(super) fn for_proof<'r>(
        &mut self,
        context: &mut Context<'_>,
        allowed: &Allowed<'r>,
        around: &mut Neighbourhood<'r>,
        length: &DVector<f64>,
    ) -> Result<DVector<f64>, Stop> {
        let (d, turn) = (length.len(), self.for_proof);
        self.for_proof += 1;
        // More readings favour shorter probes, and there is a patch for each length.
        let share: f64 =
            if (turn / d) % 2 == 0 { 1.0 } else { -1.0 } * [1.0, 0.5, 0.25][turn / (2 * d) % 3];
        let wish = DVector::from_fn(d, |j, _| {
            if j == turn % d {
                share.signum()
                    * (share.abs() * length[j].min(allowed.radius))
                        .max(allowed.dials.map_or(0.0, |it| it.steps[j]))
            } else {
                0.0
            }
        });
        Ok(allowed.place_for(allowed.minimize(context, around, -wish, None)?.at))
    }
}
