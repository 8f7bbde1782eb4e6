//! The raw outputs: each entry of the named outputs that the goal needs, or else the objective (to
//! minimize) and the constraints.

use super::Problem;
use super::noise::{NoiseSettings, Real};
use crate::oracle::Outputs;
use crate::{Error, Result, text};

impl Problem {
    /// The error that `stds` tells for each of `count` raw outputs, or NaN.
    pub(crate) fn raw_stds(&self, stds: &Outputs, count: usize) -> Vec<f64> {
        let mut raw = match self.binding() {
            Some(binding) => binding.raw(stds),
            None => {
                let constraints = stds.get("constraints").map_or(&[][..], |list| list.values());
                [&[stds.number("objective").unwrap_or(f64::NAN)], constraints].concat()
            }
        };
        raw.resize(count, f64::NAN);
        raw
    }

    /// Whether `real` speaks of this raw `output`.
    pub(crate) fn is_real(&self, real: &Real, output: usize) -> bool {
        let Real::Named(names) = real else { return real.is_set() };
        let has = |name: &str| names.iter().any(|it| it == name);
        match (self.binding(), output.checked_sub(1)) {
            (Some(binding), _) => binding.entries().nth(output).is_some_and(|(name, _)| has(name)),
            (None, Some(index)) => has("constraints") || has(&self.constraint_name(index)),
            (None, None) => has("objective"),
        }
    }

    /// Whether the constraint in `row` reads such an output.
    pub(crate) fn is_real_row(&self, real: &Real, row: usize) -> bool {
        match self.binding() {
            _ if !real.is_set() => false,
            Some(binding) => binding.reads(row, self.variables()).any(|it| self.is_real(real, it)),
            None => self.is_real(real, row),
        }
    }

    /// Why declared constants prove nothing under this `noise`, if they do not.
    pub(crate) fn beyond_proof(&self, noise: &NoiseSettings) -> Option<String> {
        let has_real_limit = match (&noise.real, &self.goal) {
            (Real::Named(names), Some(goal)) => names.iter().any(|name| goal.is_limited(name)),
            (Real::Named(names), None) => names.iter().any(|name| name != "objective"),
            (Real::All(all), _) => *all,
        };
        if has_real_limit {
            return Some("With noise.real the limits are to hold in each sample. The constants prove them only on average, so no guarantee covers this run.".to_owned());
        }
        let limit = self.goal.as_ref()?.biased_limit()?;
        Some(format!(
            "The limit `{limit}` is not linear in its noisy outputs, so their noise biases it and no \
             guarantee covers this run. For one, put the limits on the outputs themselves."
        ))
    }

    /// Refuses a name in `real` that is no raw output's, as it would leave a limit unprotected.
    pub(crate) fn check_real(&self, real: &Real, constraints: Option<usize>) -> Result<()> {
        let Real::Named(names) = real else { return Ok(()) };
        let known: Vec<String> = match (self.needed_outputs(), constraints) {
            (Some(needed), _) => needed.to_vec(),
            (None, Some(count)) => {
                let each = (0..count).map(|index| self.constraint_name(index));
                ["objective", "constraints"].map(str::to_owned).into_iter().chain(each).collect()
            }
            // The first reply will tell.
            (None, None) => return Ok(()),
        };
        let Some(name) = names.iter().find(|name| !known.contains(name)) else { return Ok(()) };
        let hint = text::suggestion(name, known.iter().map(String::as_str).take(1_000));
        let all = Outputs::from_iter(known.iter().map(|name| (name, 0.0))).listed();
        let name = text::excerpt(name, 60);
        let reason = format!("has `{name}`{hint}, but the objective and the limits read {all}");
        Err(Error::setting("noise.real", reason))
    }
}
