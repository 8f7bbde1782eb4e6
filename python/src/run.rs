//! A whole run, with the GIL released whenever Rust works.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use pyo3::exceptions::{PyBaseException, PyStopIteration};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use szoqq::journal::Entry;
use szoqq::{Outcome, Progress};

use crate::exceptions::{Raised, to_python};
use crate::executor::OnExecutor;
use crate::function::{Forewarned, Function};
use crate::record::{Moment, Record};
use crate::setup::Setup;

/// How long Ctrl-C may go unnoticed while no Python code runs.
const SIGNAL_PERIOD: Duration = Duration::from_millis(50);

/// The outcome as JSON, the history, and the exception that ended the run.
pub type Ended = (String, Py<PyDict>, Option<Py<PyBaseException>>);

/// Optimizes. With a `pool`, `oracle` returns futures; without `oracle`, the configuration has one.
/// `read` gives the conditions before each sample.
#[pyfunction]
pub fn run(
    py: Python<'_>,
    setup: Setup,
    oracle: Option<Py<PyAny>>,
    pool: Option<(Option<usize>,)>,
    callback: Option<Py<PyAny>>,
    each_iteration: bool,
    read: Option<Py<PyAny>>,
) -> PyResult<Ended> {
    let (raised, mut record) = (Raised::default(), Record::default());
    let due = if each_iteration { Moment::Iteration } else { Moment::Sample };
    let outcome = py.detach(|| {
        if let (Some(folder), Some(_)) = (&setup.resume, &callback) {
            record = Record::resuming(folder)?;
        }
        let origin = record.origin.insert(setup.origin(oracle.is_some())?);
        if read.is_some() && origin.config.get("problem.conditions").is_none() {
            let reason = "needs conditions, the names of what it reads";
            return Err(szoqq::Error::setting("read_conditions", reason));
        }
        let observe = |entry: &Entry, progress: &Progress| {
            let is_due = record.enter(entry, progress) == Some(due);
            if let Some(callback) = callback.as_ref().filter(|_| is_due) {
                Python::attach(|py| call_back(py, callback, &record, &raised));
            }
        };
        let Some(function) = oracle else {
            return run_aside(setup, &raised, callback.is_some(), observe);
        };
        let (optimizer, raised) =
            (setup.optimizer(true, &raised)?.observe(observe), raised.clone());
        match pool {
            Some((workers,)) => {
                let oracle = OnExecutor { submit: function, workers, raised: raised.clone() };
                optimizer.oracle(Forewarned { oracle, read, raised })
            }
            None => {
                let oracle = Function { function, raised: raised.clone() };
                optimizer.oracle(Forewarned { oracle, read, raised })
            }
        }
        .run()
    });
    conclude(py, outcome, &record, &raised)
}

/// Packs up an ended run. A last Ctrl-C is caught here, where it cannot cost the result.
pub fn conclude(
    py: Python<'_>,
    outcome: szoqq::Result<Outcome>,
    record: &Record,
    raised: &Raised,
) -> PyResult<Ended> {
    let outcome = outcome.map_err(|error| raised.take().unwrap_or_else(|| to_python(error)))?;
    let _ = raised.check_signals(py);
    let (json, history) = record.conclude(py, &outcome)?;
    Ok((json, history, raised.take().map(|error| error.into_value(py))))
}

fn call_back(py: Python<'_>, callback: &Py<PyAny>, record: &Record, raised: &Raised) {
    let Some(latest) = record.latest() else { return };
    match latest.fields(py).and_then(|fields| callback.call1(py, (fields,))) {
        Ok(_) => {}
        Err(error) if error.is_instance_of::<PyStopIteration>(py) => raised.interrupt.request(),
        Err(error) => drop(raised.keep(py, error)),
    }
}

/// Runs a configured oracle, which never returns to Python, on a thread of its own. This one stays
/// free to notice Ctrl-C, and does the observing, as a plotting callback needs the main thread.
/// `in_step` has the run wait for that, so that a callback can stop it before the next sample.
fn run_aside(
    setup: Setup,
    raised: &Raised,
    in_step: bool,
    mut observe: impl FnMut(&Entry, &Progress),
) -> szoqq::Result<Outcome> {
    let (tell, entries) = mpsc::channel();
    let (acknowledge, observed) = mpsc::channel();
    let forward = move |entry: &Entry, progress: &Progress| {
        let _ = tell.send((entry.clone(), *progress));
        let _ = in_step.then(|| observed.recv());
    };
    thread::scope(move |scope| {
        let run = scope.spawn(move || setup.optimizer(false, raised)?.observe(forward).run());
        let mut checked = Instant::now();
        loop {
            if checked.elapsed() >= SIGNAL_PERIOD {
                let _ = Python::attach(|py| raised.check_signals(py));
                checked = Instant::now();
            }
            match entries.recv_timeout(SIGNAL_PERIOD) {
                Ok((entry, progress)) => {
                    observe(&entry, &progress);
                    let _ = in_step.then(|| acknowledge.send(()));
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        run.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
