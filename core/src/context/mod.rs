//! What a method works with: the current point, its gradients, safe steps and the components.

mod calibration;
mod evidence;
mod gauge;
mod gradients;
mod prober;
mod reading;
mod resolution;
mod safe_set;
mod space;
mod start;
mod step;

use std::time::Instant;

use nalgebra::DVector;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use calibration::Calibration;
pub(crate) use gauge::DEFAULT_RELATIVE_ACCURACY;
use gauge::Gauge;
pub(crate) use gradients::Model;

pub(crate) use reading::MOST_REPEATS;
pub use reading::Point;
pub use resolution::Resolution;
pub(crate) use safe_set::SafeSet;
use space::Space;

pub(crate) use step::STEP_SHARE_OF_MAX_STEP;
pub use step::Trial;

use crate::backend::{Backend, Solution, Subproblem};
use crate::config::settings::Settings;
use crate::estimator::Estimator;
use crate::journal::{Event, Iteration};
use crate::method::Guarantee;
use crate::sampler::Sampler;
use crate::{Constants, Problem, Stop};

/// A method's only way to the oracle, the estimator and the backend.
///
/// Values come in *rows*: the objective (to minimize) at 0, the measured constraints from 1, and
/// after them the known linear constraints. Steps and gradients have an entry for each variable
/// that its bounds leave free.
pub struct Context<'a> {
    pub(crate) sampler: Sampler<'a>,
    pub(crate) settings: &'a Settings,
    pub(crate) space: Space,
    /// The current iterate.
    pub(crate) centre: Point,
    /// The latest gradients, which may be from an earlier centre.
    pub(crate) model: Option<Model>,
    pub(crate) constants: Constants,
    /// Lower bounds on each output's true constants, in the units of declared ones.
    pub(crate) seen: Constants,
    pub(crate) gauge: Gauge,
    /// How many readings each value is the mean of.
    pub(crate) repeats: usize,
    estimator: Option<Box<dyn Estimator>>,
    backend: Box<dyn Backend>,
    rng: ChaCha8Rng,
    calibration: Calibration,
    scatter: reading::Scatter,
    /// Caps on the length of probes and steps, which fall after a mishap and rise again.
    longest_probe: f64,
    longest_step: f64,
    /// The shortest steps that have failed since the last feasible one.
    failures_at_wall: usize,
    /// The confidence statements relied on so far.
    statements: usize,
    /// Whether the backend's last answer was far from feasible or from descending.
    backend_in_doubt: bool,
}

impl<'a> Context<'a> {
    /// A context with no centre yet; [`begin`](Self::begin) measures it.
    pub(crate) fn new(
        sampler: Sampler<'a>,
        settings: &'a Settings,
        estimator: Box<dyn Estimator>,
        backend: Box<dyn Backend>,
    ) -> Self {
        let declared = settings.method.guarantee() == Guarantee::FromDeclaredConstants;
        Self {
            space: Space::new(
                &sampler.problem,
                !declared && settings.constants.smoothness.is_none(),
                settings.constants.scaled,
            ),
            centre: Point::default(),
            model: None,
            constants: Constants::zeros(0),
            seen: Constants::zeros(0),
            gauge: Gauge::new(DEFAULT_RELATIVE_ACCURACY, Vec::new()),
            repeats: 1,
            estimator: Some(estimator),
            backend,
            rng: ChaCha8Rng::seed_from_u64(settings.seed),
            calibration: Calibration::default(),
            scatter: reading::Scatter::default(),
            longest_probe: f64::INFINITY,
            longest_step: f64::INFINITY,
            failures_at_wall: 0,
            statements: sampler.ledger().progress.samples,
            backend_in_doubt: false,
            sampler,
            settings,
        }
    }

    /// The problem, in the user's own variables.
    pub fn problem(&self) -> &Problem {
        &self.sampler.problem
    }

    /// The number of free variables, d.
    pub fn dimension(&self) -> usize {
        self.space.free.len()
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.centre.values.len()
    }

    /// The number of rows that are measured: the objective and the measured constraints.
    pub fn outputs(&self) -> usize {
        self.gauge.absolute.len()
    }

    /// The current iterate. At first it is the start, which is strictly feasible.
    pub fn centre(&self) -> &Point {
        &self.centre
    }

    /// L and M for every row, as they stand after any recovery.
    pub fn constants(&self) -> &Constants {
        &self.constants
    }

    /// Has the backend solve `subproblem`. The answer is finite and of the right size.
    pub fn solve(&mut self, subproblem: &Subproblem, solution: &mut Solution) -> Result<(), Stop> {
        let began = Instant::now();
        let solved = self.backend.solve(subproblem, solution);
        self.sampler.books.ledger.progress.seconds.backend += began.elapsed().as_secs_f64();
        solved.map_err(|error| backend_failed(&error.to_string()))?;
        let Solution { step, multipliers, .. } = solution;
        if step.len() != subproblem.variables() || multipliers.len() != subproblem.rows() {
            return Err(backend_failed("its answer has the wrong size"));
        } else if !(step.norm() + multipliers.sum()).is_finite() {
            return Err(backend_failed("its answer is not finite"));
        }
        multipliers.apply(|multiplier| *multiplier = multiplier.max(0.0));
        let (length, values) = (step.norm(), subproblem.row_values(step));
        let broken = |i: usize| {
            let slope =
                || subproblem.gradients.column(i).norm() + subproblem.curvatures[i] * length;
            values[i] > 0.0 && values[i] > 0.01 * length * slope()
        };
        let rises = subproblem.objective(step) > 0.01 * length * subproblem.cost.norm();
        // The direction of a step that is all but 0 is rounding.
        let has_direction = length > 1e-9 * self.space.size.min().min(1.0);
        self.backend_in_doubt = has_direction && (rises || (0..values.len()).any(broken));
        Ok(())
    }

    /// Counts an iteration from the centre, before moving on. `multipliers` has an estimate for
    /// each row, or is empty.
    pub fn count_iteration(&mut self, step: &DVector<f64>, multipliers: &DVector<f64>) {
        let measured = multipliers.iter().copied().take(self.outputs()).skip(1).enumerate();
        let iteration = Iteration {
            k: self.sampler.ledger().progress.iterations + 1,
            centre: self.centre.sample,
            multipliers: measured
                .filter(|&(_, multiplier)| multiplier > 0.0 && multiplier.is_finite())
                .collect(),
            safe_set: self.outline(step.norm()),
        };
        self.sampler.record(Event::Iteration(iteration));
    }

    /// Tells the user something, in a sentence. The same text is told once.
    pub fn notice(&mut self, text: impl Into<String>) {
        self.sampler.notice(text.into());
    }

    /// The end of a run whose steps no longer gain more than the errors of its measurements.
    pub fn stalled(&self, advice: &str) -> Stop {
        if self.backend_in_doubt {
            return backend_failed("its steps do not solve the subproblem");
        }
        let estimator = self.estimator.as_ref().and_then(|estimator| estimator.advice());
        let advice = estimator.unwrap_or_else(|| advice.to_owned());
        Stop::precision_limit(format!(
            "The accuracy of the values and gradients allows no further safe progress; {advice}."
        ))
    }
}

fn backend_failed(how: &str) -> Stop {
    Stop::failed(format!("The backend failed: {how}. Resume the run with another backend.type."))
}
