//! The slopes and the Lipschitz and smoothness constants: as declared, and as a run holds them.

use std::sync::Arc;

use nalgebra::DVector;
use serde::Deserialize;

use super::bound::{Bound, Ends, RowBounds};
pub(crate) use super::per_constraint::PerConstraint;
use super::per_constraint::{LIPSCHITZ, Reader, SMOOTHNESS};
use super::slopes::{RowSlopes, Slopes, StatedSlopes};
use crate::config::check_length;
use crate::oracle::OracleInfo;
use crate::problem::goal::Binding;
use crate::problem::noise::NoiseSettings;
use crate::{Error, Problem, Result};

/// L and M for every row: the objective at 0, then the constraints.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Constants {
    /// Bounds on the length of each gradient, +∞ where none is known.
    pub lipschitz: DVector<f64>,
    /// Bounds on how fast each gradient changes, +∞ for a constraint that has only `slopes`.
    pub smoothness: DVector<f64>,
}

impl Constants {
    pub(crate) fn zeros(rows: usize) -> Self {
        Self { lipschitz: DVector::zeros(rows), smoothness: DVector::zeros(rows) }
    }
}

/// The `[constants]` table.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ConstantsSettings {
    pub slopes: Option<StatedSlopes>,
    pub lipschitz: Option<PerConstraint>,
    pub smoothness: Option<PerConstraint>,
    pub objective_lipschitz: Option<f64>,
    pub objective_smoothness: Option<f64>,
    /// Whether L and M for all directions count each variable in its `problem.scale`.
    pub scaled: bool,
    /// The slopes as read, and the unit that L counts each variable in, which is 0 for a fixed one.
    #[serde(skip)]
    pub read_slopes: Option<(Arc<Slopes>, Vec<f64>)>,
}

impl ConstantsSettings {
    /// Fills in what the oracle's author vouches for, and checks the numbers.
    pub(crate) fn merged(
        &self,
        info: &OracleInfo,
        has_scale: bool,
        problem: &Problem,
    ) -> Result<Self> {
        // The oracle's constants are in other units, and a guessed scale is not the user's.
        let (has_slopes, scaled) = (self.slopes.is_some(), self.scaled);
        let has_both = self.lipschitz.is_some() && self.smoothness.is_some();
        if scaled && !(has_scale && (has_both || has_slopes)) {
            let reason = "needs problem.scale, and both lipschitz and smoothness beside it";
            return Err(Error::setting("constants.scaled", reason));
        }
        let mut merged = self.clone();
        for (key, setting, vouched, objective) in [
            (LIPSCHITZ, &mut merged.lipschitz, &info.lipschitz, &mut merged.objective_lipschitz),
            (
                SMOOTHNESS,
                &mut merged.smoothness,
                &info.smoothness,
                &mut merged.objective_smoothness,
            ),
        ] {
            let vouched = vouched.as_deref().filter(|_| !scaled);
            *setting = setting.take().or(vouched.map(PerConstraint::each));
            let reader = Reader { key, problem, scaled, has_slopes };
            let named = setting.as_mut().map(|it| reader.read(it)).transpose()?;
            *objective = objective.or(named.flatten());
        }
        let [lipschitz, smoothness] = [merged.objective_lipschitz, merged.objective_smoothness];
        Error::unless_above("constants.objective_lipschitz", lipschitz.unwrap_or(1.0), 0.0)?;
        Error::unless_at_least("constants.objective_smoothness", smoothness.unwrap_or(0.0), 0.0)?;
        if let Some(stated) = &self.slopes {
            let (slopes, mut units) =
                (Slopes::read(stated, problem)?, vec![0.0; problem.variables()]);
            problem
                .free_variables()
                .for_each(|j| units[j] = if scaled { problem.scale[j] } else { 1.0 });
            let of_objective = slopes.of_objective().map(|ends| steepest(ends, &units));
            merged.objective_lipschitz = lipschitz.or(of_objective.filter(|it| it.is_normal()));
            merged.read_slopes = Some((slopes, units));
            merged.rows_before_sampling(problem)?;
        }
        Ok(merged)
    }

    /// The number of constraints that a list among the constants implies.
    pub(crate) fn constraints(&self) -> Option<usize> {
        [&self.lipschitz, &self.smoothness].into_iter().flatten().find_map(PerConstraint::count)
    }

    /// Whether slopes stand in for some M, so that no gradient has a bound on its error.
    pub(crate) fn lacks_smoothness(&self) -> bool {
        let has_gap = |it: &PerConstraint| it.all().iter().any(|it| it.largest.is_infinite());
        self.slopes.is_some() && self.smoothness.as_ref().is_none_or(has_gap)
    }

