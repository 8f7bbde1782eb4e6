//! A configured oracle as a Python function, so that the benchmarks can hand it to other solvers.

use pyo3::prelude::*;
use szoqq::oracle::{Failure, Oracle, OracleContext, OracleSettings};
use szoqq::{Error, toml};

use crate::arrays::{self, ArrayLike, Vector};
use crate::exceptions::{SampleFailed, to_python};
use crate::setup::Setting;

#[pyclass(module = "szoqq._native", unsendable)]
pub struct BuiltIn {
    oracle: Box<dyn Oracle>,
    variables: Option<usize>,
    #[pyo3(get)]
    x0: Option<Vec<f64>>,
    #[pyo3(get)]
    lower: Option<Vec<f64>>,
    #[pyo3(get)]
    upper: Option<Vec<f64>>,
}

#[pymethods]
impl BuiltIn {
    /// Opens the oracle of an `[oracle]` table.
    #[new]
    fn new(table: Setting) -> PyResult<Self> {
        let settings = toml::Value::from(table).try_into::<Box<dyn OracleSettings>>();
        let oracle = settings
            .map_err(|cause| Error::setting("oracle", cause))
            .and_then(|settings| settings.open(&OracleContext::default()))
            .map_err(to_python)?;
        let info = oracle.info();
        Ok(Self {
            oracle,
            variables: info.variables,
            x0: info.x0,
            lower: info.lower,
            upper: info.upper,
        })
    }

    fn __call__<'py>(&mut self, x: ArrayLike<'py>) -> PyResult<(f64, Vector<'py>)> {
        let variables = self.variables.unwrap_or(x.as_array().len());
        match self.oracle.evaluate(&arrays::shaped("x", &x, &[variables])?) {
            Ok(values) => Ok((values.objective, arrays::vector(x.py(), &values.constraints))),
            Err(Failure::Sample(reason)) => Err(SampleFailed::new_err(reason)),
            Err(failure) => Err(to_python(Error::Failed(failure.to_string()))),
        }
    }
}
