//! Samples when each has to be proven safe. The proof knows less than the fit, so a step towards the
//! target takes turns with the configured rule, and with probes where the proof goes stale. While the
//! goal is far, the steps get two turns.

use nalgebra::DVector;
use szoqq_core::Stop;

use super::{Acquisition, Round};

/// About the multiple of the noise that the proof allows for.
const PROVEN_DEVIATIONS: f64 = 7.0;

/// A step aims inside the target by this share of the way that is left, and by as much again as gives
/// up this share of the regret.
const DETOUR: f64 = 0.5;

/// A step that the proof cuts short keeps this share, so that rounding does not cut it again.
const WITHIN_PROOF: f64 = 0.999;

#[derive(Debug, Default)]
pub(in crate::safe_regression) struct ForProof {
    probes: usize,
    /// Where the last step began.
    before: Option<DVector<f64>>,
    /// Where it aimed, and whether the proof kept it far from there.
    pub goal: Option<DVector<f64>>,
    is_far: bool,
    /// The centre and the place of the rule's last sample, until that has been followed up.
    ray: Option<[DVector<f64>; 2]>,
    /// The count of follow-ups, which put the turns off.
    delay: usize,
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
        let (centre, mut advances) = (round.ball().0, false);
        let mut places = Vec::from_iter(self.follow_up(round)?);
        self.delay += places.len();
        let hurries = self.is_far && !is_changing(round);
        let period = if is_changing(round) || hurries { 3 } else { 2 };
        for turn in turns.skip(places.len()) {
            match turn.abs_diff(self.delay) % period {
                early if early <= usize::from(hurries) && !advances => {
                    places.insert(0, self.step(round)?.unwrap_or(centre.clone()));
                    advances = true;
                }
                last if last + 1 == period => {
                    let place = rule.propose(round, 1)?.into_iter().next();
                    self.ray = place.clone().map(|place| [centre.clone(), place]);
                    places.extend(place);
                }
                _ => places.push(self.probe(round)?.unwrap_or(centre.clone())),
            }
        }
        Ok((places, advances))
    }

    /// The proven place nearest to the goal. The samples prove most along the lines that they lie on,
    /// which no ball around the centre shows, so going straight there and straight on are tried too.
    fn step(&mut self, round: &mut Round<'_, '_>) -> Result<Option<DVector<f64>>, Stop> {
        let (centre, goal) = (round.ball().0, goal(round));
        let mut found = Vec::from_iter(round.nearest_allowed(&goal)?);
        found.extend(towards(round, &goal)?);
        let before = self.before.replace(centre.clone());
        if let Some(way) = before.and_then(|before| (centre - before).try_normalize(0.0)) {
            found.extend(towards(round, &(centre + &way * way.dot(&(&goal - centre))))?);
        }
        let left = |place: &DVector<f64>| (place - &goal).norm();
        let best = found.into_iter().min_by(|a, b| left(a).total_cmp(&left(b)));
        self.is_far = best.as_ref().is_some_and(|it| left(it) > DETOUR * left(centre));
        self.goal = Some(goal);
        Ok(best)
    }

    /// In a new direction the proof allows only a short sample, which tells little. But that sample
    /// proves more of its line. Returns the end of that, if it tells more than two short ones would.
    fn follow_up(&mut self, round: &mut Round<'_, '_>) -> Result<Option<DVector<f64>>, Stop> {
        let (centre, radius) = round.ball();
        let ray = self.ray.take().filter(|[from, _]| from == centre && !is_changing(round));
        let Some([_, last]) = ray else { return Ok(None) };
        let Some(way) = (&last - centre).try_normalize(0.0) else { return Ok(None) };
        let further = towards(round, &(centre + way * radius))?;
        let worth = |place: &DVector<f64>| round.target.worth_of(round.posterior(), place);
        Ok(further.filter(|place| worth(place) > 2.0 * worth(&last)))
    }

    /// One that narrows the proven bounds on the slopes: along each variable in turn, either way.
    fn probe(&mut self, round: &mut Round<'_, '_>) -> Result<Option<DVector<f64>>, Stop> {
        let lengths = balanced_lengths(round);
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

/// Whether what the samples prove goes stale. The target then keeps a reserve of its own.
fn is_changing(round: &Round<'_, '_>) -> bool {
    round.context.errors().plant_changes()
}

/// Along a limit the proof allows only short steps, and they teach the fit nothing. So the way to the
/// target leads inside, and stays there while the fit is in doubt.
fn goal(round: &Round<'_, '_>) -> DVector<f64> {
    let ((centre, radius), target) = (round.ball(), round.target);
    let place = target.setting.as_ref().unwrap_or(&target.place);
    let for_doubt = match is_changing(round) {
        true => 0.0,
        false => DETOUR * target.regret / round.posterior().gradient(0, place, 0.0).norm(),
    };
    place + &target.inwards * (DETOUR * (place - centre).norm() + for_doubt.min(radius))
}

/// As far along the line to `wish` as is proven, or else the allowed place nearest to that.
fn towards(round: &mut Round<'_, '_>, wish: &DVector<f64>) -> Result<Option<DVector<f64>>, Stop> {
    let (allowed, (centre, radius)) = (round.allowed(), round.ball());
    let way = (allowed.boxed(wish.clone()) - centre).cap_magnitude(radius);
    let share = allowed.proven.as_ref().map(|(it, width)| it.fraction(&way.component_mul(width)));
    let share = share.filter(|&share| share < 1.0).map_or(1.0, |share| WITHIN_PROOF * share);
    let place = allowed.boxed(centre + way * share);
    match allowed.is_within_walls(&place) && allowed.broken(&place).is_empty() {
        true => Ok(allowed.settle(place)),
        false => round.nearest_allowed(&place),
    }
}

/// For each variable, the step over which the curvature that the proof has to allow for matches the
/// noise that it has to, in the constraints that have come into play and have an M.
fn balanced_lengths(round: &Round<'_, '_>) -> DVector<f64> {
    let (centre, radius) = round.ball();
    let Some((region, width)) = &round.allowed().proven else { return centre.map(|_| radius) };
    let length = |&row: &usize| {
        (2.0 * PROVEN_DEVIATIONS * round.posterior().noise(row, centre) / region.smoothness[row])
            .sqrt()
    };
    let smooth = round.constraints().iter().filter(|&&row| region.smoothness[row].is_finite());
    let shortest = smooth.map(length).fold(f64::INFINITY, f64::min);
    width.map(|width| shortest / width)
}
