//! How far below 0 the fit has to keep each constraint, for a sample and for the answer.

use nalgebra::DVector;
use szoqq_core::method::Context;

use super::allowed::Allowed;
use super::knowledge::Knowledge;

/// A run of n samples puts its margin to an independent test about this many times √n.
const TIMES_AT_RISK: f64 = 8.0;

/// A systematic error reaches about this multiple of its root mean square.
const PEAK_OF_RIPPLE: f64 = 2.0;

/// Under drift, a sample is to stay feasible for so many more: at the declared rate, and at the
/// rate that the fit shows.
const SAMPLES_AHEAD: [usize; 2] = [2, 4];

impl Knowledge<'_> {
    pub(super) fn set_clearance(&mut self, context: &Context<'_>) {
        let (errors, unseen) = (context.errors(), self.now - self.last_time);
        // Settings that give whole numbers may lie right on a limit, where the next value up is 1.
        let is_counted = self.is_finite()
            && self.regression.evidence() >= 2.0 * (context.dimension() + 1) as f64;
        for (output, clearance) in self.clearance.iter_mut().enumerate() {
            let of_fit = if self.is_systematic[output] {
                PEAK_OF_RIPPLE * self.regression.noise(output)
            } else {
                0.0
            };
            let of_drift = errors.drift_rate(output).unwrap_or(0.0) * unseen
                + self.ahead[output]
                + self.glitches[output];
            let accuracy = errors.declared_accuracy(output);
            *clearance = accuracy.max(of_fit) + of_drift;
            if is_counted && accuracy == 0.0 && self.quanta[output].is_finite() {
                *clearance -= 0.5 * self.quanta[output].min(1.0);
            }
        }
    }

    pub(super) fn set_ahead(&mut self, context: &Context<'_>, focus: &DVector<f64>) {
        let later = self.now + SAMPLES_AHEAD[1] as f64 * self.interval;
        let [mut now, mut later] =
            [self.now, later].map(|time| self.regression.at_time(focus.clone(), time));
        let ahead = |row: usize| {
            (later.value(row).0 - now.value(row).0).max(self.drift_over(
                context,
                row,
                SAMPLES_AHEAD[0],
            ))
        };
        self.ahead = (0..context.outputs()).map(ahead).collect();
    }

    /// How far the declared rate lets `output` move in so many `samples`.
    pub(super) fn drift_over(&self, context: &Context<'_>, output: usize, samples: usize) -> f64 {
        context.errors().drift_rate(output).unwrap_or(0.0) * self.interval * samples as f64
    }

    /// Where not even the feasible `anchor` is safe by the fit, and reading it again would tell
    /// nothing, allows what is about as safe as it is. That holds until the next sample.
    pub(super) fn make_do_with(&mut self, context: &Context<'_>, anchor: &DVector<f64>) {
        let mut at = self.regression.at(anchor.clone());
        for row in self.regression.in_play().filter(|&row| self.is_systematic[row]) {
            let bound = at.upper_bound(row, deviations(context));
            self.clearance[row] = self.clearance[row].min(-bound - self.regression.noise(row));
        }
    }

    /// Whether `place` is safe under every hypothesis. If not, the next search will know why.
    pub(super) fn vet(&mut self, context: &Context<'_>, place: &DVector<f64>) -> bool {
        self.regression.vet(place, deviations(context), &self.clearance)
    }

    /// The points within `radius` of `centre` that the next sample may go to.
    pub(super) fn allowed(
        &self,
        context: &Context<'_>,
        centre: &DVector<f64>,
        radius: f64,
    ) -> Allowed<'_> {
        let Self { frame, regression, clearance, .. } = self;
        let last = frame.place(context, context.last_sampled());
        Allowed {
            regression,
            deviations: deviations(context),
            clearance: clearance.clone(),
            kept: Vec::new(),
            centre: centre.clone(),
            radius,
            lower: (last.sup(centre) - &frame.max_step).sup(&frame.lower).inf(centre),
            upper: (last.inf(centre) + &frame.max_step).inf(&frame.upper).sup(centre),
            planes: frame.planes.clone(),
            dials: frame.dials.as_ref(),
            wants_new: self.repeats_exactly(),
            proven: None,
        }
    }

    /// The limits that an answer has to keep. It was allowed when it was sampled, and the fit wavers.
    pub(super) fn allowed_as_answer(&self, context: &Context<'_>) -> Allowed<'_> {
        let allowed = self.allowed(context, &(&self.frame.width * 0.0), f64::INFINITY);
        let clearance =
            self.clearance.iter().zip(&self.ahead).map(|(all, ahead)| all - ahead).collect();
        Allowed { deviations: allowed.deviations - 0.7, clearance, ..allowed }
    }
}

/// The margin in standard errors that `noise.risk` calls for.
fn deviations(context: &Context<'_>) -> f64 {
    // Samples near each other share the fit's error, so the chances add up far slower than they.
    let spread =
        (context.progress().samples as f64).sqrt() * context.safe_set().enlargement().powi(2);
    (2.0 * (TIMES_AT_RISK * spread / context.errors().risk()).ln()).sqrt()
}
