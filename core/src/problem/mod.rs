//! What is known about the problem without measuring: its start, bounds and names.

pub(crate) mod allowance;
pub(crate) mod bound;
pub(crate) mod constants;
mod dials;
mod elimination;
pub(crate) mod equalities;
pub(crate) mod goal;
mod known;
mod linear;
pub(crate) mod noise;
mod per_constraint;
mod raw;
mod settings;
mod slopes;
pub(crate) mod space;
mod start;

use std::sync::Arc;

pub(crate) use dials::in_decimals;
pub use goal::Values;
pub(crate) use linear::{LinearConstraint, Origin};
pub(crate) use settings::ProblemSettings;

use crate::Limit;
use crate::oracle::Outputs;
use crate::point::Point;
use crate::problem::equalities::Equalities;
use crate::problem::goal::{Binding, Goal, Naming};
use crate::problem::known::KnownLimits;
use crate::table::Titles;

/// Steps keep within this share of `max_step` of both the centre and the last sample, and probes
/// within the rest of it. Then any two samples in a row are within `max_step`.
pub(crate) const STEP_SHARE_OF_MAX_STEP: f64 = 0.9;

/// The validated `[problem]` table, merged with what the oracle knows.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Problem {
    /// The start.
    pub x0: Vec<f64>,
    /// Known lower bounds, −∞ where there is none.
    pub lower: Vec<f64>,
    /// Known upper bounds, +∞ where there is none.
    pub upper: Vec<f64>,
    /// A name for each variable.
    pub variable_names: Vec<String>,
    /// The number of measured constraints, if it is known before the first sample.
    pub constraints: Option<usize>,
    /// A name for each measured constraint, or none at all.
    pub constraint_names: Vec<String>,
    /// Each variable's typical size: as given, or else a low guess from its start and bounds.
    pub scale: Vec<f64>,
    /// The most that each variable may move between two samples.
    pub max_step: Vec<f64>,
    /// The step that each variable is set in, from its start, or 0. Its bounds are such settings.
    pub resolution: Vec<f64>,
    /// Whether each variable acts by its logarithm, if the user has said which do.
    pub log: Option<Vec<bool>>,
    /// Whether the user maximizes. The methods then see the objective negated.
    pub maximize: bool,
    /// Whether the start may be on or outside a limit.
    pub(crate) restore: bool,
    /// The objective's gradient, where the user states that it is linear.
    pub linear_objective: Option<Vec<f64>>,
    /// How far a guessed scale may be raised when it proves too low.
    pub largest_scale: Vec<f64>,
    /// One for each finite side of the user's `linear_entries` that is no equality, and of the bounds
    /// of the variables that follow the `equalities`.
    pub(crate) linear_constraints: Vec<LinearConstraint>,
    pub(crate) linear_entries: usize,
    pub(crate) equalities: Arc<Equalities>,
    pub(crate) known: KnownLimits,
    /// What had to be changed in it, for the user to know.
    pub(crate) notices: Vec<String>,
    /// Shared, so that every copy learns the lengths of the outputs from the first reply.
    pub(crate) goal: Option<Arc<Goal>>,
    pub(crate) naming: Naming,
    /// How many points its oracle is known to measure side by side.
    #[doc(hidden)]
    pub workers: usize,
    /// Whether its samples depend on the clock.
    pub(crate) is_timed: bool,
    /// Whether `resolution` is only a courtesy to a person, who could set other points too.
    pub(crate) is_presumed: bool,
}

impl Problem {
    /// The number of variables.
    pub fn variables(&self) -> usize {
        self.x0.len()
    }

    /// The known linear constraints as aᵀx ≤ b, with a row for each side. The equalities are not
    /// among them, since every step in the run's [`Space`](crate::method::Space) keeps those.
    pub fn linear_rows(&self) -> impl Iterator<Item = (&[f64], f64)> {
        self.linear_constraints.iter().map(|row| (&row.coefficients[..], row.limit))
    }

