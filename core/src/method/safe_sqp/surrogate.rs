//! What safe-sqp believes about the functions around the centre, and how far it trusts that.
//!
//! Everything here counts each variable in its typical size.

use nalgebra::{DMatrix, DVector};

use super::quadratics::Quadratics;
use super::tune::p;
use crate::estimator::Gradients;
use crate::method::{Context, Point};

#[derive(Debug)]
pub(super) struct Surrogate {
    pub quadratics: Quadratics,
    /// The gradient of every row at the centre: estimated if `drift` is 0, else predicted.
    pub gradients: DMatrix<f64>,
    /// The error bounds of the last estimate.
    pub errors: DVector<f64>,
    /// From where the gradients were last estimated to the centre.
    pub drift: DVector<f64>,
    estimated: DMatrix<f64>,
    /// The largest curvature of each output lately.
    seen: DVector<f64>,
    /// How fast each output's curvature has been seen to change with distance.
    bend: DVector<f64>,
    /// The curvature presumed of each output until samples rule it out, per unit of its slope.
    presumed: DVector<f64>,
}

impl Surrogate {
    pub(super) fn new(context: &Context<'_>, gradients: &Gradients) -> Self {
        let (d, outputs) = (context.dimension(), context.outputs());
        let (estimated, errors) = in_sizes(context, gradients);
        Self {
            quadratics: Quadratics::new(d, outputs),
            gradients: estimated.clone(),
            errors,
            drift: DVector::zeros(d),
            estimated,
            seen: DVector::zeros(outputs),
            bend: DVector::zeros(outputs),
            presumed: DVector::repeat(outputs, p("PRIOR", 1.0)),
        }
    }

    pub(super) fn is_fresh(&self) -> bool {
        self.drift.iter().all(|&entry| entry == 0.0)
    }

    /// A bound on the curvature of `output` in any direction, as far as the samples can tell.
    pub(super) fn curvature(&self, output: usize) -> f64 {
        self.seen[output].max(self.presumed[output] * self.slope(output))
    }

    fn slope(&self, output: usize) -> f64 {
        self.gradients.column(output).norm() + self.errors[output]
    }

    pub(super) fn presume_at_least(&mut self, output: usize, curvature: f64) {
        self.seen[output] = self.seen[output].max(curvature);
    }

    /// How wrong each output's curvature may be over `step`.
    pub(super) fn doubt(&self, step: &DVector<f64>) -> DVector<f64> {
        let novelty = self.quadratics.novelty(step, &self.drift);
        let reach = self.drift.norm() + step.norm();
        DVector::from_fn(self.seen.len(), |output, _| {
            let curvature = self.curvature(output);
            curvature * novelty + self.bend[output].max(p("B0", 0.3) * curvature) * reach
        })
    }

    /// What an error in the curvature is multiplied by in the change over `step`.
    pub(super) fn span(&self, step: &DVector<f64>) -> f64 {
        step.norm() * (self.drift.norm() + 0.5 * step.norm())
    }

    /// The predicted change of every row over `step`.
    pub(super) fn predict(&self, step: &DVector<f64>) -> DVector<f64> {
        let mut changes = self.gradients.tr_mul(step);
        changes.rows_mut(0, self.seen.len()).gemv_tr(0.5, &self.quadratics.times(step), step, 1.0);
        changes
    }

    /// Learns from the values at `point`, which is `step` from `centre`.
    pub(super) fn learn_from_step(&mut self, centre: &Point, point: &Point, step: &DVector<f64>) {
        let (span, reach) = (self.span(step), self.drift.norm() + step.norm());
        let novelty = self.quadratics.novelty(step, &self.drift);
        let missed = &point.values - &centre.values - self.predict(step);
        let linear = self.estimated.tr_mul(step);
        let residuals = DVector::from_fn(self.seen.len(), |output, _| {
            let error =
                centre.errors[output] + point.errors[output] + self.errors[output] * step.norm();
            let curved = (point.values[output] - centre.values[output] - linear[output]).abs();
            let residual = shrink(missed[output], p("SH", 0.5) * error);
            self.weigh(
                output,
                [curved, residual.abs(), error].map(|value| value / span),
                novelty,
                reach,
                p("DS", 1.0),
            );
            residual
        });
        self.quadratics.learn_from_step(step, &self.drift, &residuals);
        self.predict_gradients();
    }

    pub(super) fn move_by(&mut self, step: &DVector<f64>) {
        self.drift += step;
        self.predict_gradients();
    }

    /// Learns from new gradients at the centre.
    pub(super) fn learn_from_gradients(&mut self, context: &Context<'_>, gradients: &Gradients) {
        let (estimated, errors) = in_sizes(context, gradients);
        if !self.is_fresh() {
            let (changes, both) = (&estimated - &self.estimated, &errors + &self.errors);
            let (missed, length) = (&estimated - &self.gradients, self.drift.norm());
            let novelty = self.quadratics.unseen_share(&self.drift);
            for output in 0..self.seen.len() {
                let residual = shrink(missed.column(output).norm(), both[output]);
                let observed = [changes.column(output).norm(), residual, both[output]]
                    .map(|value| value / length);
                self.weigh(output, observed, novelty, length, p("DG", 0.7));
            }
            self.quadratics.learn_from_gradients(&self.drift, &changes, &(both * p("SH", 0.5)));
        }
        self.drift.fill(0.0);
        (self.gradients, self.estimated, self.errors) = (estimated.clone(), estimated, errors);
    }

    /// Takes in an observed curvature, the part of it that was not predicted, and their error.
    fn weigh(
        &mut self,
        output: usize,
        [curvature, surprise, error]: [f64; 3],
        novelty: f64,
        reach: f64,
        memory: f64,
    ) {
        // A surprise in a new direction is expected. In a known one, the curvature has changed.
        let expected = p("EXP", 0.7) * novelty * self.curvature(output).max(curvature);
        self.bend[output] = (p("DB", 0.5) * self.bend[output]).max((surprise - expected) / reach);
        self.seen[output] = (memory * self.seen[output]).max(curvature - error).max(surprise);
        let allowed = (p("PA", 3.0) * (curvature + error) / self.slope(output)).max(p("PF", 0.03));
        self.presumed[output] = self.presumed[output].min(allowed);
    }

    fn predict_gradients(&mut self) {
        self.gradients.copy_from(&self.estimated);
        if !self.is_fresh() {
            let mut measured = self.gradients.columns_mut(0, self.seen.len());
            measured += self.quadratics.times(&self.drift);
        }
    }
}

/// `value`, moved towards 0 by `amount`.
fn shrink(value: f64, amount: f64) -> f64 {
    (value.abs() - amount).max(0.0).copysign(value)
}

fn in_sizes(context: &Context<'_>, gradients: &Gradients) -> (DMatrix<f64>, DVector<f64>) {
    let size = &context.space.size;
    (
        gradients.vectors.map_with_location(|j, _, entry| entry * size[j]),
        &gradients.errors * size.max(),
    )
}
