//! All that follows from a run's entries: its counts, samples, errors and best feasible point.

use super::clock::Clock;
use super::readings::Readings;
use super::steering::Steering;
use super::waypoints::Waypoints;
use crate::journal::{Answer, Entry, Event, LearnedConstants, Sample};
use crate::oracle::Outputs;
use crate::point::Point;
use crate::sampler::Samples;
use crate::sampler::error_model::ErrorModel;
use crate::{Problem, Safety, Seconds, Start, limits};

/// How far a run has come.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// Every call of the oracle so far.
    pub samples: usize,
    /// The samples that broke a constraint.
    pub unsafe_samples: usize,
    /// The samples that read beyond a limit, by however little.
    pub readings_over_limit: usize,
    /// Under `problem.restore`, the samples before the first that was strictly feasible.
    pub restoration_samples: usize,
    /// The limits that have yet to hold on that way.
    pub broken_limits: usize,
    /// The samples that gave no finite values.
    pub failed_samples: usize,
    /// The method's iterations.
    pub iterations: usize,
    /// The objective at the best feasible point.
    pub best_objective: Option<f64>,
    /// The objective there before `[disturbance]` was applied.
    pub true_objective: Option<f64>,
    /// The run's clocks.
    pub seconds: Seconds,
}

/// Takes in a run's entries, whether they are new, replayed or only read.
#[derive(Debug, Clone)]
pub(crate) struct Ledger {
    pub progress: Progress,
    pub samples: Samples,
    pub readings: Readings,
    /// The samples that the method's fit sets aside, and those of them that it took off the count
    /// of the unsafe ones.
    pub doubted: Vec<usize>,
    pub cleared: Vec<usize>,
    pub struck: Vec<usize>,
    /// The points at which the plant was told to have tripped.
    pub trips: Vec<Vec<f64>>,
    /// Each reason for which the guarantee does not cover this run.
    pub withdrawals: Vec<String>,
    /// Whether every objective so far has been of an ordinary size, once there is one.
    pub is_ordinary: Option<bool>,
    pub errors: ErrorModel,
    pub clock: Clock,
    pub steering: Steering,
    pub waypoints: Waypoints,
    /// Each condition as it was last read, or NaN, and those that the fit's answer is for.
    pub latest_conditions: Vec<f64>,
    pub answer_conditions: Vec<f64>,
    /// The best point, and the worst that its objective (to minimize) may be.
    pub best: Option<(Point, f64)>,
    /// The standard error of that objective, while it is the method's fit that picks the best.
    pub fitted_std: Option<f64>,
    /// What the method has to say of its answer, and the name that it goes by.
    pub remark: String,
    pub method: Option<String>,
    /// The highest `n` so far. A batch that was cut short may have left some unused.
    pub last_number: usize,
    pub last_x: Option<Vec<f64>>,
    pub failures_in_a_row: usize,
    pub last_error: String,
    pub notices: Vec<String>,
    /// The constraints that held back the last step, with their estimated multipliers.
    pub multipliers: Vec<(usize, f64)>,
    pub learned: Option<LearnedConstants>,
    /// Whether a sample has shown a constraint's declared constants to be too small.
    pub contradicted: bool,
    /// The weakest ground that any sample was taken on.
    pub ground: Safety,
    /// The ground of samples that name none, as those of release 0.1.0 do not.
    pub unnamed_ground: Safety,
    last_ground: Safety,
    pub start: Option<Start>,
    /// Whether its objective is the fit's, and so for the conditions of the answer.
    pub is_start_fitted: bool,
    /// The unsafe samples that were taken before the limits last changed.
    pub unsafe_in_hindsight: usize,
    /// Under `problem.restore`, the rows that have yet to hold, once the start has values.
    pub unrestored: Option<Vec<usize>>,
    /// Whether noise has been found by which every sample may have passed for feasible.
    pub doubts_start: bool,
}

impl Ledger {
    pub(crate) fn new(errors: ErrorModel) -> Self {
        Self {
            progress: Progress::default(),
            samples: Samples::new(errors.plant_changes()),
            readings: Readings::default(),
            doubted: Vec::new(),
            cleared: Vec::new(),
            struck: Vec::new(),
            trips: Vec::new(),
            withdrawals: Vec::new(),
            is_ordinary: None,
            errors,
            clock: Clock::default(),
            steering: Steering::default(),
            waypoints: Waypoints::default(),
            latest_conditions: Vec::new(),
            answer_conditions: Vec::new(),
            best: None,
            fitted_std: None,
            remark: String::new(),
            method: None,
            last_number: 0,
            last_x: None,
            failures_in_a_row: 0,
            last_error: String::new(),
            notices: Vec::new(),
            multipliers: Vec::new(),
            learned: None,
            contradicted: false,
            ground: Safety::Declared,
            unnamed_ground: Safety::Estimated,
            last_ground: Safety::None,
            start: None,
            is_start_fitted: false,
            unsafe_in_hindsight: 0,
            unrestored: None,
            doubts_start: false,
        }
    }

