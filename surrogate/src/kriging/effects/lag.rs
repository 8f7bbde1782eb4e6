//! A sensor that has not settled: each reading is a share of the one before, and the rest is new.
//!
//! So the reading before is one more regressor, beside the trend. What the plant would settle at is
//! the value that, as the reading before, leads to itself.

/// The prior mean of the share and its standard deviation, and the most that it can be.
pub(in crate::kriging) const SHARE: [f64; 2] = [0.2, 0.25];
pub(in crate::kriging) const MOST: f64 = 0.9;

pub(in crate::kriging) const COST: f64 = 4.0;
