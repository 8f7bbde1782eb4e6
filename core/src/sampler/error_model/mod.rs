//! How far a value may be from the truth: rounding, steps, roughness, noise and drift.
//!
//! All of it follows from the journal's samples and events, so it outlives any restart.

mod carried;
mod drift;
mod grid;
mod risk;
mod scatter;

use grid::Grid;
pub(crate) use risk::{Claim, deviations};
use scatter::Scatter;

use crate::journal::Event;
use crate::point::Point;
use crate::problem::noise::{NoiseSettings, PerOutput};

/// The relative error assumed of an oracle that computes in `f64` and says nothing else.
pub(crate) const DEFAULT_RELATIVE_ACCURACY: f64 = 4.0 * f64::EPSILON;

/// What is known of the errors in the objective, at 0, and in each measured constraint.
#[derive(Debug, Clone)]
pub struct ErrorModel {
    declared: NoiseSettings,
    relative: f64,
    /// Empty until a sample has values.
    outputs: Vec<Output>,
    any_varied: bool,
    noise_declared: bool,
    noise_detected: bool,
    /// The largest error that a reading of each output was told to have.
    told: Vec<f64>,
    /// The restarts so far, and the bounds that have been relied on since the last.
    restarts: usize,
    bounds: usize,
}

#[derive(Debug, Clone, Default)]
struct Output {
    std: f64,
    /// A bound on the systematic error, as declared or detected.
    accuracy: f64,
    /// The largest |value| so far. A small value is often a difference of terms this large.
    magnitude: f64,
    /// Σ|gⱼxⱼ|, which is how much rounding the variables moves the value.
    leverage: f64,
    /// Whether it stayed the same next to the start: it is flat there, or moves in large steps.
    stepped: bool,
    grid: Grid,
    scatter: Scatter,
}

/// Why the noise is taken to be larger than it was.
pub(crate) enum Excess {
    Scatter,
    HeavyTails,
}

impl ErrorModel {
    pub(crate) fn new(declared: &NoiseSettings, relative: f64) -> Self {
        Self {
            declared: declared.clone(),
            relative,
            outputs: Vec::new(),
            any_varied: false,
            noise_declared: declared.std.as_ref().is_some_and(PerOutput::is_above_zero),
            noise_detected: false,
            told: Vec::new(),
            restarts: 0,
            bounds: 0,
        }
    }

    /// The number of outputs, or 0 before any has been read.
    pub(crate) fn outputs(&self) -> usize {
        self.outputs.len()
    }

    /// The scale of the random error in one reading of `output`, as declared, told or detected.
    pub fn std(&self, output: usize) -> f64 {
        // The first reply has to be judged before it fixes the number of outputs.
        let stated =
            || self.declared_std(output).max(self.told.get(output).copied().unwrap_or(0.0));
        self.outputs.get(output).map_or_else(stated, |known| known.std)
    }

    /// How much the repeated readings of `output` have scattered, once there are a few.
    pub(crate) fn scatter(&self, output: usize) -> Option<f64> {
        self.outputs.get(output)?.scatter.level()
    }

    pub(crate) fn stds(&self) -> Vec<f64> {
        self.outputs.iter().map(|output| output.std).collect()
    }

    pub(crate) fn is_noisy(&self) -> bool {
        self.noise_detected || self.noise_declared || self.has_told_errors()
    }

    pub(crate) fn noise_detected(&self) -> bool {
        self.noise_detected
    }

    /// A bound on the error that repeats do not average out, where `output` reads `value`.
    pub fn systematic(&self, output: usize, value: f64) -> f64 {
        let Some(Output { accuracy, stepped, grid, .. }) = self.outputs.get(output) else {
            return 0.0;
        };
        let step = grid.least_change.filter(|_| *stepped).unwrap_or(0.0);
        let rounding = self.digits(output, value).max(grid.cancellation()).max(0.5 * step);
        self.arithmetic(output).max(*accuracy).max(rounding)
    }

    /// The error that the digits of `output` show. Those of a value that has not varied prove
    /// nothing, as a start is often a round number, but at times they are all that is known.
    pub(crate) fn digits(&self, output: usize, value: f64) -> f64 {
        let Output { stepped, grid, .. } = &self.outputs[output];
        let believed = grid.varied || (*stepped && (output == 0 || !self.any_varied));
        if believed { grid.error(value) } else { 0.0 }
    }

    pub(crate) fn arithmetic(&self, output: usize) -> f64 {
        self.arithmetic_with(output, self.outputs[output].leverage)
    }

