//! Finds coarse output and undeclared noise from a few samples next to the start.
//!
//! One sample, the witness, is taken very close to the start. An exact oracle changes every output
//! there, by just what the first gradients predict, and that is all. An output that does not change
//! is looked at from further and further away, and one that changes by too much is noisy.

use super::line::{Line, is_on_no_grid, sample};
use crate::Stop;
use crate::journal::Event;
use crate::point::Point;
use crate::safe_set::{Linearization, SafeSet};
use crate::sampler::error_model::Excess;

/// The witness's distance, relative to the variables' size.
const FIRST_RUNG: f64 = 1e-10;

/// Where the search for a change in every output begins under noise, and where it ends unless L
/// shows longer rungs to be safe.
const FIRST_NOISY_RUNG: f64 = 1e-5;
const LAST_RUNG: f64 = 1e-2;

/// A round distance from a round start gives round values. So values that look coarse are read once
/// more, at this share of the last rung.
const NOT_ROUND: f64 = std::f64::consts::FRAC_PI_4;

#[derive(Debug, Default)]
pub(super) struct Calibration {
    done: bool,
    /// Kept until the first gradients have been checked against it.
    witness: Option<Point>,
}

impl Calibration {
    /// Looks at the outputs from growing distances until each has changed. Returns false if that
    /// was done before.
    pub(super) fn look_around(&mut self, set: &mut SafeSet<'_>) -> Result<bool, Stop> {
        if std::mem::replace(&mut self.done, true) {
            return Ok(false);
        }
        let noisy = set.sampler.errors().is_noisy();
        let mut rung = if noisy { FIRST_NOISY_RUNG } else { FIRST_RUNG };
        let mut unchanged: Vec<usize> = (0..set.outputs()).collect();
        let knows_slopes = set.constants().lipschitz.iter().skip(1).all(|it| it.is_finite());
        let last_rung = if knows_slopes { 1.0 } else { LAST_RUNG };
        if knows_slopes {
            // With L known, no distance needs to be learned, and noise hides any grid.
            unchanged.retain(|&output| set.centre.margins[output] == 0.0);
        }
        let (mut previous, mut way): (Option<f64>, _) = (None, None);
        while !unchanged.is_empty() {
            set.blind_radius = 4.0 * rung * set.space.size.max() / set.space.size.min();
            let Some((point, reached)) = sample_diagonally(set, rung)? else { break };
            set.refresh_errors();
            let change = (&point.values - &set.centre.values).abs();
            let noise = &point.margins + &set.centre.margins;
            let distance = way.insert(set.space.displacement(&set.centre.x, &point.x)).norm();
            set.first_slope =
                (change[0] - point.errors[0] - set.centre.errors[0]).max(0.0) / distance;
            let (changed, rest): (Vec<usize>, Vec<usize>) =
                unchanged.iter().partition(|&&output| change[output] > noise[output]);
            if let Some(previous) = previous {
                look_for_hidden_steps(set, &changed, &point, previous / reached)?;
            }
            unchanged = rest;
            if knows_slopes {
                // Where the accuracy is declared as well, there is nothing left to look for.
                unchanged.retain(|&output| !set.sampler.errors().is_vouched_for(output));
            }

            // How many times its change fits into the tightest slack.
            let room = |row: usize| -set.centre.values[row] / (change[row] + noise[row]);
            let least_room = |among: &dyn Fn(&usize) -> bool| {
                (1..set.outputs()).filter(among).map(room).fold(f64::INFINITY, f64::min)
            };
            let per_axis = least_room(&|_| true) / (10.0 * (set.dimension() as f64).sqrt());
            // The root allows for a change that grows with the square of the distance.
            let safe_growth =
                (0.1 * least_room(&|row| unchanged.binary_search(row).is_err())).sqrt();
            let growth = (1e-4 / rung).clamp(if noisy { 4.0 } else { 10.0 }, 1e3);
            let growth = if knows_slopes { growth } else { growth.min(safe_growth) };
            let trusted = if previous.is_none() && !noisy { 1e3 } else { 3.0 };
            set.blind_radius = reached * per_axis.clamp(0.5, trusted);
            self.witness.get_or_insert(point);
            if growth < 2.0 || reached < 0.5 * rung || rung >= 0.99 * last_rung {
                break;
            }
            (previous, rung) = (Some(reached), (rung * growth).min(last_rung));
        }
        if self.witness.is_some() && !unchanged.is_empty() && !set.sampler.errors().any_varied() {
            set.sampler.notice("No value changed in the samples next to the start. Check that the settings are applied, and that they do not move in steps longer than those samples' distance.".to_owned());
        }
        // A sample that failed is no sign that the outputs stay the same.
        if let Some(way) = way {
            if coarse_output(set).is_some() {
                sample(set, &(way * NOT_ROUND))?;
            }
            note_unchanged(set, unchanged);
        }
        if let Some((output, error)) = coarse_output(set) {
            let name = set.problem().mention_output(output);
            set.sampler.notice(format!("The values are coarse: {name} is only good to about {error:.0e}. The probes were lengthened to suit; more digits would allow a better result."));
        }
        set.refresh_errors();
        Ok(true)
    }