    /// Why the constants prove nothing under the conditions of `problem`, if they do not.
    pub(crate) fn beyond_conditions(
        &self,
        problem: &Problem,
        noise: &NoiseSettings,
    ) -> Option<String> {
        let (conditions, variables) = (problem.conditions(), problem.variables());
        let levels =
            [&noise.std, &noise.accuracy].into_iter().flatten().filter(|it| it.count().is_none());
        let is_inexact = |name: &&String| levels.clone().any(|level| level.of_named(name, 0) > 0.0);
        if let Some(name) = conditions.iter().find(is_inexact) {
            return Some(format!(
                "By [noise], the condition `{name}` is not known exactly, so no guarantee covers this run."
            ));
        }
        let rows = conditions.first().and_then(|_| self.rows_before_sampling(problem).ok())?;
        let lacks = |&(_, j): &(&String, usize)| rows.iter().any(|row| !row.has_slope_in(j));
        let (name, _) = conditions.iter().zip(variables..).find(lacks)?;
        Some(format!(
            "constants.slopes does not bound every limit in the condition `{name}`, so no guarantee covers this run."
        ))
    }

    /// All that is declared of each of `count` constraints.
    pub(crate) fn rows(&self, count: usize) -> Result<Vec<RowBounds>> {
        let slopes = self.read_slopes.as_ref().map(|(slopes, _)| slopes.of_rows(count));
        self.rows_with(count, slopes.transpose()?.unwrap_or_default(), None)
    }

    /// The same, as far as it can be told without a reply.
    pub(crate) fn rows_before_sampling(&self, problem: &Problem) -> Result<Vec<RowBounds>> {
        let Some(goal) = problem.goal.as_ref().filter(|goal| goal.binding().is_none()) else {
            let count = problem.constraints.or(self.constraints());
            return count.map_or(Ok(Vec::new()), |count| self.rows(count));
        };
        let binding = goal.provisional().ok().filter(|_| self.constraints().is_none());
        let Some(binding) = &binding else { return Ok(Vec::new()) };
        let slopes = match self.read_slopes.as_ref().map(|(it, _)| it.provisional(binding)) {
            Some(None) => return Ok(Vec::new()),
            slopes => slopes.flatten().transpose()?.unwrap_or_default(),
        };
        self.rows_with(binding.rows.len(), slopes, Some(binding))
    }

    fn rows_with(
        &self,
        count: usize,
        slopes: Vec<RowSlopes>,
        binding: Option<&Binding>,
    ) -> Result<Vec<RowBounds>> {
        for (key, setting) in [(LIPSCHITZ, &self.lipschitz), (SMOOTHNESS, &self.smoothness)] {
            let given = setting.as_ref().and_then(PerConstraint::count);
            check_length(key, given.unwrap_or(count), count, "constraint")?;
        }
        let mut slopes = slopes.into_iter();
        let row = |index: usize| {
            let [lipschitz, smoothness] = [&self.lipschitz, &self.smoothness].map(|setting| {
                let constant = setting.as_ref().and_then(|it| it.constant(index, binding));
                constant.cloned().unwrap_or(Bound::NONE.into())
            });
            let (subject, slopes) = match slopes.next() {
                Some(RowSlopes { gap: Some(gap), .. }) if lipschitz.largest.is_infinite() => {
                    let reason = format!("{gap}, or let constants.lipschitz cover it");
                    return Err(Error::setting("constants.slopes", reason));
                }
                Some(RowSlopes { subject, ends, .. }) => (subject, ends),
                None => ((String::new(), 1.0), Vec::new()),
            };
            Ok(RowBounds { subject, slopes, lipschitz, smoothness })
        };
        (0..count).map(row).collect()
    }

    /// The numbers that hold everywhere for the objective and `constraints` constraints. Slopes give
    /// an L too. An undeclared L is +∞, and so is an undeclared M beside slopes. Any other is 0.
    pub(crate) fn expand(&self, constraints: usize) -> Result<Constants> {
        let rows = self.rows(constraints)?;
        let units = self.read_slopes.as_ref().map_or(&[][..], |(_, units)| units);
        let lipschitz =
            rows.iter().map(|row| row.lipschitz.largest.min(steepest(&row.slopes, units)));
        let smoothness = rows.iter().map(|row| match row.smoothness.largest {
            f64::INFINITY if self.slopes.is_none() => 0.0,
            largest => largest,
        });
        let with_objective =
            |each: Vec<f64>, own: Option<f64>, setting: &Option<PerConstraint>, undeclared| {
                let stated = setting.iter().flat_map(PerConstraint::all).map(|it| it.largest);
                let largest =
                    stated.chain(each.iter().copied()).filter(|it| it.is_finite()).reduce(f64::max);
                DVector::from_vec(each).insert_row(0, own.or(largest).unwrap_or(undeclared))
            };
        Ok(Constants {
            lipschitz: with_objective(
                lipschitz.collect(),
                self.objective_lipschitz,
                &self.lipschitz,
                f64::INFINITY,
            ),
            smoothness: with_objective(
                smoothness.collect(),
                self.objective_smoothness,
                &self.smoothness,
                0.0,
            ),
        })
    }
}

/// The length of the longest gradient that `ends` allow, for variables in these `units`.
fn steepest(ends: &[Ends], units: &[f64]) -> f64 {
    let free = ends.iter().zip(units).filter(|(_, unit)| **unit > 0.0);
    let each = free.map(|([fall, rise], unit)| fall.largest.max(rise.largest) * unit);
    if ends.is_empty() { f64::INFINITY } else { each.fold(0.0, f64::hypot) }
}
