//! The coordinates that methods and estimators work in.

use nalgebra::DVector;

use crate::Problem;

/// The variables that their bounds leave free, each counted in a unit of its own.
#[derive(Debug, Clone)]
pub(crate) struct Space {
    pub free: Vec<usize>,
    /// 1 with constants that are declared in the user's units. Otherwise the variable's scale.
    pub unit: DVector<f64>,
    /// Each variable's typical size, in its unit.
    pub size: DVector<f64>,
    /// Whether the constants are learned, which lets the units change in a run.
    pub learned: bool,
    /// Whether they are declared for variables that are counted in their scale.
    scaled_constants: bool,
}

impl Space {
    pub(super) fn new(problem: &Problem, learned: bool, scaled_constants: bool) -> Self {
        let free: Vec<usize> = problem.free_variables().collect();
        let scale = DVector::from_iterator(free.len(), free.iter().map(|&j| problem.scale[j]));
        let ones = DVector::repeat(free.len(), 1.0);
        let (unit, size) = if learned || scaled_constants { (scale, ones) } else { (ones, scale) };
        Self { free, unit, size, learned, scaled_constants }
    }

    /// Each variable's unit, in those that constants are declared and reported in.
    pub(crate) fn unit_for_constants(&self) -> DVector<f64> {
        self.unit.map(|unit| if self.scaled_constants { 1.0 } else { unit })
    }

    /// A vector with `entry(j)` for each free variable j, converted from the user's units.
    pub(crate) fn lengths(&self, entry: impl Fn(usize) -> f64) -> DVector<f64> {
        DVector::from_fn(self.free.len(), |k, _| entry(self.free[k]) / self.unit[k])
    }

    /// A gradient that is given in the user's units.
    pub(crate) fn gradient(&self, gradient: &[f64]) -> DVector<f64> {
        DVector::from_fn(self.free.len(), |k, _| gradient[self.free[k]] * self.unit[k])
    }

    pub(crate) fn displacement(&self, from: &[f64], to: &[f64]) -> DVector<f64> {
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
        moved
    }
}
