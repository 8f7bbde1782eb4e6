//! The cheapest test for noise that nobody has declared: reading a point again.

use szoqq_core::Stop;
use szoqq_core::method::Context;

/// Two readings may by chance differ by a small share of their noise, which is then learned anew.
const ALLOWANCE: f64 = 2.0;

/// Reads the centre again, and raises the noise of each output that differs beyond its errors.
/// Then those that are read in steps, as counts are, may well have given the same value by chance.
pub(crate) fn look_for_noise(context: &mut Context<'_>) -> Result<(), Stop> {
    let centre = context.centre().clone();
    // The sampler ends the run when too many fail.
    let again = loop {
        if let Some(again) = context.measure(centre.x.clone())? {
            break again;
        }
    };
    let change = |output: usize| (again.values[output] - centre.values[output]).abs();
    let differs = |output: usize| {
        let drift = context.errors().drift_between(output, &centre, &again);
        change(output) > 2.0 * again.errors[output] + if drift.is_finite() { drift } else { 0.0 }
    };
    let is_count = |output: usize| {
        let is_whole = [&centre, &again].iter().all(|it| it.values[output].fract() == 0.0);
        is_whole && again.errors[output] >= 0.5 && context.errors().declared_accuracy(output) == 0.0
    };
    let scatters = (0..context.outputs()).any(|it| differs(it) || is_count(it) && change(it) > 0.0);
    let level = |output: usize| match scatters && is_count(output) {
        true => ALLOWANCE * change(output).max(1.0),
        false => ALLOWANCE * change(output) * f64::from(differs(output)),
    };
    context.raise_noise((0..context.outputs()).map(level).collect());
    Ok(())
}