    pub(crate) fn enter(&mut self, entry: &Entry, problem: &Problem) {
        let event = match entry {
            Entry::Sample(sample) => return self.enter_sample(sample, problem),
            Entry::Event(event) => event,
        };
        self.errors.apply(event);
        self.steering.enter(event);
        self.apply_to_restoration(event, problem);
        match event {
            Event::Iteration(iteration) => {
                self.progress.iterations = self.progress.iterations.max(iteration.k);
                self.multipliers.clone_from(&iteration.multipliers);
            }
            Event::Recovery { constants, .. } => self.learned = Some(constants.clone()),
            Event::UnsafeMean => self.count_unsafe(),
            // What was best was judged on single readings, and may have been luck.
            Event::Noise { .. } if self.fitted_std.is_none() => {
                let best = self.best.take().and_then(|(best, _)| self.judged(&best, problem));
                self.set_best(best, problem);
            }
            Event::Contradiction { text } => {
                self.contradicted = true;
                self.notice(text);
            }
            Event::Withdrawal { text } | Event::Amendment { text, withdraws: true } => {
                self.withdraw(text)
            }
            Event::Doubt { samples, cleared } => self.enter_doubt(samples, cleared),
            &Event::Trip { n } => self.enter_trip(n),
            Event::Notice { text } | Event::Amendment { text, .. } => self.notice(text),
            // Whoever resumes a run that gave up on its oracle wants it tried again.
            Event::Restart(_) => {
                (self.failures_in_a_row, self.fitted_std, self.method) = (0, None, None);
                self.remark.clear();
            }
            Event::Limits { .. } if self.progress.samples > 0 => {
                self.unsafe_in_hindsight = self.progress.unsafe_samples;
                self.notice(&format!(
                    "The objective or the limits changed after sample {}. The samples up to it are \
                     judged by the new ones, so that {} count as unsafe, and no guarantee covers them.",
                    self.last_number, self.unsafe_in_hindsight
                ));
            }
            Event::Declared { .. } | Event::Strike { .. } | Event::Operator { .. } => {}
            Event::Conditions { .. } | Event::Proposal { .. } | Event::Declined => {}
            Event::Limits { .. } | Event::Restoring { .. } | Event::Clock { .. } => {}
            &Event::Late { time, waited } => self.clock.enter([time, time + waited]),
            Event::Answer(answer) => self.take_answer(answer, problem),
            Event::Noise { .. } | Event::Accuracy { .. } | Event::Fit { .. } | Event::Retract => {}
        }
    }

    pub(crate) fn notice(&mut self, text: &str) {
        if !self.notices.iter().any(|known| known == text) {
            self.notices.push(text.to_owned());
        }
    }

    /// Takes the guarantee from all samples, those to come too, and tells the user `why`.
    pub(crate) fn withdraw(&mut self, why: &str) {
        self.ground = self.ground.weaker(Safety::Estimated);
        if !self.withdrawals.iter().any(|known| known == why) {
            self.withdrawals.push(why.to_owned());
        }
        self.notice(why);
    }

    pub(crate) fn has_tripped_at(&self, x: &[f64]) -> bool {
        self.trips.iter().any(|trip| trip == x)
    }

    /// `conditions`, with the latest reading of each that is NaN.
    pub(crate) fn or_latest(&self, conditions: &[f64]) -> Vec<f64> {
        let latest = self.latest_conditions.iter().chain(std::iter::repeat(&f64::NAN));
        conditions
            .iter()
            .zip(latest)
            .map(|(&it, &last)| if it.is_nan() { last } else { it })
            .collect()
    }

    pub(crate) fn take_answer(&mut self, answer: &Answer, problem: &Problem) {
        let point = answer.point.point(problem.sense());
        self.answer_conditions.clone_from(&self.latest_conditions);
        // The bounds may have been narrowed since.
        self.fitted_std = (problem.admits(&point.x) && problem.is_settable(&point.x))
            .then_some(answer.objective_std);
        if let Some(std) = self.fitted_std {
            let worst = point.values[0] + 2.0 * std;
            self.set_best(Some((point, worst)), problem);
        }
    }

    pub(crate) fn withdraw_answer(&mut self, centre: &Point, problem: &Problem) {
        (self.fitted_std, self.best, self.remark) = (None, None, String::new());
        let stored = self.samples.points().iter().rfind(|point| point.x == centre.x);
        let best = stored.and_then(|point| self.judged(point, problem));
        self.set_best(best, problem);
    }

    /// Carries the declared errors of a sample's `outputs` to the objective and the constraints.
    pub(super) fn carry_errors(&mut self, x: &[f64], outputs: Option<&Outputs>, problem: &Problem) {
        if let Some((goal, outputs)) = problem.goal.as_ref().zip(outputs)
            && let Ok(binding) = goal.adopt(outputs)
            && x.len() == goal.statement.variables.len()
        {
            self.errors.declare(goal.carried(binding, x, outputs));
        }
    }

