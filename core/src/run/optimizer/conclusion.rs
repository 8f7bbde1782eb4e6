//! Turns the end of a run into its outcome.

use crate::journal::{RunFolder, Values};
use crate::point::Point;
use crate::problem::Origin;
use crate::run::parking::Parking;
use crate::safe_set::SafeSet;
use crate::stop::Certificate;
use crate::stop::Reason;
use crate::{Error, Outcome, Result, Safety, Status, Stop};

pub(super) fn conclude(
    stop: Stop,
    mut set: SafeSet<'_>,
    parking: Parking,
    method: String,
    unused: Vec<String>,
    folder: Option<&RunFolder>,
) -> Result<Outcome> {
    let safety = set.safety();
    set.sampler.recorder.clocks();
    set.sampler.recorder.sync();
    let (status, message, certificate) = match *stop.0 {
        Reason::Refused(message) => return Err(Error::Refused(message)),
        Reason::Ended(status, message) => (status, message, None),
        Reason::Converged(certificate, message) => (Status::Converged, message, Some(*certificate)),
        _ => (
            Status::Failed,
            "The method did not ask for the same points when it was replayed.".to_owned(),
            None,
        ),
    };
    let mut outcome = at_best_point(&set, status, message, safety);
    (outcome.method, outcome.unused) = (method, unused);
    if let Some(certificate) = certificate {
        move_to_certified_point(&mut outcome, &set, certificate);
    }
    add_gains(&mut outcome, &set.sampler.ledger().multipliers);
    add_parking(&mut outcome, &set, parking);
    let unsaved = folder
        .and_then(|folder| folder.save_outcome(&outcome).err())
        .map(|error| error.to_string());
    if let Some(error) =
        set.sampler.recorder.write_error.take().or(unsaved).filter(|_| status != Status::Failed)
    {
        outcome.message = format!(
            "The run ended with {status}, but was not saved whole: {error}. Make room, then resume it."
        );
        outcome.status = Status::Failed;
    }
    Ok(outcome)
}

pub(super) fn at_best_point(
    set: &SafeSet<'_>,
    status: Status,
    mut message: String,
    safety: Safety,
) -> Outcome {
    let (ledger, problem) = (set.sampler.ledger(), set.problem());
    let best = ledger.best.as_ref().map(|(best, _)| best);
    if best.is_none() && !matches!(status, Status::Waiting | Status::Infeasible) {
        // In front, since the message may end with an oracle's own words.
        message.insert_str(0, "No sample has been shown to be feasible. ");
    }
    if matches!(status, Status::Budget | Status::PrecisionLimit | Status::Interrupted)
        && !ledger.remark.is_empty()
    {
        message = format!("{message} {}", ledger.remark);
    }
    let constraints = problem.constraints.unwrap_or(set.outputs().saturating_sub(1));
    let progress = ledger.progress;
    // Readings under other conditions would pass the weather off as a gain.
    let is_comparable =
        !problem.has_conditions() || ledger.is_start_fitted && ledger.fitted_std.is_some();
    let mut outcome = Outcome {
        status,
        message,
        method: String::new(),
        x: Vec::new(),
        objective: None,
        constraints: Vec::new(),
        multipliers: None,
        kkt_residual: None,
        samples: progress.samples,
        unsafe_samples: progress.unsafe_samples,
        restoration_samples: progress.restoration_samples,
        failed_samples: progress.failed_samples,
        readings_over_limit: progress.readings_over_limit,
        real_noise: ledger.errors.declared().real.is_set(),
        struck_samples: ledger.struck.clone(),
        unused: Vec::new(),
        doubted_samples: ledger.doubted.clone(),
        iterations: progress.iterations,
        safety,
        constants: set.reported_constants(),
        held_back_by: set.tightest_bound(),
        seconds: progress.seconds,
        objective_std: None,
        true_objective: None,
        linear_multipliers: None,
        bound_multipliers: None,
        active_constraints: ledger.multipliers.iter().map(|&(index, _)| index).collect(),
        variable_names: problem.variable_names.clone(),
        constraint_names: (0..constraints).map(|index| problem.constraint_name(index)).collect(),
        notices: ledger.notices.clone(),
        next: set.sampler.pending.clone(),
        left_at: set.sampler.astray.clone().or(ledger.waypoints.plant.clone().map(|(x, _)| x)),
        parked: false,
        not_parked: None,
        outputs: None,
        objective_name: problem.objective_name().map(str::to_owned),
        limits: Vec::new(),
        start: ledger.start.clone().filter(|_| problem.goal.is_some() && is_comparable),
        conditions: None,
    };
    best.iter().for_each(|best| answer_with(&mut outcome, set, best));
    outcome
}

