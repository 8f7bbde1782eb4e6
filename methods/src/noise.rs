//! The cheapest test for noise that nobody has declared: reading a point again.

use szoqq_core::Stop;
use szoqq_core::method::Context;

/// Two readings may by chance differ by a small share of their noise, which is then learned anew.
const ALLOWANCE: f64 = 2.0;

/// Reads the centre again, and raises the noise of each output that differs beyond its errors.
pub(crate) fn look_for_noise(context: &mut Context<'_>) -> Result<(), Stop> {
    let centre = context.centre().clone();
    let Some(again) = context.measure(centre.x.clone())? else { return Ok(()) };
    let level = |output: usize| {
        let change = (again.values[output] - centre.values[output]).abs();
        let drift = context.errors().drift_between(output, &centre, &again);
        if change > 2.0 * again.errors[output] + if drift.is_finite() { drift } else { 0.0 } {
            ALLOWANCE * change
        } else {
            0.0
        }
    };
    context.raise_noise((0..context.outputs()).map(level).collect());
    Ok(())
}
