//! A pandas or polars frame in `history`, as `_frames.Frame` presents it.

use std::sync::Arc;

use pyo3::prelude::*;
use szoqq::typed::{self, Cell};

#[derive(Clone, FromPyObject)]
pub struct Frame {
    pub name: String,
    titles: Vec<String>,
    /// Takes an index, and returns a list.
    #[pyo3(from_py_with = shared)]
    column: Arc<Py<PyAny>>,
}

fn shared(function: &Bound<'_, PyAny>) -> PyResult<Arc<Py<PyAny>>> {
    Ok(Arc::new(function.clone().unbind()))
}

impl typed::Frame for Frame {
    fn titles(&self) -> &[String] {
        &self.titles
    }

    fn column(&self, index: usize) -> Result<Vec<Cell>, String> {
        let cell = |value: PyResult<Bound<'_, PyAny>>| {
            let value = value?;
            Ok(value.extract().map_or_else(|_| Cell::Text(value.to_string()), Cell::Number))
        };
        Python::attach(|py| {
            let cells = self.column.bind(py).call1((index,)).and_then(|it| it.try_iter());
            let cells = cells.and_then(|cells| cells.map(cell).collect::<PyResult<_>>());
            cells.map_err(|error| error.to_string())
        })
    }
}
