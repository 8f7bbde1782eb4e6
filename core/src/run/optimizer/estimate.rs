//! Runs the estimator alone at the start, to see how good it is.

use nalgebra::DVector;

use super::Optimizer;
use super::plan::{Prepared, missing_constant};
use crate::estimator::Gradients;
use crate::method::Context;
use crate::safe_set::MOST_REPEATS;
use crate::stop::Reason;
use crate::{Error, Result, Safety, Stop};

/// What one use of an estimator gave and cost.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// Where it was made: the start, or next to it if that lies on a known linear constraint.
    pub x: Vec<f64>,
    /// The gradients of the objective and the measured constraints, with the bounds that the
    /// estimator claims. Each has an entry for every variable, 0 for one that its bounds fix.
    pub gradients: Gradients,
    /// The length of the longest probe, which the safe set may have cut short.
    pub probe_length: f64,
    /// The samples that the estimate rests on, those at `x` included.
    pub samples: usize,
    /// Every call of the oracle, with those that check for noise and coarse output.
    pub total_samples: usize,
    /// The samples that broke a constraint.
    pub unsafe_samples: usize,
}

impl Optimizer<'_> {
    /// Estimates the gradients at `problem.x0` once, with probes of about `probe_length` and
    /// `repeats` readings at each point. The probes keep to the bounds and the safe set as in a
    /// run, and `[constants]` is required. `[method]` is not used, and nothing is saved.
    pub fn estimate(mut self, probe_length: f64, repeats: usize) -> Result<Estimate> {
        Error::unless_above("probe_length", probe_length, 0.0)?;
        if !(1..=MOST_REPEATS).contains(&repeats) {
            return Err(Error::setting(
                "repeats",
                format!("must lie between 1 and {MOST_REPEATS}"),
            ));
        }
        // This method works in the user's units, by the declared constants.
        self.config.set("method", "szo-qq")?.set("problem.restore", false)?;
        let (Prepared { plan, settings, relative_accuracy, .. }, oracle) =
            self.prepare_with(|settings, problem| match missing_constant(settings, problem) {
                Some((key, meaning)) => Err(Error::setting(
                    &key,
                    format!("is required to run an estimator alone: {meaning}"),
                )),
                None => Ok(Safety::Declared),
            })?;
        if !plan.problem.equalities.is_empty() {
            let reason = "has an equality, across which no gradient can be estimated";
            return Err(Error::setting("problem.linear_constraints", reason));
        }
        let sampler =
            self.sampler(Box::new(oracle), &plan.problem, &settings, relative_accuracy, None);
        let mut context = super::drive::context(sampler, &settings, plan.safety, &|_| Ok(()))?;
        let estimate = context.begin(None).and_then(|()| {
            context.safe_set_mut().repeats = repeats;
            estimate_at_centre(&mut context, probe_length)
        });
        estimate.map_err(|stop| match *stop.0 {
            Reason::Refused(message) | Reason::Converged(_, message) => {
                self.config.locate(Error::Refused(message))
            }
            Reason::Ended(_, message) => Error::Failed(message),
            reason => Error::Failed(format!("The estimate was cut short: {reason:?}.")),
        })
    }
}

fn estimate_at_centre(
    context: &mut Context<'_>,
    probe_length: f64,
) -> std::result::Result<Estimate, Stop> {
    let (found, samples) = loop {
        let before = context.progress().samples - context.centre().readings;
        if let Some(gradients) = context.estimate_gradients(probe_length)? {
            break (gradients, context.progress().samples - before);
        }
    };
    let (problem, outputs) = (context.problem(), context.outputs());
    let mut vectors = nalgebra::DMatrix::zeros(problem.variables(), outputs);
    for (k, &j) in context.space().free().iter().enumerate() {
        vectors.set_row(j, &found.vectors.row(k).columns(0, outputs));
    }
    vectors.column_mut(0).scale_mut(problem.sense());
    let progress = context.progress();
    Ok(Estimate {
        x: context.centre().x.clone(),
        gradients: Gradients::new(vectors, DVector::from(found.errors.rows(0, outputs))),
        probe_length: context.safe_set().probe_length(),
        samples,
        total_samples: progress.samples,
        unsafe_samples: progress.unsafe_samples,
    })
}