    /// The variables that their bounds do not fix.
    pub(crate) fn free_variables(&self) -> impl Iterator<Item = usize> {
        (0..self.variables()).filter(|&j| self.lower[j] < self.upper[j])
    }

    /// Those of them that no equality determines.
    pub(crate) fn searched_variables(&self) -> impl Iterator<Item = usize> {
        self.free_variables().filter(|&j| !self.equalities.follows(j))
    }

    /// Whether variable `j` follows from the others by an equality.
    #[doc(hidden)]
    pub fn follows(&self, j: usize) -> bool {
        self.equalities.follows(j)
    }

    /// Gives those variables of `x` the values that the others call for.
    #[doc(hidden)]
    pub fn complete(&self, x: &mut [f64]) {
        self.equalities.complete(x);
    }

    /// The name of the measured constraint at `index`, counting from 0.
    pub fn constraint_name(&self, index: usize) -> String {
        let row = || Some(self.binding()?.rows.get(index)?.name.clone());
        let name = self.constraint_names.get(index).cloned().or_else(row);
        name.unwrap_or_else(|| format!("c{}", index + 1))
    }

    /// `problem.objective`, if the outputs are named.
    pub fn objective_name(&self) -> Option<&str> {
        self.goal.as_ref().map(|goal| goal.statement.objective.trim())
    }

    /// The outputs that the objective and the limits mention.
    #[doc(hidden)]
    pub fn needed_outputs(&self) -> Option<&[String]> {
        self.goal.as_ref().map(|goal| &goal.needed[..])
    }

    /// The titles of a table for it, where it may be known to have so many `constraints`.
    #[doc(hidden)]
    pub fn titles(&self, constraints: Option<usize>) -> Titles {
        if let Some(needed) = self.needed_outputs() {
            let example = self.binding().map(|binding| &binding.example);
            return Titles::named(&self.variable_names, needed, example);
        }
        let names = |count| Vec::from_iter((0..count).map(|index| self.constraint_name(index)));
        Titles::new(&self.variable_names, constraints.map(names).as_deref())
    }

    /// The constraints that the limits make. Until the outputs are known, each counts as a number.
    #[doc(hidden)]
    pub fn limit_names(&self) -> Vec<String> {
        let Some(goal) = &self.goal else { return Vec::new() };
        let names = |it: &Binding| it.rows.iter().map(|row| row.name.clone()).collect();
        self.binding().map(names).unwrap_or_else(|| {
            goal.provisional().map_or(goal.statement.limits.clone(), |it| names(&it))
        })
    }

    /// The limits in the user's units, at a point with these `outputs` and `constraints`.
    #[doc(hidden)]
    pub fn limits(&self, x: &[f64], outputs: &Outputs, constraints: &[f64]) -> Vec<Limit> {
        let limits = self.binding().map(|binding| binding.limits(x, outputs, constraints));
        let named = |(limit, index)| Limit { name: self.constraint_name(index), ..limit };
        limits.into_iter().flatten().zip(0..).map(named).collect()
    }

    /// "the limit `temperature <= 80` is at 82.5" for a `row` of `point`, if outputs are named.
    pub(crate) fn standing(&self, point: &Point, row: usize) -> Option<String> {
        let limits = self.limits(&point.x, point.outputs.as_ref()?, &point.values.as_slice()[1..]);
        let (name, value) = (self.mention(row - 1), limits.get(row - 1)?.value);
        Some(match point.margins[row] {
            0.0 => format!("{name} is at {value:?}"),
            margin => {
                let digits = (1.0 - margin.log10().floor()).clamp(0.0, 17.0) as usize;
                let readings = match point.readings {
                    1 => "1 noisy reading".to_owned(),
                    count => format!("{count} noisy readings"),
                };
                format!("{name} is at {value:.digits$} ± {margin:.digits$} after {readings}")
            }
        })
    }

