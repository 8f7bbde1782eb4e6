//! The two grounds for a safe set, and all in which they differ.

use nalgebra::DVector;

use crate::Problem;
use crate::problem::constants::ConstantsSettings;
use crate::problem::space::Space;

/// What a method needs in order to keep its samples safe.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Guarantee {
    /// L and M from the user. A run without them is refused.
    FromDeclaredConstants,
    /// L and M from the user if there are any, or else what it learns.
    FromDeclaredOrLearnedConstants,
    /// It promises nothing.
    None,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Policy {
    /// By declared constants. A method may narrow the set and raise them, but never the reverse.
    Proven {
        /// Whether they are for variables that are counted in their scale.
        scaled: bool,
    },
    /// By what the method has learned of the curvature, in units that follow the variables' sizes.
    Learned,
}

impl Policy {
    pub(super) fn new(guarantee: Guarantee, declared: &ConstantsSettings) -> Self {
        let has_proof = declared.smoothness.is_some() || declared.slopes.is_some();
        if guarantee == Guarantee::FromDeclaredConstants || has_proof {
            Self::Proven { scaled: declared.scaled }
        } else {
            Self::Learned
        }
    }

    pub(super) fn space(self, problem: &Problem) -> Space {
        Space::new(problem, self != Self::Proven { scaled: false })
    }

    /// Each variable's unit, in those that constants are declared and reported in.
    pub(super) fn unit_for_constants(self, space: &Space) -> DVector<f64> {
        space.unit.map(|unit| if self == (Self::Proven { scaled: true }) { 1.0 } else { unit })
    }

    /// How many times as long a step can be for the variables that follow it, in those units.
    pub(super) fn stretch(self, problem: &Problem) -> f64 {
        let is_scaled = self == Self::Proven { scaled: true };
        problem.equalities.stretch(|j| if is_scaled { problem.scale[j] } else { 1.0 })
    }

    /// The share of the slack that probes may use.
    pub(super) fn share_for_probes(self) -> f64 {
        match self {
            Self::Proven { .. } => 0.9,
            Self::Learned => 0.5,
        }
    }

    /// What to report of a constant that the run holds as `standing`, and has `seen` so much of.
    pub(super) fn reported(self, standing: f64, seen: f64) -> f64 {
        match self {
            Self::Proven { .. } if standing.is_finite() => standing,
            _ => seen,
        }
    }
}
