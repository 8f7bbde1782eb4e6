//! Whatever fails, no measurement is lost or taken twice, and the run stays safe.

mod damage;
mod divergence;
mod failures;
mod format_1;
mod max_step;
mod mutations;
#[cfg(unix)]
mod processes;
mod resuming;

use szoqq::journal::{Entry, Event, RunFolder};
use szoqq::oracle::{Measurement, Oracle, Reply};
use szoqq::{Optimizer, Outcome, Result, Status};

use crate::support::toy::{self, METHODS};
use crate::support::{Sandbox, timeless};

const JOURNAL: &str = "run/samples.jsonl";

type Replier = Box<dyn FnMut(&[f64]) -> Reply>;

/// An oracle that keeps its own record of where it has been.
struct Rig {
    calls: Vec<Vec<f64>>,
    reply: Replier,
    workers: usize,
}

impl Rig {
    fn new(reply: impl FnMut(&[f64]) -> Reply + 'static) -> Self {
        Self { calls: Vec::new(), reply: Box::new(reply), workers: 1 }
    }

    fn toy() -> Self {
        Self::new(toy_reply)
    }

    /// The calls that broke a constraint of the toy problem.
    fn unsafe_calls(&self) -> usize {
        self.calls.iter().filter(|x| toy::values(x).1.iter().any(|&value| value > 0.0)).count()
    }

    /// Begins a run from the toy problem's settings, in the folder `run`.
    #[track_caller]
    fn run(&mut self, sandbox: &Sandbox, method: &str, changes: &[&str]) -> Outcome {
        let optimizer = Optimizer::new(toy::config(method, changes));
        timeless(optimizer.oracle(self).save_to(sandbox.path("run")).run().unwrap())
    }

    fn resume(&mut self, sandbox: &Sandbox, changes: &[&str]) -> Result<Outcome> {
        let mut optimizer = Optimizer::resume(sandbox.path("run"))?;
        for change in changes {
            optimizer.config_mut().assign(change)?;
        }
        optimizer.oracle(self).run().map(timeless)
    }
}

impl Oracle for &mut Rig {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        self.calls.push(x.to_vec());
        (self.reply)(x)
    }

    fn workers(&self) -> usize {
        self.workers
    }

    /// The last point answers first.
    fn evaluate_batch(&mut self, points: &[&[f64]], report: &mut dyn FnMut(usize, Reply)) {
        for (index, x) in points.iter().enumerate().rev() {
            report(index, self.evaluate(x));
        }
    }
}

fn toy_reply(x: &[f64]) -> Reply {
    let (objective, constraints) = toy::values(x);
    Ok(Measurement::new(objective, constraints))
}

fn budget(samples: usize) -> String {
    format!("stop.max_samples={samples}")
}

fn entries(sandbox: &Sandbox) -> Vec<Entry> {
    RunFolder::open(sandbox.path("run")).unwrap().journal().unwrap().entries
}

fn restarts(sandbox: &Sandbox) -> usize {
    entries(sandbox).iter().filter(|entry| matches!(entry, Entry::Event(Event::Restart(_)))).count()
}

/// The notices of `outcome` that contain `words`.
fn notices<'a>(outcome: &'a Outcome, words: &str) -> Vec<&'a String> {
    outcome.notices.iter().filter(|notice| notice.contains(words)).collect()
}
