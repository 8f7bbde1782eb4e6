//! What safe-sqp believes about the functions around the centre, and how far it trusts that.
//!
//! Everything here counts each variable in its typical size.

use nalgebra::{DMatrix, DVector};
use szoqq_core::estimator::Gradients;
use szoqq_core::method::{Context, Point};

use super::envelope::Envelope;
use super::hessians::{Hessians, Secant};
use super::shape::Shape;
use super::sizing::Glance;
use super::steepening::{Steepening, Stretch};

/// Curvature is taken to change by at least this share of itself over a variable's size.
const LEAST_BEND: f64 = 0.1;

/// However far a step goes, bending adds at most this many times the curvature to the doubt.
const MOST_BENDING: f64 = 3.0;

/// A slope near 0 says nothing of how fast curvature changes, so the first guess stops here.
const MOST_FIRST_BEND: f64 = 1e3;

/// What is left of an observed bend after a step, and after new gradients.
const BEND_MEMORY: [f64; 2] = [0.8, 0.5];

/// The wariness before the first step, and the most that it ever is.
const MOST_WARINESS: f64 = 10.0;

/// A prediction that misses by more than this share of its stated doubt raises the wariness.
const NEAR_MISS: f64 = 0.5;

/// The power that the wariness is raised to after each step.
const WARINESS_MEMORY: f64 = 0.8;

/// The doubt in an uneven constraint is up to this many times larger. As steps come out as
/// predicted, that fades at the second rate, until it is the third multiple of the latest misses.
const MOST_SUSPICION: f64 = 5.0;
const SUSPICION_MEMORY: f64 = 0.9;
const HEADROOM: f64 = 20.0;

/// A miss of this many times all that was expected has met a pole, and is not learned in full.
const WILD: f64 = 10.0;

/// A step retraces known ground below this novelty. There, a miss by the second share of the bend
/// shows that curvature changes.
const RETRACED: f64 = 0.1;
const UNEVEN_MISS: f64 = 0.3;

#[derive(Debug)]
pub(super) struct Surrogate {
    pub hessians: Hessians,
    pub envelope: Envelope,
    /// The gradient of every row at the centre: estimated if `drift` is 0, else predicted.
    pub gradients: DMatrix<f64>,
    /// The error bounds of the last estimate.
    pub errors: DVector<f64>,
    /// From where the gradients were last estimated to the centre.
    pub drift: DVector<f64>,
    /// The length of that along the variables which the new gradients do not probe.
    pub unprobed: f64,
    estimated: DMatrix<f64>,
    /// How fast each output's curvature has been seen to change with distance, relative to itself.
    bends: DVector<f64>,
    /// A factor on each output's doubt, above 1 after near misses. They come in both directions,
    /// so most warn before one does harm.
    wariness: DVector<f64>,
    /// A further factor on it, once the output is an uneven constraint.
    suspicion: DVector<f64>,
    steepening: Steepening,
    /// The point of the last estimate.
    estimated_at: Point,
    /// The curvatures that a harmless step showed, until a longer one has been taken.
    glanced: Option<DVector<f64>>,
    /// Whether a second estimate has come.
    has_secant: bool,
    shapes: Vec<Shape>,
}

/// What the surrogate expects of a step.
pub(super) struct Outlook {
    /// The change of each row.
    pub changes: DVector<f64>,
    /// The curvature of each output along the step, and how wrong that may be.
    pub curvatures: DVector<f64>,
    pub doubts: DVector<f64>,
    /// What an error in a curvature is multiplied by in the change.
    pub span: f64,
}

