//! Each sample's raw outputs, for a method that fits them.

use super::Ledger;
use super::samples::{capacity, forget_far_from};
use crate::journal::Sample;
use crate::oracle::Outputs;
use crate::point::Point;
use crate::problem::goal::Binding;
use crate::{Problem, limits};

/// One sample, failed or not, in its *raw outputs*. Those are the entries of the named outputs
/// that the objective and the limits need, or else the objective (to minimize) and the constraints.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Reading {
    /// The sample's number, or 0 for a row of the history.
    pub n: usize,
    /// Where it was taken, in the user's variables.
    pub x: Vec<f64>,
    /// Each raw output, with NaN for one that is missing or not finite.
    pub values: Vec<f64>,
    /// The error that was told with each, or NaN. It is empty if none was.
    pub stds: Vec<f64>,
    /// The sample's number, or the middle of its time in seconds if drift counts in those and it is
    /// known.
    pub time: Option<f64>,
    /// Whether the plant tripped, as told or as recognized.
    pub tripped: bool,
    /// Whether it tripped, or a constraint read above 0 beyond the noise known at the time.
    pub is_unsafe: bool,
    /// Whether it counted among the unsafe samples, and whether no doubt can undo that.
    pub(crate) is_counted: bool,
    pub(crate) is_certain: bool,
}

impl Reading {
    /// A row of the history.
    pub(crate) fn earlier(
        point: &Point,
        stds: Option<&Outputs>,
        problem: &Problem,
        rows: usize,
    ) -> Self {
        let values = match problem.binding().zip(point.outputs.as_ref()) {
            Some((binding, outputs)) => binding.raw(outputs),
            None => point.values.iter().copied().take(rows).collect(),
        };
        Self {
            n: 0,
            x: point.x.clone(),
            stds: stds.iter().flat_map(|it| problem.raw_stds(it, values.len())).collect(),
            values,
            time: None,
            tripped: false,
            is_unsafe: false,
            is_counted: false,
            is_certain: false,
        }
    }
}

/// The readings at hand, oldest first.
#[derive(Debug, Clone, Default)]
pub(crate) struct Readings {
    all: Vec<Reading>,
    /// The number of raw outputs, once a sample has had them all.
    width: Option<usize>,
    /// How many are kept whatever their age: the first and the trips.
    pinned: usize,
}

impl Readings {
    pub(crate) fn all(&self) -> &[Reading] {
        &self.all
    }

    pub(super) fn find(&mut self, n: usize) -> Option<&mut Reading> {
        self.all.iter_mut().rfind(|reading| reading.n == n)
    }

    /// Takes in `reading`, which fixes the number of raw outputs if it `is_whole`.
    pub(crate) fn add(&mut self, reading: Reading, is_whole: bool, scale: &[f64]) {
        if self.all.len() >= self.pinned + capacity(reading.x.len(), reading.values.len()) {
            let first = self.all[0].n;
            let (pinned, rest): (Vec<_>, _) =
                self.all.drain(..).partition(|it| it.tripped || it.n == first);
            (self.all, self.pinned) = (rest, pinned.len());
            forget_far_from(&mut self.all, |it| (it.n, &it.x), &reading.x, scale);
            self.all.extend(pinned);
            self.all.sort_by_key(|it| it.n);
        }
        let unchecked = if self.width.is_some() { self.all.len() } else { 0 };
        self.width = self.width.or(is_whole.then_some(reading.values.len()));
        self.all.push(reading);
        let Some(width) = self.width else { return };
        for misfit in self.all[unchecked..].iter_mut().filter(|it| it.values.len() != width) {
            (misfit.values, misfit.stds) = (vec![f64::NAN; width], Vec::new());
        }
    }
}

impl Problem {
    /// The raw outputs of `sample`, and its constraints as far as they follow from those.
    pub(super) fn as_read(&self, sample: &Sample) -> (Vec<f64>, Vec<f64>) {
        if let Some((goal, outputs)) = self.goal.as_ref().zip(sample.outputs.as_ref()) {
            let read = |binding: &Binding| match sample.objective {
                Some(_) => (binding.raw(outputs), sample.constraints.clone()),
                None => (binding.raw(outputs), binding.read(&sample.x, outputs).0.constraints),
            };
            // A reply that failed binds nothing.
            let unbound = || Some(read(&Binding::new(goal, outputs).ok()?));
            return goal.binding().map(read).or_else(unbound).unwrap_or_default();
        }
        let mut raw: Vec<f64> = match sample.objective {
            Some(objective) => [&[objective], &sample.constraints[..]].concat(),
            None => sample.partial.iter().map(|value| value.unwrap_or(f64::NAN)).collect(),
        };
        raw.iter_mut().take(1).for_each(|objective| *objective *= self.sense());
        let constraints = raw.get(1..).unwrap_or_default().to_vec();
        (raw, constraints)
    }

