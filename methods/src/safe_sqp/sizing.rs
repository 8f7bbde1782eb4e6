//! Learns the variables' sizes at the start, from steps that are too short to do harm.
//!
//! The start's magnitude is only a hint: 5e-17 may stand for 0, and 1000 may have to move by 1.

use nalgebra::{DMatrix, DVector};
use szoqq_core::Stop;
use szoqq_core::estimator::Gradients;
use szoqq_core::method::{Context, Point, Trial};

use super::tuning::{ENLARGEMENT, IMBALANCE, MAY_MISS, STRAIGHT, VISIBLE, uneven};

/// In sizes. Exact values show their curvature over this distance.
const HARMLESS: f64 = 1e-4;

/// A size is too large if over it curvature outweighs a constraint's slope and slack this many times.
const TOO_CURVED: f64 = 30.0;

/// Samples at `step`, in sizes, or as near to it as the region allows. Returns the step taken.
fn sample(
    context: &mut Context<'_>,
    step: &DVector<f64>,
) -> Result<Option<(DVector<f64>, Point)>, Stop> {
    let size = context.space().size().clone();
    let (Trial::Feasible(point) | Trial::Unsafe(point)) =
        context.try_step(&step.component_mul(&size))?
    else {
        return Ok(None);
    };
    Ok(Some((
        context.space().displacement(&context.centre().x, &point.x).component_div(&size),
        point,
    )))
}

/// `step` with each entry turned to the side of its bounds that has room, and as a whole reversed
/// if the constraints leave more room that way.
fn with_room(context: &Context<'_>, step: DVector<f64>) -> DVector<f64> {
    let (region, size) = (context.safe_set().region(), context.space().size());
    let turned = |step: DVector<f64>| {
        step.map_with_location(|k, _, entry| {
            let (ahead, behind) = if entry > 0.0 {
                (region.upper[k], -region.lower[k])
            } else {
                (-region.lower[k], region.upper[k])
            };
            if ahead >= behind.min(entry.abs() * size[k]) { entry } else { -entry }
        })
    };
    let [ahead, behind] = [turned(step.clone()), turned(-step)];
    let room = |step: &DVector<f64>| region.fraction(&step.component_mul(size));
    if room(&ahead) >= room(&behind) { ahead } else { behind }
}

/// The factors on the sizes of the variables that no probe has shown much effect of, if there are
/// any. They all move together, further and further, until some output changes enough to matter.
pub(super) fn for_silent(
    context: &mut Context<'_>,
    gradients: &Gradients,
) -> Result<Option<DVector<f64>>, Stop> {
    let (space, problem, outputs) = (context.space(), context.problem(), context.outputs());
    let effects = gradients.vectors.map_with_location(|k, _, slope| slope.abs() * space.size()[k]);
    let (strongest, scales): (Vec<f64>, Vec<f64>) = effects
        .column_iter()
        .zip(&context.centre().values)
        .map(|(each, value)| (each.max(), each.norm() + value.abs()))
        .unzip();
    let shown = gradients.vectors.map_with_location(|_, row, slope| {
        if slope.abs() > gradients.errors[row] { slope } else { 0.0 }
    });
    let is_silent = |k: usize| {
        (0..outputs)
            .all(|row| shown[(k, row)] == 0.0 || IMBALANCE * effects[(k, row)] < strongest[row])
    };
    // Without bounds, a size may have been taken from a number that stands for 0.
    let widest = space.widest(problem);
    let room =
        widest.map_with_location(
            |k, _, widest| if is_silent(k) && widest > ENLARGEMENT { widest } else { 0.0 },
        );
    let (centre, mut reach) =
        (context.centre().clone(), (1e-12 * room.max()).max(HARMLESS * ENLARGEMENT));
    while reach < room.max() {
        let step = with_room(
            context,
            room.map_with_location(|k, _, room| reach.min(0.01 * room) * uneven(k)),
        );
        // The sizes that the region goes by are the very ones in doubt.
        let mut region = context.safe_set().region();
        region.errors.fill(0.0);
        region.smoothness.fill(0.0);
        let step = step.component_mul(context.space().size());
        let Trial::Feasible(point) = context.safe_set_mut().try_step_in(&region, &step)? else {
            return Ok(None);
        };
        let linear = shown.tr_mul(&context.space().displacement(&centre.x, &point.x));
        // How much further it would take to change an output by its own scale.
        let further = |row: usize| {
            let change = point.values[row] - centre.values[row];
            let by_curvature = (scales[row] / (change - linear[row]).abs()).sqrt();
            let is_visible = change.abs() > VISIBLE * (point.errors[row] + centre.errors[row]);
            if is_visible { by_curvature.min(scales[row] / change.abs()) } else { f64::INFINITY }
        };
        let further = (0..outputs).map(further).fold(f64::INFINITY, f64::min);
        if further < 10.0 * ENLARGEMENT
            || (further.is_finite() && reach * ENLARGEMENT >= room.max())
        {
            return Ok(Some(room.map(|room| (reach * further.max(1.0)).min(room).max(1.0))));
        }
        reach *= ENLARGEMENT;
    }
    Ok(None)
}