    pub(crate) fn arithmetic_with(&self, output: usize, leverage: f64) -> f64 {
        let magnitude = self.magnitude(output);
        let inner =
            if self.declared.is_rounded_last { DEFAULT_RELATIVE_ACCURACY } else { self.relative };
        inner * (magnitude + leverage) + (self.relative - inner).max(0.0) * magnitude
    }

    pub(crate) fn relative(&self) -> f64 {
        self.relative
    }

    pub(crate) fn magnitude(&self, output: usize) -> f64 {
        self.outputs[output].magnitude
    }

    pub(crate) fn accuracy(&self, output: usize) -> f64 {
        self.outputs[output].accuracy
    }

    /// Whether some output has been found to be less accurate than its digits and what is declared.
    pub fn is_rough(&self) -> bool {
        (0..self.outputs()).any(|output| self.accuracy(output) > self.declared_accuracy(output))
    }

    /// The part of [`systematic`](Self::systematic) that the user has declared.
    pub fn declared_accuracy(&self, output: usize) -> f64 {
        self.declared.accuracy.as_ref().map_or(0.0, |bounds| bounds.of(output))
    }

    /// The part of [`std`](Self::std) that the user has declared.
    pub fn declared_std(&self, output: usize) -> f64 {
        self.declared.std.as_ref().map_or(0.0, |std| std.of(output))
    }

    pub(crate) fn declared(&self) -> &NoiseSettings {
        &self.declared
    }

    /// `noise.risk`.
    pub fn risk(&self) -> f64 {
        self.declared.risk
    }

    pub(crate) fn any_varied(&self) -> bool {
        self.any_varied
    }

    /// Whether the user or the oracle has said how good the values of `output` are.
    pub(crate) fn is_vouched_for(&self, output: usize) -> bool {
        let accuracy = self.declared_accuracy(output);
        accuracy > 0.0 || self.std(output) > 0.0 || self.relative > DEFAULT_RELATIVE_ACCURACY
    }

    /// Whether `output` has yet to change. Its steps may be of any size, so it has shown no slope.
    pub(crate) fn is_unresolved(&self, output: usize) -> bool {
        self.outputs[output].stepped && self.outputs[output].grid.least_change.is_none()
    }

    /// The same without a look at the start: whether equal values of `output` can be believed.
    pub(crate) fn has_shown_slope(&self, output: usize) -> bool {
        self.is_vouched_for(output) || self.outputs[output].grid.varied
    }

    /// Allows for terms of at most 1,000 times the objective's `value`. The grid shows larger ones.
    pub(crate) fn forget_magnitude(&mut self, value: f64) {
        self.outputs[0].magnitude = self.outputs[0].magnitude.min(1e3 * value.abs());
    }

    pub(crate) fn set_leverage(&mut self, leverage: impl Fn(usize) -> f64) {
        self.outputs
            .iter_mut()
            .zip(0..)
            .for_each(|(known, output)| known.leverage = leverage(output));
    }

    /// The chance of error that the `k`th such `claim` may have, for each output.
    pub(crate) fn chance(&self, claim: Claim, k: usize) -> f64 {
        claim.chance(self.declared.risk, self.outputs().max(1), k)
    }

    /// That of the latest bound, for planning.
    pub(crate) fn latest_chance(&self) -> f64 {
        self.chance(Claim::Bound { restarts: self.restarts }, self.bounds)
    }

    /// Goes on with the risk that `other` has left, as one run does after another.
    pub(crate) fn go_on_from(&mut self, other: &Self) {
        (self.restarts, self.bounds) = (other.restarts, other.bounds);
    }

    /// That of one more bound.
    pub(crate) fn spend_risk(&mut self) -> f64 {
        self.bounds += 1;
        self.latest_chance()
    }

    /// How far the mean of `readings` of `output` may be off, judged at the `n`th sample.
    pub(crate) fn margin(&self, output: usize, readings: usize, n: usize) -> f64 {
        let std = self.std(output);
        if std == 0.0 { 0.0 } else { std * self.spread(readings, n) }
    }

    /// The same as a multiple of the noise. How many readings a mean gets depends on those so far, so
    /// the means that begin at one sample share a chance among all counts: in the journal, and at a
    /// centre that is read again later.
    pub(crate) fn spread(&self, readings: usize, n: usize) -> f64 {
        let count = readings as f64;
        let shares = (2.0 * count * (count - 1.0)).max(1.0);
        deviations(self.chance(Claim::Verdict, n) / (3.0 * shares)) / count.sqrt()
    }

    /// The same for one reading with this `std`.
    pub(crate) fn margin_for(&self, std: f64, n: usize) -> f64 {
        // A sample has three verdicts: on itself, on the means that begin with it, and on the scatter.
        if std == 0.0 { 0.0 } else { std * self.spread(1, n) }
    }

