//! A method's fit, as it answers questions with no sample taken.

use super::Context;
use crate::Stop;

/// Points are in the user's variables. `conditions` are in the order of `problem.conditions`, with
/// NaN for one that is as it was last read.
#[doc(hidden)]
pub trait Advisor {
    /// What would be read at `x`.
    fn predict(
        &mut self,
        context: &mut Context<'_>,
        x: &[f64],
        conditions: &[f64],
    ) -> Result<Forecast, Stop>;

    /// The best point that is safe, if one is known.
    fn recommend(
        &mut self,
        context: &mut Context<'_>,
        conditions: &[f64],
    ) -> Result<Option<Vec<f64>>, Stop>;

    /// The safe point that is nearest to `x`, if one is known.
    fn nearest_safe(
        &mut self,
        context: &mut Context<'_>,
        x: &[f64],
        conditions: &[f64],
    ) -> Result<Option<Vec<f64>>, Stop>;
}

/// What a fit says of a point.
#[derive(Debug, Clone, PartialEq)]
#[doc(hidden)]
pub struct Forecast {
    /// The mean and the standard error of each raw output.
    pub outputs: Vec<[f64; 2]>,
    /// The same of the objective (to minimize) and each measured constraint.
    pub rows: Vec<[f64; 2]>,
    /// Whether the samples are near enough for these to be believed.
    pub is_known: bool,
    /// The constraint that is most in doubt, if one may not hold.
    pub doubted_row: Option<usize>,
    /// Whether the run would take a sample there.
    pub safe: bool,
}
