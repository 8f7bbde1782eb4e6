//! Finds the constraints that a step violates. This is the only pass over all of G.

use szoqq_core::backend::Subproblem;

use super::Failure;
use super::constraint::{Constraint, Id};
use super::kernels::{dot, make_room, transposed_product};
use crate::input::within;

/// The relative error that any constraint's value or multiplier is allowed at first.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// The most that it is ever allowed.
const LOOSEST: f64 = 2e-10;

#[derive(Default)]
pub struct Pricing {
    /// Each row's value at the last step.
    pub values: Vec<f64>,
    /// The violated constraints, with their distances.
    pub violated: Vec<(f64, Id)>,
    /// How often each constraint has entered the working set in this solve.
    entries: Vec<u8>,
    variables: usize,
}

impl Pricing {
    pub fn restart(&mut self, problem: &Subproblem) {
        self.variables = problem.variables();
        self.values.resize(problem.rows(), 0.0);
        make_room(&mut self.violated, self.variables + problem.rows());
        self.entries.clear();
        self.entries.resize(2 * self.variables + problem.rows(), 0);
    }

    pub fn count_entry(&mut self, id: Id) {
        let entries = &mut self.entries[id.slot(self.variables)];
        *entries = entries.saturating_add(1);
    }

    /// The relative error allowed to a constraint. Only rounding makes the method cycle, so one
    /// that keeps coming back is allowed more each time.
    pub fn tolerance(&self, id: Id) -> f64 {
        let returns = self.entries[id.slot(self.variables)].saturating_sub(2).min(20);
        (ROUNDING * f64::from(1_u32 << returns)).min(LOOSEST)
    }

    /// Lists the constraints that `step` violates, but for the `members`. A variable that is on
    /// a bound up to rounding is first put exactly on it.
    pub fn scan(
        &mut self,
        problem: &Subproblem,
        members: &[Constraint],
        step: &mut [f64],
    ) -> Result<(), Failure> {
        self.violated.clear();
        for member in members {
            match member.id {
                Id::Lower(axis) => step[axis] = problem.lower[axis],
                Id::Upper(axis) => step[axis] = problem.upper[axis],
                Id::Row(_) => {}
            }
        }
        let length = dot(step, step).sqrt();
        let bounds = problem.lower.as_slice().iter().zip(problem.upper.as_slice());
        for (axis, (entry, (&lower, &upper))) in step.iter_mut().zip(bounds).enumerate() {
            let (id, bound) = match *entry {
                entry if entry < lower => (Id::Lower(axis), lower),
                entry if entry > upper => (Id::Upper(axis), upper),
                _ => continue,
            };
            let distance = (*entry - bound).abs();
            if distance > self.tolerance(id) * length {
                self.violated.push((distance, id));
            } else {
                *entry = bound;
            }
        }

        transposed_product(&mut self.values, problem.gradients.as_slice(), step.len(), step);
        let square = dot(step, step);
        let terms = problem.offsets.as_slice().iter().zip(problem.curvatures.as_slice());
        for (value, (offset, curvature)) in self.values.iter_mut().zip(terms) {
            *value += offset + curvature * square;
        }
        if !(square.is_finite() && within(&self.values, f64::MIN, f64::MAX)) {
            return Err(Failure::Overflow);
        }
        // The members show what rounding amounts to here. A duplicate of one can do no better.
        let mut rounding = 0.0_f64;
        for member in members {
            if let Id::Row(row) = member.id {
                rounding = rounding.max(2.0 * self.values[row] / member.magnitude(length));
            }
        }
        for (row, &value) in self.values.iter().enumerate().filter(|(_, value)| **value > 0.0) {
            let id = Id::Row(row);
            let constraint = Constraint::new(problem, id);
            let magnitude = constraint.magnitude(length);
            if !magnitude.is_finite() {
                return Err(Failure::Overflow);
            } else if value > self.tolerance(id).max(rounding) * magnitude {
                self.violated.push((constraint.distance(value), id));
            }
        }
        Ok(())
    }

    /// Keeps the `count` most violated constraints, the worst first.
    pub fn keep_worst(&mut self, count: usize) {
        let order = |a: &(f64, Id), b: &(f64, Id)| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1));
        if self.violated.len() > count {
            self.violated.select_nth_unstable_by(count, order);
            self.violated.truncate(count);
        }
        self.violated.sort_unstable_by(order);
    }
}
