//! Puts a run together from a configuration, and carries it out.

mod conclusion;
mod declared;
mod drive;
mod estimate;
mod fitting;
mod naming;
mod plan;
mod recall;
mod restate;
mod unused;

use std::path::PathBuf;

pub use estimate::Estimate;
pub use plan::Plan;
pub use recall::Past;

use crate::estimator::EstimatorSettings;
use crate::journal::{Entry, RunFolder};
use crate::oracle::{Named, Oracle, Outputs};
use crate::run::history::Frames;
use crate::sampler::{Helm, Observer, Progress, Source};
use crate::table::typed::Frame;
use crate::{Config, Interrupt, Log, Outcome, Problem, Result};

/// Minimizes from the strictly feasible `x0` with the default settings.
///
/// The closure returns the objective and the constraints, each of which holds when it is at most
/// 0. Use [`Optimizer`] for bounds, constants, budgets and run folders.
pub fn minimize(oracle: impl FnMut(&[f64]) -> (f64, Vec<f64>), x0: &[f64]) -> Result<Outcome> {
    let mut config = Config::default();
    config.set("problem.x0", x0.to_vec())?;
    Optimizer::new(config).function(oracle).run()
}

/// A run that is being set up.
#[must_use = "nothing happens until `run` or `check` is called"]
pub struct Optimizer<'a> {
    config: Config,
    oracle: Option<Box<dyn Oracle + 'a>>,
    model: Option<Box<dyn Oracle + 'a>>,
    estimator: Option<Box<dyn EstimatorSettings>>,
    frames: Frames,
    storage: Storage,
    /// For questions to a run's fit: the outputs that its samples have.
    read: Option<Outputs>,
    observers: Vec<Observer<'a>>,
    interrupt: Interrupt,
    helm: Option<Helm>,
    log: Log,
}

enum Storage {
    Nowhere,
    New(PathBuf),
    Resumed(RunFolder),
}

impl<'a> Optimizer<'a> {
    /// A new run, which keeps nothing on disk unless [`save_to`](Self::save_to) is called.
    pub fn new(config: Config) -> Self {
        Self {
            config,
            oracle: None,
            model: None,
            estimator: None,
            frames: Frames::new(),
            storage: Storage::Nowhere,
            read: None,
            observers: Vec::new(),
            interrupt: Interrupt::default(),
            helm: None,
            log: Log::default(),
        }
    }

    /// Goes on with the run in `folder`. Nothing that its journal holds is measured again.
    pub fn resume(folder: impl Into<PathBuf>) -> Result<Self> {
        let folder = RunFolder::open(folder)?;
        Ok(Self {
            config: folder.config()?,
            storage: Storage::Resumed(folder),
            ..Self::new(Config::default())
        })
    }

    /// The configuration, for changes such as a larger budget.
    pub fn config_mut(&mut self) -> &mut Config {
        &mut self.config
    }

    /// Keeps the run in `folder`, which must not hold one yet.
    pub fn save_to(self, folder: impl Into<PathBuf>) -> Self {
        Self { storage: Storage::New(folder.into()), ..self }
    }

    /// Measures with `oracle`, in place of the `[oracle]` table.
    pub fn oracle(self, oracle: impl Oracle + 'a) -> Self {
        Self { oracle: Some(Box::new(oracle)), ..self }
    }

    /// Measures with a closure that returns the objective and the constraints.
    pub fn function(self, function: impl FnMut(&[f64]) -> (f64, Vec<f64>) + 'a) -> Self {
        self.oracle(function)
    }

    /// Measures with a closure that returns named outputs, such as `[("yield", 61.2)]`, for
    /// `problem.objective` and `problem.limits`.
    pub fn outputs<O: Into<Outputs>>(self, function: impl FnMut(&[f64]) -> O + 'a) -> Self {
        self.oracle(Named(function))
    }

    /// Takes `model` for a rough model of the plant, in place of the `[model]` table. It answers
    /// like the oracle, and may be a closure.
    pub fn model(self, model: impl Oracle + 'a) -> Self {
        Self { model: Some(Box::new(model)), ..self }
    }

    /// The same for a closure that returns named outputs.
    pub fn model_outputs<O: Into<Outputs>>(self, function: impl FnMut(&[f64]) -> O + 'a) -> Self {
        self.model(Named(function))
    }

    /// Estimates gradients with `estimator`, in place of the `[estimator]` table.
    pub fn estimator(self, estimator: impl EstimatorSettings + 'static) -> Self {
        Self { estimator: Some(Box::new(estimator)), ..self }
    }

    /// Reads `frame` where `problem.history` has `name`.
    #[doc(hidden)]
    pub fn frame(mut self, name: &str, frame: impl Frame + 'static) -> Self {
        self.frames.insert(name.to_owned(), Box::new(frame));
        self
    }

    /// Calls `observer` with each sample and event, those that a resumed run replays included.
    pub fn observe(mut self, observer: impl FnMut(&Entry, &Progress) + 'a) -> Self {
        self.observers.push(Box::new(observer));
        self
    }

    /// Stops the run, with its result, when `interrupt` is requested.
    pub fn interrupt(self, interrupt: Interrupt) -> Self {
        Self { interrupt, ..self }
    }

    /// Has the run obey `helm` before each sample.
    #[doc(hidden)]
    pub fn helm(self, helm: Helm) -> Self {
        Self { helm: Some(helm), ..self }
    }

    /// Validates everything that can be validated without a sample.
    pub fn check(mut self) -> Result<Plan> {
        self.prepare().map(|(prepared, _)| prepared.plan)
    }

    /// Optimizes. An error means refused input, or a run folder that could not be opened; all
    /// other ends are a [`Status`](crate::Status) of the outcome.
    pub fn run(mut self) -> Result<Outcome> {
        let (prepared, oracle) = self.prepare()?;
        self.drive(prepared, |_| Box::new(oracle))
    }

    /// Optimizes with the source that `connect` makes, once the run's folder is there. The oracle,
    /// if there is one, only describes the problem.
    pub(crate) fn run_on(
        mut self,
        connect: impl FnOnce(Problem, Option<RunFolder>) -> Box<dyn Source + 'a>,
    ) -> Result<Outcome> {
        if self.oracle.is_none() && self.config.get("oracle").is_none() {
            self = self.function(|_| (f64::NAN, Vec::new()));
        }
        let (prepared, _) = self.prepare()?;
        let mut problem = prepared.plan.problem.clone();
        problem.constraints = problem.constraints.or(prepared.settings.implied_constraints());
        self.drive(prepared, |folder| connect(problem, folder.cloned()))
    }

    /// The same run after it has been started once, so that its folder is there.
    pub(crate) fn again(mut self) -> Result<Self> {
        if let Storage::New(path) = self.storage {
            self.storage = Storage::Resumed(RunFolder::open(path)?);
        }
        Ok(self)
    }
}
