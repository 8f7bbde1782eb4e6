//! Readings from before a change of the plant: a history, or all that came before a sudden shift.
//! They tell the slopes as far as later readings bear them out, and never the level.

use nalgebra::DVector;

use super::factor::dot;
use super::hypothesis::Earlier;
use super::{Belief, Regression};

/// A difference counts beyond so many of its standard errors, and this share of the output's spread.
const SIGNIFICANT: f64 = 4.0;
const RELEVANT: f64 = 0.03;

impl Regression<'_> {
    /// Takes the plant to have changed at `time`. [`refit`](Self::refit) must follow.
    pub(crate) fn mark_change(&mut self, time: f64) {
        let points = self.points.changes.iter_mut().zip(&self.points.times);
        points.filter(|(_, then)| **then < time).for_each(|(changes, _)| *changes += 1.0);
        self.fits.clear();
    }

    pub(super) fn has_earlier(&self) -> bool {
        self.points.changes.iter().any(|&changes| changes > 0.0)
    }

    /// How far the earlier readings of `output` are off, if they clearly are: at the `start`, or in
    /// their slopes on the way to the `latest` place. Their slopes are doubted from then on.
    pub(crate) fn disagreement(
        &mut self,
        output: usize,
        [start, latest]: [&DVector<f64>; 2],
    ) -> Option<f64> {
        let Belief { hypothesis, noise, .. } = self.beliefs[output][0];
        let Earlier { departure, scatter } = hypothesis.earlier;
        let of_slopes = if departure > 2 { self.clear_offset(output, latest) } else { 0.0 };
        let of_noise =
            if scatter > 1 { noise * hypothesis.earlier.noise_variance().sqrt() } else { 0.0 };
        let size = self.clear_offset(output, start).max(of_slopes).max(of_noise);
        let is_off = size > RELEVANT * self.spread(output);
        self.priors[output].doubts_earlier |= is_off;
        is_off.then_some(size)
    }

    /// By how much the last change has moved `output` at `x`, or 0 if that is in doubt.
    fn clear_offset(&self, output: usize, x: &DVector<f64>) -> f64 {
        let Belief { hypothesis, noise, .. } = self.beliefs[output][0];
        let fitted = &self.fits[&hypothesis];
        let mut column =
            self.points.column(hypothesis.lasting(), x.as_slice(), self.now, self.len());
        for (entry, changes) in column.iter_mut().zip(&self.points.changes) {
            *entry = changes.min(1.0) * hypothesis.of_change(*entry);
        }
        fitted.factor.whiten(&mut column, 0);
        let prior = hypothesis.of_change(hypothesis.shape.at(x.iter().map(|_| 0.0)));
        let std = noise * (prior - dot(&column, &column)).max(0.0).sqrt();
        let offset = dot(&column, fitted.whitened[&output].residuals()).abs();
        if offset > SIGNIFICANT * std + noise { offset } else { 0.0 }
    }
}
