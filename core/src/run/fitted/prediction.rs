//! What a fit says of one point, in the user's names and units.

use serde::Serialize;

use crate::method::{Advisor, Context, Forecast};
use crate::oracle::Outputs;
use crate::{Limit, Stop};

/// What would be read at a point, with no error of measurement.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Prediction {
    /// The point.
    pub x: Vec<f64>,
    /// The conditions that it is for.
    pub conditions: Outputs,
    /// Whether the samples are near enough to say. If not, the values are a mere guess, and their
    /// standard errors are infinite.
    pub known: bool,
    /// Whether the run would take a sample there.
    pub safe: bool,
    /// Why not, in words.
    pub doubt: Option<String>,
    /// Each output but the conditions. Without named outputs, they are `objective` and `constraints`.
    pub outputs: Outputs,
    /// Their standard errors.
    pub std: Outputs,
    /// The objective.
    pub objective: f64,
    /// Its standard error.
    pub objective_std: f64,
    /// The measured constraints, which hold where they are at most 0.
    pub constraints: Vec<f64>,
    /// Their standard errors.
    pub constraint_stds: Vec<f64>,
    /// The same in the user's units, if they come from `problem.limits`.
    pub limits: Vec<Limit>,
}

impl Prediction {
    /// `conditions` has NaN for each that is as it was last read.
    pub(super) fn at(
        x: Vec<f64>,
        conditions: &[f64],
        advisor: &mut dyn Advisor,
        context: &mut Context<'_>,
    ) -> Result<Self, Stop> {
        // Nothing is known beyond the bounds, and a rough model may not be called there.
        let within = context.problem().within_bounds(&x);
        let Forecast { outputs: raw, rows, is_known, doubted_row, safe } =
            advisor.predict(context, &within, conditions)?;
        if raw.len() != context.formulas().outputs() || rows.len() != context.outputs() {
            return Err(Stop::failed("The method's fit gave the wrong number of values."));
        }
        let problem = context.problem();
        let known = is_known && within == x && problem.equalities.missed_by(&x).is_none();
        let doubt = match (problem.check_point(&x), doubted_row.filter(|&row| row > 0)) {
            (Err(fault), _) => Some(fault.to_string()),
            _ if !known => Some("no sample is near enough to say".to_owned()),
            _ if safe => None,
            (_, Some(row)) => Some(format!("{} may not hold", problem.mention(row - 1))),
            _ => Some("it is too far from all that is known to be safe".to_owned()),
        };
        let mean = |it: &[f64; 2]| it[0];
        let std = |it: &[f64; 2]| if known { it[1] } else { f64::INFINITY };
        let (objective, objective_std) = (problem.sense() * rows[0][0], std(&rows[0]));
        let constraints = Vec::from_iter(rows[1..].iter().map(mean));
        let constraint_stds = Vec::from_iter(rows[1..].iter().map(std));
        let conditions = context.safe_set().sampler.ledger().or_latest(conditions);
        let conditions = problem.named_conditions(&conditions);
        let positional = |objective: f64, constraints: &[f64]| {
            Outputs::from([("objective", objective)]).with("constraints", constraints.to_vec())
        };
        let [outputs, stds] = match problem.binding() {
            Some(it) => [it.named(raw.iter().map(mean)), it.named(raw.iter().map(std))],
            None => {
                [positional(objective, &constraints), positional(objective_std, &constraint_stds)]
            }
        };
        let but_conditions = |all: &Outputs| {
            let rest = all.iter().filter(|(name, _)| conditions.get(name).is_none());
            rest.map(|(name, output)| (name, output.clone())).collect()
        };
        Ok(Self {
            limits: problem.limits(&x, &outputs.clone().overridden_by(&conditions), &constraints),
            outputs: but_conditions(&outputs),
            std: but_conditions(&stds),
            safe: doubt.is_none(),
            x,
            conditions,
            known,
            doubt,
            objective,
            objective_std,
            constraints,
            constraint_stds,
        })
    }
}
