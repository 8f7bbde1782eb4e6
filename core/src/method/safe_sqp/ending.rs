//! When a run of safe-sqp has converged, and when it can do no more.

use super::proposal::Proposal;
use super::search::Search;
use crate::Stop;
use crate::method::{Certificate, Context};

/// With no η set, the KKT residual must be below this share of the objective's steepest slope.
const RELATIVE_ETA: f64 = 1e-4;

/// This share is enough when no step is left to take.
const LAST_RELATIVE_ETA: f64 = 1e-3;

/// What is left to gain must also be below this share of the objective, and of its fall so far.
const RELATIVE_GAIN: f64 = 1e-8;

/// The run ends after this many gradients in a row without a better objective.
const PATIENCE: usize = 20;

/// Gradients that allow no step are estimated again, with a better probe length, this often a run.
const SECOND_LOOKS: usize = 3;

/// Repeats are raised once a round of steps gains less than this share of what the slack that is
/// kept for the noise costs.
const LEAST_GAIN_IN_FLOORS: f64 = 0.3;

pub(super) struct Ending {
    eta: Option<f64>,
    first_objective: f64,
    best_objective: f64,
    idle: usize,
    second_looks: usize,
}

impl Ending {
    pub(super) fn new(context: &Context<'_>, eta: Option<f64>) -> Self {
        let objective = context.centre.values[0];
        Self {
            eta,
            first_objective: objective,
            best_objective: objective,
            idle: 0,
            second_looks: 0,
        }
    }

    /// Ends the run if the centre, with new gradients, is a KKT point to the accuracy wanted.
    pub(super) fn test_kkt(
        &self,
        context: &Context<'_>,
        search: &Search,
        proposal: &Proposal,
    ) -> Result<(), Stop> {
        let objective = context.centre.values[0];
        let negligible = RELATIVE_GAIN * (self.first_objective - objective).min(objective.abs());
        match self.eta {
            Some(eta) => context.test_kkt(&search.multipliers, eta),
            None if proposal.gain_left <= negligible => {
                test_relative_kkt(context, search, RELATIVE_ETA)
            }
            None => Ok(()),
        }
    }

    /// After steps that `gained` so much, asks for better measurements if they are what is lacking,
    /// and ends the run if there are none to be had.
    pub(super) fn test_progress(
        &mut self,
        context: &mut Context<'_>,
        search: &mut Search,
        gained: f64,
    ) -> Result<(), Stop> {
        let objective = context.centre.values[0];
        let negligible =
            context.centre.errors[0] + 0.01 * RELATIVE_GAIN * (self.first_objective - objective);
        if objective < self.best_objective - negligible {
            (self.best_objective, self.idle) = (objective, 0);
        } else {
            self.idle += 1;
        }
        let (stuck, resolution) = (search.surrogate.is_fresh(), search.resolution(context));
        if !stuck && self.idle <= PATIENCE {
            if gained < LEAST_GAIN_IN_FLOORS * resolution.floors.dot(&search.multipliers) {
                context.raise_repeats();
            }
            return Ok(());
        }

        let probed = context.model.as_ref().map_or(0.0, |model| model.probe_length);
        let well_probed = (0.3..3.0).contains(&(resolution.best_length / probed));
        if stuck && self.eta.is_none() && (well_probed || self.second_looks == SECOND_LOOKS) {
            test_relative_kkt(context, search, LAST_RELATIVE_ETA)?;
        }
        if stuck && !well_probed && self.second_looks < SECOND_LOOKS {
            self.second_looks += 1;
        } else if context.raise_repeats() {
            self.idle = 0;
        } else {
            return Err(context.stalled(match self.eta {
                Some(_) => "a larger method.eta or more accurate values would let it converge",
                None => {
                    "this is the best that they can show, and more accurate values would go further"
                }
            }));
        }
        search.radius = search.radius.max(2.0 * probed / context.space.size.min());
        Ok(())
    }
}

/// The test that does not depend on units. It reports the η that the pair has in the user's own.
fn test_relative_kkt(context: &Context<'_>, search: &Search, share: f64) -> Result<(), Stop> {
    let Some(gradients) = context.gradients_at_centre() else { return Ok(()) };
    let certificate = Certificate::new(context, &gradients, search.multipliers.clone());
    let tolerance = share * search.steepest.norm();
    if certificate.scaled_stationarity <= tolerance && certificate.complementarity <= tolerance {
        let eta = certificate.residual().min(f64::MAX);
        return certificate.conclude_if_within(eta);
    }
    Ok(())
}