/// The factors on sizes that are so much too large that probes would be too long, as that of a
/// variable far from 0 is. The last sample, right next to the centre, gives the first sign: at its
/// rate, a size would change the objective by many times itself.
pub(super) fn for_steep(context: &mut Context<'_>) -> Result<Option<DVector<f64>>, Stop> {
    let (centre, rows) = (context.centre().clone(), 0..context.outputs());
    let Some(near) = context.samples().rfind(|it| it.x != centre.x) else { return Ok(None) };
    let way =
        context.space().displacement(&centre.x, &near.x).component_div(context.space().size());
    let change = |point: &Point, row: usize| point.values[row] - centre.values[row];
    // How many times the way to `point` it takes to change some output by its own value.
    let reach = |point: &Point| {
        let visible =
            rows.clone().filter(|&row| change(point, row).abs() > VISIBLE * centre.errors[row]);
        let each = visible.map(|row| (centre.values[row] / change(point, row)).abs());
        each.filter(|&it| it > 0.0).fold(f64::INFINITY, f64::min)
    };
    let (value, rise) = (centre.values[0].abs(), change(&near, 0).abs());
    if rise < IMBALANCE * value * way.norm() || reach(&near).is_infinite() {
        return Ok(None);
    }
    // An objective that is near 0 looks the same, but there the slopes hold for far longer.
    let longer = &way * (reach(&near) / IMBALANCE).max(3.0);
    let Some((step, far)) = sample(context, &longer)? else { return Ok(None) };
    let ratio = step.dot(&way) / way.norm_squared();
    // The variables are rounded to their last digit, and the outputs with them.
    let rounding = |row: usize| f64::EPSILON * change(&near, row).abs() / way.norm();
    let bends = |row: usize| {
        let (by_slope, error) =
            (ratio * change(&near, row), 4.0 * ratio.abs() * centre.errors[row].max(rounding(row)));
        let off = (change(&far, row) - by_slope).abs() - error;
        // An error would not keep to the slope at all.
        off > ENLARGEMENT * step.norm() * by_slope.abs() && off < MAY_MISS * by_slope.abs()
    };
    if !rows.clone().any(bends) {
        return Ok(None);
    }
    let mut factors = way.map(|_| 1.0);
    for k in 0..way.len() {
        let axis = step.map_with_location(|j, _, entry| if j == k { entry } else { 0.0 });
        let Some((taken, point)) = sample(context, &axis)? else { continue };
        factors[k] = if taken[k] == 0.0 {
            1.0
        } else {
            ((reach(&point) / STRAIGHT).max(1.0) * taken.norm()).min(1.0)
        };
    }
    Ok(Some(factors))
}

/// What one harmless step, which moves every variable, shows.
pub(super) struct Curvatures {
    pub direction: DVector<f64>,
    length: f64,
    /// Of each output, in sizes.
    pub curvatures: DVector<f64>,
}

