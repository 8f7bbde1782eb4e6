//! A Python function as the estimator.

use std::sync::Arc;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use szoqq::Stop;
use szoqq::estimator::{Estimator, EstimatorSettings, Gradients, Site};
use szoqq::nalgebra::{DMatrix, DVector};
use szoqq::oracle::Failure;

use crate::arrays::{self, ArrayLike};
use crate::exceptions::Raised;
use crate::site;

#[derive(Debug, Clone)]
pub struct Callable {
    function: Arc<Py<PyAny>>,
    raised: Raised,
}

impl Callable {
    pub fn new(function: Arc<Py<PyAny>>, raised: Raised) -> Self {
        Self { function, raised }
    }
}

impl EstimatorSettings for Callable {
    fn build(&self, _dimension: usize) -> szoqq::Result<Box<dyn Estimator>> {
        Ok(Box::new(self.clone()))
    }

    // typetag asks for this of every implementation. No `type` can name a Python function.
    fn typetag_deserialize(&self) {}
}

impl Estimator for Callable {
    fn estimate(&mut self, site: &mut Site<'_>) -> Result<Gradients, Stop> {
        let (dimension, outputs) = (site.dimension(), site.values().len());
        Python::attach(|py| {
            let returned = site::lend(site, |site| self.function.bind(py).call1((site,)))?;
            returned.and_then(|pair| read_gradients(&pair, dimension, outputs)).map_err(|error| {
                match self.raised.keep(py, error) {
                    Failure::Interrupted => Stop::interrupted(),
                    failure => Stop::failed(format!("The estimator cannot go on: {failure}")),
                }
            })
        })
    }
}

fn read_gradients(
    pair: &Bound<'_, PyAny>,
    dimension: usize,
    outputs: usize,
) -> PyResult<Gradients> {
    let (vectors, errors): (ArrayLike<'_>, ArrayLike<'_>) = pair.extract().map_err(|_| {
        PyTypeError::new_err(format!("the estimator must return (gradients, errors), not {pair:?}"))
    })?;
    let what = "the estimator's gradients, a column for each output,";
    let vectors = arrays::shaped(what, &vectors, &[dimension, outputs])?;
    let errors = arrays::shaped("the estimator's errors", &errors, &[outputs])?;
    let vectors = DMatrix::from_row_slice(dimension, outputs, &vectors);
    Ok(Gradients::new(vectors, DVector::from_vec(errors)))
}
