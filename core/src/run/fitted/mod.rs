//! Questions to a fit of a run's samples, with no sample taken.

mod prediction;

use std::fmt;
use std::path::PathBuf;
use std::sync::mpsc::{self, Sender};
use std::thread::{self, JoinHandle};

pub use prediction::Prediction;

use super::optimizer::Past;
use super::session::STACK_BYTES;
use crate::method::{Advisor, Context};
use crate::oracle::Outputs;
use crate::{Error, Optimizer, Problem, Result, Stop};

type Question = Box<dyn FnOnce(&mut dyn Advisor, &mut Context<'_>) + Send>;

/// A fit to all samples of a run, which says what would be read elsewhere and what is best under
/// other conditions or limits.
///
/// ```no_run
/// # use szoqq_core::FittedRun;
/// let run = FittedRun::open("runs/reactor")?;
/// let seen = run.predict(&[1.2, 0.9], [("ambient", 21.0)])?;
/// println!("{} ± {}, safe: {}", seen.objective, seen.objective_std, seen.safe);
/// if let Some(best) = run.recommend([("ambient", 30.0)])? {
///     println!("{:?}", best.x);
/// }
/// # Ok::<(), szoqq_core::Error>(())
/// ```
///
/// The run may be finished, waiting or going on, under any method. Nothing in its folder changes,
/// and its oracle need not be there. The fit is made once, and waits on a thread of its own.
pub struct FittedRun {
    problem: Problem,
    answer: Vec<f64>,
    latest: Outputs,
    worker: Option<(Sender<Question>, JoinHandle<Result<()>>)>,
}

impl FittedRun {
    /// Fits the samples that the run in `folder` has at this moment.
    pub fn open(folder: impl Into<PathBuf>) -> Result<Self> {
        let folder = folder.into();
        Self::with(move || Optimizer::resume(folder))
    }

    /// The same for the run that `setup` [resumes](Optimizer::resume). It may change the objective
    /// and the limits, or give the rough model again.
    pub fn with(
        setup: impl FnOnce() -> Result<Optimizer<'static>> + Send + 'static,
    ) -> Result<Self> {
        Self::of(setup, None)
    }

    /// The same for a `past` that is in no folder.
    #[doc(hidden)]
    pub fn of(
        setup: impl FnOnce() -> Result<Optimizer<'static>> + Send + 'static,
        past: Option<Past>,
    ) -> Result<Self> {
        let (questions, inbox) = mpsc::channel::<Question>();
        let (ready, known) = mpsc::channel();
        let run = move || {
            setup()?.advise(past, move |advisor, context| {
                let latest = context.safe_set().sampler.ledger().latest_conditions.clone();
                let _ = ready.send((context.problem().clone(), context.centre().x.clone(), latest));
                inbox.into_iter().for_each(|question| question(advisor, context));
            })
        };
        let thread = thread::Builder::new().name("szoqq".into()).stack_size(STACK_BYTES).spawn(run);
        let thread =
            thread.map_err(|cause| Error::Failed(format!("cannot start a thread: {cause}")))?;
        let Ok((problem, answer, latest)) = known.recv() else {
            return Err(thread.join().ok().and_then(Result::err).unwrap_or_else(panicked));
        };
        let latest = problem.named_conditions(&latest);
        Ok(Self { problem, answer, latest, worker: Some((questions, thread)) })
    }

    /// The problem, with its names and bounds.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// The run's answer so far. If no sample is feasible, it is the first.
    pub fn answer(&self) -> &[f64] {
        &self.answer
    }

    /// The conditions as they were last read. They stand in for any that a question leaves out.
    pub fn latest_conditions(&self) -> &Outputs {
        &self.latest
    }

    /// What would be read at `x` under `conditions`, how sure that is, and whether it is safe.
    pub fn predict(&self, x: &[f64], conditions: impl Into<Outputs>) -> Result<Prediction> {
        let (x, conditions) = (self.checked(x)?, self.in_order(conditions)?);
        self.ask(move |advisor, context| Prediction::at(x, &conditions, advisor, context))
    }

    /// The best safe settings under `conditions`, or `None` if none is known to be safe.
    pub fn recommend(&self, conditions: impl Into<Outputs>) -> Result<Option<Prediction>> {
        let conditions = self.in_order(conditions)?;
        self.ask(move |advisor, context| {
            let x = advisor.recommend(context, &conditions)?;
            x.map(|x| Prediction::at(x, &conditions, advisor, context)).transpose()
        })
    }

    /// The safe point that is nearest to `x`, or `None` if none is known.
    pub fn nearest_safe(
        &self,
        x: &[f64],
        conditions: impl Into<Outputs>,
    ) -> Result<Option<Vec<f64>>> {
        let (x, conditions) = (self.checked(x)?, self.in_order(conditions)?);
        let x = self.problem.within_bounds(&x);
        self.ask(move |advisor, context| advisor.nearest_safe(context, &x, &conditions))
    }

    fn checked(&self, x: &[f64]) -> Result<Vec<f64>> {
        let is_usable = x.len() == self.problem.variables() && x.iter().all(|it| it.is_finite());
        if is_usable { Ok(()) } else { self.problem.check_point(x) }.map(|()| x.to_vec())
    }

    fn in_order(&self, conditions: impl Into<Outputs>) -> Result<Vec<f64>> {
        Ok(self.problem.conditions_in(&self.problem.check_conditions(&conditions.into())?))
    }

    fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce(&mut dyn Advisor, &mut Context<'_>) -> std::result::Result<T, Stop>
        + Send
        + 'static,
    ) -> Result<T> {
        let (reply, answer) = mpsc::channel();
        let question: Question = Box::new(move |advisor, context| {
            let _ = reply.send(question(advisor, context).map_err(Stop::into_error));
        });
        self.worker.as_ref().and_then(|(questions, _)| questions.send(question).ok());
        answer.recv().unwrap_or_else(|_| Err(panicked()))
    }
}

fn panicked() -> Error {
    Error::Failed("a component of the fit panicked".to_owned())
}

impl Drop for FittedRun {
    fn drop(&mut self) {
        if let Some((questions, thread)) = self.worker.take() {
            drop(questions);
            // A model that is a program has to be ended in good order.
            let _ = thread.join();
        }
    }
}

impl fmt::Debug for FittedRun {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("FittedRun").field("answer", &self.answer).finish_non_exhaustive()
    }
}
