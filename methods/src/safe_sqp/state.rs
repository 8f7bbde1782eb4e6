//! The state of a run of safe-sqp.

use nalgebra::DVector;
use szoqq_core::method::{Context, Resolution};

use super::edge::Edge;
use super::kink::Crossings;
use super::surrogate::Surrogate;
use super::thrift::Thrift;

/// Rounding should put less than this share of the objective's steepest slope into a gradient.
const ROUNDING_IN_GRADIENTS: f64 = 1e-5;

/// Lengths here count each variable in its typical size.
pub(super) struct Search {
    pub surrogate: Surrogate,
    /// One for each row; the objective's is 1.
    pub multipliers: DVector<f64>,
    pub radius: f64,
    /// As set. [`caution`](Self::caution) has what recovery has added.
    pub first_caution: f64,
    /// Whether the first step, which is taken to see curvature, is still to come.
    pub scouting: bool,
    /// Whether the last gradients have been estimated, so that no slack is kept for probes.
    pub is_closing: bool,
    /// The objective's largest slope so far along each variable.
    pub steepest: DVector<f64>,
    /// Where the search began, in the user's variables.
    pub origin: Vec<f64>,
    pub expected_gain: f64,
    pub edge: Edge,
    pub crossings: Crossings,
    pub thrift: Thrift,
    /// An output in which the search has just met a kink.
    pub kinked: Option<usize>,
}

/// How a search goes on.
pub(super) enum Next {
    /// With new gradients, which may spare probes.
    Thrifty,
    /// With gradients that have all their probes.
    Thorough,
    /// With what a look around has shown: the factors on the sizes, and the objective's curvature.
    Renewed { factors: DVector<f64>, curvature: f64 },
}

impl Search {
    /// Learned constants are set anew after each sample, so what the recovery rule has multiplied
    /// them by goes into the caution.
    pub(super) fn caution(&self, context: &Context<'_>) -> f64 {
        let set = context.safe_set();
        self.first_caution * if set.is_proven() { 1.0 } else { set.enlargement() }
    }

    pub(super) fn resolution(&self, context: &Context<'_>) -> Resolution {
        // A row that is not active yet may be next, so each weighs a little by its slack.
        let (slack, mut weights) =
            (&context.centre().errors - &context.centre().values, self.multipliers.clone());
        for row in 1..context.outputs() {
            let room = slack[row] + self.surrogate.gradients.column(row).norm() * self.radius;
            weights[row] = weights[row].max(self.expected_gain / room / context.outputs() as f64);
        }
        let mut resolution = context.resolution(
            &weights,
            ROUNDING_IN_GRADIENTS * self.steepest.norm() / context.space().size().max(),
        );
        if self.is_closing {
            resolution.floors = resolution.floors.inf(&(3.0 * &context.centre().errors));
        }
        resolution
    }
}
