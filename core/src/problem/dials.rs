//! `problem.resolution`: variables that can only be set in steps from the start.

use super::Problem;
use crate::config::PerItem;
use crate::{Error, Result};

const KEY: &str = "problem.resolution";

/// The share of a step by which a number may miss a setting for its rounding.
const ROUNDING: f64 = 1e-9;

/// With nothing declared, a person is asked for 100 to 1,000 settings over a variable's width.
const SETTINGS_BY_HAND: f64 = 100.0;

impl Problem {
    /// Whether any variable moves in steps.
    pub fn has_dials(&self) -> bool {
        self.searched_variables().any(|j| self.resolution[j] > 0.0)
    }

    /// Whether each variable of `x` is a whole number of its declared steps from the start.
    pub fn is_settable(&self, x: &[f64]) -> bool {
        let is_near = |(j, &x): (usize, &f64)| {
            (self.nearest_setting(j, x) - x).abs() <= ROUNDING * self.resolution[j]
        };
        x.len() == self.variables() && (self.is_presumed || x.iter().enumerate().all(is_near))
    }

    /// The settings that are nearest to `x`, for a move `from` a point that has been set.
    pub(crate) fn as_set(&self, from: &[f64], mut x: Vec<f64>) -> Vec<f64> {
        for (j, (x, &from)) in x.iter_mut().zip(from).enumerate() {
            if self.resolution[j] > 0.0 && !(self.is_presumed && *x == from) {
                *x = self.nearest_setting(j, *x);
            }
        }
        self.equalities.complete(&mut x);
        for follower in self.equalities.followers.iter().filter(|_| self.has_dials()) {
            let (j, rounding) = (follower.variable, self.equalities.rounding(follower, &x));
            // Beyond its bounds it has no setting, and has to be seen to have none.
            if (self.lower[j]..=self.upper[j]).contains(&x[j]) {
                x[j] = self.nearest_setting(j, in_decimals(x[j], rounding));
                x[j] = x[j].clamp(self.lower[j], self.upper[j]);
            }
        }
        x
    }

    fn nearest_setting(&self, j: usize, x: f64) -> f64 {
        let steps = ((x - self.x0[j]) / self.resolution[j]).round();
        if steps.is_finite() {
            self.setting(j, steps).clamp(self.lower[j], self.upper[j])
        } else {
            x
        }
    }

    /// The sum is made in decimals if it can be, so that it reads 0.57 and not 0.5700000000000001.
    fn setting(&self, j: usize, steps: f64) -> f64 {
        let (start, step) = (self.x0[j], self.resolution[j]);
        let in_decimals = std::iter::successors(Some(1.0), |it| Some(it * 10.0)).take(16).find_map(
            |factor: f64| {
                let [a, b] = [start, step].map(|it| (it * factor).round());
                let is_exact = a / factor == start && b / factor == step;
                (is_exact && a.abs() + (steps * b).abs() < 1e15).then(|| (a + steps * b) / factor)
            },
        );
        in_decimals.unwrap_or(start + steps * step)
    }

    pub(super) fn set_resolution(&mut self, given: &PerItem) -> Result<()> {
        given.check_not_negative(KEY)?;
        self.resolution = given.expand(KEY, self.variables(), "variable")?;
        let free = Vec::from_iter(self.free_variables());
        free.into_iter().try_for_each(|j| self.set_step(j, self.resolution[j]))
    }

    pub(super) fn set_step(&mut self, j: usize, step: f64) -> Result<()> {
        self.resolution[j] = step;
        self.move_bounds_to_settings(j);
        let fault = if step > self.max_step[j] * (1.0 + ROUNDING) {
            "more than problem.max_step allows"
        } else if self.lower[j] == self.upper[j] {
            "so its bounds leave it no setting but the start"
        } else {
            return Ok(());
        };
        Err(Error::setting(KEY, format!("is {step} for {}, {fault}", self.variable_names[j])))
    }

    /// Gives each variable a power of ten as its step, and returns them in words.
    pub(crate) fn presume_resolution(&mut self) -> String {
        self.is_presumed = true;
        let mut steps = Vec::new();
        for j in Vec::from_iter(self.searched_variables()) {
            // Bounds that are far wider than the start suggests may be there for form's sake.
            let range = self.upper[j] - self.lower[j];
            let most =
                if range.is_finite() { 10.0 * self.scale[j].max(1.0) } else { 2.0 * self.scale[j] };
            let step = (range.min(most) / SETTINGS_BY_HAND).min(0.25 * self.max_step[j]);
            let power = (step.log10() + ROUNDING).floor();
            self.resolution[j] = format!("1e{power}").parse().unwrap_or(0.0);
            self.move_bounds_to_settings(j);
            steps.push(format!("{} for {}", self.resolution[j], self.variable_names[j]));
        }
        steps.join(", ")
    }

    fn move_bounds_to_settings(&mut self, j: usize) {
        let last = |bound: f64, side: f64| {
            let steps = ((bound - self.x0[j]).abs() / self.resolution[j] + ROUNDING).floor();
            if steps.is_finite() { self.setting(j, side * steps) } else { bound }
        };
        let (low, high) = (self.lower[j], self.upper[j]);
        (self.lower[j], self.upper[j]) = (last(low, -1.0).max(low), last(high, 1.0).min(high));
    }
}

/// `value` as a short decimal, if one is within its own rounding and a further `error`.
pub(crate) fn in_decimals(value: f64, error: f64) -> f64 {
    let is_near = |it: &f64| (it - value).abs() <= error + 2.0 * f64::EPSILON * value.abs();
    let short = format!("{value:.9e}").parse().unwrap_or(value);
    [0.0, short].into_iter().find(is_near).unwrap_or(value)
}
