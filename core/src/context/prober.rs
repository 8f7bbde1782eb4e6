//! Measures an estimator's probes: each is pulled into the safe set, and a mishap ends the estimate.

use nalgebra::{DMatrix, DVector};
use rand_chacha::ChaCha8Rng;

use super::reading::Readings;
use super::{Context, SafeSet};
use crate::Stop;
use crate::estimator::{Probe, Prober};
use crate::stop::Reason;

pub(super) struct ContextProber<'c, 'a> {
    pub context: &'c mut Context<'a>,
    /// The largest |value| of each output among the probes, where rounding is coarsest.
    pub largest: DVector<f64>,
    pub longest: f64,
}

impl Prober for ContextProber<'_, '_> {
    fn measure(
        &mut self,
        safe_set: &SafeSet,
        displacements: &[DVector<f64>],
    ) -> Result<Vec<Probe>, Stop> {
        let (repeats, context) = (self.context.repeats, &mut *self.context);
        let landed: Option<Vec<_>> =
            displacements.iter().map(|displacement| context.land(safe_set, displacement)).collect();
        let advice =
            "the point is too close to a constraint to probe around, so start further inside";
        let (points, taken): (Vec<_>, Vec<_>) =
            landed.ok_or_else(|| context.stalled(advice))?.into_iter().unzip();
        let all = context.read(&points, repeats, true)?;
        if let Some((readings, taken)) =
            all.iter().zip(&taken).find(|(readings, _)| !readings.broken.is_empty())
        {
            return Err(Reason::UnsafeProbe {
                rows: readings.broken.clone(),
                length: taken.norm(),
            }
            .into());
        }
        let probe = |(readings, displacement): (Readings, DVector<f64>)| {
            if readings.count < repeats {
                return Err(Reason::FailedProbe(displacement).into());
            }
            self.recall(&readings.mean);
            self.longest = self.longest.max(displacement.norm());
            Ok(Probe { displacement, values: readings.mean })
        };
        all.into_iter().zip(taken).map(probe).collect()
    }

    fn accuracy(&self, gradients: &DMatrix<f64>) -> DVector<f64> {
        let (gauge, leverage) = (&self.context.gauge, self.context.leverage(gradients));
        self.largest.map_with_location(|output, _, largest| {
            let fresh = gauge.relative * (gauge.magnitude[output] + leverage[output]);
            gauge.error(output, largest).max(fresh)
        })
    }

    fn recall(&mut self, values: &DVector<f64>) {
        self.largest.zip_apply(values, |largest, value| *largest = largest.max(value.abs()));
    }

    fn rng(&mut self) -> &mut ChaCha8Rng {
        &mut self.context.rng
    }
}
