//! The numbers that several parts of the method share, each for one idea.

/// The first trust radius at the default caution, in the variables' sizes.
pub(super) const FIRST_RADIUS: f64 = 0.05;

/// What is left of a finding after a sample or a gradient that does not show it again.
pub(super) const MEMORY: f64 = 0.7;

/// A model holds while it misses by less than this share of what it predicts.
pub(crate) const MAY_MISS: f64 = 0.3;

/// A change is plain to see at this multiple of the errors.
pub(super) const VISIBLE: f64 = 1e3;

/// Over a step up to this many sizes, a smooth output is close to a parabola.
pub(crate) const SHORT_STEP: f64 = 0.1;

/// Over a variable's size, curvature should stay within this many times a constraint's slope and
/// slack.
pub(super) const STRAIGHT: f64 = 3.0;

/// Effects on an output that differ by this factor belong to different scales.
pub(crate) const IMBALANCE: f64 = 1e3;

/// A size that is too small grows by at most this factor at a time.
pub(super) const ENLARGEMENT: f64 = 100.0;

/// Entries near 1 that are all unequal, so that effects of opposite signs do not cancel.
pub(crate) fn uneven(k: usize) -> f64 {
    0.7 + 0.6 * ((k + 1) as f64 * std::f64::consts::SQRT_2).fract()
}
