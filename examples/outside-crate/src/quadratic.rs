//! A surrogate that fits a quadratic response surface to each output, by Bayesian least squares.

use serde::Deserialize;
use szoqq::describe;
use szoqq::nalgebra::{DMatrix, DVector};
use szoqq::surrogate::{Observation, Prior, Setup, Surrogate, SurrogateSettings};

describe! { Surrogate "quadratic": "A quadratic in all variables, with the noise as it is expected" }

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct QuadraticSettings {}

#[typetag::deserialize(name = "quadratic")]
impl SurrogateSettings for QuadraticSettings {
    fn build<'a>(&self, setup: Setup<'a>) -> Box<dyn Surrogate + 'a> {
        let size = monomials(&DVector::zeros(setup.inputs)).len();
        let surface = |prior: Prior| Surface {
            prior,
            coefficients: DVector::zeros(size),
            covariance: DMatrix::identity(size, size) * (3.0 * prior.slope).powi(2),
        };
        Box::new(Quadratic(setup.priors.into_iter().map(surface).collect()))
    }
}

struct Quadratic(Vec<Surface>);

struct Surface {
    prior: Prior,
    coefficients: DVector<f64>,
    covariance: DMatrix<f64>,
}

/// 1, each input, and each product of two.
fn monomials(x: &DVector<f64>) -> DVector<f64> {
    let x = x.push(1.0);
    let pairs = (0..x.len()).flat_map(|j| (0..=j).map(move |k| (j, k)));
    DVector::from_vec(pairs.map(|(j, k)| x[j] * x[k]).collect())
}

impl Surrogate for Quadratic {
    fn learn(&mut self, observations: &[Observation]) {
        for Observation { x, values, .. } in observations {
            let terms = monomials(x);
            for (surface, value) in self.0.iter_mut().zip(values).filter(|it| it.1.is_finite()) {
                let miss = value - surface.prior.level - surface.coefficients.dot(&terms);
                let shared = &surface.covariance * &terms;
                let variance = terms.dot(&shared) + surface.prior.noise.powi(2);
                surface.coefficients += &shared * (miss / variance);
                surface.covariance -= &shared * shared.transpose() / variance;
            }
        }
    }

    fn mean(&self, output: usize, x: &DVector<f64>) -> f64 {
        self.0[output].prior.level + self.0[output].coefficients.dot(&monomials(x))
    }

    fn covariance(&self, output: usize, a: &DVector<f64>, b: &DVector<f64>) -> f64 {
        monomials(a).dot(&(&self.0[output].covariance * monomials(b)))
    }

    fn noise(&self, output: usize, _x: &DVector<f64>) -> f64 {
        self.0[output].prior.noise
    }
}
