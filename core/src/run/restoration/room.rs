//! How much room a probe needs in each limit, from a few samples right next to the start.

use nalgebra::DVector;

use crate::Stop;
use crate::safe_set::{Region, SafeSet};

/// In the variables' sizes: the distance of the first sample and the length of a probe, on exact
/// values and under noise.
const EXACT: [f64; 2] = [1e-10, 1e-6];
const NOISY: [f64; 2] = [1e-4, 2.5e-3];

/// How far it looks for a change in a limit that is read in steps.
const FURTHEST: f64 = 1e-2;

/// A limit that the start was on is left by this many probes' lengths, or the fewer if
/// probes are long.
const FOOTHOLD: f64 = 100.0;
const LEAST_FOOTHOLD: f64 = 5.0;

/// One direction shows only a part of a slope, so the room is this multiple of the change seen.
const UNSEEN_SLOPE: f64 = 4.0;

/// Readings of the start that show the level of noise that nobody has declared.
const READINGS_FOR_NOISE: usize = 5;

/// Reads the centre again, so that no limit passes for held by the luck of one reading.
pub(super) fn look_for_noise(set: &mut SafeSet<'_>) -> Result<(), Stop> {
    let errors = set.sampler.errors();
    let (first, mut scatters) = (set.centre.values.clone(), errors.noise_detected());
    if !errors.is_noisy() && set.centre.readings == 1 {
        set.reread_centre(1)?;
        scatters = set.centre.values != first;
    }
    match READINGS_FOR_NOISE.saturating_sub(set.centre.readings) {
        more @ 1.. if scatters => set.reread_centre(more),
        _ => Ok(()),
    }
}

/// What a probe may change each output by. It walks along a line from the centre, turning back if
/// that leads outwards, and moves the centre there if a limit that it was on comes to hold.
pub(super) fn changes(set: &mut SafeSet<'_>) -> Result<DVector<f64>, Stop> {
    let (start, outputs) = (set.centre.clone(), set.outputs());
    let outside = set.sampler.ledger().outside_at(&start);
    let mut changes = DVector::zeros(outputs);
    // Noise itself says how much room a probe needs.
    let mut unseen: Vec<usize> =
        outside.iter().copied().filter(|&row| start.margins[row] == 0.0).collect();
    let [first, probe] = if set.sampler.errors().is_noisy() { NOISY } else { EXACT };
    let is_proven = set.constants().lipschitz.iter().skip(1).all(|it| it.is_finite());
    let (mut rung, mut way) = (if is_proven { probe } else { first }, direction(set, &outside)?);
    // No probe is shorter than the step of a dial.
    let steps = set.space.lengths(|j| set.problem().resolution[j]).component_div(&way).abs();
    let shortest =
        steps.iter().filter(|&&it| it > 0.0).fold(f64::INFINITY, |least, &it| least.min(it));
    let probe = if shortest.is_finite() { probe.max(shortest) } else { probe };
    rung = if shortest.is_finite() { probe } else { rung };
    let (mut may_turn, mut foothold) = (true, None);
    while !unseen.is_empty() {
        set.blind_radius = 4.0 * rung * set.space.size.max() / set.space.size.min();
        let Some((x, taken)) = set.land(&[&region(set, &outside)], &(&way * rung)) else { break };
        let Some(mean) = set.sampler.read_at(&x, 1, true)? else { break };
        let (point, reached) = (set.sampler.bounded(mean), taken.norm() / way.norm());
        let rise = (&point.values - &start.values).rows(0, outputs).into_owned();
        let still = set.sampler.ledger().outside_at(&point);
        if still.iter().any(|row| outside.binary_search(row).is_err()) {
            break;
        }
        let noise = |row: usize| point.margins[row] + start.margins[row];
        let seen = DVector::from_fn(outputs, |row, _| {
            let slope = (rise[row].abs() - noise(row)).max(0.0) / reached;
            // Over this length, an error in the values spoils a slope as much as curvature does.
            let balanced = (point.errors[row] / slope).sqrt().min(NOISY[1]);
            UNSEEN_SLOPE * slope * balanced.max(probe).max(reached)
        });

        if foothold.is_none() || rung <= probe {
            changes = seen;
        }

        let share = |&row: &usize| rise[row] / (start.values[row].abs() + rise[row].abs());
        let outwards: f64 = unseen.iter().map(share).filter(|share| share.is_finite()).sum();
        let has_gained = still.len() < outside.len();
        let turns = may_turn && !has_gained && outwards > 0.0;
        may_turn &= !has_gained && !turns;
        way *= if turns { -1.0 } else { 1.0 };
        // How many times its rise fits into the tightest slack. The root allows for curvature.
        let room = (1..outputs)
            .filter(|row| outside.binary_search(row).is_err() && (turns || rise[*row] >= 0.0))
            .map(|row| -start.values[row] / (rise[row].abs() + noise(row)))
            .fold(f64::INFINITY, f64::min);
        // This line may all but follow the limit, and what it gains has to hold a probe across it.
        let goal = if has_gained && !is_proven { FOOTHOLD * probe } else { probe }
            .min(FURTHEST.max(LEAST_FOOTHOLD * probe));
        let wanted = if rung < probe {
            probe / rung
        } else if rung < goal {
            goal / rung
        } else {
            10.0
        };
        let growth = if is_proven { wanted } else { wanted.min((0.1 * room).sqrt()) };
        foothold = has_gained.then_some(point).or(foothold);
        if turns && outwards > 0.4 && rung >= probe {
            continue;
        } else if growth < 2.0 || reached < 0.5 * rung || rung >= FURTHEST.max(0.99 * goal) {
            break;
        } else if rung >= 0.99 * goal {
            unseen.retain(|&row| rise[row] == 0.0 && !has_gained);
        }
        rung = if growth == wanted && rung < probe { probe } else { rung * growth };
    }
    set.centre = foothold.unwrap_or(start);
    Ok(changes)
}

/// The safe steps, if the rows `outside` do not count.
fn region(set: &SafeSet<'_>, outside: &[usize]) -> Region {
    let mut region = set.region_for_probes();
    outside.iter().for_each(|&row| region.slack[row] = f64::INFINITY);
    region
}

/// A step of one size that has no round numbers in it, and that the known limits leave room for.
fn direction(set: &SafeSet<'_>, outside: &[usize]) -> Result<DVector<f64>, Stop> {
    let (region, short) = (region(set, outside), EXACT[0]);
    let diagonal = set.diagonal(&region);
    let inwards = set.way_inwards()?.map(|way| way.normalize() * diagonal.norm());
    let ways = inwards.into_iter().flat_map(|way| [&way + 0.1 * &diagonal, way]);
    let mut ways = [diagonal.clone(), -&diagonal].into_iter().chain(ways);
    Ok(ways.find(|way| region.fraction(&(way * short)) >= 1.0).unwrap_or(diagonal.clone()))
}
