//! The η-KKT test, with every error bound counted against it. Nothing else may say `converged`.

use nalgebra::DVector;

use crate::Stop;
use crate::context::{Context, Point};
use crate::estimator::Gradients;
use crate::stop::Reason;

/// A variable this close to a bound, relative to its size, may have a multiplier for it.
const AT_BOUND: f64 = 1e-7;

/// Multipliers for the centre, and how far the pair may be from the KKT conditions.
#[derive(Debug, Clone)]
pub(crate) struct Certificate {
    pub point: Point,
    /// One for each row; the objective's is 1.
    pub multipliers: DVector<f64>,
    /// One for each of the user's variables, positive at an upper bound.
    pub bound_multipliers: Vec<f64>,
    /// Bounds the norm of the Lagrangian's gradient, in the user's units.
    pub stationarity: f64,
    /// The same with each variable counted in its typical size.
    pub scaled_stationarity: f64,
    /// Bounds each product of a multiplier and its slack.
    pub complementarity: f64,
}

impl Certificate {
    /// Judges `multipliers` by `gradients`, whose error bounds must hold at the centre.
    pub(crate) fn new(
        context: &Context<'_>,
        gradients: &Gradients,
        mut multipliers: DVector<f64>,
    ) -> Self {
        let (centre, space) = (&context.centre, &context.space);
        multipliers[0] = 1.0;
        let mut residual = &gradients.vectors * &multipliers;
        let error = gradients.errors.dot(&multipliers);
        let slack = |row: usize| multipliers[row] * (centre.values[row].abs() + centre.errors[row]);
        let mut complementarity = (1..multipliers.len()).map(slack).fold(0.0, f64::max);

        let mut bound_multipliers = vec![0.0; centre.x.len()];
        for (k, side, distance) in context.bounds_at_hand() {
            if side * residual[k] < 0.0 {
                complementarity = complementarity.max(residual[k].abs() * distance);
                bound_multipliers[space.free[k]] = -residual[k] / space.unit[k];
                residual[k] = 0.0;
            }
        }
        // The sum of squares in `norm` would make 0 of a tiny residual.
        let length = residual.component_div(&space.unit).fold(0.0, f64::hypot);
        Self {
            point: centre.clone(),
            multipliers,
            bound_multipliers,
            stationarity: length + error / space.unit.min(),
            scaled_stationarity: residual.component_mul(&space.size).norm()
                + error * space.size.max(),
            complementarity,
        }
    }

    /// With no free variable, the bounds' multipliers balance any gradient.
    pub(crate) fn of_fixed_point(context: &Context<'_>) -> Self {
        Self {
            point: context.centre.clone(),
            multipliers: DVector::zeros(context.rows()),
            bound_multipliers: vec![0.0; context.centre.x.len()],
            stationarity: 0.0,
            scaled_stationarity: 0.0,
            complementarity: 0.0,
        }
    }

    /// The least η for which this is certainly an η-KKT pair.
    pub(crate) fn residual(&self) -> f64 {
        if self.stationarity.is_nan() {
            f64::INFINITY
        } else {
            self.stationarity.max(self.complementarity)
        }
    }

    /// Ends the run with `converged` if the pair passes for `eta`.
    pub(crate) fn conclude_if_within(self, eta: f64) -> Result<(), Stop> {
        if self.residual() <= eta {
            let message = format!(
                "Found an η-KKT point for η = {eta:.2e}, error bounds included; set a smaller method.eta to go further."
            );
            return Err(Reason::Converged(Box::new(self), message).into());
        }
        Ok(())
    }
}

impl Context<'_> {
    /// The free variable, side (+1 for upper) and distance of each bound that the centre is at.
    pub(crate) fn bounds_at_hand(&self) -> Vec<(usize, f64, f64)> {
        let (lower, upper) = self.room(f64::INFINITY);
        (0..self.dimension())
            .flat_map(|k| [(k, -1.0, -lower[k]), (k, 1.0, upper[k])])
            .filter(|&(k, _, distance)| distance <= AT_BOUND * self.space.size[k])
            .collect()
    }
}
