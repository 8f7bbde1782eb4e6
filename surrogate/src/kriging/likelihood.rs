//! How likely a hypothesis about an output is, before and after the readings.

use std::f64::consts::TAU;

use super::Output;
use super::effects::lag;
use super::effects::level::Level;
use super::hypothesis::Hypothesis;

/// The width of the prior on the length, in octaves about the range of an input. It is Student's.
const LENGTH_SPREAD: f64 = 3.7;

/// What the readings say under one hypothesis, in units of the noise's variance.
#[derive(Debug, Clone, Copy)]
pub(super) struct Evidence {
    pub squares: f64,
    pub readings: f64,
    pub log_determinant: f64,
}

impl Output {
    /// The logarithm of the posterior of `hypothesis` at the likeliest noise, and that noise.
    pub(super) fn judge(
        &self,
        hypothesis: Hypothesis,
        evidence: Evidence,
        interval: f64,
    ) -> (f64, f64) {
        let (cost, noise) = self.likeliest_noise(hypothesis, evidence);
        let of_length = 3.0 * (f64::from(hypothesis.shape.octave) / LENGTH_SPREAD).powi(2).ln_1p();
        let of_effects = hypothesis.change.cost(self.disagreement.is_some())
            + hypothesis.pace.map_or(0.0, |pace| pace.cost(&self.prior, noise, interval))
            + hypothesis.wander.map_or(0.0, |wander| wander.cost())
            + hypothesis.level.map_or(0.0, |_| Level::cost(self.prior.is_declared))
            + f64::from(hypothesis.lags) * lag::COST;
        let of_units = evidence.readings * (self.prior.noise * TAU.sqrt()).ln();
        (-cost - evidence.log_determinant - of_length - of_effects - of_units, noise)
    }

    /// The least cost of the residuals, the noise and the slope together, and the noise that has it.
    fn likeliest_noise(&self, hypothesis: Hypothesis, evidence: Evidence) -> (f64, f64) {
        let (prior, readings) = (&self.prior, evidence.readings);
        // Everything counts in t = ln(noise / prior.noise).
        let squares = evidence.squares / (prior.noise * prior.noise);
        let for_slope = (prior.slope / prior.noise).ln() - 0.5 * hypothesis.gain().ln();
        let slope_weight = |t: f64| prior.slope_spread[usize::from(t > for_slope)].powi(-2);
        // Otherwise a level would be favoured just for getting around the least noise.
        let lowest = hypothesis.level.map_or(1.0, |_| Level::LEAST_FACTOR);
        let least = (prior.least_noise / (lowest * prior.noise)).ln();
        // The prior of a declared level is Student's: tight, but with tails for a wrong one.
        let (width, tails) = if prior.is_declared { (0.25, 3.0) } else { (8.0, 8.0) };
        let cost = |t: f64| {
            0.5 * squares * (-2.0 * t).exp()
                + readings * t
                + tails * (t / width).powi(2).ln_1p()
                + 0.5 * slope_weight(t) * (t - for_slope).powi(2)
        };
        let descend = |mut t: f64| {
            for _ in 0..4 {
                let (fit, pull) =
                    (squares * (-2.0 * t).exp(), 2.0 * tails / (width * width + t * t));
                let slope = readings - fit + pull * t + slope_weight(t) * (t - for_slope);
                t = (t - (slope / (2.0 * fit + pull + slope_weight(t))).clamp(-2.0, 2.0))
                    .max(least);
            }
            (cost(t), t)
        };
        let by_data = descend((0.5 * (squares / readings.max(1.0)).ln()).max(least).max(-20.0));
        let by_prior = if by_data.1.abs() > 0.3 { descend(0.0) } else { by_data };
        let (cost, t) = if by_prior.0 < by_data.0 { by_prior } else { by_data };
        (cost, prior.noise * t.exp())
    }
}
