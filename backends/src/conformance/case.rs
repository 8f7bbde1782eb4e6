//! Random subproblems, each made to fit an answer and multipliers that were drawn first.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use szoqq_core::backend::{Hessian, Solution, Subproblem};

/// A subproblem whose answer is known.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Case {
    /// What a backend is given.
    pub subproblem: Subproblem,
    /// The minimizer, and one of the sets of multipliers that it may have.
    pub answer: Solution,
}

impl Case {
    /// The conformance case of this number. Each run of four has one size and nearby data, as in
    /// an optimization, so that a warm start is sometimes a help and sometimes a trap.
    pub fn numbered(number: u64) -> Self {
        let mut random = Random::new(number / 4, number % 4);
        let most = [3, 8, 8, 16, 30][random.below(5)];
        let variables = 1 + random.below(most);
        let rows = random.below(4 * variables + 4);
        let recipe = Recipe::awkward(&mut random, variables, rows);
        recipe.build(&mut random)
    }

    /// A well-scaled case for benchmarks, with about half as many active rows as variables. If
    /// `dense`, B is dense and there are bounds. Successive values of `drift` give nearby cases.
    #[doc(hidden)]
    pub fn plain(variables: usize, rows: usize, dense: bool, seed: u64, drift: u64) -> Self {
        let recipe = Recipe {
            variables,
            rows,
            active: rows.min(variables.div_ceil(2)),
            length: 0.1,
            stiffness: if dense { 1.0 } else { 2e-3 },
            condition: dense.then_some(1e3),
            bounded: if dense { 0.4 } else { 0.0 },
            ..Recipe::default()
        };
        recipe.build(&mut Random::new(seed, drift))
    }
}

/// The traits of a case. Those that are shares give the chance for each row or variable.
#[derive(Default)]
struct Recipe {
    variables: usize,
    rows: usize,
    active: usize,
    /// Of the minimizer.
    length: f64,
    /// The least eigenvalue of B.
    stiffness: f64,
    /// That of B, if it is dense.
    condition: Option<f64>,
    /// Over how many decades the rows are scaled.
    row_decades: f64,
    /// Over how many decades the curvatures vary.
    curvature_decades: f64,
    bounded: f64,
    /// The share with q = 0.
    linear: f64,
    /// The share that copies or combines earlier rows.
    dependent: f64,
    /// The share with little or no slack at s = 0.
    tight: f64,
    /// The share with a gradient of zero, or active with a multiplier of zero.
    degenerate: f64,
}

impl Recipe {
    fn awkward(random: &mut Random, variables: usize, rows: usize) -> Self {
        let most_active = if random.chance(0.3) { rows } else { rows.min(variables) };
        Self {
            variables,
            rows,
            active: random.below(most_active + 1),
            length: random.decades(-7.0, 1.0),
            stiffness: 2.0 * random.decades(-6.0, 3.0),
            condition: random.chance(0.5).then(|| random.decades(0.0, 9.0)),
            row_decades: random.pick(&[0.0, 12.0]),
            curvature_decades: random.pick(&[0.0, 4.0, 16.0]),
            bounded: random.pick(&[0.0, 0.3, 0.9]),
            linear: random.pick(&[0.0, 0.0, 0.5, 1.0]),
            dependent: random.pick(&[0.0, 0.4]),
            tight: random.pick(&[0.0, 0.3, 1.0]),
            degenerate: random.pick(&[0.0, 0.2]),
        }
    }

    fn build(&self, random: &mut Random) -> Case {
        let mut problem = Subproblem::new(self.variables, self.rows);
        let mut step = random.direction(self.variables) * self.length;
        problem.hessian = self.hessian(random);
        let bound_forces = self.place_bounds(random, &mut problem, &mut step);
        let mut multipliers = DVector::zeros(self.rows);
        for row in 0..self.rows {
            let active = row < self.active;
            self.place_row(random, &mut problem, &step, row, active);
            if active && !random.chance(self.degenerate) {
                multipliers[row] = random.decades(-2.0, 1.0);
            }
        }
        // The active rows came first, which a backend must not be able to lean on.
        for row in 0..self.rows {
            let scale = random.decades(-0.5 * self.row_decades, 0.5 * self.row_decades);
            problem.offsets[row] *= scale;
            problem.curvatures[row] *= scale;
            problem.gradients.column_mut(row).scale_mut(scale);
            multipliers[row] /= scale;
            let other = random.below(row + 1);
            problem.offsets.swap_rows(row, other);
            problem.curvatures.swap_rows(row, other);
            problem.gradients.swap_columns(row, other);
            multipliers.swap_rows(row, other);
        }
        problem.cost = -(problem.hessian.times(&step)
            + &problem.gradients * &multipliers
            + &step * (2.0 * problem.curvatures.dot(&multipliers))
            + bound_forces);
        let mut answer = Solution::default();
        (answer.step, answer.multipliers) = (step, multipliers);
        Case { subproblem: problem, answer }
    }

