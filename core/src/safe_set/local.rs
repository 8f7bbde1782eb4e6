//! What the declared bounds allow between two places, in the units of the run.

use nalgebra::DVector;

use crate::Constants;
use crate::problem::bound::RowBounds;
use crate::problem::space::Space;

/// Sums and the formulas of bounds round, by far less than this share of their terms.
pub(super) const ROUNDING: f64 = 1e-12;

/// The bounds on each measured constraint, whose rows count from 1.
#[derive(Debug, Clone)]
pub(super) struct Local {
    rows: Vec<RowBounds>,
    space: Space,
    /// The numbers that hold everywhere, as declared, and what has been added to them since.
    pub declared: Constants,
    added: Constants,
}

/// The gradients that a constraint may have within some box.
pub(super) struct Gradients {
    /// The least and the largest slope in each variable, which may be infinite.
    pub ends: Vec<[f64; 2]>,
    pub lipschitz: f64,
    /// How far from all those a gradient may be, once a sample has contradicted them.
    added: f64,
}

impl Local {
    pub(super) fn new(rows: Vec<RowBounds>, space: Space, declared: Constants) -> Self {
        Self { added: Constants::zeros(rows.len() + 1), rows, space, declared }
    }

    pub(super) fn row(&self, row: usize) -> &RowBounds {
        &self.rows[row - 1]
    }

    /// Widens every bound by what the `standing` constants have over the declared ones.
    pub(super) fn widen_to(&mut self, standing: &Constants) {
        for row in 1..=self.rows.len() {
            self.added.lipschitz[row] =
                (standing.lipschitz[row] - self.declared.lipschitz[row]).max(0.0);
            self.added.smoothness[row] =
                (standing.smoothness[row] - self.declared.smoothness[row]).max(0.0);
        }
    }

    /// The user's variables at `step` from `x`.
    pub(super) fn moved(&self, x: &[f64], step: &DVector<f64>) -> Vec<f64> {
        let mut moved = x.to_vec();
        let each = self.space.free().iter().zip(step.iter().zip(&self.space.unit));
        each.for_each(|(&j, (step, unit))| moved[j] += step * unit);
        self.space.equalities.complete(&mut moved);
        moved
    }

    /// The corners of a box in the user's variables that holds all steps from `x` between these two.
    pub(super) fn corners(&self, x: &[f64], [low, high]: &[DVector<f64>; 2]) -> [Vec<f64>; 2] {
        let [mut least, mut most] = [low, high].map(|step| self.moved(x, step));
        for (j, gradient) in self.space.followers() {
            let [a, b] = [low, high].map(|step| gradient.component_mul(step));
            (least[j], most[j]) = (x[j] + a.inf(&b).sum(), x[j] + a.sup(&b).sum());
        }
        [least, most]
    }

    /// In the box that has these two corners.
    pub(super) fn gradients(&self, row: usize, from: &[f64], to: &[f64]) -> Gradients {
        let bounds = self.row(row);
        let of_variable = |(&j, unit): (&usize, &f64)| {
            let [fall, rise] =
                bounds.slopes.get(j)?.each_ref().map(|it| it.between(from, to) * unit);
            Some([-fall, rise])
        };
        Gradients {
            ends: self.space.free().iter().zip(&self.space.unit).map_while(of_variable).collect(),
            lipschitz: bounds.lipschitz.bounds[0].between(from, to).max(0.0),
            added: self.added.lipschitz[row],
        }
    }

    /// The most that ½|sᵀHs| can be for `step`, where H is a Hessian in that box.
    pub(super) fn bend(&self, row: usize, from: &[f64], to: &[f64], step: &DVector<f64>) -> f64 {
        let smoothness = &self.row(row).smoothness;
        let stated = match smoothness.is_by_variable {
            true => self.curvatures(row, from, to).zip(step).map(|(m, s)| m * s * s).sum(),
            false => smoothness.bounds[0].between(from, to).max(0.0) * step.norm_squared(),
        };
        (0.5 + ROUNDING) * (stated + self.added.smoothness[row] * step.norm_squared())
    }

    /// An M for all directions in that box.
    pub(super) fn smoothness(&self, row: usize, from: &[f64], to: &[f64]) -> f64 {
        let smoothness = &self.row(row).smoothness;
        let stated = match smoothness.is_by_variable {
            true => self.curvatures(row, from, to).fold(0.0, f64::max),
            false => smoothness.bounds[0].between(from, to).max(0.0),
        };
        stated + self.added.smoothness[row]
    }

    fn curvatures(&self, row: usize, from: &[f64], to: &[f64]) -> impl Iterator<Item = f64> {
        let bounds = &self.row(row).smoothness.bounds;
        let each = self.space.free().iter().zip(&self.space.unit);
        each.map(move |(&j, unit)| bounds[j].between(from, to).max(0.0) * unit * unit)
    }
}

impl Gradients {
    /// The largest product of any of them with `step`.
    pub(super) fn rise(&self, step: &DVector<f64>) -> f64 {
        let length = step.norm();
        if length == 0.0 {
            return 0.0;
        }
        let by_length = (1.0 + ROUNDING) * self.lipschitz * length;
        self.rise_by_slopes(step).min(by_length) + self.added * length
    }

    /// The same by the slopes, with L for the variables that have none.
    pub(super) fn rise_by_slopes(&self, step: &DVector<f64>) -> f64 {
        let (mut sum, mut uncovered) = (0.0, 0.0_f64);
        for (&[least, largest], &step) in self.ends.iter().zip(step).filter(|it| *it.1 != 0.0) {
            match step * if step > 0.0 { largest } else { least } {
                rise if rise.is_finite() => sum += rise + ROUNDING * rise.abs(),
                _ => uncovered = uncovered.hypot(step),
            }
        }
        match uncovered {
            _ if self.ends.is_empty() => f64::INFINITY,
            0.0 => sum,
            _ => sum + (1.0 + ROUNDING) * self.lipschitz * uncovered,
        }
    }

    /// Half the width of the interval of variable `k`.
    pub(super) fn doubt(&self, k: usize) -> f64 {
        self.ends.get(k).map_or(f64::INFINITY, |[least, largest]| 0.5 * (largest - least))
            + self.added
    }

    /// The length of the longest.
    pub(super) fn longest(&self) -> f64 {
        let each = self.ends.iter().map(|[least, largest]| largest.max(-least));
        let by_slopes = each.reduce(f64::hypot).unwrap_or(f64::INFINITY);
        by_slopes.min(self.lipschitz) + self.added
    }
}
