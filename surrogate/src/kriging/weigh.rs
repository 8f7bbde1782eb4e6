//! Weighs the hypotheses about an output by the readings, and looks for better ones on the grid.

use std::collections::BTreeSet;

use super::effects::change::Change;
use super::hypothesis::Hypothesis;
use super::{Belief, Kriging};
use crate::ErrorKind;

/// In the logarithm of the posterior below the likeliest: the hypotheses whose neighbours are tried,
/// and those that can no longer decide a bound.
pub(super) const PROMISING: f64 = 3.0;
const RULED_OUT: f64 = 7.0;

/// The hypotheses that have been tried in one search.
struct Search {
    output: usize,
    tried: BTreeSet<Hypothesis>,
    beliefs: Vec<Belief>,
}

impl Search {
    fn best(&self) -> Option<&Belief> {
        self.beliefs.iter().max_by(|a, b| a.weight.total_cmp(&b.weight))
    }
}

impl Kriging<'_> {
    /// Weighs the hypotheses about `output` anew, and if it `searches`, all that are near them too.
    /// Returns the logarithm of the posterior of the likeliest.
    pub(super) fn weigh(&mut self, output: usize, searches: bool) -> f64 {
        self.forget_queries();
        let mut search = Search { output, tried: BTreeSet::new(), beliefs: Vec::new() };
        let has_changed = self.points.has_changed();
        for mut earlier in std::mem::take(&mut self.outputs[output].beliefs) {
            if !has_changed {
                earlier.hypothesis.change = Change::default();
            }
            if search.tried.insert(earlier.hypothesis) {
                search.beliefs.push(self.renew(output, earlier));
            }
        }
        if searches {
            self.climb(&mut search, has_changed);
        }
        let best = search.best().map_or(0.0, |it| it.weight);
        let mut beliefs = search.beliefs;
        beliefs.iter_mut().for_each(|belief| belief.weight -= best);
        beliefs.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        // Conditions that do nothing can be weighed in very many ways that are all alike.
        if let Some(shape) = beliefs.first().map(|it| it.hypothesis.shape) {
            beliefs.retain(|it| it.hypothesis.shape.is_beside(shape));
        }
        let state = &self.outputs[output];
        let depth = match (self.is_watched(output), state.prior.is_objective) {
            (true, _) => RULED_OUT,
            (false, true) => PROMISING,
            (false, false) => 0.0,
        };
        beliefs.truncate(beliefs.iter().filter(|it| -it.weight < depth).count().max(1));
        (self.outputs[output].beliefs, self.outputs[output].evidence) = (beliefs, best);
        best
    }

    /// Every effect with every shape would be thousands. So the shapes are weighed with the
    /// likeliest effects, and the effects with the likeliest shape, until neither changes.
    fn climb(&mut self, search: &mut Search, has_changed: bool) {
        let output = search.output;
        let reach = if self.is_watched(output) { PROMISING } else { 1.0 };
        let (mut reshaped, mut varied) = (BTreeSet::new(), None);
        while let Some(best) = search.best().cloned() {
            let is_open = |it: &&Belief| {
                it.weight >= best.weight - reach
                    && it.hypothesis.has_effects_of(best.hypothesis)
                    && reshaped.insert(it.hypothesis)
            };
            let open = Vec::from_iter(search.beliefs.iter().filter(is_open).cloned());
            for belief in &open {
                for hypothesis in belief.hypothesis.other_shapes(has_changed) {
                    self.attempt(search, hypothesis, belief.noise);
                }
            }
            if !open.is_empty() {
                continue;
            } else if varied.replace(best.hypothesis) == Some(best.hypothesis) {
                return;
            }
            for hypothesis in self.other_effects(output, best.hypothesis) {
                let Some(noise) = self.attempt(search, hypothesis, best.noise) else { continue };
                // An effect that explains a part of the noise leaves the slope as it was.
                let octaves = (best.noise / noise).log2().round().clamp(-8.0, 8.0) as i8;
                self.attempt(search, hypothesis.quieter(octaves), noise);
            }
        }
    }

    fn other_effects(&self, output: usize, hypothesis: Hypothesis) -> Vec<Hypothesis> {
        let prior = &self.outputs[output].prior;
        // How a sensor errs matters little while its output is far from any limit.
        let matters = self.is_watched(output) || prior.is_objective;
        let is_real = matters && !self.is_ideal && prior.error == ErrorKind::Random;
        let weights = hypothesis.shape.other_weights(self.conditions);
        let mut others = Vec::from_iter(weights.map(|shape| Hypothesis { shape, ..hypothesis }));
        if is_real || prior.drift.is_some() {
            others.extend(hypothesis.other_paces(prior, self.interval));
        }
        // A history says nothing of how the sensor errs now, but would make much of any flaw of the fit.
        let own = self.points.list.iter().filter(|point| point.moment.tick > 0.0).count();
        let has_history = own < self.points.len();
        if is_real && !(has_history && own < 2 * self.enough()) {
            others.extend(
                hypothesis
                    .other_sensors(self.spread(output) / prior.noise, self.points.has_changed()),
            );
        }
        if has_history && prior.is_declared {
            others.retain(|it| it.level.is_none());
        }
        others
    }

    /// Returns the noise under `hypothesis`, if that is allowed and new.
    fn attempt(&mut self, search: &mut Search, hypothesis: Hypothesis, noise: f64) -> Option<f64> {
        let is_allowed = hypothesis.is_allowed(&self.outputs[search.output].prior);
        (is_allowed && search.tried.insert(hypothesis)).then_some(())?;
        let belief = self.fit(search.output, hypothesis, noise);
        let noise = belief.noise;
        search.beliefs.extend(belief.weight.is_finite().then_some(belief));
        Some(noise)
    }
}
