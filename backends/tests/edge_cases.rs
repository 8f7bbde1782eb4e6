//! Small subproblems whose answers can be worked out by hand.

use nalgebra::{DMatrix, DVector};
use szoqq_core::backend::{Hessian, Subproblem};

use crate::{NAMES, solve};

fn pair(first: f64, second: f64) -> DVector<f64> {
    DVector::from_vec(vec![first, second])
}

/// Minimize 3s₁ + 4s₂ + ½‖s‖², with `rows` rows to fill in.
fn downhill(rows: usize) -> Subproblem {
    let mut problem = Subproblem::new(2, rows);
    problem.cost = pair(3.0, 4.0);
    problem
}

fn all_find(problem: &Subproblem, step: [f64; 2], multipliers: &[f64]) {
    for name in NAMES {
        let found = solve(name, problem).unwrap_or_else(|error| panic!("{name}: {error}"));
        let mut pairs =
            found.step.iter().chain(&found.multipliers).zip(step.iter().chain(multipliers));
        assert!(pairs.all(|(found, known)| (found - known).abs() < 1e-4), "{name}: {found:?}");
    }
}

#[test]
fn no_rows() {
    all_find(&downhill(0), [-3.0, -4.0], &[]);
}

#[test]
fn no_cost() {
    all_find(&Subproblem::new(2, 1), [0.0, 0.0], &[0.0]);
}

#[test]
fn a_trust_ball_is_a_row_with_no_gradient() {
    let mut problem = downhill(1);
    (problem.offsets[0], problem.curvatures[0]) = (-1.0, 1.0);
    all_find(&problem, [-0.6, -0.8], &[2.0]);
}

#[test]
fn a_plane_through_the_origin_with_dense_b() {
    let mut problem = downhill(1);
    problem.hessian = Hessian::Dense(DMatrix::from_row_slice(2, 2, &[2.0, 1.0, 1.0, 2.0]));
    problem.gradients = DMatrix::from_row_slice(2, 1, &[0.0, -1.0]);
    all_find(&problem, [-1.5, 0.0], &[2.5]);
}

#[test]
fn a_fixed_variable_and_a_bound() {
    let mut problem = downhill(0);
    (problem.lower, problem.upper) = (pair(0.0, -1.0), pair(0.0, f64::INFINITY));
    all_find(&problem, [0.0, -1.0], &[]);
}

#[test]
fn the_origin_is_the_minimizer() {
    let mut problem = downhill(2);
    problem.gradients = DMatrix::from_row_slice(2, 2, &[-1.0, 0.0, 0.0, -1.0]);
    problem.curvatures.fill(1.0);
    all_find(&problem, [0.0, 0.0], &[3.0, 4.0]);
}

#[test]
fn two_balls_that_only_touch_leave_the_origin() {
    let mut problem = downhill(2);
    problem.gradients = DMatrix::from_row_slice(2, 2, &[1.0, -1.0, 0.0, 0.0]);
    problem.curvatures.fill(1.0);
    assert_eq!(solve("projected", &problem).unwrap().step, pair(0.0, 0.0));
}
