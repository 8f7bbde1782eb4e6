//! Where new samples come from: an oracle, or the caller of a session.

use super::Situation;
use crate::Safety;
use crate::journal::Event;
use crate::oracle::{Failure, Oracle, Outputs, Reply};

/// Points to measure side by side.
pub(crate) struct Order<'p> {
    /// The number that each sample will have.
    pub numbers: Vec<usize>,
    pub points: Vec<&'p [f64]>,
    /// The number of constraints, if a reply or the oracle has fixed it.
    pub constraints: Option<usize>,
    /// What their safety rests on.
    pub ground: Safety,
    pub situation: Situation,
}

/// Takes the reply for a position in an order, and says whether the rest is still wanted.
pub(crate) type Report<'r> = dyn FnMut(usize, Reply) -> bool + 'r;

pub(crate) trait Source {
    /// The most points in an order.
    fn capacity(&self) -> usize;

    /// Whether it hands points out, to be told their values later.
    fn is_told(&self) -> bool {
        false
    }

    /// Reports on every point, except that it may leave out those that are no longer wanted, or
    /// all that are left when the user steers.
    fn fill(&mut self, order: &Order<'_>, report: &mut Report<'_>);

    /// Says `why` there is no point to measure, and waits for the user to steer, if it can wait.
    fn decline(&mut self, _why: &str, _situation: Situation) {}

    /// Whether the user has ended the last wait by steering.
    fn is_steered(&self) -> bool {
        false
    }

    /// The conditions or the proposal that did so.
    fn take_steer(&mut self) -> Option<Event> {
        None
    }

    /// The conditions of sample `n`, if it can be asked for them.
    fn conditions(&mut self, _n: usize) -> Option<Result<Outputs, Failure>> {
        None
    }
}

impl Source for Box<dyn Oracle + '_> {
    fn capacity(&self) -> usize {
        self.workers().max(1)
    }

    fn is_told(&self) -> bool {
        self.info().by_hand
    }

    fn conditions(&mut self, n: usize) -> Option<Result<Outputs, Failure>> {
        self.number_next(n);
        Oracle::conditions(self.as_mut())
    }

    fn fill(&mut self, order: &Order<'_>, report: &mut Report<'_>) {
        order.numbers.iter().take(1).for_each(|&n| self.number_next(n));
        // All of an oracle's points are in flight at once, so none can be left out.
        self.evaluate_batch(&order.points, &mut |position, reply| {
            report(position, reply);
        });
    }
}
