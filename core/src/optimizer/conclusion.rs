//! Turns the end of a run into its outcome.

use crate::context::Context;
use crate::journal::RunFolder;
use crate::method::{Certificate, Guarantee};
use crate::stop::Reason;
use crate::{Error, Outcome, ReportedConstants, Result, Safety, Status, Stop};

pub(super) struct Ending<'a> {
    pub stop: Stop,
    pub context: Context<'a>,
}

impl Ending<'_> {
    pub(super) fn conclude(self, planned: Safety, folder: Option<&RunFolder>) -> Result<Outcome> {
        let Self { stop, mut context } = self;
        context.sampler.finish_replay();
        let books = &mut context.sampler.books;
        books.clocks();
        books.sync();
        let (status, message, certificate) = match *stop.0 {
            Reason::Refused(message) => return Err(Error::Refused(message)),
            Reason::Ended(status, message) => (status, message, None),
            Reason::Converged(certificate, message) => {
                (Status::Converged, message, Some(*certificate))
            }
            Reason::Diverged | Reason::UnsafeProbe { .. } | Reason::FailedProbe(_) => (
                Status::Failed,
                "The method did not ask for the same points when it was replayed.".to_owned(),
                None,
            ),
        };
        let mut outcome = at_best_point(&context, status, message, planned);
        if let Some(certificate) = certificate {
            move_to_certified_point(&mut outcome, &context, certificate);
        }
        let unsaved = folder
            .and_then(|folder| folder.save_outcome(&outcome).err())
            .map(|error| error.to_string());
        if let Some(error) = context
            .sampler
            .books
            .write_error
            .take()
            .or(unsaved)
            .filter(|_| status != Status::Failed)
        {
            outcome.message = format!(
                "The run ended with {status}, but was not saved whole: {error}. Make room, then resume it."
            );
            outcome.status = Status::Failed;
        }
        Ok(outcome)
    }
}

fn at_best_point(
    context: &Context<'_>,
    status: Status,
    mut message: String,
    planned: Safety,
) -> Outcome {
    let (ledger, problem) = (context.sampler.ledger(), context.problem());
    let best = ledger.best.as_ref().map(|(visit, _)| visit);
    if best.is_none() && status != Status::Waiting {
        // In front, since the message may end with an oracle's own words.
        message.insert_str(0, "No sample has been shown to be feasible. ");
    }
    let constraints = problem.constraints.unwrap_or(ledger.std.len().saturating_sub(1));
    let progress = ledger.progress;
    Outcome {
        status,
        message,
        x: best.map(|best| best.x.clone()).unwrap_or_default(),
        objective: best.map(|best| best.mean.objective),
        constraints: best.map(|best| best.mean.constraints.clone()).unwrap_or_default(),
        multipliers: None,
        kkt_residual: None,
        samples: progress.samples,
        unsafe_samples: progress.unsafe_samples,
        failed_samples: progress.failed_samples,
        iterations: progress.iterations,
        safety: safety(context, planned),
        constants: constants(context),
        seconds: progress.seconds,
        objective_std: best.and_then(|best| standard_error(context, best.readings)),
        true_objective: best.and_then(|best| best.true_objective),
        linear_multipliers: None,
        bound_multipliers: None,
        active_constraints: ledger.active_constraints.clone(),
        variable_names: problem.variable_names.clone(),
        constraint_names: (0..constraints).map(|index| problem.constraint_name(index)).collect(),
        notices: ledger.notices.clone(),
        next: context.sampler.pending.clone(),
    }
}

fn move_to_certified_point(outcome: &mut Outcome, context: &Context<'_>, certificate: Certificate) {
    let (problem, outputs) = (context.problem(), context.outputs());
    let (point, multipliers) = (&certificate.point, certificate.multipliers.as_slice());
    let mut linear = vec![0.0; problem.linear_entries];
    for (row, multiplier) in problem.linear_constraints.iter().zip(&multipliers[outputs..]) {
        linear[row.entry] += row.sign * multiplier;
    }
    let pull = |index: &usize| {
        let slope = context.model.as_ref().map_or(0.0, |model| {
            model.gradients.column(index + 1).component_div(&context.space.unit).norm()
        });
        multipliers[index + 1] * slope > certificate.residual()
    };
    outcome.active_constraints = (0..outputs - 1).filter(pull).collect();
    outcome.x.clone_from(&point.x);
    outcome.objective = Some(problem.sense() * point.values[0]);
    outcome.constraints = point.values.as_slice()[1..outputs].to_vec();
    outcome.objective_std = standard_error(context, point.readings);
    outcome.true_objective = point.true_objective;
    outcome.multipliers = Some(multipliers[1..outputs].to_vec());
    outcome.kkt_residual = Some(certificate.residual());
    outcome.linear_multipliers = Some(linear);
    outcome.bound_multipliers = Some(certificate.bound_multipliers);
}

fn standard_error(context: &Context<'_>, readings: usize) -> Option<f64> {
    let std = context.sampler.ledger().std.first().filter(|&&std| std > 0.0)?;
    Some(std / (readings as f64).sqrt())
}

fn safety(context: &Context<'_>, planned: Safety) -> Safety {
    let (ledger, declared) = (context.sampler.ledger(), &context.settings.constants);
    let wrong = ledger.contradicted || ledger.progress.unsafe_samples > 0;
    match planned {
        Safety::Declared if wrong => Safety::Contradicted,
        Safety::Declared if ledger.noise_detected => Safety::Estimated,
        Safety::Estimated if wrong && declared.smoothness.is_some() => Safety::Contradicted,
        planned => planned,
    }
}

/// Declared constants as they stand, and in place of the others what the samples have shown.
fn constants(context: &Context<'_>) -> ReportedConstants {
    let (seen, standing) = (&context.seen, &context.constants);
    let choose =
        |seen: &nalgebra::DVector<f64>, standing: &nalgebra::DVector<f64>| {
            let rows = seen.iter().zip(standing);
            let mut rows = rows.map(|(&seen, &standing)| {
                if standing.is_finite() && !context.space.learned { standing } else { seen }
            });
            (rows.next().unwrap_or(0.0), rows.collect())
        };
    let (objective_lipschitz, lipschitz) = choose(&seen.lipschitz, &standing.lipschitz);
    let (objective_smoothness, smoothness) = choose(&seen.smoothness, &standing.smoothness);
    let learned = context.settings.constants.objective_smoothness.is_none()
        && context.settings.method.guarantee() == Guarantee::FromDeclaredOrLearnedConstants;
    let objective_smoothness =
        seen.smoothness.get(0).filter(|_| learned).map_or(objective_smoothness, |&seen| seen);
    ReportedConstants { lipschitz, smoothness, objective_lipschitz, objective_smoothness }
}
