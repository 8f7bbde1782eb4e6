//! What a converged run ends with.

use nalgebra::DVector;

use crate::point::Point;

/// Multipliers for the centre, and how far the pair may be from the KKT conditions.
#[derive(Debug, Clone)]
pub struct Certificate {
    pub(crate) point: Point,
    /// One for each row; the objective's is 1.
    pub(crate) multipliers: DVector<f64>,
    /// One for each of the user's variables, positive at an upper bound.
    pub(crate) bound_multipliers: Vec<f64>,
    /// Bounds the norm of the Lagrangian's gradient, in the user's units.
    pub(crate) stationarity: f64,
    /// The same with each variable counted in its typical size.
    pub(crate) scaled_stationarity: f64,
    /// Bounds each product of a multiplier and its slack.
    pub(crate) complementarity: f64,
}

impl Certificate {
    /// Like [`residual`](Self::residual), with each variable counted in its typical size. It has
    /// the units of the objective alone.
    pub fn scaled_residual(&self) -> f64 {
        if self.residual().is_finite() {
            self.scaled_stationarity.max(self.complementarity)
        } else {
            f64::INFINITY
        }
    }

    /// The least η for which this is certainly an η-KKT pair.
    pub fn residual(&self) -> f64 {
        if self.stationarity.is_nan() {
            f64::INFINITY
        } else {
            self.stationarity.max(self.complementarity)
        }
    }
}
