//! A pandas or polars frame in `history`, as `_frames.Frame` presents it.

use std::sync::Arc;

use pyo3::prelude::*;
use szoqq::Optimizer;
use szoqq::typed::{self, Cell};

#[derive(Clone)]
pub struct Frame {
    name: String,
    titles: Vec<String>,
    pub object: Arc<Py<PyAny>>,
}

pub fn extract_all(frames: &Bound<'_, PyAny>) -> PyResult<Vec<Frame>> {
    let frame = |object: PyResult<Bound<'_, PyAny>>| {
        let object = object?;
        let (name, titles) = (object.getattr("name")?, object.getattr("titles")?);
        let object = Arc::new(object.unbind());
        Ok(Frame { name: name.extract()?, titles: titles.extract()?, object })
    };
    frames.try_iter()?.map(frame).collect()
}

pub fn hand_over<'a>(frames: &[Frame], optimizer: Optimizer<'a>) -> Optimizer<'a> {
    frames.iter().fold(optimizer, |optimizer, it| optimizer.frame(&it.name, it.clone()))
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
            let cells =
                self.object.bind(py).call_method1("column", (index,)).and_then(|it| it.try_iter());
            let cells = cells.and_then(|cells| cells.map(cell).collect::<PyResult<_>>());
            cells.map_err(|error| error.to_string())
        })
    }
}
