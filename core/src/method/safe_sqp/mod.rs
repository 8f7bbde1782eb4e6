//! safe-sqp: a trust-region SQP method whose every sample lies in a safe set.

mod proposal;
mod quadratics;
mod surrogate;
pub(crate) mod tune;

use std::convert::Infallible;

use nalgebra::DVector;
use serde::Deserialize;

use super::{Certificate, Context, Guarantee, Method, Point, Trial};
use crate::context::Resolution;
use crate::estimator::Gradients;
use crate::{Error, Problem, Stop, describe};
use proposal::Proposal;
use surrogate::Surrogate;
use tune::p;

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct SafeSqp {
    eta: Option<f64>,
    caution: f64,
}

impl Default for SafeSqp {
    fn default() -> Self {
        Self { eta: None, caution: p("CAUTION", 3.0) }
    }
}

describe! {
    Method "safe-sqp": "Quasi-Newton steps inside a safe set. Learns the constants that are not declared",
    "eta" = "relative": "The accuracy η of the KKT pair that ends the run; by default relative to the objective's slope",
    "caution" = "3": "The safety factor on learned curvature, at least 1; higher is safer and slower",
}

struct Search {
    surrogate: Surrogate,
    multipliers: DVector<f64>,
    radius: f64,
    caution: f64,
    scouting: bool,
    expected_gain: f64,
    steepest: f64,
    first_objective: f64,
    length: f64,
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
        let mut search = Search::begin(context, self.caution)?;
        let mut retries = 0;
        let (mut record, mut idle) = (context.centre.values[0], 0);
        loop {
            let mut proposal = search.propose(context)?;
            if let Some(eta) = self.eta {
                search.certificate(context).conclude_if_within(eta)?;
            } else {
                let objective = context.centre.values[0];
                if !proposal.at_radius
                    && proposal.target_gain
                        <= p("TOL", 1e-8)
                            * (search.first_objective - objective).min(objective.abs())
                {
                    search.conclude_if_relatively_small(context)?;
                }
            }
            let (mut gained, mut spent) = (0.0, context.dimension() as f64);
            loop {
                let noise = search.noise_in_gain(context, &proposal);
                if p("TRACE", 0.0) > 0.0 {
                    eprintln!(
                        "n={} f={:.8e} r={:.1e} |s|={:.1e} short={:.2} D={:.1e} gain={:.2e} L={:.2e} target={:.2e} noise={:.1e} doubt={:.1e} act={} rep={} nu={:.1e}",
                        context.sampler.ledger().progress.samples,
                        context.centre.values[0],
                        search.radius,
                        proposal.step.norm(),
                        proposal.shortfall,
                        search.surrogate.drift.norm(),
                        proposal.gain,
                        proposal.lagrangian_gain,
                        proposal.target_gain,
                        noise,
                        search.doubt_in_gain(&proposal),
                        search.multipliers.iter().filter(|l| **l > 0.0).count() - 1,
                        context.repeats,
                        search.length
                    );
                }
                if proposal.gain.is_nan() || proposal.gain <= noise {
                    break;
                }
                if !search.surrogate.is_fresh() {
                    let doubt = search.doubt_in_gain(&proposal);
                    if proposal.gain < p("DOUBT", 0.3) * doubt
                        || proposal.gain < p("MV", 0.5) * gained / spent
                    {
                        break;
                    }
                }
                let Some(gain) = search.try_step(context, &proposal)? else { break };
                (gained, spent) = (gained + gain.max(0.0), spent + 1.0);
                if gain <= 0.0 && !search.surrogate.is_fresh() && p("REJ", 1.0) > 0.0 {
                    break;
                }
                proposal = search.propose(context)?;
            }
            let stuck = search.surrogate.is_fresh();
            let objective = context.centre.values[0];
            if objective
                < record - context.centre.errors[0] - 1e-10 * (search.first_objective - objective)
            {
                (record, idle) = (objective, 0);
            } else {
                idle += 1;
            }
            let floor_cost = search.resolution(context).floors.dot(&search.multipliers);
            if stuck || idle > p("IDLE", 20.0) as usize {
                let ratio = search.resolution(context).best_length / search.length;
                if stuck && retries < 3 && !(0.3..3.0).contains(&ratio) {
                    retries += 1;
                } else if context.raise_repeats() {
                    idle = 0;
                } else {
                    if self.eta.is_none() && stuck {
                        search.conclude_if_relatively_small(context)?;
                    }
                    return Err(context.stalled(
                        "a larger method.eta or more accurate values would let it converge",
                    ));
                }
                search.radius = search.radius.max(2.0 * search.length);
            } else if gained < p("FC", 0.3) * floor_cost {
                context.raise_repeats();
            }
            search.refresh(context)?;
        }
    }
}

