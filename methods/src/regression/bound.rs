//! Upper bounds on the constraints, under every hypothesis that still counts.
//!
//! A search for the next sample asks at many points, so it is told of the likeliest hypothesis and
//! of those that have decided a bound lately. The point that it picks is then held against all.

use nalgebra::DVector;

use super::{Belief, Query, Regression};

/// A constraint that has come near stays watched for this many fits, and a hypothesis that has
/// decided its bound for a quarter as many.
const ATTENTION: usize = 24;

/// The share that a margin gains where no reading is near.
const FOR_A_WRONG_PRIOR: f64 = 0.3;

/// A miss of more deviations than usual widens the margin in proportion, up to a limit. After each
/// sample that factor is raised to a power.
const USUAL_MISS: f64 = 2.2;
const MOST_WARINESS: f64 = 4.0;
const WARINESS_MEMORY: f64 = 0.9;

impl Query<'_> {
    /// The fitted value of `output` under `belief`, and the margin that so many `deviations` add.
    /// A hypothesis that is less likely has used some of them up.
    fn bound_by(&mut self, belief: Belief, output: usize, deviations: f64) -> (f64, f64) {
        let left = deviations * deviations + 2.0 * belief.weight;
        if left < 0.0 {
            return (f64::NEG_INFINITY, 0.0);
        }
        let (value, std) = self.by(belief, output);
        // The doubt in the noise makes the tails those of Student's distribution.
        let freedom = self.regression.priors[output].freedom(self.regression.evidence());
        // Where a value rests on the prior more than on readings, a wrong prior counts too.
        let unmeasured = std * std / (std * std + belief.noise * belief.noise);
        (
            value,
            std * (freedom * (left / freedom).exp_m1()).sqrt()
                * (1.0 + FOR_A_WRONG_PRIOR * unmeasured)
                * self.regression.wariness[output],
        )
    }

    /// The most that `output` can be, by the hypotheses that have mattered lately.
    pub(crate) fn upper_bound(&mut self, output: usize, deviations: f64) -> f64 {
        let regression = self.regression;
        let matters = |it: &&Belief| it.weight == 0.0 || it.watched_until > regression.fits_made;
        let each = regression.beliefs[output].iter().filter(matters);
        each.map(|&it| self.bound_by(it, output, deviations))
            .fold(f64::NEG_INFINITY, |most, (value, margin)| most.max(value + margin))
    }
}

impl Regression<'_> {
    /// The constraints that have lately been within their own margin of mattering.
    pub(crate) fn in_play(&self) -> impl Iterator<Item = usize> {
        (1..self.outputs()).filter(|&output| self.in_play_until[output] > self.fits_made)
    }

    pub(super) fn is_watched(&self, output: usize) -> bool {
        self.watched_until[output] > self.fits_made
    }

    /// Takes in that a reading of `output` lay so many `deviations` from what was expected. Misses
    /// come in both directions, so most warn of a fit that is too sure before one does harm.
    pub(crate) fn note_miss(&mut self, output: usize, deviations: f64) {
        let called_for = (deviations.abs() / USUAL_MISS).min(MOST_WARINESS);
        self.wariness[output] = self.wariness[output].powf(WARINESS_MEMORY).max(called_for);
    }

    /// Brings into play a constraint that a sample has come near.
    pub(crate) fn heed(&mut self, output: usize) {
        self.in_play_until[output] = self.fits_made + ATTENTION;
        self.watch(output);
    }

    fn watch(&mut self, output: usize) {
        let was_watched = self.is_watched(output);
        self.watched_until[output] = self.fits_made + ATTENTION;
        if !was_watched {
            self.beliefs[output] = self.weigh(output, true);
        }
    }

    /// Whether every constraint at `x` is below 0 by its `clearance`, under all hypotheses. What
    /// came near or decided is watched from now on.
    pub(crate) fn vet(&mut self, x: &DVector<f64>, deviations: f64, clearance: &[f64]) -> bool {
        // No hypothesis that still counts has so many times the margin of the likeliest.
        let spread = 3.0 + 100.0 / self.evidence();
        let mut at = self.at(x.clone());
        let is_near = |&output: &usize| {
            let (value, margin) = at.bound_by(self.beliefs[output][0], output, deviations);
            value + spread * margin + clearance[output] >= 0.0
        };
        let near: Vec<usize> = (1..self.outputs()).filter(is_near).collect();
        near.iter().for_each(|&output| self.watch(output));

        let mut at = self.at(x.clone());
        let highest = |output: usize| {
            let bounds = self.beliefs[output].iter().map(|&it| at.bound_by(it, output, deviations));
            let bounds = bounds
                .map(|(value, margin)| (value + margin + clearance[output], margin))
                .enumerate();
            bounds
                .max_by(|a, b| a.1.0.total_cmp(&b.1.0))
                .map(|(index, (bound, margin))| (output, index, bound, margin))
        };
        let decisive: Vec<_> = near.into_iter().filter_map(highest).collect();
        for &(output, index, bound, margin) in &decisive {
            if bound + margin > 0.0 {
                self.in_play_until[output] = self.fits_made + ATTENTION;
            }
            self.beliefs[output][index].watched_until = self.fits_made + ATTENTION / 4;
        }
        decisive.iter().all(|&(_, _, bound, _)| bound <= 0.0)
    }
}