fn move_to_certified_point(outcome: &mut Outcome, set: &SafeSet<'_>, certificate: Certificate) {
    let (problem, outputs) = (set.problem(), set.outputs());
    let (point, multipliers) = (&certificate.point, certificate.multipliers.as_slice());
    let mut linear = vec![0.0; problem.linear_entries];
    let mut of_bounds = certificate.bound_multipliers.clone();
    for (row, multiplier) in problem.linear_constraints.iter().zip(&multipliers[outputs..]) {
        match row.origin {
            Origin::Entry(index) => linear[index] += row.sign * multiplier,
            Origin::Bound(j) => of_bounds[j] += row.sign * multiplier,
            // Of the limits, only equalities are linear constraints, and they have no row.
            Origin::Limit(_) => {}
        }
    }
    let pull = |index: &usize| {
        let slope = set.model.as_ref().map_or(0.0, |model| {
            model.gradients.column(index + 1).component_div(&set.space.unit).norm()
        });
        multipliers[index + 1] * slope > certificate.residual()
    };
    outcome.active_constraints = (0..outputs - 1).filter(pull).collect();
    answer_with(outcome, set, point);
    outcome.multipliers = Some(multipliers[1..outputs].to_vec());
    outcome.kkt_residual = Some(certificate.residual());
    outcome.linear_multipliers = Some(linear);
    outcome.bound_multipliers = Some(of_bounds);
}

/// Says how the way to the parking place has ended.
fn add_parking(outcome: &mut Outcome, set: &SafeSet<'_>, parking: Parking) {
    let why = match parking {
        Parking::Unasked => return,
        Parking::Parked => return outcome.parked = true,
        Parking::Waiting if outcome.status != Status::Interrupted => {
            let ending = std::mem::replace(&mut outcome.status, Status::Waiting);
            outcome.message =
                format!("The run has ended with {ending}. The next point is to park the plant.");
            return;
        }
        Parking::Waiting => "it was stopped on the way".to_owned(),
        Parking::Failed(why) => why,
    };
    let place = set.problem().settings_in_words(outcome.left_at.as_deref().unwrap_or_default());
    let doubt = if set.sampler.astray.is_some() { ", or on its way there" } else { "" };
    let place = crate::text::excerpt(&place, 200);
    let text = format!("The plant is not parked, because {why}. It is at {place}{doubt}.");
    (outcome.not_parked, outcome.next) = (Some(text), None);
}

/// Gives each active limit its certified multiplier, or else the `estimated` one.
fn add_gains(outcome: &mut Outcome, estimated: &[(usize, f64)]) {
    let certified = outcome.multipliers.as_ref().map(|all| {
        Vec::from_iter(outcome.active_constraints.iter().map(|&index| (index, all[index])))
    });
    for &(index, multiplier) in certified.as_deref().unwrap_or(estimated) {
        let gain = Some(multiplier).filter(|it| it.is_finite() && *it > 0.0);
        outcome.limits.get_mut(index).into_iter().for_each(|limit| limit.gain = gain);
    }
}

/// Makes `point` the answer.
fn answer_with(outcome: &mut Outcome, set: &SafeSet<'_>, point: &Point) {
    let std = set.sampler.errors().std(0);
    outcome.x.clone_from(&point.x);
    outcome.objective = Some(set.problem().sense() * point.values[0]);
    outcome.constraints = point.values.as_slice()[1..set.outputs()].to_vec();
    outcome.objective_std = set
        .sampler
        .ledger()
        .fitted_std
        .or(Some(std / (point.readings as f64).sqrt()))
        .filter(|&std| std > 0.0);
    outcome.true_objective = point.true_objective;
    let Some((binding, outputs)) = set.problem().binding().zip(point.outputs.as_ref()) else {
        return;
    };
    let (problem, ledger) = (set.problem(), set.sampler.ledger());
    let conditions = match ledger.fitted_std {
        Some(_) => problem.named_conditions(&ledger.answer_conditions),
        None => problem.named_conditions(&problem.conditions_in(outputs)),
    };
    let outputs = &outputs.clone().overridden_by(&conditions);
    outcome.conditions = problem.has_conditions().then_some(conditions);
    outcome.limits = set.problem().limits(&point.x, outputs, &outcome.constraints);
    outcome.outputs = Some(match set.sampler.ledger().fitted_std.and(outcome.objective) {
        Some(objective) => {
            let fit = Values { objective, constraints: outcome.constraints.clone() };
            binding.fitted(&point.x, outputs, &fit)
        }
        None => outputs.clone(),
    });
}
