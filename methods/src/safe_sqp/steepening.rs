//! Curvature that itself grows, as before a pole or along an exponential.
//!
//! Such a constraint is taken for C·exp(κ·gᵀs), where κ = f″/f′². A step may then use only the part
//! of the slack that the tangent covers, and never more than 1/κ, which stops short of any pole.

use nalgebra::DVector;

use super::tuning::MEMORY;

/// The share of the change of slope that a step's mean slope has made up: ½ on a parabola, and less
/// the faster curvature grows. Below this, the growth is believed.
const STEEPENING: f64 = 0.485;

/// A step along a limit says nothing of κ, so it must climb this share of what it could.
const UPHILL: f64 = 0.3;

/// Values alone mistake a bend to the side for it more easily.
const UPHILL_BY_VALUES: f64 = 0.7;

/// κ for each output, or 0.
#[derive(Debug)]
pub(super) struct Steepening(DVector<f64>);

/// An output's change over a step, and what its gradients at both ends make of that step.
#[derive(Debug, Clone, Copy)]
pub(super) struct Chord {
    pub change: f64,
    pub by_first: f64,
    pub by_last: f64,
    pub error: f64,
    /// The change that the step would have made straight up the first slope.
    pub straight_up: f64,
}

impl Chord {
    /// The most that the curvature has changed over the step, as a share of itself.
    pub(super) fn rate(&self) -> f64 {
        let off = self.change - 0.5 * (self.by_first + self.by_last);
        12.0 * (off.abs() + self.error) / (self.by_last - self.by_first).abs()
    }

    /// Whether the mean slope is off the middle of those at the ends, where a parabola has it.
    pub(super) fn is_uneven(&self) -> bool {
        let off = self.change - 0.5 * (self.by_first + self.by_last);
        off.abs() > self.error + (0.5 - STEEPENING) * (self.by_last - self.by_first).abs()
    }
}

impl Steepening {
    pub(super) fn new(outputs: usize) -> Self {
        Self(DVector::zeros(outputs))
    }

    /// Takes in a step that had gradients at both ends.
    pub(super) fn learn(&mut self, output: usize, chord: Chord) {
        // The same holds on the way down, backwards.
        let (Chord { change, by_first, by_last, error, .. }, rises) = (chord, chord.change > 0.0);
        let (change, low, high) =
            if rises { (change, by_first, by_last) } else { (-change, -by_last, -by_first) };
        let share = (change - low + 2.0 * error) / (high - low);
        self.0[output] *= MEMORY;
        if low > UPHILL * chord.straight_up && high > low && share < STEEPENING {
            // For an exponential, share ≈ ½ − z/12 up to z = 3 and 1/z beyond, where z = κ·gᵀs.
            let by_shape = (12.0 * (0.5 - share)).max(share.max(0.01).recip() - 2.0);
            let z = (high / low).ln().min(2.0 * by_shape);
            self.0[output] = z / if rises { high } else { low };
        }
    }

    /// Takes in a step that rose by `change` where the gradient made `linear` of it, and a parabola
    /// by the curvature seen before `expected`.
    pub(super) fn notice(
        &mut self,
        output: usize,
        change: f64,
        linear: f64,
        expected: f64,
        straight_up: f64,
    ) {
        if linear > UPHILL_BY_VALUES * straight_up
            && expected > linear
            && change - linear > 1.2 * (expected - linear)
        {
            // (eᶻ − 1)/z ≈ exp(z/2).
            let z = (2.0 * (change / linear).ln())
                .min(6.0 * ((change - linear) / (expected - linear)).ln());
            self.0[output] = self.0[output].max(z / linear);
        }
    }

    /// How much of `slack` a step may use up by the gradient, after a `risen` by the same gradient.
    pub(super) fn usable(&self, output: usize, slack: f64, risen: f64) -> f64 {
        match self.0[output] {
            0.0 => slack,
            kappa => ((kappa * slack * (-kappa * risen.max(0.0)).exp()).ln_1p().min(1.0) / kappa)
                .min(slack),
        }
    }
}
