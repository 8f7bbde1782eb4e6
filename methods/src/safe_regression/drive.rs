//! The loop: judge, plan, sample. It begins the fit anew whenever what that rests on has changed.

use szoqq_core::method::{Context, ModelFault};
use szoqq_core::{Stop, text};

use super::notices::Notices;
use super::plan::Outlook;
use super::priors::Values;
use super::scales::{self, Scale};
use super::scatter::Scatter;
use super::search::{Grounds, Parts, Search};

/// What a search is for.
pub(super) trait Purpose {
    /// The scales to begin with.
    fn scales(&self, context: &Context<'_>) -> Vec<Scale> {
        scales::first_guess(context)
    }
    /// Sets the search up for the next sample, or returns that it has served.
    fn aim(&mut self, _context: &Context<'_>, _search: &mut Search<'_>) -> bool {
        false
    }

    /// Returns whether to stop before a plan with this `outlook`.
    fn review(
        &mut self,
        context: &mut Context<'_>,
        search: &Search<'_>,
        outlook: Option<Outlook>,
    ) -> Result<bool, Stop>;
}

pub(super) fn drive(
    context: &mut Context<'_>,
    parts: &Parts<'_>,
    values: Values,
    purpose: &mut dyn Purpose,
) -> Result<(), Stop> {
    let grounds = Grounds { scales: purpose.scales(context), ..grounds(context, values) };
    let mut search = begin(context, parts, grounds)?;
    let (mut notices, mut scatter) = (Notices::default(), Scatter::default());
    let (samples, round) = (context.progress().samples, context.dimension() + 1);
    let (mut next_look, mut next_bend) = (samples + 2 * round, samples.max(3 * round));
    loop {
        if purpose.aim(context, &mut search) {
            return context.move_to(search.anchor.point.clone());
        }
        search.judge(context)?;
        notices.review(context, &search);

        let samples = context.progress().samples;
        let looks = samples >= next_look || std::mem::take(&mut search.is_alarmed);
        let mut scales = search.rezoomed(context, looks);
        if samples >= next_look {
            next_look = samples + (2 * round).max(samples / 8);
        }
        if samples >= next_bend && scales.is_none() {
            (scales, next_bend) = (search.rebent(context, parts.surrogate), 2 * samples);
        }
        let is_outgrown = search.posterior.surrogate.is_outgrown();
        if scales.is_some() || is_outgrown || notices.drifts && !search.grounds.drifts {
            let scales = scales.unwrap_or(search.grounds.scales.clone());
            let grounds = Grounds {
                scales,
                drifts: search.grounds.drifts || notices.drifts,
                ..search.grounds.clone()
            };
            search = begin(context, parts, grounds)?.after(&search);
            continue;
        }

        scatter.review(context, &mut search, &mut notices);
        // A proof holds for the conditions that it was made under, which may not last for a batch.
        let is_fleeting = context.problem().has_conditions() && context.safe_set().is_proven();
        let batch = parts.batch.unwrap_or_else(|| usual_batch(context));
        if is_fleeting && parts.batch > Some(1) && notices.is_news("batch", 0) {
            context.notice("method.batch has no effect, since each sample is proven for the conditions that it is taken under.");
        }
        let plan = search.plan(context, if is_fleeting { 1 } else { batch })?;
        context.unless_abandoned()?;
        if let Some(fault) = search.model.as_ref().and_then(|model| model.take_fault()) {
            let grounds = without_model(context, search.grounds.clone(), fault)?;
            search = begin(context, parts, grounds)?;
        } else if purpose.review(context, &search, plan.outlook)? {
            return Ok(());
        } else if search.scrutiny.trips.len() >= parts.max_trips && plan.outlook.is_some() {
            // A retreat has come first, so that the plant is not left where it trips.
            return Err(Stop::precision_limit(format!(
                "The plant has tripped {} times on the way to a better point, so the run keeps what it \
                 has; resume with a larger method.max_trips to look further.",
                search.scrutiny.trips.len()
            )));
        } else {
            search.carry_out(context, plan)?;
        }
    }
}

/// A sample for each worker, but no more than have been taken, so that a run with many workers still
/// learns between its first batches. `max_step` counts from one sample to the next.
fn usual_batch(context: &Context<'_>) -> usize {
    let problem = context.problem();
    if problem.max_step.iter().any(|most| most.is_finite()) {
        return 1;
    }
    problem.workers.min(context.progress().samples).clamp(1, szoqq_core::limits::WORKERS)
}

pub(super) fn grounds<'m>(context: &Context<'m>, values: Values) -> Grounds<'m> {
    let (model, drifts) = (context.model(), context.errors().drifts());
    Grounds { values, model, drifts, scales: scales::first_guess(context) }
}

pub(super) fn begin<'m>(
    context: &mut Context<'_>,
    parts: &Parts<'_>,
    mut grounds: Grounds<'m>,
) -> Result<Search<'m>, Stop> {
    loop {
        match Search::begin(context, parts, grounds.clone()) {
            Ok(search) => {
                Notices::review_setup(context, &search);
                return Ok(search);
            }
            Err(fault) => grounds = without_model(context, grounds, fault)?,
        }
    }
}

fn without_model<'m>(
    context: &mut Context<'_>,
    grounds: Grounds<'m>,
    fault: ModelFault,
) -> Result<Grounds<'m>, Stop> {
    let cause = match fault {
        ModelFault::Stop(stop) => return Err(stop),
        ModelFault::Here(cause) | ModelFault::Everywhere(cause) => cause,
        _ => String::new(),
    };
    context.notice(format!(
        "The model failed, so the run goes on without it: {}",
        text::excerpt(&cause, 500)
    ));
    Ok(Grounds { model: None, ..grounds })
}
