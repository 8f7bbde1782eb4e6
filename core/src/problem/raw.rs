//! The raw outputs: each entry of the named outputs that the goal needs, or else the objective (to
//! minimize) and the constraints.

use super::Problem;
use super::noise::Real;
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
