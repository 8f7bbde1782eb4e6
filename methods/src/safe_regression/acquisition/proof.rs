//! Samples when each has to be proven safe. The proof knows less than the fit, so they take turns: a
//! step towards the target, a probe for the proof, and one for the configured rule.

use nalgebra::DVector;
use szoqq_core::Stop;

use super::{Acquisition, Round};
use crate::safe_regression::allowed::Limit;

/// About the multiple of the noise that the proof allows for.
const PROVEN_DEVIATIONS: f64 = 7.0;

/// A step aims inside the target by this share of the way that is left.
const DETOUR: f64 = 0.5;

#[derive(Debug, Default)]
pub(in crate::safe_regression) struct ForProof {
    probes: usize,
}

impl ForProof {
    /// The places for these `turns`, and whether the first is a step towards the target. The round
    /// must count from the centre of the proof.
    pub(in crate::safe_regression) fn propose(
        &mut self,
        round: &mut Round<'_, '_>,
        rule: &mut dyn Acquisition,
        turns: impl Iterator<Item = usize>,
    ) -> Result<(Vec<DVector<f64>>, bool), Stop> {
        let (centre, target) = (round.ball().0, round.target);
        // Along a limit the proof allows only short steps, so the way to the target leads inside.
        let goal = target.setting.as_ref().unwrap_or(&target.place);
        let detour = &target.inwards * (DETOUR * (goal - centre).norm());
        let step = round.nearest_allowed(&(goal + detour))?;
        let (lengths, mut places, mut advances) = (balanced_lengths(round), Vec::new(), false);
        for turn in turns {
            match turn % 3 {
                0 if !advances => {
                    places.insert(0, step.clone().unwrap_or(centre.clone()));
                    advances = true;
                }
                2 => places.extend(rule.propose(round, 1)?.into_iter().next()),
                _ => places.push(self.probe(round, &lengths)?.unwrap_or(centre.clone())),
            }
        }
        Ok((places, advances))
    }

    /// One that narrows the proven bounds on the slopes: along each variable in turn, either way.
    fn probe(
        &mut self,
        round: &mut Round<'_, '_>,
        lengths: &DVector<f64>,
    ) -> Result<Option<DVector<f64>>, Stop> {
        let (d, turn, (centre, radius)) = (lengths.len(), self.probes, round.ball());
        self.probes += 1;
        // More readings favour shorter probes, and there is a patch for each length.
        let (j, share) = (turn % d, [1.0, 0.5, 0.25][turn / (2 * d) % 3]);
        let length = (share * lengths[j].min(radius))
            .max(round.allowed().dials.map_or(0.0, |it| it.steps[j]));
        let mut wish = centre.clone();
        wish[j] += if (turn / d) % 2 == 0 { length } else { -length };
        round.nearest_allowed(&wish)
    }
}

/// For each variable, the step over which the curvature that the proof has to allow for matches the
/// noise that it has to, in the constraints that have come into play.
fn balanced_lengths(round: &Round<'_, '_>) -> DVector<f64> {
    let (centre, radius) = round.ball();
    let Some((region, width)) = &round.allowed().proven else { return centre.map(|_| radius) };
    let length = |&(Limit::Fitted(row) | Limit::Proven(row)): &Limit| {
        (2.0 * PROVEN_DEVIATIONS * round.posterior().noise(row, centre) / region.smoothness[row])
            .sqrt()
    };
    let shortest = round.maximizer.limits.iter().map(length).fold(f64::INFINITY, f64::min);
    width.map(|width| shortest / width)
}
