//! A Gaussian process for each output, over all samples, whose hyperparameters are never fixed.
//!
//! They lie on a grid of hypotheses, and each output keeps those that its samples have not ruled
//! out. A bound has to hold under all of these, so doubt is large while samples are few. Lengths
//! count each variable in its width.

mod bound;
mod earlier;
mod factor;
mod hypothesis;
mod kernel;
mod merge;
mod points;
mod prior;
mod query;
mod trend;
mod weigh;

use std::collections::BTreeMap;

use nalgebra::DVector;

use hypothesis::Hypothesis;
use kernel::Term;
use points::{Entry, Points};
pub(crate) use prior::{Drift, Prior};
pub(crate) use query::{Query, Slopes};
pub(crate) use trend::{Chart, Trend};
use weigh::Fitted;

/// The share of a systematic error's variance that two readings next to each other have in common.
const ALIKE: f64 = 0.9;

pub(crate) struct Regression<'m> {
    points: Points,
    origin: Vec<f64>,
    pub trend: Option<Trend<'m>>,
    /// The time that queries speak of.
    now: f64,
    /// The scatter that merging points has taken out of the values, and its degrees of freedom.
    merged_squares: Vec<f64>,
    merged_freedom: f64,
    priors: Vec<Prior>,
    /// For each output, the hypotheses that still count, the likeliest first.
    beliefs: Vec<Vec<Belief>>,
    /// The covariances of each point with those up to it.
    grams: BTreeMap<Term, Vec<Vec<f64>>>,
    fits: BTreeMap<Hypothesis, Fitted>,
    /// How often the fit has been brought up to date. The watch on each output lasts until a count.
    fits_made: usize,
    watched_until: Vec<usize>,
    in_play_until: Vec<usize>,
    /// A factor on each output's margin, above 1 after the fit has missed.
    wariness: Vec<f64>,
}

#[derive(Debug, Clone, Copy)]
struct Belief {
    hypothesis: Hypothesis,
    /// The logarithm of its posterior, relative to that of the likeliest.
    weight: f64,
    noise: f64,
    /// How much of the trend the output follows, and the standard error of that.
    multiple: f64,
    multiple_std: f64,
    watched_until: usize,
}

impl Belief {
    fn new(hypothesis: Hypothesis, noise: f64) -> Self {
        Self { hypothesis, weight: 0.0, noise, multiple: 0.0, multiple_std: 0.0, watched_until: 0 }
    }

    fn with(self, hypothesis: Hypothesis) -> Self {
        Self { hypothesis, ..self }
    }
}

impl<'m> Regression<'m> {
    /// `origin` is a value near each output's, which spares digits.
    pub(crate) fn new(
        dimension: usize,
        origin: Vec<f64>,
        priors: Vec<Prior>,
        trend: Option<Trend<'m>>,
    ) -> Self {
        let first = |prior: &Prior| vec![Belief::new(prior.first_guess(), prior.noise)];
        Self {
            points: Points::new(dimension, origin.len()),
            trend,
            now: 0.0,
            merged_squares: vec![0.0; origin.len()],
            merged_freedom: 0.0,
            wariness: vec![1.0; origin.len()],
            in_play_until: vec![0; origin.len()],
            watched_until: (0..origin.len())
                .map(|output| if output == 0 { usize::MAX } else { 0 })
                .collect(),
            origin,
            beliefs: priors.iter().map(first).collect(),
            priors,
            grams: BTreeMap::new(),
            fits: BTreeMap::new(),
            fits_made: 0,
        }
    }

    fn len(&self) -> usize {
        self.points.len()
    }

    pub(crate) fn outputs(&self) -> usize {
        self.origin.len()
    }

    /// The standard deviation of a reading's error, as the samples show it.
    pub(crate) fn noise(&self, output: usize) -> f64 {
        self.beliefs[output][0].noise
    }

    /// The root mean square of the values of `output`, counted from the first.
    pub(crate) fn spread(&self, output: usize) -> f64 {
        let values = &self.points.values[output];
        (factor::dot(values, values) / values.len() as f64).sqrt()
    }

    /// The readings that the noise has been judged by.
    pub(crate) fn evidence(&self) -> f64 {
        self.len() as f64 + self.merged_freedom
    }

    /// The share of a reading at `x` whose error would be new, in the output where that is most.
    pub(crate) fn novelty(&self, x: &DVector<f64>) -> f64 {
        let outputs = [0].into_iter().chain(self.in_play());
        let finest = outputs
            .map(|output| self.beliefs[output][0].hypothesis.grain().unwrap_or(0.0))
            .fold(1.0, f64::min);
        if finest == 0.0 { 1.0 } else { 1.0 - (ALIKE * (-self.gap(x) / finest).exp()).powi(2) }
    }

    /// The distance from `x` to the nearest point since the plant last changed.
    pub(crate) fn gap(&self, x: &DVector<f64>) -> f64 {
        let squares =
            self.points.squared_distances(x.as_slice()).into_iter().zip(&self.points.changes);
        squares.filter(|it| *it.1 == 0.0).fold(f64::INFINITY, |least, it| least.min(it.0)).sqrt()
    }

    /// Whether `x` has yet to be measured, since the plant last changed.
    pub(crate) fn is_new(&self, x: &DVector<f64>) -> bool {
        self.gap(x) > 1e-9
    }

    /// How many values variable `j` has among the points, up to the three that show curvature.
    pub(crate) fn values_seen(&self, j: usize) -> usize {
        let along = || self.points.places[j].iter().copied();
        let (low, high) =
            (along().fold(f64::INFINITY, f64::min), along().fold(f64::NEG_INFINITY, f64::max));
        1 + usize::from(low < high) + usize::from(along().any(|it| low < it && it < high))
    }

    /// Makes queries speak of the time `now`, for samples that come about `interval` apart.
    pub(crate) fn set_time(&mut self, now: f64, interval: f64) {
        self.now = now;
        let drifts = self.priors.iter_mut().filter_map(|prior| prior.drift.as_mut());
        drifts.for_each(|drift| drift.interval = interval);
    }

    /// Takes in the mean `values` of so many `readings` at `place`. [`refit`](Self::refit) must follow.
    pub(crate) fn add(&mut self, place: &[f64], values: &[f64], readings: f64, time: f64) {
        let values =
            Vec::from_iter(values.iter().zip(&self.origin).map(|(value, origin)| value - origin));
        self.push(Entry { place, values: &values, trend: &[], readings, time, changes: 0.0 });
    }

    fn push(&mut self, entry: Entry<'_>) {
        let trend = self.trend.as_ref().map(|trend| trend.changes(entry.place));
        self.points.push(Entry { trend: trend.as_ref().map_or(&[], |it| it.as_slice()), ..entry });
    }
}

/// By its bits, since `powi` is slow and need not be exact.
fn power_of_four(power: i8) -> f64 {
    f64::from_bits(((1023 + 2 * i64::from(power)) as u64) << 52)
}
