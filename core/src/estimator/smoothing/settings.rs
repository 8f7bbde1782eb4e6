//! The two `[estimator]` tables that choose smoothing, and their defaults.

use serde::Deserialize;

use super::{Fit, Law, Smoothing};
use crate::estimator::{Estimator, EstimatorSettings};
use crate::{Error, Result, describe, limits};

/// An average of N independent directions errs by about √((d + 1)/N) of the gradient. This many
/// for each of d + 1 make that an eighth.
const DIRECTIONS_TO_AVERAGE: usize = 64;

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct GaussianSmoothing {
    directions: Option<usize>,
    antithetic: bool,
    fit: Fit,
}

describe! {
    Estimator "gaussian-smoothing": "Probes in random Gaussian directions",
    "fit" = "least-squares": "Or \"average\", the classical estimate, whose error is a share of the gradient",
    "directions" = "2d": "The directions in each estimate; 64(d + 1) for the average",
    "antithetic" = "false": "Whether each direction is probed both ways",
}

#[typetag::deserialize(name = "gaussian-smoothing")]
impl EstimatorSettings for GaussianSmoothing {
    fn build(&self, dimension: usize) -> Result<Box<dyn Estimator>> {
        let Self { directions, antithetic, fit } = *self;
        let directions = match fit {
            Fit::Average => checked(directions, DIRECTIONS_TO_AVERAGE * (dimension + 1))?,
            Fit::LeastSquares => checked(directions, 2 * dimension)?,
        };
        if fit == Fit::LeastSquares && directions < dimension {
            let reason = format!(
                "must be at least {dimension}, the number of free variables, for a least-squares fit, not {directions}"
            );
            return Err(Error::setting("estimator.directions", reason));
        }
        Ok(Box::new(Smoothing { law: Law::Gaussian, fit, directions, antithetic, dimension }))
    }
}

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct SphereSmoothing {
    directions: Option<usize>,
    antithetic: bool,
    orthogonal: bool,
}

impl Default for SphereSmoothing {
    fn default() -> Self {
        Self { directions: None, antithetic: false, orthogonal: true }
    }
}

describe! {
    Estimator "sphere-smoothing": "The average over probes at random points of a sphere",
    "orthogonal" = "true": "Whether the directions come in orthogonal sets of d; independent ones leave an error that is a share of the gradient",
    "directions" = "d": "The directions in each estimate; 64(d + 1) if they are not orthogonal",
    "antithetic" = "false": "Whether each direction is probed both ways",
}

#[typetag::deserialize(name = "sphere-smoothing")]
impl EstimatorSettings for SphereSmoothing {
    fn build(&self, dimension: usize) -> Result<Box<dyn Estimator>> {
        let Self { directions, antithetic, orthogonal } = *self;
        let (law, default) = match orthogonal {
            true => (Law::Frames, dimension),
            false => (Law::Sphere, DIRECTIONS_TO_AVERAGE * (dimension + 1)),
        };
        let directions = checked(directions, default)?;
        Ok(Box::new(Smoothing { law, fit: Fit::Average, directions, antithetic, dimension }))
    }
}

fn checked(directions: Option<usize>, default: usize) -> Result<usize> {
    match directions {
        None => Ok(default.min(limits::DIRECTIONS)),
        Some(count @ 1..=limits::DIRECTIONS) => Ok(count),
        Some(count) => Err(Error::setting(
            "estimator.directions",
            format!("must lie between 1 and {}, not {count}", limits::DIRECTIONS),
        )),
    }
}
