//! The ways in which readings differ from a steady function plus white noise. Each has a file with
//! its term in the covariance, its prior as a cost in the logarithm, and its neighbours on the grid.

pub(super) mod change;
pub(super) mod drift;
pub(super) mod grain;
pub(super) mod lag;
pub(super) mod level;
pub(super) mod wander;
