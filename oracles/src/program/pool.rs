//! Several oracles that share each batch.

use std::sync::mpsc::channel;
use std::thread;

use szoqq_core::oracle::{Failure, Oracle, OracleInfo, Outputs, Reply};

/// An oracle that can serve in a [`Pool`].
pub(crate) trait Member: Oracle + Send {
    /// Sets off whatever makes the first sample slow, and does not wait for it.
    fn warm_up(&mut self) {}
}

/// The i-th point of a batch always goes to the i-th worker, so that timing decides nothing.
pub(crate) struct Pool<W: Send> {
    workers: Vec<W>,
    info: OracleInfo,
    is_warm: bool,
}

impl<W: Member> Pool<W> {
    /// Makes a pool of `count` workers, and at least one.
    pub fn new(count: usize, worker: impl FnMut(usize) -> W, info: OracleInfo) -> Self {
        Self { workers: (0..count.max(1)).map(worker).collect(), info, is_warm: false }
    }
}

impl<W: Member> Oracle for Pool<W> {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        // A run's first samples come one at a time, so the other copies can start meanwhile.
        if !std::mem::replace(&mut self.is_warm, true) {
            self.workers[1..].iter_mut().for_each(W::warm_up);
        }
        self.workers[0].evaluate(x)
    }

    fn evaluate_under(&mut self, x: &[f64], conditions: &Outputs) -> Reply {
        self.workers[0].evaluate_under(x, conditions)
    }

    fn conditions(&mut self) -> Option<Result<Outputs, Failure>> {
        self.workers[0].conditions()
    }

    fn info(&self) -> OracleInfo {
        self.info.clone()
    }

    fn workers(&self) -> usize {
        self.workers.len()
    }

    fn evaluate_batch(&mut self, points: &[&[f64]], report: &mut dyn FnMut(usize, Reply)) {
        if let [x] = points {
            return report(0, self.evaluate(x));
        }
        let (sender, replies) = channel();
        let stride = self.workers.len();
        thread::scope(|scope| {
            for (first, worker) in self.workers.iter_mut().enumerate().take(points.len()) {
                let sender = sender.clone();
                scope.spawn(move || {
                    for (index, x) in points.iter().enumerate().skip(first).step_by(stride) {
                        let _ = sender.send((index, worker.evaluate(x)));
                    }
                });
            }
            drop(sender);
            replies.into_iter().for_each(|(index, reply)| report(index, reply));
        });
    }
}

impl<W: Send> Drop for Pool<W> {
    /// Each worker may take its time to end, so they do that side by side too.
    fn drop(&mut self) {
        thread::scope(|scope| {
            for worker in self.workers.drain(..) {
                scope.spawn(move || drop(worker));
            }
        });
    }
}
