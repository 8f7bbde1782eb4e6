//! A Python function as the oracle, measured on a `concurrent.futures` executor.

use pyo3::prelude::*;
use szoqq::oracle::{Failure, Oracle, Reply};

use crate::exceptions::Raised;
use crate::{arrays, function};

pub struct OnExecutor {
    /// Takes a point and returns a future.
    pub submit: Py<PyAny>,
    pub workers: usize,
    pub raised: Raised,
}

/// The futures that have not been reported, each with its point's index.
type Pending = Vec<(usize, Py<PyAny>)>;

impl Oracle for OnExecutor {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        let mut only = Err(Failure::Interrupted);
        self.evaluate_batch(&[x], &mut |_, reply| only = reply);
        only
    }

    fn workers(&self) -> usize {
        self.workers
    }

    fn evaluate_batch(&mut self, points: &[&[f64]], report: &mut dyn FnMut(usize, Reply)) {
        let mut pending = Pending::new();
        for (index, x) in points.iter().enumerate() {
            match Python::attach(|py| self.submit(py, x)) {
                Ok(future) => pending.push((index, future)),
                Err(failure) => {
                    report(index, Err(failure));
                    break;
                }
            }
        }
        while !pending.is_empty() {
            let replies = Python::attach(|py| self.next_replies(py, &mut pending));
            // This writes the journal, so other threads may have the GIL meanwhile.
            replies.into_iter().for_each(|(index, reply)| report(index, reply));
        }
    }
}

impl OnExecutor {
    fn submit(&self, py: Python<'_>, x: &[f64]) -> Result<Py<PyAny>, Failure> {
        let future = self.submit.call1(py, (arrays::vector(py, x),));
        future.map_err(|error| self.raised.keep(py, error))
    }

    /// Waits for a future or more. A run that is ending starts no further point, but waits for
    /// those that are being measured, unless Ctrl-C strikes once more.
    fn next_replies(&self, py: Python<'_>, pending: &mut Pending) -> Vec<(usize, Reply)> {
        let is = |future: &Py<PyAny>, method: &str| {
            let answer = future.call_method0(py, method).and_then(|answer| answer.is_truthy(py));
            answer.map_err(|error| self.raised.keep(py, error)).unwrap_or(false)
        };
        let abandoned = |(index, _)| (index, Err(Failure::Interrupted));
        let mut replies = Vec::new();
        let ending = self.raised.interrupt.is_requested();
        if ending {
            replies
                .extend(pending.extract_if(.., |(_, future)| is(future, "cancel")).map(abandoned));
        }
        let struck = wait(py, pending).map_err(|error| self.raised.keep(py, error)).is_err();
        for (index, future) in pending.extract_if(.., |(_, future)| is(future, "done")) {
            if ending && is(&future, "cancelled") {
                replies.push((index, Err(Failure::Interrupted)));
                continue;
            }
            let returned = future.bind(py).call_method0("result");
            replies.push((index, function::reply(py, returned, &self.raised)));
        }
        if ending && struck {
            replies.extend(pending.drain(..).map(abandoned));
        }
        replies
    }
}

fn wait(py: Python<'_>, pending: &Pending) -> PyResult<()> {
    let futures: Vec<_> = pending.iter().map(|(_, future)| future).collect();
    let arguments = (futures, py.None(), "FIRST_COMPLETED");
    py.import("concurrent.futures")?.call_method1("wait", arguments).map(drop)
}
