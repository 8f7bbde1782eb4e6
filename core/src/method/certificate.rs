//! The η-KKT test, with every error bound counted against it. Nothing else may say `converged`.

use std::collections::BTreeSet;

use nalgebra::{DMatrix, DVector};

use crate::estimator::Gradients;
use crate::point::Point;
use crate::safe_set::SafeSet;
use crate::stop::{Certificate, Reason};
use crate::{Stop, least_squares};

/// A variable this close to a bound, relative to its size, may have a multiplier for it.
const AT_BOUND: f64 = 1e-7;

impl Certificate {
    /// Judges `multipliers` by the latest gradients, unless nothing bounds the error of those.
    pub(crate) fn new(set: &SafeSet<'_>, multipliers: &DVector<f64>) -> Option<Self> {
        let (centre, space, gradients) = (&set.centre, &set.space, gradients_at_centre(set)?);
        let mut multipliers = multipliers.map(|multiplier| multiplier.max(0.0));
        multipliers[0] = 1.0;
        let mut residual = &gradients.vectors * &multipliers;
        let error = gradients.errors.dot(&multipliers);
        let slack = |row: usize| multipliers[row] * (centre.values[row].abs() + centre.errors[row]);
        let mut complementarity = (1..multipliers.len()).map(slack).fold(0.0, f64::max);

        let mut bound_multipliers = vec![0.0; centre.x.len()];
        for (k, side, distance) in set.bounds_at_hand() {
            if side * residual[k] < 0.0 {
                complementarity = complementarity.max(residual[k].abs() * distance);
                bound_multipliers[space.free()[k]] = -residual[k] / space.unit[k];
                residual[k] = 0.0;
            }
        }
        // The sum of squares in `norm` would make 0 of a tiny residual.
        let length = residual.component_div(&space.unit).fold(0.0, f64::hypot);
        Some(Self {
            point: centre.clone(),
            multipliers,
            bound_multipliers,
            stationarity: length + error / space.unit.min(),
            scaled_stationarity: residual.component_mul(&space.size).norm()
                + error * space.size.max(),
            complementarity,
        })
    }

    /// Ends a run with no free variable, in which the bounds' multipliers balance any gradient.
    pub(crate) fn of_fixed_point(centre: &Point) -> Stop {
        let certificate = Self {
            point: centre.clone(),
            multipliers: DVector::zeros(centre.values.len()),
            bound_multipliers: vec![0.0; centre.x.len()],
            stationarity: 0.0,
            scaled_stationarity: 0.0,
            complementarity: 0.0,
        };
        let message = "The bounds and equalities fix every variable, so the start is the only feasible point.";
        Reason::Converged(Box::new(certificate), message.to_owned()).into()
    }

    /// Ends the run with `converged` if the pair passes for `eta`.
    pub fn conclude_if_within(self, eta: f64) -> Result<(), Stop> {
        if self.residual() <= eta {
            let message = format!(
                "Found an η-KKT point for η = {eta:.2e}, error bounds included; set a smaller method.eta to go further."
            );
            return Err(Reason::Converged(Box::new(self), message).into());
        }
        Ok(())
    }
}

/// The latest gradients, with error bounds that hold at the centre. These rest on the constants
/// that were declared or learned, and never on an M that is borrowed or that a sample has exceeded.
fn gradients_at_centre(set: &SafeSet<'_>) -> Option<Gradients> {
    let model = set.model.as_ref().filter(|_| set.sampler.vouches_for(&set.centre))?;
    let (mut vectors, mut errors) =
        (model.gradients.clone(), set.gradient_errors(model, &set.centre));
    let distance = set.space.displacement(&model.at.x, &set.centre.x).norm();
    let smoothness = &set.constants().smoothness;
    for (output, seen) in set.seen_smoothness().iter().enumerate() {
        if *seen > smoothness[output] {
            errors[output] += 2.0 * seen * (distance + 2.0 * model.truncation);
        }
    }
    let presumed = set.presumed_smoothness().unwrap_or(0.0);
    errors[0] += (presumed - smoothness[0]).max(0.0) * (distance + model.truncation);

    let unresolved = set.sampler.errors().is_unresolved(0);
    let stated = set.problem().linear_objective.as_ref();
    match stated.map(|stated| set.space.gradient(stated) * set.problem().sense()) {
        Some(stated) if unresolved || (&stated - vectors.column(0)).norm() <= 2.0 * errors[0] => {
            vectors.set_column(0, &stated);
            errors[0] = 0.0;
        }
        _ if unresolved => return None,
        _ => {}
    }
    Some(Gradients::new(vectors, errors))
}

impl SafeSet<'_> {
    /// The free variable, side (+1 for upper) and distance of each bound that the centre is at.
    fn bounds_at_hand(&self) -> Vec<(usize, f64, f64)> {
        let (lower, upper) = self.room(f64::INFINITY);
        (0..self.dimension())
            .flat_map(|k| [(k, -1.0, -lower[k]), (k, 1.0, upper[k])])
            .filter(|&(k, _, distance)| distance <= AT_BOUND * self.space.size[k])
            .collect()
    }

    /// How far the `k`th free variable is from the bound that going down `slope` leads to, in its
    /// size.
    ///
    /// # Panics
    ///
    /// If there is no such variable.
    pub fn room_downhill(&self, k: usize, slope: f64) -> f64 {
        let (problem, j) = (self.problem(), self.space.free()[k]);
        let bound = if slope > 0.0 { problem.lower[j] } else { problem.upper[j] };
        (bound - self.centre.x[j]).abs() / self.space.unit[k] / self.space.size[k]
    }

    /// Whether the variable is at that bound, so that it may have a multiplier for it.
    ///
    /// # Panics
    ///
    /// If there is no such variable.
    pub fn is_pressed(&self, k: usize, slope: f64) -> bool {
        self.room_downhill(k, slope) <= AT_BOUND
    }

    /// `normals`, with a further column for each bound that the centre is at.
    ///
    /// # Panics
    ///
    /// If `normals` has fewer rows than there are free variables.
    pub fn with_bound_normals(&self, normals: DMatrix<f64>) -> DMatrix<f64> {
        let (given, bounds) = (normals.ncols(), self.bounds_at_hand());
        let mut normals = normals.resize_horizontally(given + bounds.len(), 0.0);
        for (column, (variable, side, _)) in (given..).zip(bounds) {
            normals[(variable, column)] = side;
        }
        normals
    }

    pub(crate) fn fit_multipliers(&self, active: &[usize]) -> DVector<f64> {
        let mut multipliers = self.centre.values.map_with_location(|row, _, _| f64::from(row == 0));
        let Some(model) = self.model.as_ref().filter(|_| !active.is_empty()) else {
            return multipliers;
        };
        let rows: BTreeSet<usize> =
            active.iter().copied().filter(|row| (1..multipliers.len()).contains(row)).collect();
        let rows = Vec::from_iter(rows);
        let normals = self.with_bound_normals(model.gradients.select_columns(&rows));
        let unlimited = DVector::repeat(normals.ncols(), f64::INFINITY);
        let fit = least_squares::bounded(&normals, &-model.gradients.column(0), &unlimited);
        rows.iter().zip(&fit).for_each(|(&row, &multiplier)| multipliers[row] = multiplier);
        multipliers
    }
}
