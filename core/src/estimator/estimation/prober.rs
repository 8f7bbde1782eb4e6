//! Measures an estimator's probes: each is pulled into the safe set, and a mishap ends the estimate.

use nalgebra::{DMatrix, DVector};
use rand_chacha::ChaCha8Rng;

use crate::estimator::{Probe, Prober};
use crate::point::Point;
use crate::safe_set::{Region, SafeSet};
use crate::stop::Reason;
use crate::{Safety, Stop};

const REPEATED: &str = "Noisy probes were read again because their objective had no value. That may \
    bias the gradients, so no guarantee covers this run; safe-regression keeps it.";

pub(super) struct SafeProber<'p, 'a> {
    pub set: &'p mut SafeSet<'a>,
    pub rng: &'p mut ChaCha8Rng,
    /// The largest |value| of each output among the probes, where rounding is coarsest.
    pub largest: DVector<f64>,
    pub longest: f64,
}

impl Prober for SafeProber<'_, '_> {
    fn measure(
        &mut self,
        region: &Region,
        displacements: &[DVector<f64>],
    ) -> Result<Vec<Probe>, Stop> {
        let (repeats, set) = (self.set.repeats, &mut *self.set);
        let landed: Option<Vec<_>> =
            displacements.iter().map(|displacement| set.land(&[region], displacement)).collect();
        let (points, taken): (Vec<_>, Vec<_>) = landed.ok_or(Reason::NoRoom)?.into_iter().unzip();
        let readings = set.sampler.read(&points, repeats, true)?;
        if let Some((index, rows)) = readings.broken {
            return Err(Reason::UnsafeProbe { rows, length: taken[index].norm() }.into());
        }
        if readings.has_tripped {
            set.go_on_after_failed_unsafe()?;
        }
        if set.sampler.ground == Safety::Declared
            && readings.means.iter().flatten().any(|it| it.valueless > 0)
        {
            set.withdraw_guarantee(REPEATED.to_owned());
        }
        let probe = |(mean, displacement): (Option<Point>, DVector<f64>)| {
            let Some(mean) = mean.filter(|mean| mean.readings == repeats) else {
                return Err(Reason::FailedProbe(displacement).into());
            };
            self.recall(&mean.values);
            self.longest = self.longest.max(displacement.norm());
            Ok(Probe { displacement, values: mean.values })
        };
        readings.means.into_iter().zip(taken).map(probe).collect()
    }

    fn accuracy(&self, gradients: &DMatrix<f64>) -> DVector<f64> {
        let (errors, leverage) = (self.set.sampler.errors(), leverage(self.set, gradients));
        self.largest.map_with_location(|output, _, largest| {
            errors.systematic(output, largest).max(errors.arithmetic_with(output, leverage[output]))
        })
    }

    fn recall(&mut self, values: &DVector<f64>) {
        self.largest.zip_apply(values, |largest, value| *largest = largest.max(value.abs()));
    }

    fn rng(&mut self) -> &mut ChaCha8Rng {
        self.rng
    }
}

/// Σ|gⱼxⱼ| at the centre, for each of `gradients`.
pub(super) fn leverage(set: &SafeSet<'_>, gradients: &DMatrix<f64>) -> DVector<f64> {
    gradients.abs().tr_mul(&set.space.lengths(|j| set.centre.x[j].abs()))
}
