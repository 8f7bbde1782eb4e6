//! Takes the plant to where it is to be left, once a run has ended. Each move follows from the
//! ledger alone, so a way that was broken off goes on when the run is resumed.

mod approach;

use approach::advance;

use super::settings::Settings;
use crate::method::{Advisor, Context, Method};
use crate::oracle::Outputs;
use crate::safe_set::SafeSet;
use crate::sampler::{Park, Sampler};
use crate::stop::Reason;
use crate::{Result, Safety, Status, Stop};

/// A sample on the way may fail this often.
const RETRIES: usize = 1;

/// On a plant that changes, the fit has to see a place so many standard errors inside the limits.
/// The answer gets half as many, since it was chosen by a margin of its own.
const DEVIATIONS: f64 = 2.0;

/// How the way to the parking place has ended.
#[derive(Debug)]
pub(super) enum Parking {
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
pub(super) fn park<'s>(
    mut set: SafeSet<'s>,
    settings: &'s Settings,
    stop: &Stop,
) -> Result<(SafeSet<'s>, Parking)> {
    set.sampler.finish_replay();
    let Some(park) = set.sampler.park().cloned() else { return Ok((set, Parking::Unasked)) };
    let (estimator, backend) = (&*settings.estimator, &*settings.backend);
    let history = settings.history.points(set.problem());
    let mut context = Context::new(set, estimator, backend, settings.seed, history)?;
    context.history_stds = settings.history.stds();
    let parking = walk(&mut context, &*settings.method, park, stop);
    let mut set = context.into_safe_set();
    set.sampler.end_parking();
    Ok((set, parking))
}

/// Under drift or conditions, that a sample was safe does not show that its place still is.
struct Lookout<'s>(Option<(Box<dyn Advisor + 's>, Vec<f64>)>);

impl<'s> Lookout<'s> {
    fn new(context: &mut Context<'s>, method: &dyn Method) -> std::result::Result<Self, Stop> {
        if !context.errors().plant_changes() || context.dimension() == 0 {
            return Ok(Self(None));
        }
        let unknown = context.problem().conditions_in(&Outputs::default());
        let conditions = context.conditions_ahead()?.unwrap_or(unknown);
        Ok(Self(method.advisor(context)?.map(|advisor| (advisor, conditions))))
    }

    fn doubts(&mut self, context: &mut Context<'s>, x: &[f64], deviations: f64) -> bool {
        let Some((advisor, conditions)) = &mut self.0 else { return false };
        let holds = |[mean, std]: &[f64; 2]| mean + deviations * std <= 0.0;
        !advisor.predict(context, x, conditions).is_ok_and(|it| it.rows.iter().skip(1).all(holds))
    }
}

fn walk(context: &mut Context<'_>, method: &dyn Method, park: Park, stop: &Stop) -> Parking {
    let set = context.safe_set_mut();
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
    let mut place = if let Park::Point(x) = park { x } else { refuge.clone() };
    // Whoever resumes a run wants its oracle tried again. Told values are resumed for each one.
    let forgiven = if set.sampler.is_told { 0 } else { ledger.waypoints.failures };
    // The last sample of the budget is kept for parking. If the plant is there already, it confirms that.
    let is_spent = stop.status() == Some(Status::Budget);
    let has_arrived = |sampler: &Sampler<'_>, x: &[f64]| {
        sampler.is_at(x) && !(is_spent && sampler.has_one_left())
    };
    if has_arrived(&set.sampler, &place) {
        return Parking::Parked;
    }
    let Ok(mut lookout) = Lookout::new(context, method) else {
        return Parking::Failed("the plant changes, and it is not known what is safe now".into());
    };
    let is_doubted = place != refuge && lookout.doubts(context, &place, DEVIATIONS);
    let detour = is_doubted.then(|| {
        place.clone_from(&refuge);
        "stop.park may not be safe as the plant is now, so it was taken to the answer".to_owned()
    });
    loop {
        let set = context.safe_set();
        let (leg, fault) = next_leg(set, &place, &refuge);
        let fault = fault.or(detour.clone());
        let (sampler, ledger) = (&set.sampler, set.sampler.ledger());
        let route =
            ledger.route(&leg.to, leg.via.as_deref(), sampler.astray.as_deref(), set.problem());
        let x = match route {
            _ if has_arrived(sampler, &leg.to) => {
                return fault.map_or(Parking::Parked, Parking::Failed);
            }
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
        if lookout.doubts(context, &x, if x == refuge { DEVIATIONS / 2.0 } else { DEVIATIONS }) {
            return Parking::Failed("the next move may not be safe as the plant is now".into());
        }
        let set = context.safe_set_mut();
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