impl Curvatures {
    /// The curvature of each output along `step`, in sizes, beyond its errors.
    fn along(
        context: &mut Context<'_>,
        gradients: &Gradients,
        step: DVector<f64>,
    ) -> Result<Option<Self>, Stop> {
        let (length, step) = (step.norm(), with_room(context, step));
        let Some((step, point)) = sample(context, &step)? else { return Ok(None) };
        let (centre, taken) = (context.centre(), step.component_mul(context.space().size()));
        let slopes = gradients.vectors.tr_mul(&taken);
        let each = DVector::from_fn(context.outputs(), |row, _| {
            let error =
                centre.errors[row] + point.errors[row] + gradients.errors[row] * taken.norm();
            2.0 * ((point.values[row] - centre.values[row] - slopes[row]).abs() - error).max(0.0)
                / step.norm_squared()
        });
        Ok(Some(Self { direction: step.normalize(), length, curvatures: each }))
    }

    pub(super) fn take(
        context: &mut Context<'_>,
        gradients: &Gradients,
    ) -> Result<Option<Self>, Stop> {
        // A size over which the objective would change by many times itself is in doubt.
        let slope = gradients.vectors.column(0).component_mul(context.space().size()).norm();
        let by_objective = 0.01 * context.centre().values[0].abs() / slope;
        let by_objective = if by_objective > 0.0 { by_objective } else { HARMLESS };
        // Coarse values show no curvature until well beyond the probes, unless those were too long.
        let probe = context.safe_set().probe_length() / context.space().size().min();
        let length = if by_objective < probe && probe < HARMLESS {
            0.5 * probe
        } else {
            by_objective.min(HARMLESS).max(4.0 * probe)
        };
        let step = DVector::from_fn(context.dimension(), |k, _| uneven(k)).normalize() * length;
        Self::along(context, gradients, step)
    }

    /// The factors on sizes that are far too large, if any is. It takes a sample for each variable.
    pub(super) fn for_curved(
        &self,
        context: &mut Context<'_>,
        gradients: &Gradients,
    ) -> Result<Option<DVector<f64>>, Stop> {
        let (d, outputs, values) =
            (context.dimension(), context.outputs(), context.centre().values.abs());
        let slopes = gradients
            .vectors
            .map_with_location(|k, _, slope| slope.abs() * context.space().size()[k]);
        let is_curved = |row: usize| match row {
            0 => d > 1 && self.curvatures[0] > IMBALANCE * slopes.column(0).max(),
            _ => self.curvatures[row] > TOO_CURVED * (slopes.column(row).norm() + values[row]),
        };
        if !(0..outputs).any(is_curved) {
            return Ok(None);
        }
        let mut along = DMatrix::zeros(d, outputs);
        for k in 0..d {
            let axis = DVector::from_fn(d, |j, _| if j == k { self.length } else { 0.0 });
            let seen = if d == 1 {
                Some(self.curvatures.clone())
            } else {
                Self::along(context, gradients, axis)?.map(|glance| glance.curvatures)
            };
            along.set_row(k, &seen.unwrap_or_else(|| self.curvatures.clone()).transpose());
        }
        // The objective's value may be any offset, so its scale is the least that a variable does.
        let effects = (slopes.column(0) + along.column(0))
            .map(|it| if it > 0.0 { it } else { f64::INFINITY });
        let scales = DVector::from_fn(outputs, |row, _| {
            if row == 0 { TOO_CURVED * effects.min() } else { values[row] }
        });
        let factor = |k: usize| {
            // The distance t at which curvature·t² = STRAIGHT (slope·t + scale).
            let distance = |row: usize| {
                let (slope, curvature) =
                    (if row == 0 { 0.0 } else { slopes[(k, row)] }, along[(k, row)] / STRAIGHT);
                (slope + (slope * slope + 4.0 * curvature * scales[row]).sqrt()) / (2.0 * curvature)
            };
            (0..outputs).map(distance).fold(1.0, f64::min).max(1e-12)
        };
        Ok(Some(DVector::from_fn(d, |k, _| factor(k))).filter(|factors| factors.min() < 0.5))
    }
}