impl Search {
    fn begin(context: &mut Context<'_>, caution: f64) -> Result<Self, Stop> {
        let recalled = context.constants.smoothness.clone();
        context.repeats = context.repeats.max(context.centre.readings);
        let (mut gradients, length) = loop {
            let size = context.space.size.min().powi(2);
            let magnitude = context.centre.values.abs();
            for row in 0..context.outputs() {
                if is_learned(context, row) {
                    context.constants.smoothness[row] =
                        context.constants.smoothness[row].max(magnitude[row] / size);
                }
            }
            let weights = magnitude.zip_map(&context.constants.smoothness, |value, curvature| {
                1.0 / (value + curvature * size).max(1e-300)
            });
            let weights = weights.map_with_location(|row, _, weight| {
                if row < context.outputs() && weight < 1e299 { weight } else { 0.0 }
            });
            let length =
                context.resolution(&weights, f64::INFINITY).best_length.max(1e-8 * size.sqrt());
            if let Some(gradients) = context.estimate_gradients(length)? {
                break (gradients, length);
            }
        };
        let factors = enlargements(context, &gradients);
        context.rescale(&factors, &mut gradients)?;
        let mut surrogate = Surrogate::new(context, &gradients);
        if context.space.scaled {
            let outputs = context.outputs();
            context.constants.lipschitz.rows_mut(0, outputs).fill(f64::INFINITY);
            (0..context.outputs())
                .for_each(|row| surrogate.presume_at_least(row, recalled[row] / caution));
        }
        let mut search = Self {
            steepest: surrogate.gradients.column(0).norm(),
            surrogate,
            multipliers: DVector::from_fn(context.rows(), |row, _| f64::from(row == 0)),
            radius: (p("R0", 0.03) * 3.0 / caution).max(2.0 * length / context.space.size.min()),
            caution,
            scouting: true,
            expected_gain: 0.0,
            first_objective: context.centre.values[0],
            length,
        };
        search.expected_gain = search.steepest * search.radius;
        search.share_constants(context);
        Ok(search)
    }

    fn resolution(&self, context: &Context<'_>) -> Resolution {
        let slack = &context.centre.errors - &context.centre.values;
        let mut weights = self.multipliers.zip_map(&slack, |multiplier, _| multiplier);
        for row in 1..context.outputs() {
            let slope = self.surrogate.gradients.column(row).norm();
            weights[row] = weights[row].max(
                self.expected_gain / (slack[row] + slope * self.radius) / context.outputs() as f64,
            );
        }
        context.resolution(&weights, p("RT", 1e-5) * self.steepest / context.space.size.max())
    }

    fn refresh(&mut self, context: &mut Context<'_>) -> Result<(), Stop> {
        let mut gradients = loop {
            self.length = self.resolution(context).best_length;
            let before = context.constants.smoothness.clone();
            match context.estimate_gradients(self.length)? {
                Some(gradients) => break gradients,
                None => self.absorb_recovery(context, &before),
            }
        };
        let position = context.space.lengths(|j| {
            context.centre.x[j].abs().min(context.problem().upper[j] - context.problem().lower[j])
        });
        let outgrown = position.zip_map(&context.space.size, |position, size| position / size);
        if outgrown.max() > p("OUT", 100.0) {
            context.rescale(&outgrown.map(|factor| factor.max(1.0)), &mut gradients)?;
            self.surrogate = Surrogate::new(context, &gradients);
            (self.radius, self.scouting) = (p("R0", 0.03) * 3.0 / self.caution, true);
        } else {
            self.surrogate.learn_from_gradients(context, &gradients);
        }
        self.steepest = self.steepest.max(self.surrogate.gradients.column(0).norm());
        self.share_constants(context);
        Ok(())
    }

    fn share_constants(&mut self, context: &mut Context<'_>) {
        let size = context.space.size.min().powi(2);
        let mut enlarged = false;
        for row in 0..context.outputs() {
            if is_learned(context, row) {
                context.constants.smoothness[row] =
                    self.caution * self.surrogate.curvature(row) / size;
            } else if context.seen.smoothness[row]
                > context.constants.smoothness[row] * (1.0 + 1e-6)
            {
                context.constants.smoothness[row] = self.caution * context.seen.smoothness[row];
                enlarged = true;
            }
            if !context.space.scaled
                && context.seen.lipschitz[row] > context.constants.lipschitz[row] * (1.0 + 1e-6)
            {
                context.constants.lipschitz[row] = self.caution * context.seen.lipschitz[row];
                enlarged |= row > 0;
            }
        }
        if enlarged {
            context.record_constants(
                "A feasible sample contradicted the constants, so they were enlarged.".to_owned(),
            );
        }
    }

    fn absorb_recovery(&mut self, context: &Context<'_>, before: &DVector<f64>) {
        if context.space.scaled {
            self.caution *= context
                .constants
                .smoothness
                .component_div(before)
                .iter()
                .copied()
                .filter(|ratio| ratio.is_finite())
                .fold(1.0, f64::max);
        }
    }

    fn noise_in_gain(&self, context: &Context<'_>, proposal: &Proposal) -> f64 {
        let rounding = context.centre.errors[0] - context.centre.margins[0];
        p("NE", 0.3) * self.surrogate.errors.dot(&proposal.weights) * proposal.step.norm()
            + rounding
    }