    /// Checks the first gradients against the witness, and measures the noise if they disagree.
    /// Returns whether the gradients have to be thrown away.
    pub(super) fn finds_noise(
        &mut self,
        set: &mut SafeSet<'_>,
        model: &Linearization,
    ) -> Result<bool, Stop> {
        let Some(witness) = self.witness.take() else { return Ok(false) };
        let step = set.space.displacement(&model.at.x, &witness.x);
        let residuals = (&witness.values - &model.at.values - model.gradients.tr_mul(&step)).abs();
        // Values near 0 are so fine that they show curvature here. What rounding a variable of its
        // typical size would cause is no roughness.
        let at_size = model.gradients.abs().tr_mul(&set.space.size) * f64::EPSILON;
        let errors = set.sampler.errors_at(&witness) + &model.at.errors;
        // Sizes that have been cut since may leave the witness far enough away for curvature to show.
        let bend = model
            .smoothness
            .map(|it| if it.is_finite() { 10.0 * it * step.norm_squared() } else { 0.0 });
        let allowed = errors.sup(&at_size) + &model.errors * step.norm() + bend;
        if (0..set.outputs()).all(|output| residuals[output] <= 4.0 * allowed[output]) {
            return Ok(false);
        }
        let line = Line::measure(set, &witness)?;
        let before = set.centre.clone();
        let again = set.sampler.read_at(&before.x, 1, true)?;
        let differs = |&output: &usize| {
            again.as_ref().is_some_and(|again| again.values[output] != before.values[output])
        };
        // One lucky residual must not clear an output, so all of them are judged by the line.
        let rough = (0..set.outputs()).filter(|&it| line.scatter(it) > 0.5 * before.errors[it]);
        let (random, systematic): (Vec<usize>, Vec<usize>) = rough.partition(differs);
        line.bound_errors(set, &systematic);
        if !random.is_empty() {
            let mut std = set.sampler.errors().stds();
            // So few samples may well show only half of the true level.
            random.iter().for_each(|&it| std[it] = std[it].max(2.0 * line.scatter(it)));
            set.sampler.announce_noise(std, Excess::Scatter);
            set.reread_centre(1)?;
            set.check_start()?;
        }
        let found = !(random.is_empty() && systematic.is_empty());
        if found {
            set.sampler.errors_mut().set_leverage(|_| 0.0);
            set.refresh_errors();
            set.first_slope = 0.0;
            if !random.is_empty() {
                Self::default().look_around(set)?;
            }
        }
        Ok(found)
    }
}

/// Samples at up to `rung` times the variables' size from the centre, in a direction that has no
/// round numbers in it. Returns the point and how far it got, unless nothing was measured.
fn sample_diagonally(set: &mut SafeSet<'_>, rung: f64) -> Result<Option<(Point, f64)>, Stop> {
    let region = set.region_for_probes();
    let step = set.diagonal(&region) * rung;
    let step = if region.fraction(&step) >= region.fraction(&-&step) { step } else { -step };
    let point = sample(set, &step)?;
    let reached = |point: Point| {
        let share = set.space.displacement(&set.centre.x, &point.x).norm() / step.norm();
        (point, rung * share)
    };
    Ok(point.map(reached))
}

/// An output that has only `changed` at `point` moves in steps, unless its grid or its growth from
/// `ratio` times the distance explains that. The steps are then measured like noise.
fn look_for_hidden_steps(
    set: &mut SafeSet<'_>,
    changed: &[usize],
    point: &Point,
    ratio: f64,
) -> Result<(), Stop> {
    let is_suspect = |&output: &usize| {
        let change = (point.values[output] - set.centre.values[output]).abs();
        let error = set.centre.errors[output];
        change * ratio * ratio > 2.0 * error || (is_on_no_grid(set, output) && change > 1e4 * error)
    };
    let suspects: Vec<usize> = changed.iter().copied().filter(is_suspect).collect();
    if !suspects.is_empty() {
        Line::measure(set, point)?.bound_errors(set, &suspects);
    }
    Ok(())
}

/// Equal values are no proof of a flat function. A constraint that never changed is taken to be
/// printed like the coarsest output that did, and the first change of any bounds its steps.
fn note_unchanged(set: &mut SafeSet<'_>, mut unchanged: Vec<usize>) {
    let (errors, values) = (set.sampler.errors(), &set.centre.values);
    let lent = (0..set.outputs())
        .filter(|&output| values[output] != 0.0)
        .map(|output| errors.digits(output, values[output]) / values[output].abs())
        .fold(0.0, f64::max);
    let mut bounds = vec![0.0; set.outputs()];
    for &output in unchanged.iter().filter(|&&output| output > 0 && errors.std(output) == 0.0) {
        bounds[output] = lent.min(1e-3) * values[output].abs();
    }
    unchanged.retain(|&output| !errors.is_vouched_for(output));
    Event::accuracy(bounds, unchanged).into_iter().for_each(|event| set.sampler.record(event));
}

/// The first output whose digits show it to be coarse, with its error.
fn coarse_output(set: &SafeSet<'_>) -> Option<(usize, f64)> {
    let (errors, values) = (set.sampler.errors(), &set.centre.values);
    let error = |output: usize| errors.digits(output, values[output]);
    let largest = (0..set.outputs()).map(|output| errors.magnitude(output)).fold(0.0, f64::max);
    // Digits lost to cancellation say nothing against the oracle.
    let is_coarse = |&output: &usize| {
        let usual = 1e4 * errors.arithmetic(output).max(1e-15 * values[output].abs());
        error(output) > usual.max(errors.accuracy(output)).max(1e-12 * largest)
    };
    (0..set.outputs()).find(is_coarse).map(|output| (output, error(output)))
}
