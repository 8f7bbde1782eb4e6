//! Gradients at the centre: runs the estimator inside the safe set, and deals with its mishaps.

use nalgebra::{DMatrix, DVector};

use super::prober::ContextProber;
use super::step::STEP_SHARE_OF_MAX_STEP;
use super::{Context, Point, SafeSet};
use crate::Stop;
use crate::estimator::{Gradients, Site, Surroundings};
use crate::method::Guarantee;
use crate::stop::Reason;

/// How often the probes are rearranged around a point where the oracle keeps failing.
const REARRANGEMENTS: usize = 4;

/// The gradient of every row at a point.
#[derive(Debug, Clone)]
pub(crate) struct Model {
    pub at: Point,
    /// One column a row.
    pub gradients: DMatrix<f64>,
    /// Their error bounds, by the constants of the time.
    pub errors: DVector<f64>,
    pub smoothness: DVector<f64>,
    /// The length of the longest probe.
    pub probe_length: f64,
    /// The multiple of M in the error bounds.
    pub truncation: f64,
}

impl Context<'_> {
    /// Estimates the gradients at the centre, with probes of about `length` or as long as is safe.
    /// Returns `None` when the method should choose a length again, because the constants or the
    /// known accuracy of the values changed on the way.
    pub fn estimate_gradients(&mut self, length: f64) -> Result<Option<Gradients>, Stop> {
        if self.calibrate()? {
            return Ok(None);
        }
        if self.centre.readings < self.repeats {
            let mut centre = self.centre.clone();
            self.reread(&mut centre, self.repeats - self.centre.readings)?;
            self.centre = centre;
        }
        let (mut avoided, mut second_chance) = (Vec::new(), true);
        let model = loop {
            match self.run_estimator(length, &avoided).map_err(|stop| *stop.0) {
                Ok(model) => break model,
                Err(Reason::UnsafeProbe { rows, length }) => {
                    self.longest_probe = 0.5 * length;
                    return self.recover(&rows).map(|()| None);
                }
                Err(Reason::FailedProbe(displacement))
                    if avoided.len() < REARRANGEMENTS + self.dimension() =>
                {
                    if avoided.len() >= self.dimension() || self.is_noisy() {
                        self.longest_probe = 0.5 * displacement.norm();
                    }
                    avoided.push(displacement.normalize());
                    // If no room is left to probe in, that is not the backend's doing.
                    self.backend_in_doubt = false;
                }
                Err(Reason::FailedProbe(_)) => return Err(self.probes_keep_failing()),
                Err(Reason::Ended(crate::Status::PrecisionLimit, _)) if !avoided.is_empty() => {
                    // Failures on both sides are more likely an outage than two walls.
                    if !std::mem::take(&mut second_chance) {
                        return Err(self.probes_keep_failing());
                    }
                    avoided.clear();
                }
                Err(reason) => return Err(reason.into()),
            }
        };
        self.longest_probe *= 2.0;
        if self.finds_noise(&model)? {
            return Ok(None);
        }
        self.weigh_gradients(&model);
        let gradients = Gradients::new(model.gradients.clone(), model.errors.clone());
        self.model = Some(model);
        Ok(Some(gradients))
    }

    /// Takes each variable's typical size to be `factors` times larger from now on, and converts
    /// `gradients`, the latest, to suit.
    pub(crate) fn rescale(
        &mut self,
        factors: &DVector<f64>,
        gradients: &mut Gradients,
    ) -> Result<(), Stop> {
        if !self.space.learned {
            self.space.size.component_mul_assign(factors);
        } else if let Some(model) =
            self.model.as_mut().filter(|_| factors.iter().any(|&factor| factor != 1.0))
        {
            self.space.unit.component_mul_assign(factors);
            self.constants.lipschitz *= factors.max();
            model
                .gradients
                .column_iter_mut()
                .for_each(|mut column| column.component_mul_assign(factors));
            model.errors *= factors.max();
            *gradients = Gradients::new(model.gradients.clone(), model.errors.clone());
            // An estimator may remember positions, which have just changed their meaning.
            self.estimator = Some(self.settings.estimator.build(self.dimension())?);
        }
        Ok(())
    }

    fn probes_keep_failing(&self) -> Stop {
        self.sampler.keeps_failing("repeatedly at the probes around the last iterate")
    }

    fn run_estimator(&mut self, length: f64, avoided: &[DVector<f64>]) -> Result<Model, Stop> {
        let position = self.space.lengths(|j| self.centre.x[j]);
        let outputs = self.outputs();
        let mut constants = self.constants.clone();
        if self.settings.constants.objective_lipschitz.is_none() {
            // The default is borrowed from the constraints, and bounds nothing.
            constants.lipschitz[0] = f64::INFINITY;
        }
        let surroundings = Surroundings {
            length: length.max(16.0 * f64::EPSILON * position.amax()),
            position,
            values: self.centre.values.rows(0, outputs).into(),
            margins: self.centre.margins.rows(0, outputs).into(),
            constants,
            std: DVector::from_column_slice(&self.sampler.ledger().std),
            repeats: self.repeats,
            chance_of_error: self.spend_risk(),
            wants_fresh: self.settings.method.guarantee()
                == Guarantee::FromDeclaredOrLearnedConstants,
            safe_set: self.probe_set(),
            avoided: avoided.to_vec(),
        };
        let mut estimator =
            self.estimator.take().ok_or_else(|| Stop::failed("The estimator is in use."))?;
        let mut prober =
            ContextProber { largest: surroundings.values.abs(), longest: 0.0, context: self };
        let mut site = Site::new(surroundings, &mut prober);
        let estimate = estimator.estimate(&mut site);
        let (truncation, probe_length) = (site.truncation, prober.longest);
        self.estimator = Some(estimator);

        let Gradients { vectors, mut errors } = estimate?;
        if vectors.shape() != (self.dimension(), outputs) || errors.len() != outputs {
            let shape = format!("{} × {outputs}, with {outputs} error bounds", self.dimension());
            return Err(Stop::failed(format!("The estimator's gradients must be {shape}.")));
        } else if vectors.iter().all(|slope| slope.is_finite()) && vectors.norm().is_infinite() {
            return Err(Stop::failed(
                "A slope is too large to compute with; give the outputs in larger units.",
            ));
        } else if !vectors.norm().is_finite()
            || errors.iter().any(|error| error.is_nan() || *error < 0.0)
        {
            return Err(Stop::failed(
                "The estimator gave a gradient that is not finite, or an error bound that is NaN or negative.",
            ));
        } else if !errors.sum().is_finite() {
            return Err(self
                .stalled("the estimator cannot bound its error here, so try forward-difference"));
        }
        self.gauge.leverage = self.leverage(&vectors);
        self.centre.errors = self.errors_at(&self.centre);
        // Covers the rounding of gᵀs, here and in the oracle.
        let rounding = self.gauge.relative + self.dimension() as f64 * f64::EPSILON;
        errors
            .iter_mut()
            .zip(vectors.column_iter())
            .for_each(|(error, vector)| *error += rounding * vector.norm());
        let (gradients, errors) = self.with_linear_rows(vectors, errors);
        Ok(Model {
            at: self.centre.clone(),
            gradients,
            errors,
            smoothness: self.constants.smoothness.clone(),
            probe_length,
            // An estimator that makes its own bounds is taken to be like forward differences.
            truncation: truncation.max(0.5 * (self.dimension() as f64).sqrt() * probe_length),
        })
    }

    /// Where probes may go. They leave part of the slack, and more of it on learned constants.
    pub(super) fn probe_set(&self) -> SafeSet {
        let mut safe_set = self.safe_set();
        safe_set.slack *= if self.space.learned { 0.5 } else { 0.9 };
        (safe_set.lower, safe_set.upper) = self.room(0.98 * (1.0 - STEP_SHARE_OF_MAX_STEP));
        safe_set.longest = self.longest_probe;
        safe_set
    }

    /// Σ|gⱼxⱼ| at the centre, for each of `gradients`.
    pub(super) fn leverage(&self, gradients: &DMatrix<f64>) -> DVector<f64> {
        gradients.abs().tr_mul(&self.space.lengths(|j| self.centre.x[j].abs()))
    }

    /// Appends the known linear constraints, whose gradients are exact.
    pub(super) fn with_linear_rows(
        &self,
        mut gradients: DMatrix<f64>,
        mut errors: DVector<f64>,
    ) -> (DMatrix<f64>, DVector<f64>) {
        let linear = &self.problem().linear_constraints;
        gradients.extend(linear.iter().map(|row| self.space.gradient(&row.coefficients)));
        errors.extend(linear.iter().map(|_| 0.0));
        (gradients, errors)
    }

    /// Bounds on how far the gradients of `model` are from the true ones at `point`.
    pub(crate) fn gradient_errors(&self, model: &Model, point: &Point) -> DVector<f64> {
        let distance = self.space.displacement(&model.at.x, &point.x).norm();
        // If M has grown since, so has the truncation error of the differences.
        model.errors.zip_zip_map(
            &model.smoothness,
            &self.constants.smoothness,
            |error, then, now| error + (now - then).max(0.0) * model.truncation + now * distance,
        )
    }
}
