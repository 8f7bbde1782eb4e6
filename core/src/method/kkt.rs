//! Multipliers for the centre, and the way from them to a certificate.

use nalgebra::{DMatrix, DVector};

use super::{Certificate, Context};
use crate::estimator::Gradients;
use crate::{Stop, least_squares};

impl Context<'_> {
    /// The multipliers before anything is known: 1 for the objective, and 0 for every constraint.
    pub(crate) fn objective_alone(&self) -> DVector<f64> {
        DVector::from_fn(self.rows(), |row, _| f64::from(row == 0))
    }

    /// `normals`, with a further column for each bound that the centre is at.
    pub(crate) fn with_bound_normals(&self, normals: DMatrix<f64>) -> DMatrix<f64> {
        let (given, bounds) = (normals.ncols(), self.bounds_at_hand());
        let mut normals = normals.resize_horizontally(given + bounds.len(), 0.0);
        for (column, (variable, side, _)) in (given..).zip(bounds) {
            normals[(variable, column)] = side;
        }
        normals
    }

    /// The multipliers with which the rows `active` and the bounds at the centre best balance the
    /// objective, by the latest gradients. There is one for each row, and the objective's is 1.
    pub fn fit_multipliers(&self, active: &[usize]) -> DVector<f64> {
        let mut multipliers = self.objective_alone();
        let Some(model) = &self.model else { return multipliers };
        let rows: Vec<usize> = (1..self.rows()).filter(|row| active.contains(row)).collect();
        let normals = self.with_bound_normals(model.gradients.select_columns(&rows));
        let unlimited = DVector::repeat(normals.ncols(), f64::INFINITY);
        let fit = least_squares::bounded(&normals, &-model.gradients.column(0), &unlimited);
        rows.iter().zip(&fit).for_each(|(&row, &multiplier)| multipliers[row] = multiplier);
        multipliers
    }

    /// Ends the run with `converged` if the centre and `multipliers`, one for each row, are an
    /// η-KKT pair with every error bound counted against them.
    pub fn test_kkt(&self, multipliers: &DVector<f64>, eta: f64) -> Result<(), Stop> {
        if multipliers.len() != self.rows() {
            return Err(Stop::failed("The method gave the wrong number of multipliers."));
        }
        let Some(gradients) = self.gradients_at_centre() else { return Ok(()) };
        Certificate::new(self, &gradients, multipliers.map(|multiplier| multiplier.max(0.0)))
            .conclude_if_within(eta)
    }

    /// The last gradients with error bounds that hold at the centre, even if the samples have shown
    /// M to be larger than declared.
    pub(crate) fn gradients_at_centre(&self) -> Option<Gradients> {
        let model = self.model.as_ref()?;
        let mut errors = self.gradient_errors(model, &self.centre);
        let reach =
            self.space.displacement(&model.at.x, &self.centre.x).norm() + 2.0 * model.truncation;
        // What was seen is in the user's units, and shows at least this much in those of the run.
        let seen = &self.seen.smoothness * self.space.unit_for_constants().min().powi(2);
        for (row, seen) in seen.iter().enumerate() {
            if *seen > self.constants.smoothness[row] {
                errors[row] += 2.0 * seen * reach;
            }
        }
        Some(Gradients::new(model.gradients.clone(), errors))
    }
}
