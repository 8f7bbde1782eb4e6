//! A quadratic model of every output around the centre, and how it learns from steps and gradients.
//!
//! Everything here counts each variable in its typical size.

use nalgebra::{DMatrix, DVector};
use szoqq_core::estimator::Gradients;
use szoqq_core::method::{Context, Point};

use super::doubt::{Doubt, Shape};
use super::envelope::Envelope;
use super::hessians::{Hessians, Secant};
use super::steepening::{Chord, Steepening};
use super::tuning::MAY_MISS;

/// A miss of this many times all that was expected has met a pole, and is not learned in full.
const WILD: f64 = 10.0;

/// A slope near 0 says nothing of how fast curvature changes, so the first guess stops here.
const MOST_FIRST_RATE: f64 = 1e3;

/// A step retraces known ground below this novelty. There, a miss shows that curvature changes.
const RETRACED: f64 = 0.1;

#[derive(Debug)]
pub(super) struct Models {
    pub hessians: Hessians,
    pub envelope: Envelope,
    pub doubt: Doubt,
    /// The gradient of every row at the centre: estimated if `drift` is 0, else predicted.
    pub gradients: DMatrix<f64>,
    /// The last estimate, its error bounds and its point.
    pub estimated: DMatrix<f64>,
    pub errors: DVector<f64>,
    estimated_at: Point,
    /// From there to the centre.
    pub drift: DVector<f64>,
    /// The length of that along the variables which the new gradients do not probe.
    pub unprobed: f64,
    /// Whether they take the outputs for parabolas along it.
    pub is_guessed: bool,
    steepening: Steepening,
    /// The curvatures that a harmless step showed, until a longer one has been taken.
    pub first_curvatures: Option<DVector<f64>>,
}

/// What the models expect of a step.
pub(super) struct Prediction {
    /// The change of each row.
    pub changes: DVector<f64>,
    /// The curvature of each output along the step, and how wrong that may be.
    pub curvatures: DVector<f64>,
    pub doubts: DVector<f64>,
    /// What an error in a curvature is multiplied by in the change.
    pub span: f64,
}

impl Models {
    pub(super) fn new(context: &Context<'_>, gradients: &Gradients) -> Self {
        let (d, outputs) = (context.dimension(), context.outputs());
        let (estimated, errors) = in_sizes(context, gradients);
        Self {
            hessians: Hessians::new(d, outputs),
            envelope: Envelope::new(d, slopes(context, &estimated, &errors)),
            doubt: Doubt::new(outputs),
            gradients: estimated.clone(),
            estimated,
            errors,
            estimated_at: context.centre().clone(),
            drift: DVector::zeros(d),
            unprobed: 0.0,
            is_guessed: false,
            steepening: Steepening::new(outputs),
            first_curvatures: None,
        }
    }

    /// Starts anew from `gradients`. It keeps only each output's shape and how large its curvature
    /// was, and takes the objective's for this `curvature`.
    pub(super) fn start_afresh(
        &mut self,
        context: &Context<'_>,
        gradients: &Gradients,
        curvature: f64,
    ) {
        let old = std::mem::replace(self, Self::new(context, gradients));
        let largest = |output| if output == 0 { curvature } else { old.envelope.largest(output) };
        self.envelope.raise(&DVector::from_fn(context.outputs(), |output, _| largest(output)));
        self.doubt.shapes = old.doubt.shapes;
    }

    /// How much of the `slack` of `row` a step may use up, if its curvature grows.
    pub(super) fn usable(&self, row: usize, slack: f64) -> f64 {
        self.steepening.usable(row, slack, self.estimated.column(row).dot(&self.drift))
    }

    /// Whether the gradients were estimated at the centre.
    pub(super) fn is_fresh(&self) -> bool {
        self.drift.iter().all(|&entry| entry == 0.0)
    }

    pub(super) fn predict(&self, step: &DVector<f64>) -> Prediction {
        let (length, drift) = (step.norm(), self.drift.norm());
        let direction = step / length.max(f64::MIN_POSITIVE);
        let curvatures = self.hessians.along(&direction);
        let mut changes = self.gradients.tr_mul(step);
        changes.rows_mut(0, curvatures.len()).axpy(0.5 * length * length, &curvatures, 1.0);
        let sizes = self.envelope.along(&direction).sup(&curvatures.abs());
        let novelty = self.hessians.novelty(step, &self.drift);
        let doubts = self.doubt.in_curvatures(&sizes, novelty, drift + length);
        Prediction { changes, curvatures, doubts, span: length * (drift + 0.5 * length) }
    }

