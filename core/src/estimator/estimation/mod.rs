//! Gradients at the centre: runs the estimator inside the safe set, and deals with its mishaps.

mod calibration;
mod line;
mod prober;

use nalgebra::DVector;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use calibration::Calibration;
use prober::{SafeProber, leverage};

use crate::estimator::{Estimator, Gradients, Site, Surroundings};
use crate::safe_set::{Guarantee, Linearization, SafeSet};
use crate::stop::Reason;
use crate::{Status, Stop};

/// How often the probes are rearranged around a point where the oracle keeps failing.
const REARRANGEMENTS: usize = 4;

pub(crate) struct Estimation {
    pub estimator: Box<dyn Estimator>,
    rng: ChaCha8Rng,
    calibration: Calibration,
}

impl Estimation {
    pub(crate) fn new(estimator: Box<dyn Estimator>, seed: u64) -> Self {
        Self {
            estimator,
            rng: ChaCha8Rng::seed_from_u64(seed),
            calibration: Calibration::default(),
        }
    }

    /// Gives `set` new gradients and returns them, unless the constants or the errors changed.
    /// Of the `spared` variables it leaves those that got no probe.
    pub(crate) fn estimate(
        &mut self,
        set: &mut SafeSet<'_>,
        length: f64,
        spared: &mut Vec<usize>,
    ) -> Result<Option<Gradients>, Stop> {
        if self.calibration.look_around(set)? {
            return Ok(None);
        } else if set.centre.readings < set.repeats {
            set.reread_centre(set.repeats - set.centre.readings)?;
        }
        let keeps_failing = |set: &SafeSet<'_>| {
            Err(set.sampler.keeps_failing("repeatedly at the probes around the last iterate"))
        };
        let (mut avoided, mut second_chance) = (Vec::new(), true);
        let mut model = loop {
            match self.run_estimator(set, length, &avoided, spared).map_err(|stop| *stop.0) {
                Ok(model) => break model,
                Err(Reason::UnsafeProbe { rows, length }) => {
                    set.longest_probe = 0.5 * length;
                    return set.recover(&rows).map(|()| None);
                }
                Err(Reason::FailedProbe(displacement))
                    if avoided.len() < REARRANGEMENTS + set.dimension() =>
                {
                    if avoided.len() >= set.dimension() || set.sampler.errors().is_noisy() {
                        set.longest_probe = 0.5 * displacement.norm();
                    }
                    avoided.push(displacement.normalize());
                }
                Err(Reason::FailedProbe(_)) => return keeps_failing(set),
                Err(
                    Reason::NoRoom | Reason::NoBound | Reason::Ended(Status::PrecisionLimit, _),
                ) if !avoided.is_empty() => {
                    // Failures on both sides are more likely an outage than two walls.
                    if !std::mem::take(&mut second_chance) {
                        return keeps_failing(set);
                    }
                    avoided.clear();
                }
                Err(reason) => return Err(reason.into()),
            }
        };
        set.longest_probe *= 2.0;
        if self.calibration.finds_noise(set, &model)? {
            return Ok(None);
        }
        let gradients = Gradients::new(model.gradients.clone(), model.errors.clone());
        if let Some(old) = set.model.as_ref().filter(|_| !spared.is_empty()) {
            // The old slopes are off by no more than the whole of the old gradient.
            let carried = set.gradient_errors(old, &set.centre);
            model.errors.zip_apply(&carried, |error, carried| *error = error.hypot(carried));
        }
        set.adopt(model);
        Ok(Some(gradients))
    }

    fn run_estimator(
        &mut self,
        set: &mut SafeSet<'_>,
        length: f64,
        avoided: &[DVector<f64>],
        spared: &mut Vec<usize>,
    ) -> Result<Linearization, Stop> {
        let (position, outputs) = (set.space.lengths(|j| set.centre.x[j]), set.outputs());
        let mut constants = set.constants().clone();
        if set.terms.declared.objective_lipschitz.is_none() {
            // The default is borrowed from the constraints, and bounds nothing.
            constants.lipschitz[0] = f64::INFINITY;
        }
        let surroundings = Surroundings {
            length: length.max(16.0 * f64::EPSILON * position.amax()),
            position,
            values: set.centre.values.rows(0, outputs).into(),
            margins: set.centre.margins.rows(0, outputs).into(),
            constants,
            std: DVector::from_vec(set.sampler.errors().stds()),
            repeats: set.repeats,
            chance_of_error: set.sampler.errors_mut().spend_risk(),
            wants_fresh: set.terms.guarantee == Guarantee::FromDeclaredOrLearnedConstants,
            region: set.region_for_probes(),
            avoided: avoided.to_vec(),
            spared: spared.clone(),
        };
        let largest = surroundings.values.abs();
        let mut prober = SafeProber { largest, longest: 0.0, rng: &mut self.rng, set };
        let mut site = Site::new(surroundings, &mut prober);
        let Gradients { mut vectors, mut errors } = self.estimator.estimate(&mut site)?;
        *spared = std::mem::take(&mut site.skipped);
        let (truncation, probe_length) = (site.truncation, prober.longest);

        if vectors.shape() != (set.dimension(), outputs) || errors.len() != outputs {
            let shape = format!("{} × {outputs}, with {outputs} error bounds", set.dimension());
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
            return Err(Reason::NoBound.into());
        }
        for (&j, old) in spared.iter().flat_map(|j| Some(j).zip(set.model.as_ref())) {
            vectors.set_row(j, &old.gradients.row(j).columns(0, outputs));
        }
        let leverage = leverage(set, &vectors);
        set.sampler.errors_mut().set_leverage(|output| leverage[output]);
        set.refresh_errors();
        let (known, lipschitz) = (set.sampler.errors(), &set.constants().lipschitz);
        // Covers the rounding of gᵀs, here and in the oracle.
        let rounding = known.relative() + set.dimension() as f64 * f64::EPSILON;
        for (output, (error, vector)) in errors.iter_mut().zip(vectors.column_iter()).enumerate() {
            *error += rounding * vector.norm();
            // All that is known of a slope that has not shown is L, which keeps the row in its ball.
            if output > 0 && known.is_unresolved(output) && lipschitz[output].is_finite() {
                *error = lipschitz[output] + vector.norm();
            }
        }
        let (gradients, errors) = set.with_linear_rows(vectors, errors);
        Ok(Linearization {
            at: set.centre.clone(),
            gradients,
            errors,
            smoothness: set.constants().smoothness.clone(),
            probe_length,
            // An estimator that makes its own bounds is taken to be like forward differences.
            truncation: truncation.max(0.5 * (set.dimension() as f64).sqrt() * probe_length),
        })
    }
}
