//! Takes the plant to where it is to be left, once a run has ended. Each move follows from the
//! ledger alone, so a way that was broken off goes on when the run is resumed.

use crate::point::Point;
use crate::safe_set::SafeSet;
use crate::sampler::Park;
use crate::stop::Reason;
use crate::{Safety, Status, Stop};

/// A sample on the way may fail this often.
const RETRIES: usize = 1;

/// A slope that is only learned is taken to be this many times the steepest that was seen.
const CAUTION: f64 = 2.0;

/// A place is out of reach if it is further than so many of the longest safe moves.
const MOST_MOVES: f64 = 40.0;

/// Under noise, two samples show a slope only if they are this share of all samples' spread apart.
const CLEAR_DISTANCE: f64 = 0.1;

/// How the way to the parking place has ended.
#[derive(Debug, Default)]
pub(super) enum Parking {
    #[default]
    Unasked,
    Parked,
    /// The next sample on it has to be told.
    Waiting,
    /// Why the plant is somewhere else, as the end of a sentence.
    Failed(String),
}

/// A safe point to go to, the measured one that shows it to be so, and on what ground.
struct Leg {
    to: Vec<f64>,
    via: Option<Vec<f64>>,
    ground: Safety,
}

/// Parks the plant after the ending `stop`, if that is asked for.
pub(super) fn park(set: &mut SafeSet<'_>, stop: &Stop) -> Parking {
    let Some(park) = set.sampler.park().cloned() else { return Parking::Unasked };
    let has_begun = set.sampler.ledger().progress.samples > 0;
    let is_bad_start = stop.status().is_none() && set.sampler.ledger().progress.iterations == 0;
    if stop.status() == Some(Status::Waiting) || is_bad_start || !has_begun {
        return Parking::Unasked;
    }
    let mut may_go_on = !set.sampler.is_interrupted();
    set.sampler.begin_parking();
    if set.sampler.knows_nothing_safe {
        return Parking::Failed(
            "no setting is known to be safe under the present conditions".into(),
        );
    }
    let ledger = set.sampler.ledger();
    let answer = match &*stop.0 {
        Reason::Converged(certificate, _) => Some(certificate.point.x.clone()),
        _ => ledger.best.as_ref().map(|(best, _)| best.x.clone()),
    };
    let Some(refuge) = answer.or(ledger.waypoints.first().map(<[f64]>::to_vec)) else {
        return Parking::Failed("no sample was safe".into());
    };
    let place = if let Park::Point(x) = park { x } else { refuge.clone() };
    // Whoever resumes a run wants its oracle tried again. Told values are resumed for each one.
    let forgiven = if set.sampler.is_told { 0 } else { ledger.waypoints.failures };
    loop {
        let (leg, fault) = next_leg(set, &place, &refuge);
        let (sampler, ledger) = (&set.sampler, set.sampler.ledger());
        let is_at = |x: &[f64]| {
            let plant = ledger.waypoints.plant.as_ref().filter(|_| sampler.astray.is_none());
            plant.is_some_and(|(at, is_safe)| at == x && *is_safe)
        };
        let route =
            ledger.route(&leg.to, leg.via.as_deref(), sampler.astray.as_deref(), set.problem());
        let x = match route {
            _ if is_at(&leg.to) => return fault.map_or(Parking::Parked, Parking::Failed),
            _ if ledger.waypoints.failures > forgiven + RETRIES => {
                return Parking::Failed(format!("the oracle failed: {}", ledger.last_error));
            }
            // One step back is all that is tried after an unsafe sample.
            _ if ledger.waypoints.mishap.is_some_and(|n| n < ledger.last_number) => None,
            route => route.map(|(_, x)| x),
        };
        let Some(x) = x else {
            let why = "no safe samples lead there within problem.max_step, or it has tripped there";
            return Parking::Failed(fault.unwrap_or(why.into()));
        };
        let ground = if sampler.errors().plant_changes() { Safety::Estimated } else { leg.ground };
        let Err(stop) = set.sampler.move_plant(&x, ground) else { continue };
        match *stop.0 {
            Reason::Ended(Status::Waiting, _) => return Parking::Waiting,
            // A first Ctrl-C asks for no more than what is being done.
            Reason::Ended(Status::Interrupted, _)
                if std::mem::take(&mut may_go_on) && set.sampler.is_first_interrupt() => {}
            Reason::Ended(Status::Interrupted, _) => {
                return Parking::Failed("it was stopped on the way".into());
            }
            Reason::Ended(Status::Budget, _) => {
                return Parking::Failed("stop.max_samples leaves no sample for it".into());
            }
            Reason::Ended(_, why) | Reason::Refused(why) => {
                return Parking::Failed(format!("of this: {}", why.trim_end_matches('.')));
            }
            _ => return Parking::Failed("its samples could not be taken".into()),
        }
    }
}

/// Where to go for `place`. If that cannot be reached, it is somewhere safe, and this says why.
fn next_leg(set: &SafeSet<'_>, place: &[f64], refuge: &[f64]) -> (Leg, Option<String>) {
    let waypoints = &set.sampler.ledger().waypoints;
    let measured = |x: &[f64]| Leg { to: x.to_vec(), via: None, ground: Safety::Declared };
    if let Some((n, before)) = waypoints.mishap.zip(waypoints.latest()) {
        return (measured(before), Some(format!("sample {n} on the way was unsafe")));
    } else if place == refuge || waypoints.first() == Some(place) {
        return (measured(place), None);
    }
    let why = "no way to stop.park is known to be safe, so it was taken to the answer";
    advance(set, place).map_or_else(|| (measured(refuge), Some(why.into())), |leg| (leg, None))
}

/// The safe point that is nearest to `place`, on the line to it from a measured one.
fn advance(set: &SafeSet<'_>, place: &[f64]) -> Option<Leg> {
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
        let radii = (1..outputs).map(|row| slack[row] / slopes[row].max(f64::MIN_POSITIVE));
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
