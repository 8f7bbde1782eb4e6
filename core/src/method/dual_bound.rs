//! The rule for Λ, SZO-QQ's guess at the size of the multipliers.

use std::fmt::Debug;

use crate::{Error, Result};

/// The `method.dual_bound` table of a configuration.
#[typetag::deserialize(tag = "type")]
pub trait DualBound: Debug {
    /// Λ at the start.
    fn initial(&self) -> f64;

    /// Λ after the second stop test has found multipliers of size `norm`, above twice `current`.
    fn update(&self, current: f64, norm: f64) -> f64;

    /// Refuses bad settings before any sample.
    fn validate(&self) -> Result<()> {
        Error::unless_above("method.dual_bound", self.initial(), 0.0)
    }
}

crate::own_kind!(DualBound: DualBound);
