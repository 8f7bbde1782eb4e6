//! Exceptions cannot unwind through a run. They end it, and are raised once it has its result.

use std::sync::{Arc, Mutex, PoisonError};

use pyo3::exceptions::{PyException, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use szoqq::oracle::Failure;
use szoqq::{Error, Interrupt};

pyo3::create_exception!(
    szoqq,
    SampleFailed,
    PyException,
    "Raised by an oracle that has no values for this point. The sample counts, and the run goes on."
);

pyo3::create_exception!(
    szoqq,
    Tripped,
    PyException,
    "Raised by an oracle whose plant has tripped. The sample is unsafe, and is never tried again."
);

pub fn to_python(error: Error) -> PyErr {
    match error {
        Error::Refused(message) => PyValueError::new_err(message),
        error => PyRuntimeError::new_err(error.to_string()),
    }
}

/// Keeps the first exception of a run. Clones share it.
#[derive(Debug, Clone, Default)]
pub struct Raised {
    first: Arc<Mutex<Option<PyErr>>>,
    pub interrupt: Interrupt,
}

impl Raised {
    /// Ends the run before its next sample, and returns what an oracle should say meanwhile.
    pub fn keep(&self, py: Python<'_>, error: PyErr) -> Failure {
        // Ctrl-C and `sys.exit` are no fault of the code that they strike.
        let is_fault = error.is_instance_of::<PyException>(py);
        let failure = if is_fault { Failure::fatal(&error) } else { Failure::Interrupted };
        let earlier = self.take();
        *self.first.lock().unwrap_or_else(PoisonError::into_inner) = earlier.or(Some(error));
        self.interrupt.request();
        failure
    }

    /// Runs Python's signal handlers, which wait while Rust works, and keeps what they raise.
    pub fn check_signals(&self, py: Python<'_>) -> Result<(), Failure> {
        py.check_signals().map_err(|error| self.keep(py, error))
    }

    pub fn take(&self) -> Option<PyErr> {
        self.first.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}
