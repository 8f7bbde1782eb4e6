//! Tells a kink, as `max` and `min` make one, from curvature, by a sample or two on a step's line.

use nalgebra::DVector;
use szoqq_core::Stop;
use szoqq_core::method::{Context, Point, Trial};

use super::steepening::Chord;
use super::tuning::{SHORT_STEP, VISIBLE};

/// A step has met a kink if it bends this many times more, or less, than its first part does.
const SUDDEN: f64 = 5.0;

/// Over a short step, a smooth output's mean slope is this near the middle of those at its ends.
const OFF_THE_MIDDLE: f64 = 0.1;

/// Samples at the whole of `step`, which lies within a step that has been measured.
fn on_the_way(context: &mut Context<'_>, step: DVector<f64>) -> Result<Option<Point>, Stop> {
    let mut region = context.safe_set().region();
    region.waive_measured_limits(context.outputs());
    if region.fraction(&step) < 1.0 {
        return Ok(None);
    }
    Ok(match context.safe_set_mut().try_step_in(&region, &step)? {
        Trial::Feasible(point) => Some(point),
        _ => None,
    })
}

/// The constraint whose kink made the step to `broken` unsafe, if one did.
pub(super) fn behind_unsafe(
    context: &mut Context<'_>,
    broken: &Point,
) -> Result<Option<usize>, Stop> {
    let centre = context.centre().clone();
    let rows = || (1..context.outputs()).filter(|&row| broken.values[row] > 0.0);
    // Up to where its chord reaches 0, a constraint that bends upwards holds.
    let by_chord = |row: usize| centre.values[row] / (centre.values[row] - broken.values[row]);
    let Some(row) = rows().min_by(|&a, &b| by_chord(a).total_cmp(&by_chord(b))) else {
        return Ok(None);
    };
    let (share, step) =
        (0.3 * by_chord(row).min(0.1), context.space().displacement(&centre.x, &broken.x));
    let Some(near) = on_the_way(context, &step * share)? else { return Ok(None) };
    let Some(next) = on_the_way(context, &step * (2.0 * share))? else { return Ok(None) };
    let [first, second, whole] =
        [&near, &next, broken].map(|point| point.values[row] - centre.values[row]);
    let early = 0.5 * (second - 2.0 * first) / (share * share);
    let late = (whole - first / share) / (1.0 - share);
    let error = 2.0 * centre.errors[row] / (share * share);
    let is_sudden = late > SUDDEN * (early.abs() + error) || early - error > SUDDEN * late.abs();
    Ok(is_sudden.then_some(row))
}

/// The output with a kink on the `step`, in sizes, that led to the centre, if there is one.
pub(super) fn between_gradients(
    context: &mut Context<'_>,
    step: &DVector<f64>,
    chords: &[Chord],
) -> Result<Option<usize>, Stop> {
    // How far back the tangents meet, as a share of the step, and how far from the chord.
    let meeting = |&Chord { change, by_first, by_last, .. }: &Chord| {
        let back = (change - by_first) / (by_last - by_first);
        (back, back * (by_last - change))
    };
    let is_suspect = |chord: &Chord| {
        let (back, gap) = meeting(chord);
        (OFF_THE_MIDDLE..0.49).contains(&(back - 0.5).abs()) && gap.abs() > VISIBLE * chord.error
    };
    let suspect = chords.iter().position(is_suspect).filter(|_| step.norm() <= SHORT_STEP);
    let Some(output) = suspect else { return Ok(None) };
    let (back, gap) = meeting(&chords[output]);
    let Some(point) = on_the_way(context, step.component_mul(context.space().size()) * -back)?
    else {
        return Ok(None);
    };
    let on_tangents = context.centre().values[output] - back * chords[output].by_last;
    // Where two tangents meet, a parabola is half of the way up to the chord.
    Ok((SUDDEN * (point.values[output] - on_tangents).abs() < 0.5 * gap.abs()).then_some(output))
}

/// Tells the user of the kink in `output`.
pub(super) fn name(context: &mut Context<'_>, output: usize) {
    let advice = match output {
        0 => "Minimizing a new variable that bounds each piece",
        _ => "Stating each piece as a constraint of its own",
    };
    context.notice(format!(
        "There is a kink in {}, as max or min makes one, or a bend that is as sharp. {advice} is safer and takes fewer samples.",
        context.problem().mention_output(output)
    ));
}
