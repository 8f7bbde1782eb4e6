//! The counts of a run, and its best feasible point.

use crate::journal::{Entry, Event, LearnedConstants, Sample, Visit};
use crate::noise::NoiseSettings;
use crate::{Problem, Seconds, noise};

/// How far a run has come.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// Every call of the oracle so far.
    pub samples: usize,
    /// The samples that broke a constraint.
    pub unsafe_samples: usize,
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

/// Keeps the books on a run's entries, whether they are new, replayed or only read.
#[derive(Debug, Clone)]
pub(crate) struct Ledger {
    pub progress: Progress,
    /// The noise of each output, the objective's first. Empty until their number is known.
    pub std: Vec<f64>,
    noise: NoiseSettings,
    /// The best visit, and the worst that its objective (to minimize) may be.
    pub best: Option<(Visit, f64)>,
    /// The highest `n` so far. A batch that was cut short may have left some unused.
    pub last_number: usize,
    pub last_x: Option<Vec<f64>>,
    pub failures_in_a_row: usize,
    pub last_error: String,
    pub notices: Vec<String>,
    pub active_constraints: Vec<usize>,
    pub learned: Option<LearnedConstants>,
    pub noise_detected: bool,
    /// Whether a feasible sample has shown a constraint's declared constants to be too small.
    pub contradicted: bool,
    current: Option<Visit>,
}

impl Ledger {
    pub(crate) fn new(noise: &NoiseSettings) -> Self {
        Self {
            progress: Progress::default(),
            std: Vec::new(),
            noise: noise.clone(),
            best: None,
            last_number: 0,
            last_x: None,
            failures_in_a_row: 0,
            last_error: String::new(),
            notices: Vec::new(),
            active_constraints: Vec::new(),
            learned: None,
            noise_detected: false,
            contradicted: false,
            current: None,
        }
    }

    pub(crate) fn enter(&mut self, entry: &Entry, problem: &Problem) {
        match entry {
            Entry::Sample(sample) => self.enter_sample(sample, problem),
            Entry::Event(Event::Iteration(iteration)) => {
                self.progress.iterations = self.progress.iterations.max(iteration.k);
                self.active_constraints =
                    iteration.multipliers.iter().map(|&(index, _)| index).collect();
            }
            Entry::Event(Event::Recovery { constants, .. }) => {
                self.learned = Some(constants.clone())
            }
            Entry::Event(Event::UnsafeMean) => self.progress.unsafe_samples += 1,
            Entry::Event(Event::Noise { std }) => {
                self.std
                    .iter_mut()
                    .zip(std)
                    .for_each(|(known, detected)| *known = detected.max(*known));
                self.noise_detected = true;
                // What was best was judged on single readings, and may have been luck.
                if let Some((visit, _)) = self.best.take() {
                    self.consider(&visit, problem);
                }
            }
            Entry::Event(Event::Contradiction { text }) => {
                self.contradicted = true;
                self.notice(text);
            }
            Entry::Event(Event::Notice { text } | Event::Amendment { text }) => self.notice(text),
            // Whoever resumes a run that gave up on its oracle wants it tried again.
            Entry::Event(Event::Restart(_)) => self.failures_in_a_row = 0,
            Entry::Event(Event::Retract) => {}
        }
    }

    /// A ledger with no entries that judges noise as this one does.
    pub(super) fn blank(&self) -> Self {
        Self { std: self.std.clone(), ..Self::new(&self.noise) }
    }

    pub(crate) fn notice(&mut self, text: &str) {
        if !self.notices.iter().any(|known| known == text) {
            self.notices.push(text.to_owned());
        }
    }

    /// How far the mean of `readings` of an output may be off, judged at the `n`th sample.
    pub(crate) fn margin(&self, output: usize, readings: usize, n: usize) -> f64 {
        // The first reply has to be judged before it fixes the number of outputs.
        let std = self.std.get(output).copied().unwrap_or_else(|| self.noise.std_of(output));
        if std == 0.0 {
            return 0.0;
        }
        let chance = noise::chance_of_error(self.noise.risk, self.std.len().max(output + 1), n);
        std * noise::deviations(chance) / (readings as f64).sqrt()
    }

    /// The rows (constraints count from 1) that one reading shows to be broken beyond doubt.
    pub(crate) fn broken_rows<'a>(
        &'a self,
        constraints: &'a [f64],
        n: usize,
    ) -> impl Iterator<Item = usize> + 'a {
        let broken =
            move |&(&value, row): &(&f64, usize)| value > 0.0 && value > self.margin(row, 1, n);
        constraints.iter().zip(1..).filter(broken).map(|(_, row)| row)
    }

    fn enter_sample(&mut self, sample: &Sample, problem: &Problem) {
        self.progress.samples += 1;
        self.progress.unsafe_samples += usize::from(sample.is_unsafe);
        self.last_number = self.last_number.max(sample.n);
        self.last_x.get_or_insert_default().clone_from(&sample.x);
        let Some(reading) = Visit::of(sample) else {
            self.progress.failed_samples += 1;
            self.failures_in_a_row += 1;
            self.last_error = sample.error.clone().unwrap_or_default();
            return;
        };
        self.failures_in_a_row = 0;
        if self.std.is_empty() {
            self.std =
                (0..=sample.constraints.len()).map(|output| self.noise.std_of(output)).collect();
        }
        let noisy = self.std.iter().any(|&std| std > 0.0);
        let visit = match self.current.take() {
            Some(mut visit) if noisy && visit.x == sample.x => {
                visit.readings += 1;
                let blend =
                    |mean: &mut f64, value: f64| *mean += (value - *mean) / visit.readings as f64;
                blend(&mut visit.mean.objective, reading.mean.objective);
                visit
                    .mean
                    .constraints
                    .iter_mut()
                    .zip(&sample.constraints)
                    .for_each(|(mean, &value)| blend(mean, value));
                visit
            }
            _ => reading,
        };
        self.consider(&visit, problem);
        self.current = Some(visit);
    }

    /// Compares points by the worst that they may be, so that a lucky reading does not win.
    fn consider(&mut self, visit: &Visit, problem: &Problem) {
        let margin = |output| self.margin(output, visit.readings, visit.n + visit.readings - 1);
        let worst = problem.sense() * visit.mean.objective + margin(0);
        if self.best.as_ref().is_none_or(|(_, best)| worst < *best)
            && visit.mean.constraints.iter().zip(1..).all(|(value, row)| value + margin(row) <= 0.0)
            && problem.admits(&visit.x)
        {
            self.best = Some((visit.clone(), worst));
        }
        let best = self.best.as_ref().map(|(visit, _)| visit);
        self.progress.best_objective = best.map(|visit| visit.mean.objective);
        self.progress.true_objective = best.and_then(|visit| visit.true_objective);
    }
}