    /// Learns from the values at `point`. Returns the step to it from the centre.
    pub(super) fn learn_from_step(&mut self, context: &Context<'_>, point: &Point) -> DVector<f64> {
        let (centre, outputs, space) = (context.centre(), context.outputs(), context.space());
        let step = space.displacement(&centre.x, &point.x).component_div(space.size());
        let (length, linear) = (step.norm(), self.estimated.tr_mul(&step));
        let Prediction { changes, doubts, span, .. } = self.predict(&step);
        let [mut residuals, mut least, mut most] = [(); 3].map(|()| DVector::zeros(outputs));
        let first = self.first_curvatures.take().unwrap_or_else(|| DVector::zeros(outputs));
        let (novelty, is_first) =
            (self.hessians.novelty(&step, &self.drift), self.hessians.is_blank());
        let is_retraced = step.len() == 1 || novelty < RETRACED;
        for (output, shape) in self.doubt.shapes.iter_mut().enumerate() {
            let change = point.values[output] - centre.values[output];
            let error = centre.errors[output] + point.errors[output] + self.errors[output] * length;
            let gradient = self.gradients.column(output);
            let straight_up = gradient.norm() * length;
            if is_retraced || *shape == Shape::Uneven {
                let expected = changes[output] + 0.5 * first[output] * length * length;
                self.steepening.notice(
                    output,
                    change - error,
                    gradient.dot(&step),
                    expected,
                    straight_up,
                );
            }
            let expected = straight_up + self.envelope.largest(output) * span;
            let wild = WILD * (error + centre.values[output].abs() + expected);
            let missed = (change - changes[output]).max(-wild).min(wild);
            let curved = (change - linear[output]).abs().min(wild);
            residuals[output] = shrink(missed, usual_share(context) * error);
            least[output] = (curved - error).max(residuals[output].abs()) / span;
            most[output] = (curved + error) / span;
            let bend = (changes[output] - linear[output]).abs();
            if is_retraced && !is_first && missed.abs() > error + MAY_MISS * bend {
                *shape = Shape::Uneven;
            } else if curved > error || error > 0.1 * change.abs() {
                *shape = Shape::Bent.max(*shape);
            }
            if is_first && output > 0 {
                // Until more is seen, curvature may change by itself as soon as the slope does.
                let slope = gradient.norm().max(f64::MIN_POSITIVE);
                self.doubt.rates[output] = (least[output] / slope).clamp(1.0, MOST_FIRST_RATE);
            }
        }
        let (surprises, direction) = (residuals.abs() / span, &step / length);
        if !is_first {
            self.doubt.review(&surprises, &doubts);
        }
        if self.is_fresh() {
            self.envelope.rule_out(&direction, &most);
        }
        self.envelope.allow_for(&direction, &least);
        let reach = self.drift.norm() + length;
        self.doubt.learn_rates(&surprises, &self.envelope.along(&direction), novelty, reach);
        self.hessians.correct(&step, &self.drift, &residuals);
        self.predict_gradients();
        step
    }

    pub(super) fn move_by(&mut self, step: &DVector<f64>) {
        self.drift += step;
        self.predict_gradients();
    }

    /// What each output has done since the last estimate, given new `gradients` at the centre.
    pub(super) fn chords(&self, context: &Context<'_>, gradients: &Gradients) -> Vec<Chord> {
        let (first, last, size) = (&self.estimated_at, context.centre(), context.space().size());
        let by_first = self.estimated.tr_mul(&self.drift);
        let by_last = gradients.vectors.tr_mul(&self.drift.component_mul(size));
        let errors = (&self.errors + &gradients.errors * size.max()) * self.drift.norm();
        let guessed = self.envelope.along(&self.drift) * (self.unprobed / self.drift.norm());
        let chord = |output: usize| Chord {
            change: last.values[output] - first.values[output],
            by_first: by_first[output],
            by_last: by_last[output],
            error: first.errors[output] + last.errors[output] + errors[output] + guessed[output],
            straight_up: self.estimated.column(output).norm() * self.drift.norm(),
        };
        (0..context.outputs()).map(chord).collect()
    }