impl Surrogate {
    pub(super) fn new(context: &Context<'_>, gradients: &Gradients) -> Self {
        let (d, outputs) = (context.dimension(), context.outputs());
        let (estimated, errors) = in_sizes(context, gradients);
        Self {
            hessians: Hessians::new(d, outputs),
            envelope: Envelope::new(d, slopes(context, &estimated, &errors)),
            gradients: estimated.clone(),
            errors,
            drift: DVector::zeros(d),
            unprobed: 0.0,
            estimated,
            bends: DVector::repeat(outputs, 1.0),
            wariness: DVector::repeat(outputs, MOST_WARINESS),
            suspicion: DVector::repeat(outputs, MOST_SUSPICION),
            steepening: Steepening::new(outputs),
            estimated_at: context.centre().clone(),
            glanced: None,
            has_secant: false,
            shapes: vec![Shape::Straight; outputs],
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
        let mut curvatures =
            DVector::from_fn(self.shapes.len(), |output, _| self.envelope.largest(output));
        curvatures[0] = curvature;
        *self = Self { shapes: std::mem::take(&mut self.shapes), ..Self::new(context, gradients) };
        self.envelope.raise(&curvatures);
    }

    pub(super) fn take_in(&mut self, Glance { direction, curvatures, .. }: Glance) {
        self.envelope.allow_for(&direction, &curvatures);
        self.glanced = Some(curvatures);
    }

    /// How much of the `slack` of `row` a step may use up, if its curvature grows.
    pub(super) fn usable(&self, row: usize, slack: f64) -> f64 {
        self.steepening.usable(row, slack, self.estimated.column(row).dot(&self.drift))
    }

    /// The share of its slack that a step leaves `row`.
    pub(super) fn kept_share(&self, row: usize) -> f64 {
        self.shapes
            .get(row)
            .unwrap_or(&Shape::Straight)
            .kept_share(!self.is_fresh(), self.has_secant)
    }

    /// The least straight of the constraints.
    pub(super) fn worst_shape(&self) -> Shape {
        self.shapes[1..].iter().copied().max().unwrap_or(Shape::Straight)
    }

    /// Whether all that was seen fits straight constraints and a quadratic objective.
    pub(super) fn is_parabolic(&self) -> bool {
        self.shapes[0] != Shape::Uneven && self.worst_shape() == Shape::Straight
    }

    /// The gradients as they were last estimated.
    pub(super) fn estimated(&self) -> &DMatrix<f64> {
        &self.estimated
    }

    fn suspicion_of(&self, output: usize) -> f64 {
        if output > 0 && self.shapes[output] == Shape::Uneven {
            self.suspicion[output]
        } else {
            1.0
        }
    }

    /// Whether the gradients were estimated at the centre.
    pub(super) fn is_fresh(&self) -> bool {
        self.drift.iter().all(|&entry| entry == 0.0)
    }

    pub(super) fn outlook(&self, step: &DVector<f64>) -> Outlook {
        let (length, drift) = (step.norm(), self.drift.norm());
        let direction = step / length.max(f64::MIN_POSITIVE);
        let curvatures = self.hessians.along(&direction);
        let mut changes = self.gradients.tr_mul(step);
        changes.rows_mut(0, curvatures.len()).axpy(0.5 * length * length, &curvatures, 1.0);

        let (novelty, reach) = (self.hessians.novelty(step, &self.drift), drift + length);
        let sizes = self.envelope.along(&direction).sup(&curvatures.abs());
        let doubts = sizes.zip_zip_map(&self.bends, &self.wariness, |size, bend, wariness| {
            let bending = (bend * reach).min(MOST_BENDING).max((LEAST_BEND * reach).min(1.0));
            wariness * size * (novelty + bending)
        });
        let doubts = doubts.map_with_location(|output, _, doubt| doubt * self.suspicion_of(output));
        Outlook { changes, curvatures, doubts, span: length * (drift + 0.5 * length) }
    }

    /// Learns from the values at `point`. Returns the step to it from the centre.
    pub(super) fn learn_from_step(&mut self, context: &Context<'_>, point: &Point) -> DVector<f64> {
        let (centre, outputs) = (context.centre(), context.outputs());
        let step =
            context.space().displacement(&centre.x, &point.x).component_div(context.space().size());
        let (length, outlook, linear) =
            (step.norm(), self.outlook(&step), self.estimated.tr_mul(&step));
        let [mut residuals, mut least, mut most] = [(); 3].map(|()| DVector::zeros(outputs));
        let glanced = self.glanced.take();
        let plain_doubts =
            outlook.doubts.map_with_location(|output, _, doubt| doubt / self.suspicion_of(output));
        let is_retraced = step.len() == 1 || self.hessians.novelty(&step, &self.drift) < RETRACED;
        for output in 0..outputs {
            let change = point.values[output] - centre.values[output];
            let error = centre.errors[output] + point.errors[output] + self.errors[output] * length;
            let expected = self.gradients.column(output).norm() * length
                + self.envelope.largest(output) * outlook.span;
            let by_slope = self.gradients.column(output).dot(&step);
            let by_glance =
                glanced.as_ref().map_or(0.0, |each| 0.5 * each[output] * length * length);
            if is_retraced || self.shapes[output] == Shape::Uneven {
                self.steepening.notice(
                    output,
                    change - error,
                    by_slope,
                    outlook.changes[output] + by_glance,
                    self.gradients.column(output).norm() * length,
                );
            }
            let wild = WILD * (error + centre.values[output].abs() + expected);
            let missed = (change - outlook.changes[output]).max(-wild).min(wild);
            let curved = (change - linear[output]).abs().min(wild);
            residuals[output] = shrink(missed, usual_share(context) * error);
            least[output] = (curved - error).max(residuals[output].abs()) / outlook.span;
            most[output] = (curved + error) / outlook.span;
            let bend = (outlook.changes[output] - linear[output]).abs();
            if is_retraced && !self.hessians.is_blank() && missed.abs() > error + UNEVEN_MISS * bend
            {
                self.shapes[output] = Shape::Uneven;
            } else if curved > error || error > 0.1 * change.abs() {
                self.shapes[output] = self.shapes[output].max(Shape::Bent);
            }
        }
        let surprises = residuals.abs() / outlook.span;
        if self.hessians.is_blank() {
            self.wariness.fill(1.0);
            // Until more is seen, curvature may change by itself as soon as the slope does.
            for output in 1..outputs {
                let slope = self.gradients.column(output).norm();
                self.bends[output] =
                    (least[output] / slope.max(f64::MIN_POSITIVE)).clamp(1.0, MOST_FIRST_BEND);
            }
        } else {
            self.suspicion.zip_zip_apply(
                &surprises,
                &plain_doubts,
                |suspicion, surprise, doubt| {
                    let faded = (SUSPICION_MEMORY * *suspicion).max(1.0);
                    *suspicion = faded.max(HEADROOM * surprise / doubt).min(MOST_SUSPICION);
                },
            );
            self.wariness.zip_zip_apply(
                &surprises,
                &outlook.doubts,
                |wariness, surprise, doubt| {
                    let called_for = surprise * *wariness / (NEAR_MISS * doubt);
                    *wariness = wariness.powf(WARINESS_MEMORY).max(called_for).min(MOST_WARINESS);
                },
            );
        }
        let direction = &step / length;
        if self.is_fresh() {
            self.envelope.rule_out(&direction, &most);
        }
        self.envelope.allow_for(&direction, &least);
        let (novelty, reach) =
            (self.hessians.novelty(&step, &self.drift), self.drift.norm() + length);
        self.learn_bends(&direction, &surprises, novelty, reach, BEND_MEMORY[0]);
        self.hessians.correct(&step, &self.drift, &residuals);
        self.predict_gradients();
        step
    }

    pub(super) fn move_by(&mut self, step: &DVector<f64>) {
        self.drift += step;
        self.predict_gradients();
    }

    /// What each output has done since the last estimate, given new `gradients` at the centre.
    pub(super) fn stretches(&self, context: &Context<'_>, gradients: &Gradients) -> Vec<Stretch> {
        let (first, last, size) = (&self.estimated_at, context.centre(), context.space().size());
        let (by_first, by_last) = (
            self.estimated.tr_mul(&self.drift),
            gradients.vectors.tr_mul(&self.drift.component_mul(size)),
        );
        let errors = (&self.errors + &gradients.errors * size.max()) * self.drift.norm();
        let guessed = self.envelope.along(&self.drift) * (self.unprobed / self.drift.norm());
        let stretch = |output: usize| Stretch {
            change: last.values[output] - first.values[output],
            by_first: by_first[output],
            by_last: by_last[output],
            error: first.errors[output] + last.errors[output] + errors[output] + guessed[output],
            straight_up: self.estimated.column(output).norm() * self.drift.norm(),
        };
        (0..context.outputs()).map(stretch).collect()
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
            for (output, stretch) in self.stretches(context, gradients).into_iter().enumerate() {
                self.steepening.learn(output, stretch);
                if stretch.is_uneven() {
                    self.shapes[output] = Shape::Uneven;
                }
            }
            let step = std::mem::replace(&mut self.drift, DVector::zeros(context.dimension()));
            self.has_secant = true;
            let changes = (&estimated - &self.estimated).columns(0, outputs).into_owned();
            let both = (&errors + &self.errors).rows(0, outputs).into_owned();
            let (missed, length) = (&estimated - &self.gradients, step.norm());
            let surprises = both.map_with_location(|output, _, error| {
                shrink(missed.column(output).norm(), error) / length
            });
            let (direction, mut secant) = (&step / length, Secant { step, changes, errors: both });
            self.envelope.learn(&secant, slopes(context, &estimated, &errors));
            let novelty = self.hessians.unexplored_share(&direction);
            self.learn_bends(&direction, &surprises, novelty, length, BEND_MEMORY[1]);
            secant.errors *= usual_share(context);
            self.hessians.learn(secant, self.envelope.sizes());
        }
        (self.estimated_at, self.unprobed) = (context.centre().clone(), 0.0);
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

    /// A surprise in a new direction is expected. In a known one, the curvature has changed.
    fn learn_bends(
        &mut self,
        direction: &DVector<f64>,
        surprises: &DVector<f64>,
        novelty: f64,
        reach: f64,
        memory: f64,
    ) {
        self.bends.zip_zip_apply(
            surprises,
            &self.envelope.along(direction),
            |bend, surprise, size| {
                *bend = (memory * *bend).max(((surprise / size).min(1.0) - novelty) / reach);
            },
        );
    }

    fn predict_gradients(&mut self) {
        self.gradients.copy_from(&self.estimated);
        if !self.is_fresh() {
            let mut measured = self.gradients.columns_mut(0, self.bends.len());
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
