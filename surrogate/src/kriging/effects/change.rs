//! Readings from before a change of the plant: a history, or all that came before a sudden shift.
//! They tell the slopes as far as later readings bear them out, and never the level.

use crate::kriging::factor::dot;
use crate::kriging::points::Moment;
use crate::kriging::{Belief, Kriging, power_of_four};

/// What it costs that earlier readings have other slopes, and that they have more noise.
const COSTS: [f64; 2] = [2.0, 3.0];

/// A difference counts beyond so many of its standard errors, and this share of the output's spread.
const SIGNIFICANT: f64 = 4.0;
const RELEVANT: f64 = 0.03;

/// How they differ from the plant of now, besides a constant.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::kriging) struct Change {
    /// Their slopes are off by nothing, a sixteenth, a quarter or all.
    departure: i8,
    /// Their noise is 4 to this power times as large.
    scatter: i8,
}

impl Change {
    /// What it adds to the covariance of two points whose shapes have so much in `common`. The level
    /// may move as far as the output does over the range of an input.
    pub(in crate::kriging) fn covariance(self, common: f64) -> f64 {
        let share = if self.departure == 0 { 0.0 } else { power_of_four(2 * (self.departure - 3)) };
        1.0 + share * common
    }

    pub(in crate::kriging) fn noise_variance(self) -> f64 {
        power_of_four(2 * self.scatter)
    }

    /// Once the readings are known to disagree, nothing speaks for their slopes.
    pub(in crate::kriging) fn cost(self, disagrees: bool) -> f64 {
        COSTS[0] * f64::from(self.departure > 0 && !disagrees)
            + COSTS[1] * f64::from(self.scatter > 0)
    }

    pub(in crate::kriging) fn departed(self) -> Self {
        Self { departure: self.departure.max(2), ..self }
    }

    /// A small difference explains no more than none, so each is a neighbour of all.
    pub(in crate::kriging) fn neighbours(self) -> impl Iterator<Item = Self> {
        let departures = (0..=3).map(move |departure| Self { departure, ..self });
        departures.chain((0..=3).map(move |scatter| Self { scatter, ..self }))
    }
}

impl Kriging<'_> {
    /// Takes the plant to have changed just before `sample`.
    pub(in crate::kriging) fn mark_change(&mut self, sample: usize) {
        let before = self.points.list.iter_mut().filter(|it| it.moment.tick < sample as f64);
        before.for_each(|point| point.changes += 1.0);
        self.start_afresh();
    }

    /// How far the earlier readings of `output` are off, if they clearly are under every hypothesis:
    /// at the first later point, in their slopes on the way to the latest, or in their noise.
    pub(in crate::kriging) fn disagreement(&self, output: usize) -> Option<f64> {
        let first = self.points.list.iter().position(|point| point.changes == 0.0)?;
        (first >= self.enough()).then_some(())?;
        let size = |belief: &Belief| {
            let change @ Change { departure, scatter } = belief.hypothesis.change;
            let offset = |k: usize| self.clear_offset(belief, k);
            let of_slopes = if departure > 2 { offset(self.points.len() - 1) } else { 0.0 };
            let of_noise = f64::from(scatter > 1) * belief.noise * change.noise_variance().sqrt();
            offset(first).max(of_slopes).max(of_noise)
        };
        let least = self.outputs[output].promising().map(size).fold(f64::INFINITY, f64::min);
        (least > RELEVANT * self.spread(output)).then_some(least)
    }

    /// By how much the last change has moved the output at point `k`, or 0 if that is in doubt.
    fn clear_offset(&self, belief: &Belief, k: usize) -> f64 {
        let (hypothesis, x) = (belief.hypothesis, self.points.place(k));
        let of_change = |common: f64| hypothesis.gain() * hypothesis.change.covariance(common);

        let mut column =
            self.points.column(hypothesis.lasting(), &x, Moment::default(), self.points.len());
        for (entry, point) in column.iter_mut().zip(&self.points.list) {
            *entry = point.changes.min(1.0) * of_change(*entry);
        }
        belief.factor.borrow().whiten(&mut column, 0);
        let prior = of_change(hypothesis.shape.variance(x.len()));
        let std = belief.noise * (prior - dot(&column, &column)).max(0.0).sqrt();
        let offset = dot(&column, belief.whitened.residuals()).abs();
        if offset > SIGNIFICANT * std + belief.noise { offset } else { 0.0 }
    }
}
