//! A method's front to the safe set, the samples, the estimator and the backend.

use std::cell::OnceCell;
use std::time::Instant;

use nalgebra::DVector;

use super::abandoning::Overtime;
use super::answer::Fit;
use super::bystanders::Bystanders;
use super::solver::Solver;
use super::{Formulas, Reading, RoughModel};
use crate::backend::{BackendSettings, Solution, Subproblem};
use crate::estimator::estimation::Estimation;
use crate::estimator::{EstimatorSettings, Gradients};
use crate::journal::{Event, Restart};
use crate::oracle::Outputs;
use crate::point::Point;
use crate::problem::space::Space;
use crate::safe_set::{Resolution, SafeSet, Trial};
use crate::sampler::error_model::ErrorModel;
use crate::stop::Certificate;
use crate::stop::Reason;
use crate::{Constants, Problem, Progress, Stop};

/// A method's only way to the oracle, the estimator and the backend.
///
/// Values come in *rows*: the objective (to minimize) at 0, the measured constraints from 1, and
/// after them the known linear constraints. Steps and gradients have an entry for each variable
/// that its bounds leave free, in the units of [`space`](Self::space).
pub struct Context<'a> {
    set: SafeSet<'a>,
    estimator: &'a dyn EstimatorSettings,
    estimation: Estimation,
    solver: Solver,
    seed: u64,
    history: Vec<Point>,
    bystanders: Bystanders,
    /// The errors that were told with its rows.
    pub(crate) history_stds: Vec<Option<Outputs>>,
    pub(crate) uses: Uses,
    /// These wait for the first sample, which fixes the outputs.
    pub(super) earlier_readings: OnceCell<Vec<Reading>>,
    pub(super) formulas: OnceCell<Formulas>,
    pub(super) overtime: Overtime,
}

/// What the method has done since it last took another name.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Uses {
    pub iterations: bool,
    pub estimator: bool,
    pub backend: bool,
}

impl<'a> Context<'a> {
    /// A context with no centre yet; [`begin`](Self::begin) measures it.
    pub(crate) fn new(
        set: SafeSet<'a>,
        estimator: &'a dyn EstimatorSettings,
        backend: &dyn BackendSettings,
        seed: u64,
        history: Vec<Point>,
    ) -> crate::Result<Self> {
        let estimation = Estimation::new(estimator.build(set.dimension())?, seed);
        Ok(Self {
            set,
            estimator,
            estimation,
            solver: Solver::new(backend.build()?),
            seed,
            history,
            history_stds: Vec::new(),
            bystanders: Bystanders::default(),
            uses: Uses::default(),
            earlier_readings: OnceCell::new(),
            formulas: OnceCell::new(),
            overtime: Overtime::default(),
        })
    }

    pub(crate) fn begin(&mut self, restart: Option<Restart>) -> Result<(), Stop> {
        self.set.begin(restart)?;
        if self.dimension() == 0 { Err(Certificate::of_fixed_point(self.centre())) } else { Ok(()) }
    }

