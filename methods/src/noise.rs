//! The cheapest test for noise that nobody has declared: reading a point again.

use szoqq_core::Stop;
use szoqq_core::method::{Context, Point};

/// Two readings may by chance differ by a small share of their noise, which is then learned anew.
const ALLOWANCE: f64 = 2.0;

/// Drift alone makes two successive changes agree to this share, as noise seldom does in any output.
const EVEN: f64 = 0.02;

/// Reads the centre again, and raises the noise of each output that differs beyond its errors.
/// Then those that are read in steps, as counts are, may well have given the same value by chance.
pub(crate) fn look_for_noise(context: &mut Context<'_>) -> Result<(), Stop> {
    let centre = context.centre().clone();
    let again = read_again(context, &centre)?;
    if has_only_drifted(context, &centre, &again)? {
        return Ok(());
    }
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

fn read_again(context: &mut Context<'_>, point: &Point) -> Result<Point, Stop> {
    // The sampler ends the run when too many fail.
    loop {
        if let Some(again) = context.measure(point.x.clone())? {
            return Ok(again);
        }
    }
}

/// Where a plant drifts at an unknown rate, it takes a third reading to tell that from noise.
fn has_only_drifted(
    context: &mut Context<'_>,
    first: &Point,
    second: &Point,
) -> Result<bool, Stop> {
    if context.errors().drift_between(0, first, second).is_finite() || first.values == second.values
    {
        return Ok(false);
    }
    let third = read_again(context, first)?;
    Ok((0..context.outputs()).all(|output| {
        let [a, b, c] = [first, second, &third].map(|point| point.values[output]);
        (a - 2.0 * b + c).abs() <= EVEN * (b - a).abs() + 4.0 * third.errors[output]
    }))
}