    fn doubt_in_gain(&self, proposal: &Proposal) -> f64 {
        let doubt = self.surrogate.doubt(&proposal.step);
        doubt.dot(&proposal.weights.rows(0, doubt.len())) * self.surrogate.span(&proposal.step)
    }

    fn try_step(
        &mut self,
        context: &mut Context<'_>,
        proposal: &Proposal,
    ) -> Result<Option<f64>, Stop> {
        let step = proposal.step.component_mul(&context.space.size);
        let before = context.constants.smoothness.clone();
        let trial = context.try_step_in(&proposal.safe_set, &step)?;
        let learn = |search: &mut Self, context: &Context<'_>, point: &Point| {
            let taken = context
                .space
                .displacement(&context.centre.x, &point.x)
                .component_div(&context.space.size);
            search.surrogate.learn_from_step(&context.centre, point, &taken);
            taken
        };
        let point = match trial {
            Trial::Feasible(point) => point,
            Trial::TooShort => return Ok(None),
            Trial::Failed => return Ok(Some(0.0)),
            Trial::Unsafe(point) => {
                if p("TRACE", 0.0) > 0.0 {
                    eprintln!(
                        "UNSAFE {:?} from {:?} M {:?}",
                        point.values.as_slice(),
                        context.centre.values.as_slice(),
                        proposal.safe_set.smoothness.as_slice()
                    );
                }
                self.absorb_recovery(context, &before);
                self.radius = 0.5 * learn(self, context, &point).norm();
                self.share_constants(context);
                return Ok(Some(0.0));
            }
        };
        context.count_iteration(&step, &self.multipliers);
        let was_fresh = self.surrogate.is_fresh();
        let taken = learn(self, context, &point);
        let gain = (&context.centre.values - &point.values).dot(&proposal.weights);
        let noise = p("NA", 0.3) * (&context.centre.errors + &point.errors).dot(&proposal.weights);
        let ratio = (gain + noise) / (proposal.gain + noise);
        let length = taken.norm();
        if ratio < p("RL", 0.1) {
            self.radius = if was_fresh {
                p("SHR", 0.5) * length
            } else {
                (p("SHS", 0.5) * self.radius).max(length.min(self.radius) * 0.5)
            };
        } else if ratio > p("RH", 0.7) {
            let growth = if (ratio - 1.0).abs() < p("RX", 0.3) {
                if self.scouting { p("G0", 10.0) } else { p("G1", 4.0) }
            } else {
                2.0
            };
            self.radius = self.radius.max(growth * length).min(
                p("RC", 30.0)
                    * length.max(0.3 * self.radius / p("RC", 30.0)).max(self.radius * p("RK", 1.0)),
            );
        }
        self.scouting = false;
        self.expected_gain = proposal.gain;
        let accepted = ratio > 0.0;
        if accepted {
            self.surrogate.move_by(&taken);
            context.move_to(point)?;
        }
        self.share_constants(context);
        Ok(Some(if accepted { gain.max(f64::MIN_POSITIVE) } else { 0.0 }))
    }

    fn certificate(&self, context: &Context<'_>) -> Certificate {
        let model = context.model.as_ref().unwrap();
        let gradients = Gradients::new(
            model.gradients.clone(),
            context.gradient_errors(model, &context.centre),
        );
        Certificate::new(context, &gradients, self.multipliers.clone())
    }

    fn conclude_if_relatively_small(&self, context: &Context<'_>) -> Result<(), Stop> {
        let certificate = self.certificate(context);
        let tolerance = 1e-4 * self.steepest;
        if certificate.scaled_stationarity.max(certificate.complementarity) <= tolerance {
            let eta = certificate.residual();
            return certificate.conclude_if_within(eta);
        }
        Ok(())
    }
}

fn is_learned(context: &Context<'_>, row: usize) -> bool {
    context.space.scaled || (row == 0 && context.settings.constants.objective_smoothness.is_none())
}

fn enlargements(context: &Context<'_>, gradients: &Gradients) -> DVector<f64> {
    let (problem, space) = (context.problem(), &context.space);
    let slopes = gradients.vectors.map_with_location(|j, _, entry| entry.abs() * space.size[j]);
    let steepest: Vec<f64> = slopes.column_iter().map(|column| column.max()).collect();
    DVector::from_fn(context.dimension(), |k, _| {
        let j = space.free[k];
        let weight = (0..context.rows())
            .filter(|&row| steepest[row] > 0.0 && (p("ONLY0", 0.0) == 0.0 || row == 0))
            .map(|row| slopes[(k, row)] / steepest[row])
            .fold(0.0, f64::max);
        let largest = problem.scale.iter().copied().fold(1.0, f64::max);
        let free = (largest.min(1.0) / problem.scale[j]).min(p("FREE", 30.0));
        (1.0 / weight)
            .min(p("ENL", 100.0))
            .min((problem.largest_scale[j] / problem.scale[j]).min(if p("CAPL", 1.0) > 0.0 {
                largest / problem.scale[j]
            } else {
                1e300
            }))
            .max(free.min(problem.largest_scale[j] / problem.scale[j]))
            .max(1.0)
    })
}
