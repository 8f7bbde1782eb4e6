//! A Python function as the oracle, measured on a `concurrent.futures` executor.

use pyo3::prelude::*;
use szoqq::oracle::{Failure, Oracle, Reply};

use crate::exceptions::Raised;
use crate::{arrays, function};

pub struct OnExecutor {
    /// Takes a list of points, and yields a future for each.
    pub submit: Py<PyAny>,
    /// As the caller has stated it.
    pub workers: Option<usize>,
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

    /// A batch under heavy noise has a million readings, which no scheduler should get at once.
    fn workers(&self) -> usize {
        self.workers.unwrap_or(szoqq::limits::WORKERS)
    }

    fn known_workers(&self) -> usize {
        self.workers.unwrap_or(1)
    }

    fn evaluate_batch(&mut self, points: &[&[f64]], report: &mut dyn FnMut(usize, Reply)) {
        let mut pending = Pending::new();
        let submitted = Python::attach(|py| {
            self.submit(py, points, &mut pending).map_err(|error| self.raised.keep(py, error))
        });
        if let Err(failure) = submitted {
            report(pending.len(), Err(failure));
        }
        while !pending.is_empty() {
            let replies = Python::attach(|py| self.next_replies(py, &mut pending));
            // This writes the journal, so other threads may have the GIL meanwhile.
            replies.into_iter().for_each(|(index, reply)| report(index, reply));
        }
    }
}

impl OnExecutor {
    fn submit(&self, py: Python<'_>, points: &[&[f64]], pending: &mut Pending) -> PyResult<()> {
        let arrays = Vec::from_iter(points.iter().map(|x| arrays::vector(py, x)));
        let futures = self.submit.bind(py).call1((arrays,))?.try_iter()?;
        for (index, future) in (0..points.len()).zip(futures) {
            pending.push((index, future?.unbind()));
        }
        Ok(())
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
