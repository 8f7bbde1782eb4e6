//! One probe along each axis: the paper's estimator.

use nalgebra::{DMatrix, DVector};
use serde::Deserialize;

use super::sensitivity::Sensitivity;
use super::{Estimator, EstimatorSettings, Gradients, Site};
use crate::{Error, Stop, describe};

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct ForwardDifference {}

describe! { Estimator "forward-difference": "One probe along each axis, backwards where that has more room" }

#[typetag::deserialize(name = "forward-difference")]
impl EstimatorSettings for ForwardDifference {
    fn build(&self, _dimension: usize) -> Result<Box<dyn Estimator>, Error> {
        Ok(Box::new(self.clone()))
    }
}

impl Estimator for ForwardDifference {
    fn estimate(&mut self, site: &mut Site<'_>) -> Result<Gradients, Stop> {
        let d = site.dimension();
        site.skipped = site.around.spared.clone();
        let axes: Vec<usize> = (0..d).filter(|j| !site.skipped.contains(j)).collect();
        let wanted: Vec<_> = axes.iter().map(|&j| site.roomier_side(site.along_axis(j))).collect();
        let probes = site.measure(&wanted)?;

        let steps = DVector::from_fn(axes.len(), |at, _| probes[at].displacement[axes[at]]);
        let mut vectors = DMatrix::zeros(d, site.values().len());
        for ((&j, probe), &step) in axes.iter().zip(&probes).zip(&steps) {
            vectors.row_mut(j).tr_copy_from(&((&probe.values - site.values()) / step));
        }
        let errors = site.error_bounds(&vectors, &sensitivity(&steps, site));
        Ok(Gradients::new(vectors, errors))
    }
}

/// That of one probe along each axis. With equal steps ν and no noise it gives √d (Mν/2 + 2ε/ν).
pub(super) fn sensitivity(steps: &DVector<f64>, site: &Site<'_>) -> Sensitivity {
    let weights = steps.map(f64::recip);
    Sensitivity {
        truncation: 0.5 * steps.norm(),
        rounding: 2.0 * weights.norm(),
        centre: weights.norm(),
        noise: site.noise_gain(weights.norm(), || weights.amax()),
    }
}
