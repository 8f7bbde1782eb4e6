//! A systematic error, as of rounding or of a solver: readings near each other share most of it.

use std::ops::RangeInclusive;

use crate::kriging::power_of_four;

/// The share of its variance that two readings next to each other have in common.
pub(in crate::kriging) const ALIKE: f64 = 0.9;

/// It is alike over 4 to one of these powers.
pub(in crate::kriging) const GRAINS: RangeInclusive<i8> = -8..=-2;

/// The exponential kernel is that of a function made of small jumps.
pub(in crate::kriging) fn correlation(grain: i8, distance: f64) -> f64 {
    (-distance * power_of_four(-grain)).exp()
}
