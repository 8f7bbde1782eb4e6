//! What a method learns from outside before it plans: the conditions, and the user's own point.

use super::Context;
use crate::Stop;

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
        let advice = nearest.map_or("no safe point is known".to_owned(), |x| {
            format!("the nearest point that is safe is {}", problem.settings_in_words(&x))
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