    /// Takes over the slopes of `gradients` along the `k`th variable, which earlier ones left out.
    /// What the guesses have missed since then is not the doing of the last steps.
    pub(super) fn catch_up(&mut self, k: usize, gradients: &Gradients) {
        let missed = gradients.vectors.row(k) - self.gradients.row(k);
        for mut slopes in [self.estimated.row_mut(k), self.gradients.row_mut(k)] {
            slopes += &missed;
        }
    }

    /// Learns from new `gradients` after a look around, which has found the objective's `curvature`.
    pub(super) fn renew(&mut self, context: &Context<'_>, gradients: &Gradients, curvature: f64) {
        self.learn_from_gradients(context, gradients);
        self.envelope.reset_objective(curvature, slopes(context, &self.estimated, &self.errors)[0]);
        self.hessians.fit(self.envelope.sizes());
    }

    /// Learns from new gradients at the centre.
    pub(super) fn learn_from_gradients(&mut self, context: &Context<'_>, gradients: &Gradients) {
        let ((estimated, errors), outputs) = (in_sizes(context, gradients), context.outputs());
        if !self.is_fresh() {
            for (output, chord) in self.chords(context, gradients).into_iter().enumerate() {
                self.steepening.learn(output, chord);
                if !self.is_guessed {
                    self.doubt.confirm_rate(output, chord.rate() / self.drift.norm());
                }
                if chord.is_uneven() {
                    self.doubt.shapes[output] = Shape::Uneven;
                }
            }
            let step = std::mem::replace(&mut self.drift, DVector::zeros(context.dimension()));
            let changes = (&estimated - &self.estimated).columns(0, outputs).into_owned();
            let both = (&errors + &self.errors).rows(0, outputs).into_owned();
            let (missed, length) = (&estimated - &self.gradients, step.norm());
            let surprises = both.map_with_location(|output, _, error| {
                shrink(missed.column(output).norm(), error) / length
            });
            let (direction, mut secant) = (&step / length, Secant { step, changes, errors: both });
            self.envelope.learn(&secant, slopes(context, &estimated, &errors));
            let novelty = self.hessians.unexplored_share(&direction);
            self.doubt.learn_rates(&surprises, &self.envelope.along(&direction), novelty, length);
            secant.errors *= usual_share(context);
            self.hessians.learn(secant, self.envelope.sizes());
        }
        (self.estimated_at, self.unprobed, self.is_guessed) =
            (context.centre().clone(), 0.0, false);
        (self.gradients, self.estimated, self.errors) = (estimated.clone(), estimated, errors);
    }

    /// Counts each variable in a size that is `factors` times larger. New gradients must follow.
    pub(super) fn rescale(&mut self, factors: &DVector<f64>) {
        self.hessians.rescale(factors);
        self.envelope.rescale(factors);
        self.drift.component_div_assign(factors);
        self.errors *= factors.max();
        for gradients in [&mut self.gradients, &mut self.estimated] {
            gradients.column_iter_mut().for_each(|mut column| column.component_mul_assign(factors));
        }
    }

    fn predict_gradients(&mut self) {
        self.gradients.copy_from(&self.estimated);
        if !self.is_fresh() {
            let mut measured = self.gradients.columns_mut(0, self.doubt.shapes.len());
            measured += self.hessians.times(&self.drift);
        }
    }
}

/// The share of its bound that an error usually has. Only what exceeds it is taken for curvature.
fn usual_share(context: &Context<'_>) -> f64 {
    if context.is_noisy() { 0.5 } else { 0.15 }
}

/// `value`, moved towards 0 by `amount`.
fn shrink(value: f64, amount: f64) -> f64 {
    (value.abs() - amount).max(0.0).copysign(value)
}

/// The length of each output's gradient, with its error.
fn slopes(context: &Context<'_>, gradients: &DMatrix<f64>, errors: &DVector<f64>) -> DVector<f64> {
    // The error along the largest variable would raise the learned M, and through it the error.
    let along_smallest = context.space().size().min() / context.space().size().max();
    DVector::from_fn(context.outputs(), |output, _| {
        (gradients.column(output).norm() + along_smallest * errors[output]).max(1e-200)
    })
}

fn in_sizes(context: &Context<'_>, gradients: &Gradients) -> (DMatrix<f64>, DVector<f64>) {
    let size = context.space().size();
    (
        gradients.vectors.map_with_location(|k, _, entry| entry * size[k]),
        &gradients.errors * size.max(),
    )
}
