//! `problem.restore`: the way from a start on or outside a limit to a point inside them all.
//!
//! A fit has a way of its own. Differences and proofs need a strictly feasible start, so for those
//! it goes in stages. Each has the method lower the limits that are broken, and ends as soon as one
//! of them holds, which the next stage then keeps. docs/plants.md describes it.

mod account;
mod relay;
mod room;
mod stage;
mod standing;

use relay::{End, Run};
use stage::Stage;
use toml::Table;

use crate::catalogue::{self, Kind};
use crate::journal::{Event, Restart, RestartPoint};
use crate::method::{Context, Method, Restoration};
use crate::point::Point;
use crate::run::settings::Settings;
use crate::safe_set::SafeSet;
use crate::stop::Reason;
use crate::{Config, Safety, Status, Stop};

/// The most readings that are spent on showing a limit to hold: on the way, and before giving up.
const READINGS: usize = 16;
const LAST_READINGS: usize = 256;

/// It gives up after this many stages in a row that restore no limit, and gain nothing.
const VAIN_STAGES: i32 = 3;

/// A stage that crawls gets this many times the room, this often. That makes it what noise needs.
const WIDENING: f64 = 50.0;
const WIDENINGS: usize = 2;

/// Takes the centre inside the limits with `method`, and returns where the run begins.
pub(crate) fn restore(
    context: &mut Context<'_>,
    method: &dyn Method,
    settings: &Settings,
) -> Result<Restart, Stop> {
    loop {
        match attempt(context, method, settings) {
            // Its own readings have shown more noise.
            Err(stop) if matches!(*stop.0, Reason::Outside) => {}
            ended => return ended,
        }
    }
}

fn attempt(
    context: &mut Context<'_>,
    method: &dyn Method,
    settings: &Settings,
) -> Result<Restart, Stop> {
    let set = context.safe_set_mut();
    stand(set);
    room::look_for_noise(set)?;
    set.centre = confirmed(set, set.centre.clone(), READINGS)?;
    if !stand(set) {
        if set.sampler.errors().drifts() {
            // The way inside takes the plant to stand still.
            set.sampler.ground = set.sampler.ground.weaker(Safety::Estimated);
        }
        account::begin(set);
        move_inside(context, method, settings)
            .map_err(|stop| account::cut_short(context.safe_set(), stop))?;
        account::finish(context.safe_set_mut());
    }
    let mut inside = context.centre().clone();
    inside.values = inside.values.rows(0, context.outputs()).into_owned();
    Ok(Restart { from: Some(RestartPoint::of(&inside, context.problem().sense())) })
}

/// By the method's own way if it has one. Whatever it makes of a point, the readings there decide.
fn move_inside(
    context: &mut Context<'_>,
    method: &dyn Method,
    settings: &Settings,
) -> Result<(), Stop> {
    if context.dimension() == 0 {
        return Err(account::infeasible(context.safe_set_mut(), &[]));
    }
    for tries in 1.. {
        let conflict = match method.move_inside(context)? {
            Restoration::Declined => break,
            Restoration::Inside => None,
            Restoration::Conflict(rows) => Some(rows),
        };
        let set = context.safe_set_mut();
        let is_last = conflict.is_some() || tries == VAIN_STAGES;
        set.centre =
            confirmed(set, set.centre.clone(), if is_last { LAST_READINGS } else { READINGS })?;
        if stand(set) {
            return Ok(());
        } else if is_last {
            let indices = conflict.into_iter().flatten().map(|(row, it)| (row - 1, it));
            return Err(account::infeasible(set, &Vec::from_iter(indices)));
        }
    }
    in_stages(context.safe_set_mut(), method, settings)
}

