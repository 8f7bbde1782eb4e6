//! Where new samples come from: an oracle, or the caller of a session.

use crate::Safety;
use crate::oracle::{Oracle, Reply};

/// Points to measure side by side.
pub(crate) struct Order<'p> {
    /// The number that each sample will have.
    pub numbers: Vec<usize>,
    pub points: Vec<&'p [f64]>,
    /// The number of constraints, if a reply or the oracle has fixed it.
    pub constraints: Option<usize>,
    /// What their safety rests on.
    pub ground: Safety,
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

    /// Reports on every point, except that it may leave out those that are no longer wanted.
    fn fill(&mut self, order: &Order<'_>, report: &mut Report<'_>);
}

impl Source for Box<dyn Oracle + '_> {
    fn capacity(&self) -> usize {
        self.workers().max(1)
    }

    fn is_told(&self) -> bool {
        self.info().by_hand
    }

    fn fill(&mut self, order: &Order<'_>, report: &mut Report<'_>) {
        order.numbers.iter().take(1).for_each(|&n| self.number_next(n));
        // All of an oracle's points are in flight at once, so none can be left out.
        self.evaluate_batch(&order.points, &mut |position, reply| {
            report(position, reply);
        });
    }
}