    pub(crate) fn binding(&self) -> Option<&Binding> {
        self.goal.as_ref()?.binding()
    }

    /// "constraint 3 (its name)", for a message.
    pub(crate) fn mention(&self, index: usize) -> String {
        match self.constraint_names.get(index) {
            _ if self.binding().is_some() => format!("the limit `{}`", self.constraint_name(index)),
            Some(name) => format!("constraint {} ({name})", index + 1),
            None => format!("constraint {}", index + 1),
        }
    }

    /// The same for an output: the objective at 0, and the constraints from 1.
    pub fn mention_output(&self, output: usize) -> String {
        output.checked_sub(1).map_or("the objective".to_owned(), |index| self.mention(index))
    }

    /// "flow=1.2 heat=0.9", to six digits.
    pub(crate) fn settings_in_words(&self, x: &[f64]) -> String {
        let short = |value: f64| format!("{value:.5e}").parse().unwrap_or(value);
        let each =
            self.variable_names.iter().zip(x).map(|(name, &it)| format!("{name}={}", short(it)));
        Vec::from_iter(each).join(" ")
    }

    /// The factor that turns the user's objective into one to minimize.
    pub fn sense(&self) -> f64 {
        if self.maximize { -1.0 } else { 1.0 }
    }

    /// Whether `x` may be sampled, by all that is known without measuring.
    pub(crate) fn admits(&self, x: &[f64]) -> bool {
        self.contains(x) && self.known.broken_by(x).is_none()
    }

    /// Whether `x` is finite and keeps the known bounds and linear constraints.
    pub(crate) fn contains(&self, x: &[f64]) -> bool {
        let within = |j: usize| x[j].is_finite() && self.lower[j] <= x[j] && x[j] <= self.upper[j];
        x.len() == self.variables()
            && (0..x.len()).all(within)
            && self.linear_constraints.iter().all(|row| row.holds(x))
            && self.equalities.missed_by(x).is_none()
    }

    /// The point within the bounds that is nearest to `x`.
    pub(crate) fn within_bounds(&self, x: &[f64]) -> Vec<f64> {
        x.iter().enumerate().map(|(j, x)| x.clamp(self.lower[j], self.upper[j])).collect()
    }

    /// Refuses a user's point that it does not admit, and says why.
    pub(crate) fn check_point(&self, x: &[f64]) -> crate::Result<()> {
        let is_outside =
            |&j: &usize| !(x[j].is_finite() && self.lower[j] <= x[j] && x[j] <= self.upper[j]);
        let fault = if x.len() != self.variables() {
            format!("the point has {} variables, not {}", x.len(), self.variables())
        } else if let Some(j) = (0..x.len()).find(is_outside) {
            let (name, low, high) = (&self.variable_names[j], self.lower[j], self.upper[j]);
            format!("{name} is {}, outside its bounds [{low}, {high}]", x[j])
        } else if let Some(row) = self.equalities.missed_by(x) {
            let (key, by) = (row.origin.key(), allowance::short(row.value(x).abs()));
            format!("the point misses the equality in {key} by {by}")
        } else if !self.contains(x) {
            "the point breaks one of problem.linear_constraints".to_owned()
        } else if let Some(row) = self.known.broken_by(x) {
            format!("the point breaks the limit `{}`", row.name)
        } else {
            return Ok(());
        };
        Err(crate::Error::Refused(fault))
    }

    /// Whether no variable moves by more than `share` of its `max_step`.
    pub(crate) fn within_step(&self, from: &[f64], to: &[f64], share: f64) -> bool {
        // A dial's whole steps may add up to `max_step`, but for their rounding.
        let most = self
            .max_step
            .iter()
            .zip(&self.resolution)
            .map(|(most, step)| share * most + 1e-9 * step);
        from.iter().zip(to).zip(most).all(|((a, b), most)| (a - b).abs() <= most)
    }
}