    pub(crate) fn into_safe_set(self) -> SafeSet<'a> {
        self.set
    }

    /// The problem, in the user's own variables.
    pub fn problem(&self) -> &Problem {
        self.set.problem()
    }

    /// The run's seed, for a method that draws random numbers.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// The free variables and their units.
    pub fn space(&self) -> &Space {
        &self.set.space
    }

    /// The safe set, which holds the constants.
    pub fn safe_set(&self) -> &SafeSet<'a> {
        &self.set
    }

    /// The same, for steps in a region of the method's own and for changes to the constants.
    pub fn safe_set_mut(&mut self) -> &mut SafeSet<'a> {
        &mut self.set
    }

    /// What is known of the errors in the values.
    pub fn errors(&self) -> &ErrorModel {
        self.set.sampler.errors()
    }

    /// The measured points at hand, oldest first, those from before a restart included. A long run
    /// keeps the recent ones and those near them.
    pub fn samples(&self) -> impl DoubleEndedIterator<Item = Point> {
        self.set.sampler.stored()
    }

    /// The rows of `problem.history`, in the order given, with a value for each row of the problem.
    /// They are no samples: they have no `errors` and no number, may lie outside any limit or bound,
    /// and prove nothing.
    pub fn history(&self) -> &[Point] {
        &self.history
    }

    /// The user's rough model, if there is one. It is free to call, and proves nothing.
    pub fn model(&self) -> Option<&'a dyn RoughModel> {
        self.set.sampler.model
    }

    /// The counts so far. Its clocks differ in a replay, so no sample may depend on them.
    pub fn progress(&self) -> Progress {
        self.set.sampler.ledger().progress
    }

    /// Where the last sample was taken, which `max_step` counts from.
    pub fn last_sampled(&self) -> &[f64] {
        self.set.sampler.ledger().last_x.as_ref().unwrap_or(&self.set.centre.x)
    }

    /// The number of free variables, d.
    pub fn dimension(&self) -> usize {
        self.set.dimension()
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.set.centre.values.len()
    }

    /// The number of rows that are measured: the objective and the measured constraints.
    pub fn outputs(&self) -> usize {
        self.set.outputs()
    }

    /// The current iterate. At first it is the start, which is strictly feasible.
    pub fn centre(&self) -> &Point {
        &self.set.centre
    }

    /// L and M for every row, as they stand after any recovery.
    pub fn constants(&self) -> &Constants {
        self.set.constants()
    }

    /// Whether any output has random noise.
    pub fn is_noisy(&self) -> bool {
        self.errors().is_noisy()
    }

    /// Doubles the readings that each value is the mean of. Returns false if that cannot help.
    pub fn raise_repeats(&mut self) -> bool {
        self.set.raise_repeats()
    }

    /// Plans for the Lagrangian that weighs the rows by `weights`. The gradient's error from
    /// rounding should stay under `tolerance`, if it can.
    ///
    /// # Panics
    ///
    /// Unless `weights` has an entry for each row.
    pub fn resolution(&self, weights: &DVector<f64>, tolerance: f64) -> Resolution {
        self.set.resolution(weights, tolerance)
    }

    /// Estimates the gradients at the centre, with probes of about `length` or as long as is safe.
    /// Returns `None` when the method should choose a length again, because the constants or the
    /// known accuracy of the values changed on the way.
    pub fn estimate_gradients(&mut self, length: f64) -> Result<Option<Gradients>, Stop> {
        self.estimate_gradients_sparing(length, &mut Vec::new())
    }

    /// The same with no probe along the `spared` variables, if the estimator can leave them out. If
    /// not, the list is emptied. Their slopes are those of the last gradients. The errors that come
    /// back cover the other slopes only, while the safe set and the certificate allow for all.
    pub fn estimate_gradients_sparing(
        &mut self,
        length: f64,
        spared: &mut Vec<usize>,
    ) -> Result<Option<Gradients>, Stop> {
        self.uses.estimator = true;
        let d = self.dimension();
        if self.set.model.is_none() || spared.len() >= d || spared.iter().any(|&k| k >= d) {
            spared.clear();
        }
        self.estimation.estimate(&mut self.set, length, spared).map_err(|stop| match *stop.0 {
            Reason::NoRoom if self.set.model.is_none() => self.stalled(
                "the start is within its errors of a constraint, which leaves no room to probe, so start further inside",
            ),
            Reason::NoRoom => self.stalled(
                "the run has come within its errors of a constraint, so only more accurate values would go further",
            ),
            Reason::NoBound => {
                self.stalled("the estimator cannot bound its error here, so try forward-difference")
            }
            _ => stop,
        })
    }

    /// Takes each variable's typical size to be `factors` times larger from now on, and converts
    /// `gradients`, the latest, to suit.
    pub fn rescale(
        &mut self,
        factors: &DVector<f64>,
        gradients: &mut Gradients,
    ) -> Result<(), Stop> {
        if factors.len() != self.dimension()
            || !factors.iter().all(|it| it.is_normal() && *it > 0.0)
        {
            return Err(Stop::failed("The method gave no positive factor for each variable."));
        } else if self.set.rescale(factors) {
            for (mut slopes, &factor) in gradients.vectors.row_iter_mut().zip(factors) {
                slopes *= factor;
            }
            gradients.errors *= factors.max();
            // An estimator may remember positions, which have just changed their meaning.
            self.estimation.estimator = self.estimator.build(factors.len())?;
        }
        Ok(())
    }

    /// Has the backend solve `subproblem`. The answer is finite and of the right size.
    pub fn solve(&mut self, subproblem: &Subproblem, solution: &mut Solution) -> Result<(), Stop> {
        self.unless_abandoned()?;
        self.uses.backend = true;
        let began = Instant::now();
        let solved = self.solver.solve(subproblem, solution, self.set.space.size.min());
        self.set.sampler.recorder.ledger.progress.seconds.backend += began.elapsed().as_secs_f64();
        solved
    }

    /// The lower and upper limits that the known bounds and `max_step` put on the next step.
    pub fn step_limits(&self) -> (DVector<f64>, DVector<f64>) {
        self.set.step_limits()
    }

    /// Measures at `step` from the centre, or as far along it as is safe.
    pub fn try_step(&mut self, step: &DVector<f64>) -> Result<Trial, Stop> {
        self.set.try_step(step)
    }

    /// Measures as far along `step` as leaves each row the slack `kept`, or what it has if that is
    /// less. It tries shorter and shorter steps until the trial is not [`Trial::Failed`].
    pub fn try_step_keeping(
        &mut self,
        step: &DVector<f64>,
        kept: &DVector<f64>,
    ) -> Result<Trial, Stop> {
        self.set.try_step_keeping(step, kept)
    }

    /// Measures at `x` with no regard to safety, or returns `None` if the oracle fails there. It
    /// must keep the known bounds, linear constraints and `max_step`. After a point outside the
    /// proven safe set, the run's `safety` is no longer `declared`.
    pub fn measure(&mut self, x: Vec<f64>) -> Result<Option<Point>, Stop> {
        self.set.measure_anywhere(&x)
    }

    /// Makes `point`, which this context has measured, the centre. Under `max_step` it must be one
    /// of the last two. A point that was edited voids the guarantee, and is never certified.
    pub fn move_to(&mut self, point: Point) -> Result<(), Stop> {
        self.set.move_to(point)
    }

    /// Counts an iteration from the centre, before moving on. `multipliers` has an estimate for
    /// each row, or is empty.
    pub fn count_iteration(&mut self, step: &DVector<f64>, multipliers: &DVector<f64>) {
        self.uses.iterations = true;
        self.set.count_iteration(step, multipliers);
    }

    /// The multipliers with which the rows `active` and the bounds at the centre best balance the
    /// objective, by the latest gradients. There is one for each row, and the objective's is 1.
    pub fn fit_multipliers(&self, active: &[usize]) -> DVector<f64> {
        self.set.fit_multipliers(active)
    }

    /// How far the centre and `multipliers`, one for each row, may be from a KKT pair. It is `None`
    /// while nothing bounds that.
    pub fn certificate(&self, multipliers: &DVector<f64>) -> Result<Option<Certificate>, Stop> {
        if multipliers.len() != self.rows() {
            return Err(Stop::failed("The method gave the wrong number of multipliers."));
        }
        Ok(Certificate::new(&self.set, multipliers))
    }

    /// Ends the run with `converged` if the centre and `multipliers`, one for each row, are an
    /// η-KKT pair with every error bound counted against them.
    pub fn test_kkt(&self, multipliers: &DVector<f64>, eta: f64) -> Result<(), Stop> {
        self.certificate(multipliers)?.map_or(Ok(()), |it| it.conclude_if_within(eta))
    }

    /// Journals what the method's `fit` says of `point`, for the report to draw.
    pub fn record_fit(&mut self, point: &Point, fit: &Fit) -> Result<(), Stop> {
        self.set.sampler.record_fit(point, fit)?;
        let notice = self.bystanders.review(point, fit, self.set.problem());
        notice.into_iter().for_each(|text| self.notice(text));
        Ok(())
    }

    /// Makes `point`, with the values of `fit`, the answer until the next call, however the run
    /// ends. The `remark` joins the result's message.
    pub fn recommend(&mut self, point: &Point, fit: &Fit, remark: String) -> Result<(), Stop> {
        self.set.sampler.recommend(point, fit, remark)
    }

    /// Raises the noise of each output to at least `std`, the objective's first. A run whose noise
    /// had to be raised is no longer `declared`.
    pub fn raise_noise(&mut self, std: Vec<f64>) {
        if std.iter().zip(0..).any(|(&std, output)| std > self.errors().std(output)) {
            self.set.sampler.record(Event::Noise { std });
            self.set.refresh_errors();
        }
    }

    /// The same for the `bounds` on errors that repeats do not average out.
    pub fn raise_accuracy(&mut self, bounds: Vec<f64>) {
        Event::accuracy(bounds, Vec::new()).into_iter().for_each(|it| self.set.sampler.record(it));
        self.set.refresh_errors();
    }

    /// Gives the result's `method` another `name` than the configured one, for a method that
    /// hands the run to another.
    pub fn go_by(&mut self, name: &str) {
        let before = self.set.sampler.recorder.ledger.method.replace(name.to_owned());
        if before.is_none_or(|before| before != name) {
            (self.uses, self.set.ignores_smoothness) = (Uses::default(), false);
        }
    }

    /// Tells the user something, in a sentence. The same text is told once.
    pub fn notice(&mut self, text: impl Into<String>) {
        self.set.sampler.notice(text.into());
    }

    /// Lets the objective's rounding and curvature follow its values from now on, however large the
    /// earlier ones were.
    /// It has no effect where a residual is to be proven.
    pub fn forget_steep_start(&mut self) {
        if self.set.learns(0) {
            let value = self.set.centre.values[0];
            self.set.sampler.errors_mut().forget_magnitude(value);
            self.set.forget_objective_curvature();
            self.set.refresh_errors();
        }
    }

    /// The end of a run whose oracle fails in the way that `how` says.
    pub fn failing(&self, how: &str) -> Stop {
        self.set.sampler.keeps_failing(how)
    }

    /// The end of a run whose steps no longer gain more than the errors of its measurements.
    pub fn stalled(&self, advice: &str) -> Stop {
        let advice = self.estimation.estimator.advice().unwrap_or_else(|| advice.to_owned());
        self.solver.blame().unwrap_or_else(|| Stop::precision_limit(format!(
            "The accuracy of the values and gradients allows no further safe progress; {advice}."
        )))
    }
}
