//! How far below 0 the fit has to keep each constraint. All of a run's caution is read here.

use nalgebra::DVector;
use szoqq_core::method::{Context, Point};

use super::posterior::Posterior;

/// A run of n samples puts its margin to an independent test about this many times √n.
const TIMES_AT_RISK: f64 = 8.0;

/// An answer was allowed when it was sampled, and the fit wavers. So it needs so many deviations less.
const FOR_ANSWER: f64 = 0.7;

/// A systematic error reaches about this multiple of its root mean square.
const PEAK_OF_RIPPLE: f64 = 2.0;

/// Under drift, a sample is to stay feasible for so many more at the declared rate, and for twice as
/// many at the rate that the fit shows.
const SAMPLES_AHEAD: f64 = 2.0;

/// A constraint that has come near stays in play for this many samples.
const IN_PLAY: usize = 24;

/// The time of the next sample and of the last, and the usual time between two.
#[derive(Debug, Clone, Copy)]
pub(super) struct Clock {
    pub now: f64,
    pub last: f64,
    pub interval: f64,
}

impl Clock {
    pub(super) fn tick(&mut self, time: f64) {
        // A pause must not pass for the usual interval.
        self.interval +=
            0.1 * ((time - self.last).clamp(0.0, 10.0 * self.interval) - self.interval);
        self.last = time;
    }

    /// How far the declared rate lets `row` move in so many `samples`.
    pub(super) fn drift_over(&self, context: &Context<'_>, row: usize, samples: f64) -> f64 {
        context.errors().drift_rate(row).unwrap_or(0.0) * self.interval * samples
    }
}

pub(super) struct Margin {
    /// In standard errors.
    pub deviations: f64,
    /// The same for what is new in each sample, whose chances add up.
    pub for_scatter: f64,
    /// What the bound of each row has to stay below 0 by, for errors that no fit averages out.
    pub clearance: Vec<f64>,
    /// The part of that which is set from outside. A limit that has yet to hold has one below 0.
    pub offsets: Vec<f64>,
    /// The part which lets a sample serve as the answer for a while under drift.
    ahead: Vec<f64>,
    /// Whether each row's error is the same whenever a point is read.
    pub is_systematic: Vec<bool>,
    /// Whether each row's readings have all been whole numbers.
    is_count: Vec<bool>,
    samples: usize,
    in_play_until: Vec<usize>,
}

impl Margin {
    pub(super) fn new(is_systematic: Vec<bool>) -> Self {
        let rows = is_systematic.len();
        Self {
            deviations: 0.0,
            for_scatter: 0.0,
            clearance: vec![0.0; rows],
            offsets: vec![0.0; rows],
            ahead: vec![0.0; rows],
            is_systematic,
            is_count: vec![true; rows],
            samples: 0,
            in_play_until: vec![0; rows],
        }
    }

    /// The constraints that have lately been within their own margin of mattering.
    pub(super) fn in_play(&self) -> Vec<usize> {
        (1..self.clearance.len()).filter(|&row| self.in_play_until[row] > self.samples).collect()
    }

    /// Brings into play a constraint that a sample at `place` has come near.
    pub(super) fn heed(&mut self, posterior: &mut Posterior<'_>, row: usize, place: &DVector<f64>) {
        self.in_play_until[row] = self.samples + IN_PLAY;
        posterior.vet(row, place, self.deviations);
    }

    pub(super) fn count(&mut self, point: &Point) {
        self.samples += 1;
        self.is_count
            .iter_mut()
            .zip(&point.values)
            .for_each(|(it, value)| *it &= value.fract() == 0.0);
    }