    /// The errors that were told with `sample`, carried to each row. It is 0 for a row with none.
    pub(super) fn told_by_row(&self, sample: &Sample) -> Option<Vec<f64>> {
        let stds = sample.stds.as_ref()?;
        let Some(goal) = &self.goal else {
            let rows = 1 + stds.get("constraints").map_or(0, |list| list.values().len());
            return Some(self.raw_stds(stds, rows).iter().map(|std| std.max(0.0)).collect());
        };
        Some(goal.told(goal.binding()?, &sample.x, sample.outputs.as_ref()?, stds))
    }
}

pub(super) fn are_all_read(constraints: &[f64]) -> bool {
    !constraints.is_empty() && constraints.iter().all(|value| value.is_finite())
}

impl Ledger {
    /// The constraints of a noisy `sample` that has them all but no objective, as a point.
    pub(crate) fn valueless(&self, sample: &Sample, problem: &Problem) -> Option<Point> {
        let is_open = sample.objective.is_none() && self.errors.is_noisy();
        let constraints =
            is_open.then(|| problem.as_read(sample).1).filter(|it| are_all_read(it))?;
        let point = Point::new(sample.n, &sample.x, 0.0, &constraints);
        Some(Point { readings: 0, valueless: 1, times: sample.times, ..point })
    }

    pub(super) fn enter_reading(&mut self, sample: &Sample, is_counted: bool, problem: &Problem) {
        let (mut values, constraints) = problem.as_read(sample);
        if sample.objective.is_some() || (problem.binding().is_some() && are_all_read(&constraints))
        {
            self.carry_errors(&sample.x, sample.outputs.as_ref(), problem);
        }
        if sample.objective.is_none() {
            let is_none = |value: &&mut f64| value.abs() >= limits::NO_VALUE;
            values.iter_mut().filter(is_none).for_each(|value| *value = f64::NAN);
        }
        // A sample that failed or tripped still has the conditions that were known ahead.
        if let Some((binding, known)) = problem.binding().zip(sample.conditions.as_ref()) {
            let known = binding.raw(known);
            values.resize(known.len(), f64::NAN);
            values.iter_mut().zip(known).filter(|it| it.0.is_nan()).for_each(|it| *it.0 = it.1);
        }
        let knows_truth = sample.knows_truth();
        // A journal has no infinities, so only the verdict of the time remembers one.
        let is_unread = !knows_truth && !constraints.iter().all(|value| value.is_finite());
        let is_over = !self.rows_over_limit(sample, &constraints, problem).is_empty();
        self.progress.readings_over_limit +=
            usize::from(is_over || (is_unread && is_counted && !sample.tripped));
        let reading = Reading {
            n: sample.n,
            x: sample.x.clone(),
            stds: sample.stds.iter().flat_map(|it| problem.raw_stds(it, values.len())).collect(),
            values,
            time: match self.errors.is_timed() {
                true => sample.times.map(|[planned, replied]| planned.midpoint(replied)),
                false => Some(sample.n as f64),
            },
            tripped: sample.tripped,
            is_unsafe: sample.tripped
                || (is_unread && is_counted)
                || !self.broken_rows(sample, &constraints, problem).is_empty(),
            is_counted,
            is_certain: is_counted && (knows_truth || sample.tripped),
        };
        self.readings.add(reading, sample.objective.is_some(), &problem.scale);
    }

    /// Sets `samples` aside, and counts as unsafe no longer those that are `cleared`.
    pub(super) fn enter_doubt(&mut self, samples: &[usize], cleared: &[usize]) {
        let cleared = self.clearable(cleared);
        self.progress.unsafe_samples += self.cleared.len();
        self.progress.unsafe_samples -= cleared.len();
        (self.doubted, self.cleared) = (samples.to_vec(), cleared);
    }

    /// Those of `samples` that count as unsafe for their readings alone, in rising order.
    pub(crate) fn clearable(&self, samples: &[usize]) -> Vec<usize> {
        let is_open = |it: &&Reading| it.is_counted && !it.is_certain;
        let at_hand = self.readings.all.iter().filter(is_open).map(|reading| reading.n);
        let mut clearable = Vec::from_iter(at_hand.chain(self.cleared.iter().copied()));
        clearable.retain(|n| samples.contains(n));
        clearable.sort_unstable();
        clearable.dedup();
        clearable
    }

    pub(super) fn enter_trip(&mut self, n: usize) {
        let Some(reading) = self.readings.find(n) else { return };
        let was_counted = reading.is_counted && !self.cleared.contains(&n);
        (reading.tripped, reading.is_unsafe) = (true, true);
        (reading.is_counted, reading.is_certain) = (true, true);
        self.cleared.retain(|&other| other != n);
        if !was_counted {
            self.count_unsafe();
        }
    }
}
