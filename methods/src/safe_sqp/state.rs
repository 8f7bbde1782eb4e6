//! The state of a run of safe-sqp.

use nalgebra::DVector;
use szoqq_core::method::{Context, Resolution};

use super::edge::Edge;
use super::models::Models;
use super::sparing::SparedProbes;
use crate::contradiction;

/// Rounding should put less than this share of the objective's slope into a gradient.
const ROUNDING_IN_GRADIENTS: f64 = 1e-5;

/// Lengths here count each variable in its typical size.
pub(super) struct Search {
    pub models: Models,
    /// One for each row; the objective's is 1.
    pub multipliers: DVector<f64>,
    pub radius: f64,
    /// As set. [`caution`](Self::caution) has what recovery has added.
    pub first_caution: f64,
    /// Whether the first step, which is taken to see curvature, is still to come.
    pub is_first_step: bool,
    /// Whether the last gradients have been estimated, so that no slack is kept for probes.
    pub is_closing: bool,
    /// Where the search began, in the user's variables.
    pub origin: Vec<f64>,
    pub edge: Edge,
    pub sparing: SparedProbes,
    /// An output in which the search has just met a kink.
    pub kinked: Option<usize>,
}

/// How a search goes on.
pub(super) enum Next {
    /// With new gradients, which may spare probes.
    Sparing,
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

    /// Sets the learned constants, which probes rest on, and enlarges contradicted ones.
    pub(super) fn update_constants(&self, context: &mut Context<'_>) {
        let (caution, squared_size) = (self.caution(context), context.space().size().min().powi(2));
        for output in 0..context.outputs() {
            let learned = caution * self.models.envelope.largest(output) / squared_size;
            context.safe_set_mut().assume_smoothness(output, learned);
        }
        contradiction::heed(context, caution);
    }

    pub(super) fn resolution(&self, context: &Context<'_>) -> Resolution {
        let slope = self.models.gradients.column(0).norm() / context.space().size().max();
        let mut resolution = context.resolution(&self.multipliers, ROUNDING_IN_GRADIENTS * slope);
        if self.is_closing {
            resolution.floors = resolution.floors.inf(&(3.0 * &context.centre().errors));
        }
        resolution
    }
}
