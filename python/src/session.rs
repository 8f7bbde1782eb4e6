//! Ask and tell. The method has a thread of its own, on which a Python estimator needs the GIL, so
//! the GIL is released whenever that thread is waited for.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyMapping};
use szoqq::oracle::{Failure, Outputs, Reply};
use szoqq::{Error, Request};

use crate::arrays::{self, ArrayLike, Vector};
use crate::exceptions::{Raised, Tripped, to_python};
use crate::fitted::Conditions;
use crate::function;
use crate::record::Record;
use crate::run::{Ended, conclude};
use crate::setup::Setup;

#[pyclass(module = "szoqq._native", frozen)]
pub struct Session {
    /// Absent once it is finished.
    session: Mutex<Option<szoqq::Session>>,
    record: Arc<Mutex<Record>>,
    raised: Raised,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn is_finished() -> Error {
    Error::Refused("the session is finished".to_owned())
}

fn pair(py: Python<'_>, request: Request) -> (usize, Vector<'_>) {
    (request.n, arrays::vector(py, &request.x))
}

impl Session {
    fn with<T: Send>(
        &self,
        py: Python<'_>,
        action: impl FnOnce(&mut szoqq::Session) -> szoqq::Result<T> + Send,
    ) -> PyResult<T> {
        py.detach(|| action(lock(&self.session).as_mut().ok_or_else(is_finished)?))
            .map_err(to_python)
    }

    fn answer(&self, py: Python<'_>, n: Option<usize>, reply: Reply) -> PyResult<()> {
        self.with(py, |session| session.answer(n.map_or_else(|| session.next_number(), Ok)?, reply))
    }
}

#[pymethods]
impl Session {
    #[new]
    fn new(py: Python<'_>, setup: Setup) -> PyResult<Self> {
        let (record, raised) = (Arc::<Mutex<Record>>::default(), Raised::default());
        let shared = (Arc::clone(&record), raised.clone());
        let optimizer = move || {
            let (record, raised) = shared.clone();
            // An undo begins anew, and replays.
            *lock(&record) = Record::default();
            lock(&record).origin = Some(setup.origin(false)?);
            Ok(setup.optimizer(false, &raised)?.observe(move |entry, progress| {
                lock(&record).enter(entry, progress);
            }))
        };
        let session = py.detach(|| szoqq::Session::with(optimizer)).map_err(to_python)?;
        Ok(Self { session: Mutex::new(Some(session)), record, raised })
    }

    fn available(&self, py: Python<'_>) -> PyResult<usize> {
        self.with(py, |session| Ok(session.available()))
    }

    fn ask<'py>(
        &self,
        py: Python<'py>,
        most: usize,
        conditions: Option<Conditions>,
    ) -> PyResult<Vec<(usize, Vector<'py>)>> {
        let requests = self.with(py, |session| {
            conditions.map(|it| session.ask_under(Outputs::from_iter(it))).transpose()?;
            let declined = session.declined().map(|why| Error::Refused(why.to_owned()));
            declined.map_or_else(|| Ok(session.ask_batch(most)), Err)
        })?;
        Ok(requests.into_iter().map(|request| pair(py, request)).collect())
    }

    fn propose<'py>(&self, py: Python<'py>, x: ArrayLike<'_>) -> PyResult<(usize, Vector<'py>)> {
        let x = arrays::entries(&x);
        self.with(py, |session| session.propose(&x)).map(|request| pair(py, request))
    }

    fn tell(
        &self,
        n: Option<usize>,
        objective: &Bound<'_, PyAny>,
        constraints: &Bound<'_, PyAny>,
        x: Option<ArrayLike<'_>>,
    ) -> PyResult<()> {
        let py = objective.py();
        let measurement = match objective.cast::<PyMapping>() {
            Ok(outputs) if constraints.is_none() => match function::named(outputs) {
                Err(trip) if trip.is_instance_of::<Tripped>(py) => {
                    return self.answer(py, n, Err(Failure::tripped(trip.value(py))));
                }
                named => named?,
            },
            Ok(_) if !function::is_reading(objective) => {
                return Err(PyTypeError::new_err("named outputs take no constraints beside them"));
            }
            _ => function::measurement(objective, constraints)?,
        };
        let Some(x) = x.as_ref().map(arrays::entries) else {
            return self.answer(py, n, Ok(measurement));
        };
        self.with(py, |session| {
            session.answer_at(n.map_or_else(|| session.next_number(), Ok)?, &x, measurement)
        })
    }

    fn tell_failure(&self, py: Python<'_>, n: Option<usize>, reason: &str) -> PyResult<()> {
        self.answer(py, n, Err(Failure::sample(reason)))
    }

    fn tell_tripped(&self, py: Python<'_>, n: Option<usize>, reason: &str) -> PyResult<()> {
        self.answer(py, n, Err(Failure::tripped(reason)))
    }

    fn strike(&self, py: Python<'_>, n: usize, why: &str, undo: bool) -> PyResult<()> {
        self.with(py, |session| if undo { session.unstrike(n) } else { session.strike(n, why) })
    }

    fn undo<'py>(&self, py: Python<'py>) -> PyResult<(usize, Vector<'py>)> {
        self.with(py, szoqq::Session::undo).map(|request| pair(py, request))
    }

    fn progress<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        let latest = lock(&self.record).latest();
        latest.map(|latest| latest.fields(py)).transpose()
    }

    /// Whether the estimator has raised an exception, which `finish` hands over.
    fn has_raised(&self) -> bool {
        self.raised.interrupt.was_requested()
    }

    fn finish(&self, py: Python<'_>) -> PyResult<Ended> {
        let (outcome, record) = py.detach(|| {
            let session = lock(&self.session).take().ok_or_else(is_finished);
            (session.and_then(szoqq::Session::finish), lock(&self.record).clone())
        });
        conclude(py, outcome, &record, &self.raised)
    }

    /// Ends the method's thread, for a session that nobody has finished.
    fn close(&self, py: Python<'_>) {
        py.detach(|| drop(lock(&self.session).take()));
    }
}