    pub(super) fn count_unsafe(&mut self) {
        self.progress.unsafe_samples += 1;
        self.contradicted |= self.last_ground == Safety::Declared;
    }

    fn enter_sample(&mut self, sample: &Sample, problem: &Problem) {
        self.progress.samples += 1;
        self.steering.enter_sample();
        self.last_ground = sample.safety.unwrap_or(self.unnamed_ground);
        self.ground = self.ground.weaker(self.last_ground);
        self.progress.restoration_samples += usize::from(self.is_restoring(problem));
        let is_unsafe = self.is_unsafe(sample, problem);
        let is_inside =
            !self.is_restoring(problem) || sample.constraints.iter().all(|&it| it < 0.0);
        let is_read = sample.objective.is_some() && sample.struck.is_none();
        self.waypoints.enter(sample, is_read && is_inside && !is_unsafe, problem);
        sample.times.into_iter().for_each(|times| self.clock.enter(times));
        self.last_number = self.last_number.max(sample.n);
        // A method has planned its next points from the one that it asked for.
        sample.asked_for().clone_into(self.last_x.get_or_insert_default());
        if sample.asked.is_some() {
            self.notice(
                "Values were told at another point than was asked for. No guarantee covers such a \
                 sample, and only safe-regression steers by it.",
            );
        }
        if let Some(why) = &sample.struck {
            return self.enter_struck(sample, why, is_unsafe);
        } else if is_unsafe {
            self.count_unsafe();
        }
        self.trips.extend(sample.tripped.then(|| sample.x.clone()));
        self.enter_reading(sample, is_unsafe, problem);
        if let Some(read) = sample.outputs.as_ref().or(sample.conditions.as_ref()) {
            self.latest_conditions = self.or_latest(&problem.conditions_in(read));
        }
        if problem.told_by_row(sample).is_some_and(|stds| self.errors.take_told(&stds))
            && self.ground == Safety::Declared
        {
            self.withdraw(&format!(
                "Sample {} was told to have a larger error than noise.std, so no guarantee covers this run.",
                sample.n
            ));
        }
        let Some(reading) = Point::of(sample, problem.sense()) else {
            if let Some(constraints) = self.valueless(sample, problem) {
                self.samples.add(constraints, &problem.scale);
            }
            self.progress.failed_samples += 1;
            self.failures_in_a_row += 1;
            self.last_error = sample.cause().to_owned();
            return;
        };
        self.failures_in_a_row = 0;
        let objective = problem.sense() * reading.values[0];
        *self.is_ordinary.get_or_insert(true) &= objective.abs() < limits::ORDINARY_VALUE;
        self.start.get_or_insert_with(|| Start { x: sample.x.clone(), objective });
        self.errors.observe(&reading, self.samples.repeated_by(&reading));
        self.samples.add(reading, &problem.scale);
        self.follow_restoration(problem);
        // The place that the plant is being taken to has to stay the answer.
        let last = self.samples.points().last().filter(|_| !sample.parking || self.best.is_none());
        if let Some(best) = last.and_then(|last| self.judged(last, problem)) {
            self.set_best(Some(best), problem);
        }
    }

    /// Nothing is learned from a sample that the user has struck out. It counts as unsafe only if
    /// more than its readings says so.
    fn enter_struck(&mut self, sample: &Sample, why: &str, is_unsafe: bool) {
        self.struck.push(sample.n);
        self.progress.failed_samples += usize::from(sample.objective.is_none());
        let is_certain = sample.tripped || sample.knows_truth();
        self.progress.unsafe_samples += usize::from(is_unsafe && is_certain);
        let read = if is_unsafe && !is_certain { ", which had read as unsafe," } else { "" };
        self.notice(&format!("Sample {}{read} is struck out: {why}.", sample.n));
        if self.ground == Safety::Declared {
            self.withdraw("A proof may have rested on a sample that is struck out, so no guarantee covers this run.");
        }
    }

    /// `point` with the worst that its objective may be, if it is feasible and the best so far.
    /// Points are compared by that, so that a lucky reading does not win.
    fn judged(&self, point: &Point, problem: &Problem) -> Option<(Point, f64)> {
        let n = point.last_sample();
        let worst = |row: usize| point.values[row] + self.errors.margin(row, point.readings, n);
        let is_best = self.fitted_std.is_none()
            && self.best.as_ref().is_none_or(|(_, best)| worst(0) < *best)
            && (1..point.values.len()).all(|row| worst(row) <= 0.0)
            && problem.admits(&point.x)
            && problem.is_settable(&point.x);
        is_best.then(|| (point.clone(), worst(0)))
    }

    fn set_best(&mut self, best: Option<(Point, f64)>, problem: &Problem) {
        let point = best.as_ref().map(|(point, _)| point);
        self.progress.best_objective = point.map(|point| problem.sense() * point.values[0]);
        self.progress.true_objective = point.and_then(|point| point.true_objective);
        self.best = best;
    }
}
