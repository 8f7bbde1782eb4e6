//! An estimator that fits the gradients to the d + 1 corners of a simplex.

use serde::Deserialize;
use szoqq::estimator::{Estimator, EstimatorSettings, Gradients, Site};
use szoqq::nalgebra::DVector;
use szoqq::{Error, Stop, describe};

describe! { Estimator "simplex": "A least-squares fit to the axes and the opposite diagonal" }

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct Simplex {}

#[typetag::deserialize(name = "simplex")]
impl EstimatorSettings for Simplex {
    fn build(&self, _dimension: usize) -> Result<Box<dyn Estimator>, Error> {
        Ok(Box::new(self.clone()))
    }
}

impl Estimator for Simplex {
    fn estimate(&mut self, site: &mut Site<'_>) -> Result<Gradients, Stop> {
        let size = site.dimension();
        let axes =
            (0..size).map(|axis| DVector::from_fn(size, |index, _| f64::from(index == axis)));
        let diagonal = DVector::repeat(size, -1.0).normalize();
        let corners =
            axes.chain([diagonal]).map(|corner| site.roomier_side(corner * site.length()));
        let probes = site.measure(&corners.collect::<Vec<_>>())?;
        site.least_squares(&probes)
    }
}
