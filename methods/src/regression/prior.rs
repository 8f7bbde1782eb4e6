//! How likely each hypothesis about an output is, before and after the samples.

use std::f64::consts::LN_2;

use super::hypothesis::{COARSEST_GRAIN, Earlier, FINEST_GRAIN, Hypothesis, Pace};
use super::kernel::Shape;

/// What is expected of an output before any sample.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Prior {
    /// The standard deviation of a reading's error, and the least that it can be.
    pub noise: f64,
    pub least_noise: f64,
    /// Whether `noise` was declared. It then takes strong evidence to depart from it.
    pub is_declared: bool,
    /// Whether the error is the same whenever a point is read.
    pub is_systematic: bool,
    /// Whether such an error is large enough to be worth hypotheses on its grain.
    pub has_grain: bool,
    /// The slope along one variable, per width, and the spread of its logarithm down and up.
    pub slope: f64,
    pub slope_spread: [f64; 2],
    /// Whether earlier readings have been seen to be off, so that nothing speaks for their slopes.
    pub doubts_earlier: bool,
    pub drift: Option<Drift>,
}

/// What is expected of an output's drift.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Drift {
    /// The most that it changes in a unit of time, if that is declared.
    pub rate: Option<f64>,
    /// The usual time from one sample to the next.
    pub interval: f64,
}

/// What the samples say under one hypothesis, in units of the noise's variance.
#[derive(Debug, Clone, Copy)]
pub(super) struct Evidence {
    pub squares: f64,
    pub readings: f64,
    pub log_determinant: f64,
}

/// The width of the prior on the length, in octaves about one width. It is Student's too.
const LENGTH_SPREAD: f64 = 3.7;

/// A declared level is trusted like one that was measured with this many readings.
const DECLARED_FREEDOM: f64 = 60.0;

/// What it costs in the logarithm of the prior that earlier readings have other slopes, or more noise.
const OF_DEPARTURE: f64 = 2.0;
const OF_SCATTER: f64 = 3.0;

/// Drift is expected to keep its course for so many samples, within this spread of the logarithm.
const MEMORY: f64 = 256.0;
const MEMORY_SPREAD: f64 = 1.2;

/// With no rate declared, an output is expected to move by its noise in so many samples.
const SAMPLES_FOR_NOISE: f64 = 8.0;

impl Drift {
    /// The rate that is expected, and the spread of its logarithm down and up.
    fn expected(self, noise: f64) -> (f64, [f64; 2]) {
        let least = noise / (MEMORY * self.interval);
        match self.rate {
            // A plant that has been calm may still begin to move as fast as was declared.
            Some(rate) => ((0.5 * rate).max(least), [0.5, 0.7]),
            None => (noise / (SAMPLES_FOR_NOISE * self.interval), [1.0, 2.0]),
        }
    }

    fn cost(self, Pace { speed, memory }: Pace, noise: f64) -> f64 {
        let (rate, spread) = self.expected(noise);
        let faster = (noise / rate).ln() + f64::from(speed) * LN_2;
        let longer = f64::from(2 * memory) * LN_2 - (MEMORY * self.interval).ln();
        0.5 * ((faster / spread[usize::from(faster > 0.0)]).powi(2)
            + (longer / MEMORY_SPREAD).powi(2))
    }
}

impl Prior {
    pub(super) fn first_guess(&self) -> Hypothesis {
        let steepness = (self.slope / self.noise).log2().round().clamp(0.0, 19.0) as i8;
        let grain = self.has_grain.then(|| (-steepness / 2).clamp(FINEST_GRAIN, COARSEST_GRAIN));
        let pace = self.drift.map(|drift| {
            let speed = (drift.expected(self.noise).0 / self.noise).log2();
            Pace::new(speed, 0.5 * (MEMORY * drift.interval).log2())
        });
        let shape = Shape { octave: 0, additive: false };
        Hypothesis { shape, steepness, grain, earlier: Earlier::default(), pace }
    }

    /// Of an error that is systematic and of unknown size, a short length would fit every hollow.
    pub(super) fn allows(&self, hypothesis: Hypothesis) -> bool {
        self.is_declared || !self.is_systematic || hypothesis.shape.octave >= -1
    }

    /// The degrees of freedom that the noise is known with.
    pub(super) fn freedom(&self, readings: f64) -> f64 {
        if self.is_declared { readings + DECLARED_FREEDOM } else { readings + 1.0 }
    }

    /// The logarithm of the posterior of `hypothesis` at the likeliest noise, and that noise.
    pub(super) fn judge(&self, hypothesis: Hypothesis, evidence: Evidence) -> (f64, f64) {
        let Evidence { squares, readings, log_determinant } = evidence;
        // Everything counts in t = ln(noise / self.noise).
        let squares = squares / (self.noise * self.noise);
        let for_slope = (self.slope / self.noise).ln() - 0.5 * hypothesis.gain().ln();
        let slope_weight = |t: f64| self.slope_spread[usize::from(t > for_slope)].powi(-2);
        let least = (self.least_noise / self.noise).ln();
        // The prior of a declared level is Student's: tight, but with tails for a wrong one.
        let (width, tails) = if self.is_declared { (0.25, 3.0) } else { (8.0, 8.0) };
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
        let (cost, t) = if by_data.1.abs() > 0.3 {
            [by_data, descend(0.0)]
                .into_iter()
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .unwrap_or(by_data)
        } else {
            by_data
        };
        let of_length = 3.0 * (f64::from(hypothesis.shape.octave) / LENGTH_SPREAD).powi(2).ln_1p();
        let (noise, Earlier { departure, scatter }) = (self.noise * t.exp(), hypothesis.earlier);
        let of_earlier = OF_DEPARTURE * f64::from(departure > 0 && !self.doubts_earlier)
            + OF_SCATTER * f64::from(scatter > 0);
        let of_pace =
            self.drift.zip(hypothesis.pace).map_or(0.0, |(it, pace)| it.cost(pace, noise));
        (-cost - log_determinant - of_length - of_earlier - of_pace, noise)
    }
}
