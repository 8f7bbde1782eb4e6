//! The live page of a run, and the plot that a notebook shows.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::prelude::*;
use szoqq::cli::Watch;

use crate::exceptions::to_python;

#[pyclass(module = "szoqq._native", frozen)]
pub struct Page(Arc<Watch>);

#[pymethods]
impl Page {
    #[new]
    fn new(folder: PathBuf, port: Option<u16>, asks: bool) -> PyResult<Self> {
        Ok(Self(Arc::new(Watch::start(&folder, port, asks).map_err(to_python)?)))
    }

    fn url(&self) -> String {
        self.0.url()
    }

    fn goes_on(&self, py: Python<'_>) -> bool {
        py.detach(|| self.0.goes_on())
    }

    fn close(&self, py: Python<'_>) {
        py.detach(|| self.0.close());
    }
}

/// The page of a `Setup`.
pub fn of_setup(page: &Bound<'_, PyAny>) -> PyResult<Option<Arc<Watch>>> {
    Ok(page.extract::<Option<PyRef<'_, Page>>>()?.map(|page| Arc::clone(&page.0)))
}

#[pyfunction]
pub fn plot(name: &str, samples: Vec<(f64, bool, f64)>, answer: Option<f64>) -> String {
    szoqq::objective_plot(name, &samples, answer)
}