    /// Sets it for the next sample, near `focus`. Where there are only settings that read the same
    /// each time, the problem `is_finite`.
    pub(super) fn update(
        &mut self,
        context: &Context<'_>,
        posterior: &mut Posterior<'_>,
        focus: &DVector<f64>,
        clock: Clock,
        is_finite: bool,
    ) {
        let (errors, samples) = (context.errors(), context.progress().samples as f64);
        // Samples near each other share the fit's error, so the chances add up far slower than they.
        let tests = TIMES_AT_RISK * samples.sqrt() * context.safe_set().enlargement().powi(2);
        self.deviations = (2.0 * (tests / errors.risk()).ln()).sqrt();
        self.for_scatter = normal_quantile(errors.risk() / samples.max(TIMES_AT_RISK.powi(2)));
        for (output, scatter) in posterior.scatter.iter_mut().enumerate() {
            *scatter = if context.real_noise(output) { self.for_scatter } else { 0.0 };
        }
        let later = clock.now + 2.0 * SAMPLES_AHEAD * clock.interval;
        for row in 1..self.clearance.len() {
            let rise = posterior.change(row, focus, [clock.now, later]).mean;
            self.ahead[row] = rise.max(clock.drift_over(context, row, SAMPLES_AHEAD));
            let of_drift = errors.drift_rate(row).unwrap_or(0.0) * (clock.now - clock.last);
            let ripple = if self.is_systematic[row] { posterior.noise(row, focus) } else { 0.0 };
            let accuracy = errors.declared_accuracy(row);
            self.clearance[row] = accuracy.max(PEAK_OF_RIPPLE * ripple)
                + of_drift
                + self.ahead[row]
                + self.offsets[row];
            if posterior.is_known(row) {
                // A setting may lie right on such a limit, and miss it by its rounding.
                let has_dials = context.problem().has_dials();
                let slope =
                    if has_dials { posterior.gradient(row, focus, 0.0).norm() } else { 0.0 };
                self.clearance[row] = self.offsets[row] - 1e-12 * slope;
                continue;
            }
            // A count may lie right on its limit, since the next value up is 1.
            if is_finite
                && self.is_count[row]
                && accuracy == 0.0
                && self.samples >= 2 * (focus.len() + 1)
            {
                self.clearance[row] -= 0.5;
            }
        }
    }

    /// The deviations and the clearance that an answer has to keep.
    pub(super) fn for_answer(&self) -> (f64, Vec<f64>) {
        let clearance = self.clearance.iter().zip(&self.ahead).map(|(all, ahead)| all - ahead);
        (self.deviations - FOR_ANSWER, clearance.collect())
    }

    /// Where not even the feasible `anchor` is safe by the fit, and reading it again would tell
    /// nothing, allows what is about as safe as it is. That holds until the next sample.
    pub(super) fn make_do_with(&mut self, posterior: &Posterior<'_>, anchor: &DVector<f64>) {
        let is_rough = |&row: &usize| self.is_systematic[row] && !posterior.is_known(row);
        for row in Vec::from_iter(self.in_play().into_iter().filter(is_rough)) {
            let bound = posterior.upper_bound(row, anchor, self.deviations);
            self.clearance[row] = self.clearance[row].min(-bound - posterior.noise(row, anchor));
        }
    }

    /// Whether `place` is safe by every constraint and with no short cut. If not, the next search
    /// will know why.
    pub(super) fn vet(&mut self, posterior: &mut Posterior<'_>, place: &DVector<f64>) -> bool {
        self.vet_by(posterior, place, (self.deviations, self.clearance.clone()))
    }

    /// The same with other deviations and another clearance.
    pub(super) fn vet_by(
        &mut self,
        posterior: &mut Posterior<'_>,
        place: &DVector<f64>,
        (deviations, clearance): (f64, Vec<f64>),
    ) -> bool {
        // No short cut hides so many times the margin that it shows.
        let hidden = 3.0 + 100.0 / self.samples.max(1) as f64;
        let mut is_safe = true;
        for (row, clearance) in clearance.into_iter().enumerate().skip(1) {
            let mean = posterior.estimate(row, place).mean;
            let margin = posterior.upper_bound(row, place, deviations) - mean;
            if mean + hidden * margin + clearance < 0.0 {
                continue;
            }
            let bound = posterior.vet(row, place, deviations);
            let holds = bound + clearance <= 0.0;
            if !holds || bound + (bound - mean) + clearance > 0.0 {
                self.in_play_until[row] = self.samples + IN_PLAY;
            }
            is_safe &= holds;
        }
        is_safe
    }
}

/// What a standard normal variable exceeds with this small `chance`, by Mills's ratio.
fn normal_quantile(chance: f64) -> f64 {
    let square = -2.0 * chance.ln();
    (square - (std::f64::consts::TAU * square).ln()).max(1.0).sqrt()
}