    fn hessian(&self, random: &mut Random) -> Hessian {
        let Some(condition) = self.condition else { return Hessian::Scalar(self.stiffness) };
        let size = self.variables;
        let axes: Vec<_> = (0..size).map(|_| random.direction(size)).collect();
        let mut root = DMatrix::from_columns(&axes).qr().q();
        for (index, mut axis) in root.column_iter_mut().enumerate() {
            axis *=
                (self.stiffness * condition.powf(index as f64 / (size - 1).max(1) as f64)).sqrt();
        }
        let matrix = &root * root.transpose();
        Hessian::Dense((&matrix + matrix.transpose()) * 0.5)
    }

    /// Returns the forces of the bounds. Some variables of `step` are moved to a bound at 0.
    fn place_bounds(
        &self,
        random: &mut Random,
        problem: &mut Subproblem,
        step: &mut DVector<f64>,
    ) -> DVector<f64> {
        let mut forces = DVector::zeros(self.variables);
        for axis in (0..self.variables).filter(|_| self.bounded > 0.0) {
            let sign = random.pick(&[-1.0, 1.0]);
            let (mut near, mut far) = (self.length * random.decades(0.1, 3.0), self.length * 2.0);
            step[axis] = step[axis].abs();
            if random.chance(self.bounded) {
                // The first variable stays put, so that the minimizer is not 0.
                if axis > 0 && random.chance(0.5 * self.tight) {
                    step[axis] = 0.0;
                }
                near = step[axis];
                if !random.chance(self.degenerate) {
                    forces[axis] = sign * random.decades(-2.0, 1.0);
                }
            }
            if random.chance(0.5 * self.tight) {
                far = 0.0;
            }
            step[axis] *= sign;
            (problem.lower[axis], problem.upper[axis]) =
                if sign > 0.0 { (-far, near) } else { (-near, far) };
        }
        forces
    }

    fn place_row(
        &self,
        random: &mut Random,
        problem: &mut Subproblem,
        step: &DVector<f64>,
        row: usize,
        active: bool,
    ) {
        let mut gradient = random.direction(self.variables);
        let mut curvature =
            random.decades(-0.7 * self.curvature_decades, 0.3 * self.curvature_decades);
        if random.chance(self.linear) {
            curvature = 0.0;
        }
        let square = step.norm_squared();
        if row > 0 && random.chance(self.dependent) {
            let (first, second) = (random.below(row), random.below(row));
            let (share, noise) = (random.pick(&[0.0, 0.7]), random.pick(&[0.0, 0.0, 1e-12, 1e-6]));
            let earlier =
                problem.gradients.column(first) + problem.gradients.column(second) * share;
            gradient = &earlier + gradient * (noise * earlier.norm());
            if random.chance(0.7) {
                curvature = problem.curvatures[first] + problem.curvatures[second] * share;
            }
        } else if random.chance(0.5 * self.degenerate) {
            gradient.fill(0.0);
        } else if random.chance(self.tight) && self.variables > 1 && curvature * self.length < 1.0 {
            // The step slides along this row: all but `slack` of its linear term is taken away.
            let slack = random.pick(&[0.0, 1e-12, 1e-12, 1e-9]) * self.length.min(1e-6) / 1e-6;
            gradient += step * ((slack - gradient.dot(step)) / square - curvature);
            if active {
                problem.gradients.set_column(row, &gradient);
                (problem.offsets[row], problem.curvatures[row]) = (-slack, curvature);
                return;
            }
        }
        if active && gradient.dot(step) + curvature * square < 0.0 {
            gradient.neg_mut();
        }
        let rise = gradient.dot(step) + curvature * square;
        let margin = self.length * random.decades(-1.0 - 8.0 * self.tight, 1.0);
        problem.gradients.set_column(row, &gradient);
        problem.curvatures[row] = curvature;
        problem.offsets[row] = if active { -rise } else { -rise.max(0.0) - margin };
    }
}

/// Draws that depend on a seed, with directions that turn slowly as `drift` grows.
struct Random {
    generator: ChaCha8Rng,
    turn: f64,
}

impl Random {
    fn new(seed: u64, drift: u64) -> Self {
        Self { generator: ChaCha8Rng::seed_from_u64(seed), turn: 0.02 * drift as f64 }
    }

    fn below(&mut self, limit: usize) -> usize {
        self.generator.random_range(0..limit)
    }

    fn chance(&mut self, probability: f64) -> bool {
        self.generator.random::<f64>() < probability
    }

    fn pick(&mut self, choices: &[f64]) -> f64 {
        choices[self.below(choices.len())]
    }

    /// Log-uniform between two powers of ten.
    fn decades(&mut self, least: f64, most: f64) -> f64 {
        10_f64.powf(least + (most - least) * self.generator.random::<f64>())
    }

    fn direction(&mut self, size: usize) -> DVector<f64> {
        let mut normal = || self.generator.sample::<f64, _>(StandardNormal);
        DVector::from_fn(size, |_, _| normal() + self.turn * normal()).normalize()
    }
}
