//! What a method learns from outside before it plans: the conditions, and the user's own point.

use super::Context;
use crate::{Problem, Stop};

/// The nearest safe point lies on the edge of what is safe, which moves a little with each plan. So
/// the one that is named lies further in by this share of each variable's size.
const INSET: f64 = 1e-3;

impl Context<'_> {
    /// The conditions of the next sample if they are known beforehand, in the order of
    /// `problem.conditions` and with NaN for one that is not. Call it before each plan.
    ///
    /// From the first call on, conditions that are told while a plan waits for its samples make
    /// that plan void: [`visit`](super::SafeSet::visit) returns early, and this gives the new ones.
    pub fn conditions_ahead(&mut self) -> Result<Option<Vec<f64>>, Stop> {
        self.safe_set_mut().sampler.conditions_ahead()
    }

    /// The user's own point for the next sample, once, and once more if the conditions change. It
    /// keeps the known limits, the dials and `max_step`. Visit it next, or refuse it.
    ///
    /// Only a plan that follows this call can be dropped for a proposal.
    pub fn take_proposal(&mut self) -> Option<Vec<f64>> {
        self.safe_set_mut().sampler.take_proposal()
    }

    /// Says that the proposal is not known to be safe: for the constraint in `row`, or else for its
    /// distance from what is known. The user is also told of the `nearest` point that is safe.
    pub fn refuse_proposal(&mut self, row: Option<usize>, nearest: Option<Vec<f64>>) {
        let problem = self.problem();
        let cause = match row.filter(|row| (1..self.outputs()).contains(row)) {
            Some(row) => format!("{} may not hold there", problem.mention(row - 1)),
            None => "it is too far from all that is known to be safe".to_owned(),
        };
        let proposed = self.safe_set().sampler.proposal().unwrap_or_default();
        let nearest = nearest.filter(|x| x.len() == proposed.len());
        let advice = nearest.map_or("no safe point is known".to_owned(), |x| {
            let x = problem.settings_in_words(&inset(problem, &x, proposed));
            format!("the nearest point that is safe is {x}")
        });
        let why = format!("the proposal is refused, as {cause}; {advice}");
        self.safe_set_mut().sampler.refuse_proposal(why);
    }

    /// Says `why`, in a sentence, no setting is known to be safe under the present conditions.
    /// Where those are told ahead, it waits for others and then returns: plan again. Any other run
    /// ends with `unsafe-sample`, and can be resumed.
    pub fn decline(&mut self, why: String) -> Result<(), Stop> {
        self.safe_set_mut().sampler.decline(why)
    }
}

/// `x`, moved on a little along the way that leads to it `from` a point that is not safe.
fn inset(problem: &Problem, x: &[f64], from: &[f64]) -> Vec<f64> {
    let size = |j: usize| problem.largest_scale[j].min(10.0 * problem.scale[j]);
    let length = (0..x.len()).map(|j| (x[j] - from[j]) / size(j)).fold(0.0, f64::hypot);
    let moved = Vec::from_iter(x.iter().zip(from).map(|(x, from)| x + (x - from) * INSET / length));
    let moved = problem.as_set(x, problem.within_bounds(&moved));
    if problem.admits(&moved) { moved } else { x.to_vec() }
}
