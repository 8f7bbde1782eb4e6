//! safe-sqp: a trust-region SQP method whose every sample lies in a safe set.
//!
//! Gradients cost d samples and a step costs one, so it keeps a quadratic model of every output
//! and takes as many steps on one set of gradients as pay their way. docs/methods.md describes it.

mod bundle;
mod doubt;
mod edge;
mod ending;
mod envelope;
mod hessians;
mod kink;
mod look;
mod models;
mod proposal;
mod safe_step;
mod scale;
mod search;
mod sizing;
mod sparing;
mod state;
mod steepening;
pub(crate) mod tuning;

use std::convert::Infallible;

use serde::Deserialize;
use szoqq_core::method::{Context, Guarantee, Method};
use szoqq_core::{Error, Problem, Stop, describe};

use ending::Ending;
use safe_step::Proposal;
pub(crate) use search::Watcher;
use search::{DEFAULT_CAUTION, learns_from_exact_values};
use state::Search;

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SafeSqp {
    pub eta: Option<f64>,
    pub caution: f64,
}

impl Default for SafeSqp {
    fn default() -> Self {
        Self { eta: None, caution: DEFAULT_CAUTION }
    }
}

describe! {
    Method "safe-sqp": "Quasi-Newton steps inside a safe set. Learns the constants that are not declared",
    "eta" = "relative": "The accuracy η of the KKT pair that ends the run; by default relative to the objective's slope",
    "caution" = "3": "The safety factor on learned curvature, at least 1; higher is safer and slower",
}

#[typetag::deserialize(name = "safe-sqp")]
impl Method for SafeSqp {
    fn guarantee(&self) -> Guarantee {
        Guarantee::FromDeclaredOrLearnedConstants
    }

    fn validate(&self, _problem: &Problem) -> Result<(), Error> {
        Error::unless_above("method.eta", self.eta.unwrap_or(1.0), 0.0)?;
        Error::unless_at_least("method.caution", self.caution, 1.0)
    }

    fn run(&self, context: &mut Context<'_>) -> Result<Infallible, Stop> {
        self.run_watched(context, &mut ())
    }
}

impl SafeSqp {
    pub(crate) fn run_watched(
        &self,
        context: &mut Context<'_>,
        watcher: &mut dyn Watcher,
    ) -> Result<Infallible, Stop> {
        let mut search = Search::begin(context, self.caution, watcher)?;
        let mut ending = Ending::new(context, self.eta);
        loop {
            if let Some(output) = search.kinked.take() {
                ending.pass_kink(context, &mut search, output, watcher)?;
            }
            let proposal = search.propose(context)?;
            let next = match ending.test_kkt(context, &mut search, &proposal)? {
                Some(next) => next,
                None => {
                    let gained = descend(context, &mut search, proposal, watcher)?;
                    if search.kinked.is_some() {
                        continue;
                    }
                    ending.test_progress(context, &mut search, gained)?
                }
            };
            search.go_on(context, next, watcher)?;
        }
    }
}

/// Takes steps until new gradients are the better use of samples. Returns what they gained.
fn descend(
    context: &mut Context<'_>,
    search: &mut Search,
    mut proposal: Proposal,
    watcher: &mut dyn Watcher,
) -> Result<f64, Stop> {
    // Further steps compete with the next gradients, which will cost about as much as the last,
    // unless those were the first.
    let mut spared = (0..context.dimension()).filter(|&k| search.sparing.holds(k)).count();
    if search.is_first_step && learns_from_exact_values(context) {
        spared = search.idle(context)?.len();
    }
    let (mut gained, mut samples) = (0.0, (context.dimension() - spared) as f64);
    loop {
        let mut least_gain = search.uncertainty_of_gain(context, &proposal);
        if !search.models.is_fresh() {
            // A further step must promise what a sample has gained on average, probes included.
            least_gain = least_gain.max(gained / samples);
        }
        let worthwhile = search.is_first_step || proposal.gain > least_gain;
        if !worthwhile || search.edge.is_too_dear() {
            return Ok(gained);
        }
        let gain = search.try_step(context, &proposal)?;
        watcher.stepped(context)?;
        match gain {
            _ if search.kinked.is_some() => return Ok(gained),
            Some(gain) if gain > 0.0 || search.models.is_fresh() => gained += gain,
            _ => return Ok(gained),
        }
        samples += 1.0;
        proposal = search.propose(context)?;
    }
}
