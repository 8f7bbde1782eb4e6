//! The way to a parking place that was never measured.

use super::Leg;
use crate::Safety;
use crate::point::Point;
use crate::safe_set::SafeSet;

/// A slope that is only learned is taken to be this many times the steepest that was seen.
const CAUTION: f64 = 2.0;

/// A place is out of reach if it is further than so many of the longest safe moves.
const MOST_MOVES: f64 = 40.0;

/// Under noise, two samples show a slope only if they are this share of all samples' spread apart.
const CLEAR_DISTANCE: f64 = 0.1;

/// The safe point that is nearest to `place`, on the line to it from a measured one.
pub(super) fn advance(set: &SafeSet<'_>, place: &[f64]) -> Option<Leg> {
    let (problem, outputs) = (set.problem(), set.outputs());
    let points = Vec::from_iter(set.sampler.stored());
    let distance = |a: &[f64], b: &[f64]| set.space.displacement(a, b).norm();
    let declared = &set.constants().lipschitz;
    let is_proven = set.is_proven()
        && set.sampler.ground == Safety::Declared
        && declared.len() >= outputs
        && declared.iter().take(outputs).skip(1).all(|it| it.is_finite());
    let (slopes, longest) = match is_proven {
        true => (declared.as_slice().to_vec(), f64::INFINITY),
        false => seen_slopes(&points, outputs, &distance),
    };
    // How far the plant may safely move from a point, and what is then left of the way.
    let judge = |point: &Point| {
        let slack = set.slack_at(point);
        let measured = (1..outputs).filter(|&row| problem.known_limit(row).is_none());
        let radii = measured.map(|row| slack[row] / slopes[row].max(f64::MIN_POSITIVE));
        let radius = radii.fold(if outputs > 1 { longest } else { f64::INFINITY }, f64::min);
        (radius, distance(&point.x, place) - radius)
    };
    let ledger = set.sampler.ledger();
    let is_safe = |point: &&Point| {
        (1..outputs).all(|row| point.values[row] <= 0.0) && !ledger.has_tripped_at(&point.x)
    };
    let stride = |from: &Point| {
        let (radius, way) = (judge(from).0, distance(&from.x, place));
        let limits = (0..place.len()).map(|j| problem.max_step[j] / (place[j] - from.x[j]).abs());
        let share = limits.fold(radius / way, f64::min);
        if share >= 1.0 || way == 0.0 {
            return Some((place.to_vec(), -1.0));
        }
        // Rounding, and a dial's steps, may carry a move too far.
        [0.999, 0.75, 0.5].into_iter().find_map(|part| {
            let x = from.x.iter().zip(place).map(|(a, b)| a + part * share * (b - a));
            let x = problem.as_set(&from.x, x.collect());
            let left = distance(&x, place);
            let fits = distance(&from.x, &x) <= radius
                && problem.within_step(&from.x, &x, 1.0)
                && problem.admits(&x);
            (fits && left < way && way <= MOST_MOVES * radius).then_some((x, left))
        })
    };
    let each = points.iter().filter(is_safe).filter_map(|from| Some((from, stride(from)?)));
    let (from, (to, left)) = each.min_by(|a, b| a.1.1.total_cmp(&b.1.1))?;
    // A point that was visited already has led no further.
    let is_new = left < 0.0 || points.iter().all(|point| point.x != to);
    let ground = if is_proven || from.x == to { Safety::Declared } else { Safety::Estimated };
    is_new.then(|| Leg { to, via: Some(from.x.clone()), ground })
}

/// A cautious slope of each row by the measured `points`, and the longest move that it is good for.
fn seen_slopes(
    points: &[Point],
    outputs: usize,
    distance: &dyn Fn(&[f64], &[f64]) -> f64,
) -> (Vec<f64>, f64) {
    let ends = || points.first().into_iter().chain(points.last());
    let pairs = points.iter().flat_map(|a| ends().map(move |b| (a, b)));
    let pairs = pairs.chain(points.iter().zip(points.iter().skip(1)));
    let pairs = Vec::from_iter(pairs.map(|(a, b)| (a, b, distance(&a.x, &b.x))));
    let spread = pairs.iter().fold(0.0, |most, pair| pair.2.max(most));
    let slope = |row: usize| {
        let each = pairs.iter().filter(|pair| pair.2 > 0.0).map(|&(a, b, apart)| {
            let change = (a.values[row] - b.values[row]).abs();
            let doubt =
                if apart < CLEAR_DISTANCE * spread { a.errors[row] + b.errors[row] } else { 0.0 };
            (change - doubt) / apart
        });
        CAUTION * each.fold(0.0, f64::max)
    };
    ((0..outputs).map(slope).collect(), spread / CAUTION)
}
