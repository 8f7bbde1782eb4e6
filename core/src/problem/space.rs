//! The coordinates that methods and estimators work in.

use std::sync::Arc;

use nalgebra::DVector;

use super::equalities::Equalities;
use crate::Problem;

/// A step that breaks a known limit is halved up to this often.
pub(crate) const HALVINGS: i32 = 40;

/// The variables that their bounds leave free, each counted in a unit of its own. Steps, gradients
/// and constants are all in these units. Each linear equality makes one variable follow the others,
/// and that one is not free: every step moves it too.
#[derive(Debug, Clone)]
pub struct Space {
    free: Vec<usize>,
    pub(crate) unit: DVector<f64>,
    pub(crate) size: DVector<f64>,
    pub(crate) equalities: Arc<Equalities>,
}

impl Space {
    /// Counts each variable in its scale if `scaled`, and else as the user does.
    pub(crate) fn new(problem: &Problem, scaled: bool) -> Self {
        let free: Vec<usize> = problem.searched_variables().collect();
        let scale = DVector::from_iterator(free.len(), free.iter().map(|&j| problem.scale[j]));
        let ones = DVector::repeat(free.len(), 1.0);
        let (unit, size) = if scaled { (scale, ones) } else { (ones, scale) };
        Self { free, unit, size, equalities: Arc::clone(&problem.equalities) }
    }

    /// The index of each free variable among the user's.
    pub fn free(&self) -> &[usize] {
        &self.free
    }

    /// Each free variable's typical size.
    pub fn size(&self) -> &DVector<f64> {
        &self.size
    }

    /// The same in the user's units.
    pub fn user_sizes(&self) -> DVector<f64> {
        self.size.component_mul(&self.unit)
    }

    /// How many times larger each size may become at the most.
    pub fn widest(&self, problem: &Problem) -> DVector<f64> {
        self.lengths(|j| problem.largest_scale[j]).component_div(&self.size)
    }

    /// A vector with `entry(j)` for each free variable j, converted from the user's units.
    pub fn lengths(&self, entry: impl Fn(usize) -> f64) -> DVector<f64> {
        DVector::from_fn(self.free.len(), |k, _| entry(self.free[k]) / self.unit[k])
    }

    /// A gradient that is given in the user's units.
    pub fn gradient(&self, gradient: &[f64]) -> DVector<f64> {
        let slopes = self.equalities.along(gradient);
        DVector::from_fn(self.free.len(), |k, _| slopes[self.free[k]] * self.unit[k])
    }

    /// Each variable that follows the free ones, with its gradient.
    #[doc(hidden)]
    pub fn followers(&self) -> impl Iterator<Item = (usize, DVector<f64>)> {
        self.equalities.followers.iter().map(|follower| {
            let mut gradient = DVector::zeros(self.free.len());
            for &(j, by) in &follower.factors {
                self.free
                    .binary_search(&j)
                    .into_iter()
                    .for_each(|k| gradient[k] = by * self.unit[k]);
            }
            (follower.variable, gradient)
        })
    }

    /// Whether an equality ties variable `j` to another.
    #[doc(hidden)]
    pub fn is_tied(&self, j: usize) -> bool {
        let mut followers = self.equalities.followers.iter();
        followers.any(|it| it.variable == j || it.factors.iter().any(|&(k, _)| k == j))
    }

    /// Gives the followers in `x` the values that the free variables call for, or their bounds.
    #[doc(hidden)]
    pub fn complete_within_bounds(&self, x: &mut [f64]) {
        self.equalities.complete(x);
        for it in &self.equalities.followers {
            x[it.variable] = x[it.variable].clamp(it.bounds[0], it.bounds[1]);
        }
    }

    /// The step between two points in the user's variables.
    pub fn displacement(&self, from: &[f64], to: &[f64]) -> DVector<f64> {
        self.lengths(|j| to[j] - from[j])
    }

    /// `x` moved by `step`. It lands exactly on a bound that it passes or all but reaches.
    pub(crate) fn moved(&self, x: &[f64], step: &DVector<f64>, problem: &Problem) -> Vec<f64> {
        let mut moved = x.to_vec();
        for (k, &j) in self.free.iter().enumerate() {
            let change = step[k] * self.unit[k];
            let bound = if change > 0.0 { problem.upper[j] } else { problem.lower[j] };
            let arrives = change != 0.0 && change.abs() >= (bound - x[j]).abs() * (1.0 - 1e-12);
            moved[j] = if arrives {
                bound
            } else {
                (x[j] + change).clamp(problem.lower[j], problem.upper[j])
            };
        }
        self.equalities.complete(&mut moved);
        moved
    }

    /// `x` moved by `step`, cut off at the bounds and short of the known constraints.
    pub fn within_known_limits(&self, x: &[f64], step: &DVector<f64>, of: &Problem) -> Vec<f64> {
        let moved = self.moved(x, step, of);
        let share = of.linear_constraints.iter().fold(1.0, |share: f64, row| {
            let rise = row.value(&moved) - row.value(x);
            let room = -0.5 * row.value(x) - 4.0 * row.rounding(x).max(row.rounding(&moved));
            if rise > 0.0 { share.min(room.max(0.0) / rise) } else { share }
        });
        let way = self.displacement(x, &moved);
        let first = if share < 1.0 { self.moved(x, &(&way * share), of) } else { moved };
        let halved =
            (1..HALVINGS).map(|it| self.moved(x, &(&way * (share * 0.5_f64.powi(it))), of));
        std::iter::once(first)
            .chain(halved)
            .find(|it| of.known.hold_at(it))
            .unwrap_or_else(|| x.to_vec())
    }
}
