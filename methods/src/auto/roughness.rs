//! Finds an error that is smooth up close, such as a ripple or the switching of a solver.
//!
//! Short probes see its slope and take it for the function's. So the gradients are held against
//! samples at distances that matter, and a doubt is settled on a line.

use nalgebra::DVector;
use szoqq_core::Stop;
use szoqq_core::estimator::Gradients;
use szoqq_core::method::Context;

use super::line::{Line, Ripple};
use crate::safe_regression::widths;
use crate::safe_sqp::tuning::{MAY_MISS, uneven};

/// The line's nearest sample, relative to the variables' extent, and the ratio to each next one.
const NEAREST: f64 = 2e-3;
const RATIO: f64 = 1.45;

/// A variable's extent is its width, up to this many times its size. Bounds may be far too wide.
const LARGEST_EXTENT: f64 = 2.0;

/// The samples of a line are powers of that ratio. The first two mostly settle the matter.
const FIRST_POWERS: [i32; 2] = [0, 4];
const LAST_POWER: i32 = 11;

/// The size of a ripple is judged by more samples than this.
const LEAST_FOR_A_SIZE: usize = 5;

/// A plane may miss by this share of the change that a slope makes.
const PLANE_MAY_MISS: f64 = 0.01;

/// Curvature is a ripple's if a longer step shows this many times less of it.
const NOT_BORNE_OUT: f64 = 10.0;

/// Returns a ripple at the start, where one shows as strong `curvatures` over a very short step.
pub(super) fn look(
    context: &mut Context<'_>,
    gradients: &Gradients,
    curvatures: Option<&DVector<f64>>,
) -> Result<Option<Ripple>, Stop> {
    let extent = extent(context);

    let is_bent = |(row, curvature): (usize, &f64)| {
        let of_slack = if row > 0 { context.centre().values[row].abs() } else { 0.0 };
        let slope = gradients.vectors.column(row).component_mul(&extent).norm().max(of_slack);
        0.5 * curvature * NEAREST > PLANE_MAY_MISS * slope
    };
    if curvatures.is_some_and(|each| !each.iter().enumerate().any(is_bent)) {
        return Ok(None);
    }
    let way = roomier(context, first_way(context), &extent);
    let mut line = Line::new(context, way.clone());
    if curvatures.map_or(Ok(false), |each| lead_up(context, each, &mut line, &way))? {
        return follow(context, line, 0..=LAST_POWER);
    } else if is_smooth(context, gradients, curvatures, &mut line, [&way, &extent])? {
        return Ok(None);
    }
    follow(context, line, (1..=LAST_POWER).filter(|power| !FIRST_POWERS.contains(power)))
}

fn extent(context: &Context<'_>) -> DVector<f64> {
    widths(context).inf(&(context.space().size() * LARGEST_EXTENT))
}

/// The step of one `extent` along `direction` or against it, whichever the slopes leave more room in.
fn roomier(context: &Context<'_>, direction: DVector<f64>, extent: &DVector<f64>) -> DVector<f64> {
    let (way, mut region) =
        (direction.normalize().component_mul(extent), context.safe_set().region());
    region.smoothness.fill(0.0);
    let far = &way * (NEAREST * RATIO.powi(LAST_POWER));
    let side = if 2.0 * region.fraction(&far) >= region.fraction(&-&far) { 1.0 } else { -1.0 };
    // A variable that would meet its bound goes the other way.
    way.map_with_location(|k, _, entry| {
        if (region.lower[k]..=region.upper[k]).contains(&(side * far[k])) {
            side * entry
        } else {
            -side * entry
        }
    })
}

/// A direction that moves every variable, each by another amount and towards its roomier side.
fn first_way(context: &Context<'_>) -> DVector<f64> {
    let (lower, upper) = context.safe_set().room(f64::INFINITY);
    DVector::from_fn(lower.len(), |k, _| {
        uneven(k).copysign(if upper[k] >= -lower[k] { 1.0 } else { -1.0 })
    })
}

/// If the `curvatures` are the constraints' own and no ripple's, the first sample of `line` may break
/// one. Then shorter ones lead up to it, as far as is safe. Returns whether they had to.
fn lead_up(
    context: &mut Context<'_>,
    curvatures: &DVector<f64>,
    line: &mut Line,
    way: &DVector<f64>,
) -> Result<bool, Stop> {
    let in_sizes = way.component_div(context.space().size()).norm();
    let harmless =
        |row: usize| (0.3 * context.centre().values[row].abs() / curvatures[row]).sqrt() / in_sizes;
    let first = (1..context.outputs()).map(harmless).fold(f64::INFINITY, f64::min);
    let mut distance = first;
    while distance < NEAREST && line.sample(context, distance)?.is_some() {
        distance *= 2.0;
    }
    Ok(first < NEAREST)
}

/// Whether a plane by the `gradients`, or else a parabola, explains the first samples of `line`, and
/// they bear out the `curvatures` that a far shorter step has shown.
fn is_smooth(
    context: &mut Context<'_>,
    gradients: &Gradients,
    curvatures: Option<&DVector<f64>>,
    line: &mut Line,
    [way, extent]: [&DVector<f64>; 2],
) -> Result<bool, Stop> {
    let (centre, slopes) = (context.centre().clone(), gradients.vectors.tr_mul(way));
    let in_sizes = way.component_div(context.space().size()).norm();
    let mut bends = DVector::zeros(context.outputs());
    for power in FIRST_POWERS {
        let Some((distance, point)) = line.sample(context, NEAREST * RATIO.powi(power))? else {
            return Ok(power == FIRST_POWERS[0]);
        };
        let misses = bends.map_with_location(|row, _, _: f64| {
            point.values[row] - centre.values[row] - slopes[row] * distance
        });
        let fits = |row: usize| {
            let error = point.errors[row]
                + centre.errors[row]
                + gradients.errors[row] * way.norm() * distance;
            let of_slack = if row > 0 { centre.values[row].abs() } else { 0.0 };
            let slope = gradients.vectors.column(row).component_mul(extent).norm().max(of_slack);
            let bend = bends[row] * distance * distance;
            let allowed = 2.0 * error + PLANE_MAY_MISS * slope * distance;
            let glanced =
                curvatures.map_or(0.0, |each| 0.5 * each[row] * (distance * in_sizes).powi(2));
            (misses[row] - bend).abs() <= allowed + MAY_MISS * bend.abs()
                && glanced <= allowed + NOT_BORNE_OUT * misses[row].abs()
        };
        if (0..misses.len()).all(fits) {
            return Ok(true);
        }
        bends = misses / (distance * distance);
    }
    Ok(false)
}

/// Samples `line` at these `powers` until it shows a ripple.
fn follow(
    context: &mut Context<'_>,
    mut line: Line,
    powers: impl Iterator<Item = i32>,
) -> Result<Option<Ripple>, Stop> {
    let mut found = None;
    for (count, power) in powers.enumerate() {
        // Where the whole way is in doubt, shorter ones show whether it is safe.
        let wanted = (NEAREST * RATIO.powi(power)).min(line.reach());
        let nearer = 0.5 * (wanted + line.length().min(wanted));
        let before = context.progress().samples;
        for distance in [wanted, nearer, line.largest_gap()] {
            if context.progress().samples == before && line.is_new(distance) {
                line.sample(context, distance)?;
            }
        }
        found = line.ripple(context.outputs());
        if found.is_some() && count >= LEAST_FOR_A_SIZE || line.has_met_a_wall() {
            break;
        }
    }
    Ok(found)
}