    /// Takes in the errors that a sample was told to have, by row, and says whether one is above
    /// the declared noise. The largest so far holds for what has no error of its own.
    pub(crate) fn take_told(&mut self, stds: &[f64]) -> bool {
        self.told.resize(stds.len().max(self.told.len()), 0.0);
        self.told.iter_mut().zip(stds).for_each(|(most, std)| *most = most.max(*std));
        self.outputs.iter_mut().zip(stds).for_each(|(known, std)| known.std = known.std.max(*std));
        stds.iter().zip(0..).any(|(&std, row)| std > self.declared_std(row) * 1.000_001)
    }

    /// Whether a reading has come with an error of its own.
    pub fn has_told_errors(&self) -> bool {
        self.told.iter().any(|&std| std > 0.0)
    }

    /// The rows (constraints count from 1) that the `n`th sample shows to be broken beyond doubt.
    pub(crate) fn broken_rows(&self, constraints: &[f64], n: usize) -> Vec<usize> {
        let broken = |&(&value, row): &(&f64, usize)| value > 0.0 && value > self.margin(row, 1, n);
        constraints.iter().zip(1..).filter(broken).map(|(_, row)| row).collect()
    }

    /// Takes in a `reading`, which may repeat those of an `earlier` point.
    pub(crate) fn observe(&mut self, reading: &Point, earlier: Option<&Point>) {
        for (output, &value) in reading.values.iter().enumerate() {
            if output == self.outputs() {
                let accuracy = self.declared_accuracy(output);
                self.outputs.push(Output { std: self.std(output), accuracy, ..Output::default() });
            }
            let rounding = earlier.map_or(0.0, |_| self.systematic(output, value));
            let known = &mut self.outputs[output];
            known.magnitude = known.magnitude.max(value.abs());
            known.grid.observe(value);
            self.any_varied |= known.grid.varied;
            if let Some(earlier) = earlier {
                let share = earlier.readings as f64 / (earlier.readings + 1) as f64;
                let deviation = (value - earlier.values[output]) * share.sqrt();
                known.scatter.add(deviation, known.std, rounding);
            }
        }
    }

    /// The noise levels that the repeats up to the `n`th sample call for, if they are larger.
    pub(crate) fn excess_noise(&self, latest: &Point, n: usize) -> Option<(Vec<f64>, Excess)> {
        let surprise = -(self.chance(Claim::Verdict, n) / 3.0).ln();
        let (mut std, mut found) = (self.stds(), None);
        for (output, (std, known)) in std.iter_mut().zip(&self.outputs).enumerate() {
            let assumed = *std + self.systematic(output, latest.values[output]);
            if let Some(scale) = known.scatter.heavier_than(*std, surprise) {
                (*std, found) = (scale, Some(Excess::HeavyTails));
            } else if let Some(level) = known.scatter.wider_than(assumed, surprise) {
                (*std, found) = (level, found.or(Some(Excess::Scatter)));
            }
        }
        found.map(|excess| (std, excess))
    }

    /// Takes in an `event`. Nothing that is known is ever lowered.
    pub(crate) fn apply(&mut self, event: &Event) {
        match event {
            Event::Noise { std } => {
                self.noise_detected = true;
                for (known, std) in self.outputs.iter_mut().zip(std) {
                    known.std = known.std.max(*std);
                    known.scatter.forget_tails();
                }
            }
            Event::Accuracy { bounds, stepped } => {
                for (output, (known, bound)) in self.outputs.iter_mut().zip(bounds).enumerate() {
                    known.accuracy = known.accuracy.max(*bound);
                    known.stepped |= stepped.binary_search(&output).is_ok();
                }
            }
            Event::Restart(_) => {
                (self.restarts, self.bounds) = (self.restarts + 1, 0);
                self.set_leverage(|_| 0.0);
            }
            _ => {}
        }
    }

    /// The events that hold all that has been detected.
    pub(crate) fn findings(&self) -> impl Iterator<Item = Event> + use<> {
        let detected = |(known, output): (&Output, usize)| {
            if known.accuracy > self.declared_accuracy(output) { known.accuracy } else { 0.0 }
        };
        let bounds = self.outputs.iter().zip(0..).map(detected).collect();
        let stepped = (0..self.outputs()).filter(|&output| self.outputs[output].stepped).collect();
        let noise = self.noise_detected.then(|| Event::Noise { std: self.stds() });
        Event::accuracy(bounds, stepped).into_iter().chain(noise)
    }
}
