//! Tells a session the conditions of its next sample, or proposes the point for it.

use super::{Request, Session};
use crate::journal::Event;
use crate::oracle::Outputs;
use crate::{Error, Result};

impl Session {
    /// The next point to measure under these `conditions`, such as `[("ambient", 21.0)]`, or `None`
    /// if the run has ended. Its reply may leave them out. It stays the same until it is told or
    /// asked for under other conditions, which withdraws all points that were handed out.
    ///
    /// If no setting is known to be safe under them, that is an [`Error::Refused`]. No sample is
    /// then taken, and the run goes on when it is asked with others.
    pub fn ask_under(&mut self, conditions: impl Into<Outputs>) -> Result<Option<Request>> {
        let values = self.problem.check_conditions(&conditions.into())?;
        let known = self.situation.conditions.clone().unwrap_or_default();
        if values != known && self.link.is_some() {
            let was_refused = self.situation.refusal.is_some();
            self.steer(Event::Conditions { values, asked: false });
            // A proposal that was safe before need not be so now.
            if let Some(why) = self.situation.refusal.clone().filter(|_| !was_refused) {
                self.is_stale = true;
                return Err(Error::Refused(why));
            }
        }
        match self.declined.clone().map(Error::Refused).or_else(|| self.refusal()) {
            Some(error) => Err(error),
            None => Ok(self.ask()),
        }
    }

    /// The conditions that have been told for the next sample.
    pub fn conditions(&self) -> Option<&Outputs> {
        self.situation.conditions.as_ref()
    }

    /// Why [`ask`](Self::ask) has no point though the run has not ended: no setting is known to be
    /// safe under the present conditions.
    pub fn declined(&self) -> Option<&str> {
        self.declined.as_deref()
    }

    /// Makes `x` the next sample if it is safe, and keeps the run's `safety`. If not, the refusal
    /// names the limit in doubt and the nearest point that is safe. Either way the points that
    /// were handed out are withdrawn.
    pub fn propose(&mut self, x: &[f64]) -> Result<Request> {
        if self.declined.is_none() {
            self.next_number()?;
        }
        self.situation.check_proposal(x, &self.problem)?;
        self.offer(x)
    }

    fn offer(&mut self, x: &[f64]) -> Result<Request> {
        let in_flight = Vec::from_iter(self.open.range(..=self.handed_out).map(|it| it.1.clone()));
        self.steer(Event::Proposal { x: x.to_vec() });
        self.is_stale |= in_flight.iter().any(|it| self.open.get(&it.n) != Some(it));
        if let Some(why) = self.situation.refusal.clone() {
            return Err(Error::Refused(why));
        }
        let (n, problem) = (self.next_number()?, &self.problem);
        let room = |j: usize| 0.5 * problem.resolution[j] + 1e-9 * (x[j].abs() + problem.scale[j]);
        if (0..x.len()).any(|j| (self.open[&n].x[j] - x[j]).abs() > room(j)) {
            let reason = "the run has to take another sample first; ask for it, and propose again afterwards";
            return Err(Error::Refused(reason.to_owned()));
        }
        self.ask().ok_or_else(super::has_ended)
    }

    /// Has the method plan anew after `event`.
    pub(super) fn steer(&mut self, event: Event) {
        if self.folder.is_none() {
            self.steers.push((self.history.len(), event.clone()));
        }
        self.link.iter().for_each(|link| link.steer(event.clone()));
        self.wait_for_method();
    }
}
