//! One pass over a journal, which gathers what the sections show.

use crate::Tally;
use crate::journal::{Entry, Event, Iteration, Journal, Sample};
use crate::report::chart::{Series, Style};

pub(super) struct History<'a> {
    /// The counts after the last entry.
    pub tally: Tally,
    /// In the order of asking.
    pub readings: Vec<Reading<'a>>,
    pub iterations: Vec<&'a Iteration>,
    /// The other events, each with the number of samples before it.
    pub events: Vec<(usize, &'a Event)>,
    /// The number of constraints, if the journal shows it.
    pub constraints: Option<usize>,
}

/// A sample, and the state of the run after it.
pub(super) struct Reading<'a> {
    pub sample: &'a Sample,
    /// The run's clock, which never goes back though workers answer in any order.
    pub seconds: f64,
    /// Whether it broke a constraint, alone or as the last of the readings in a mean.
    pub is_unsafe: bool,
    /// Whether the plant tripped, as told or as recognized.
    pub has_tripped: bool,
    /// Whether the method's last fit set it aside.
    pub is_doubted: bool,
    pub best_objective: Option<f64>,
    pub true_best_objective: Option<f64>,
}

impl<'a> History<'a> {
    pub(super) fn new(journal: &'a Journal, tally: Tally) -> Self {
        let measured = journal.samples().find(|sample| sample.objective.is_some());
        let named = Some(journal.header.constraint_names.len()).filter(|&names| names > 0);
        let mut history = Self {
            tally,
            readings: Vec::new(),
            iterations: Vec::new(),
            events: Vec::new(),
            constraints: measured.map(|sample| sample.constraints.len()).or(named),
        };
        journal.entries_as_asked().for_each(|entry| history.enter(entry));
        for reading in &mut history.readings {
            reading.is_doubted = history.tally.doubted().contains(&reading.sample.n);
            reading.is_unsafe &= !history.tally.cleared().contains(&reading.sample.n);
        }
        history
    }

    fn enter(&mut self, entry: &'a Entry) {
        let before = *self.tally.progress();
        self.tally.enter(entry);
        match entry {
            Entry::Sample(sample) => self.readings.push(Reading {
                sample,
                seconds: sample.seconds.total.max(self.seconds()),
                is_unsafe: self.tally.progress().unsafe_samples > before.unsafe_samples,
                has_tripped: sample.tripped,
                is_doubted: false,
                best_objective: None,
                true_best_objective: None,
            }),
            Entry::Event(Event::Iteration(iteration)) => self.iterations.push(iteration),
            Entry::Event(event) => self.events.push((self.readings.len(), event)),
            _ => {}
        }
        if let Entry::Event(Event::Trip { n, .. }) = entry
            && let Some(reading) = self.readings.iter_mut().rfind(|it| it.sample.n == *n)
        {
            (reading.has_tripped, reading.is_unsafe) = (true, true);
        }
        // An event may change the verdict on the sample before it.
        if let Some(last) = self.readings.last_mut() {
            last.is_unsafe |= matches!(entry, Entry::Event(Event::UnsafeMean));
            last.best_objective = self.tally.progress().best_objective;
            last.true_best_objective = self.tally.progress().true_objective;
        }
    }

    /// The run's clock at its last sample.
    pub(super) fn seconds(&self) -> f64 {
        self.readings.last().map_or(0.0, |last| last.seconds)
    }

    pub(super) fn sample(&self, n: usize) -> Option<&'a Sample> {
        let index = self.readings.binary_search_by_key(&n, |reading| reading.sample.n).ok()?;
        Some(self.readings[index].sample)
    }

    /// Whether the journal has the values from before a disturbance.
    pub(super) fn has_truth(&self) -> bool {
        self.readings.iter().any(|reading| reading.sample.truth.is_some())
    }

    /// The number of the sample that ended a restoration.
    pub(super) fn first_inside(&self) -> Option<f64> {
        let before = self.tally.progress().restoration_samples;
        self.readings.get(before).filter(|_| before > 0).map(Reading::n)
    }

    pub(super) fn unsafe_readings(&self) -> impl Iterator<Item = &Reading<'a>> {
        self.readings.iter().filter(|reading| reading.is_unsafe)
    }

    pub(super) fn failed_readings(&self) -> impl Iterator<Item = &Reading<'a>> {
        self.readings.iter().filter(|reading| reading.sample.error.is_some())
    }

    /// Marks on the horizontal axis for the samples that do not stand as they were read.
    pub(super) fn marks(&self, x: impl Fn(&Reading) -> f64) -> [Series; 3] {
        let of = |is: fn(&Reading) -> bool| self.readings.iter().filter(move |it| is(it)).map(&x);
        [
            Series::rug("trip", Style::nth(3).solid(), of(|it| it.has_tripped)),
            Series::rug("doubted sample", Style::nth(5).solid(), of(|it| it.is_doubted)),
            Series::rug(
                "struck sample",
                Style::nth(4).solid(),
                of(|it| it.sample.struck.is_some()),
            ),
        ]
    }

    /// Marks on the horizontal axis for the samples with no `value` to plot.
    pub(super) fn rugs(
        &self,
        x: impl Fn(&Reading) -> f64,
        value: impl Fn(&Reading) -> Option<f64>,
    ) -> [Series; 2] {
        let unplaced = self.unsafe_readings().filter(|reading| value(reading).is_none());
        [
            Series::rug("failed sample", Style::FAILED, self.failed_readings().map(&x)),
            Series::rug("failed and unsafe", Style::UNSAFE.solid(), unplaced.map(&x)),
        ]
    }
}

impl Reading<'_> {
    pub(super) fn n(&self) -> f64 {
        self.sample.n as f64
    }

    /// The true constraints if the journal has them, else the measured ones.
    pub(super) fn constraints(&self) -> &[f64] {
        self.sample.truth.as_ref().map_or(&self.sample.constraints, |truth| &truth.constraints)
    }

    /// The index and value of the largest constraint.
    pub(super) fn nearest(&self) -> Option<(usize, f64)> {
        self.constraints().iter().copied().enumerate().max_by(|a, b| a.1.total_cmp(&b.1))
    }
}