fn in_stages(set: &mut SafeSet<'_>, method: &dyn Method, settings: &Settings) -> Result<(), Stop> {
    let start = &set.centre.clone();
    let (mut changes, mut vain) = (room::changes(set)?, 0);
    let is_narrow = !set.sampler.errors().is_noisy() && !set.problem().has_dials();
    let mut widenings = if is_narrow { WIDENINGS } else { 0 };
    while !stand(set) {
        let stage = Stage::new(set, start, &changes, 0.25_f64.powi(vain));
        let unsafe_before = set.sampler.ledger().progress.unsafe_samples;
        let Run { end, centre, multipliers } =
            relay::run(set, &stage, method, settings, widenings > 0 && vain == 0)?;
        let was_unsafe = set.sampler.ledger().progress.unsafe_samples > unsafe_before;
        let is_settled = match end {
            End::Halt(stop) => {
                move_to(set, &stage, &centre.x, 1)?;
                return Err(stop);
            }
            End::Promise(n, x) => {
                // The method may have gone on from there.
                if centre.sample > n || !move_to(set, &stage, &x, READINGS)? {
                    move_to(set, &stage, &centre.x, READINGS)?;
                }
                false
            }
            End::Crawl => {
                move_to(set, &stage, &centre.x, 1)?;
                (changes, widenings) = (changes * WIDENING, widenings - 1);
                continue;
            }
            End::Outgrown => move_to(set, &stage, &centre.x, READINGS).map(|_| false)?,
            End::Rest(stop) => {
                move_to(set, &stage, &centre.x, LAST_READINGS)?;
                match stop.status() {
                    Some(Status::Converged) => true,
                    Some(Status::PrecisionLimit) => set.sampler.errors().is_noisy(),
                    // It has only overstepped a ceiling.
                    Some(Status::UnsafeSample) if !was_unsafe => false,
                    None if matches!(*stop.0, Reason::Outside) => false,
                    _ => return Err(stop),
                }
            }
        };
        let ledger = set.sampler.ledger();
        let has_restored = ledger.outside_at(&set.centre).len() < stage.outside.len();
        let has_gained = stage.has_gained(&set.centre.values.as_slice()[1..]);
        let excess = stage.objective(|row| set.centre.values[row]);
        vain = if has_restored || (has_gained && !is_settled) { 0 } else { vain + 1 };
        // What the distance from the limits that hold has cost, and what the readings may hide.
        let kept = multipliers.iter().map(|&(index, it)| -it * stage.ceilings[index + 1].min(0.0));
        let hidden = stage.objective(|row| ledger.doubt_at(&set.centre, row));
        let is_beyond_reach = is_settled && excess > 2.0 * kept.sum::<f64>() + hidden;
        if vain == VAIN_STAGES || (vain > 0 && is_beyond_reach) {
            stand(set);
            return Err(account::infeasible(set, &multipliers));
        }
    }
    Ok(())
}

/// Has the ledger go by the limits that the centre is outside of, and returns whether there are none.
fn stand(set: &mut SafeSet<'_>) -> bool {
    let rows = set.sampler.ledger().outside_at(&set.centre);
    if set.sampler.ledger().unrestored.as_ref() != Some(&rows) {
        let outside = rows.iter().map(|row| row - 1).collect();
        set.sampler.record(Event::Restoring { n: set.centre.sample, outside });
    }
    rows.is_empty()
}

/// Makes the sample at `x` the centre, if up to `most` readings show it to keep what has held.
fn move_to(set: &mut SafeSet<'_>, stage: &Stage, x: &[f64], most: usize) -> Result<bool, Stop> {
    let Some(point) = set.sampler.stored().rev().find(|point| point.x == x) else {
        return Ok(false);
    };
    let point = confirmed(set, point, most)?;
    let outside = set.sampler.ledger().outside_at(&point);
    let keeps = outside.iter().all(|row| stage.outside.binary_search(row).is_ok());
    if keeps {
        set.centre = point;
    }
    Ok(keeps)
}

/// `point`, read again for as long as `most` readings may yet show another limit to hold there.
fn confirmed(set: &mut SafeSet<'_>, mut point: Point, most: usize) -> Result<Point, Stop> {
    while point.readings < most {
        let ledger = set.sampler.ledger();
        let may_hold = |&row: &usize| {
            let (value, std) = (point.values[row], ledger.errors.std(row));
            let hoped = value - std / (point.readings as f64).sqrt();
            std > 0.0 && hoped + ledger.doubt(row, value, most, ledger.last_number) < 0.0
        };
        if !(ledger.outside_at(&point).iter().any(may_hold) && set.sampler.reread(&mut point, 1)?) {
            break;
        }
    }
    Ok(point)
}

impl Config {
    /// The default method, with the options that it shares with the configured one. Tolerances are
    /// left out, as they are in the objective's units.
    pub(crate) fn restoring_method(&self) -> crate::Result<Box<dyn Method>> {
        let keys = Kind::Method.default_type().and_then(|it| catalogue::keys(Kind::Method, it));
        let is_shared = |key: &String| !["eta", "least_gain"].contains(&key.as_str());
        let option = |key: String| Some((key.clone(), self.get("method")?.get(key)?.clone()));
        let options: Table =
            keys.into_iter().flatten().filter(is_shared).filter_map(option).collect();
        let table = Table::from_iter([("method".to_owned(), options.into())]);
        Ok(Self::from_table(table).settings()?.method)
    }
}
