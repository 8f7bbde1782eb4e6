//! Kriging: a Gaussian process for each output, whose hyperparameters are never fixed.
//!
//! They lie on a grid of hypotheses about the function and the sensor, and each output keeps those
//! that its readings have not ruled out. An interval has to hold under all of these, so it is wide
//! while readings are few.

mod effects;
mod factor;
mod fit;
mod hypothesis;
mod intake;
mod kernel;
mod likelihood;
mod merge;
mod outliers;
mod points;
mod posterior;
mod query;
mod weigh;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use nalgebra::{DVector, Matrix2, Vector2};
use serde::Deserialize;

use crate::{Doubt, Prior, Setup, Surrogate, SurrogateSettings, Trend};
use factor::Factor;
use fit::{Key, Whitened};
use hypothesis::{Hypothesis, Term};
use points::{Moment, Points};
use query::Query;

/// The options of `kriging`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct KrigingSettings {
    /// Whether the instruments are taken to have white noise and no other fault.
    ideal: bool,
}

impl KrigingSettings {
    /// With every option at its default.
    pub const DEFAULT: Self = Self { ideal: false };
}

#[typetag::deserialize(name = "kriging")]
impl SurrogateSettings for KrigingSettings {
    fn build<'a>(
        &self,
        Setup { inputs, conditions, priors, trend, is_abandoned }: Setup<'a>,
    ) -> Box<dyn Surrogate + 'a> {
        Box::new(Kriging {
            points: Points::new(inputs),
            outputs: priors.into_iter().map(Output::new).collect(),
            trend,
            conditions,
            is_ideal: self.ideal,
            is_abandoned,
            focus: DVector::zeros(inputs),
            now: Moment::default(),
            interval: 1.0,
            doubts: Vec::new(),
            refits: 0,
            grams: BTreeMap::new(),
            factors: BTreeMap::new(),
            arrangement: 0,
            queries: RefCell::default(),
            weights: RefCell::default(),
        })
    }
}

struct Kriging<'a> {
    points: Points,
    outputs: Vec<Output>,
    trend: Option<Rc<dyn Trend + 'a>>,
    conditions: usize,
    is_ideal: bool,
    is_abandoned: Rc<dyn Fn() -> bool + 'a>,
    /// The place and the moment that questions are about, and the time between two samples.
    focus: DVector<f64>,
    now: Moment,
    interval: f64,
    doubts: Vec<Doubt>,
    /// How often the fit has been brought up to date. Attention lasts until such a count.
    refits: usize,
    /// The covariances of each point with those up to it.
    grams: BTreeMap<Term, Vec<Vec<f64>>>,
    factors: BTreeMap<Key, Rc<RefCell<Factor>>>,
    /// How often the points have been rearranged.
    arrangement: usize,
    /// Work that is kept until the fit changes: by point, the latest first, and by output.
    queries: RefCell<Vec<Query>>,
    weights: RefCell<BTreeMap<usize, Rc<[Vec<f64>]>>>,
}

struct Output {
    prior: Prior,
    /// The hypotheses that still count, the likeliest first. There are none before the first reading.
    beliefs: Vec<Belief>,
    /// The logarithm of the posterior of the likeliest.
    evidence: f64,
    /// While its bounds are asked for, it keeps more than the likeliest.
    watched_until: usize,
    /// A factor on its intervals, above 1 after the fit has missed.
    wariness: f64,
    /// The scatter that merging points has taken out of the values, and its degrees of freedom.
    merged_squares: f64,
    merged_freedom: f64,
    /// What its sensor last showed, and the variance that was told with that.
    shown: f64,
    variance: f64,
    has_told_errors: bool,
    /// The hash of the points where it has no value.
    gaps: u64,
    disagreement: Option<f64>,
    has_shifted: bool,
}

#[derive(Clone)]
struct Belief {
    hypothesis: Hypothesis,
    /// The logarithm of its posterior, relative to that of the likeliest.
    weight: f64,
    noise: f64,
    /// Of the trend and of the reading before.
    multiples: Vector2<f64>,
    covariance: Matrix2<f64>,
    /// It has decided a bound lately.
    watched_until: usize,
    key: Key,
    factor: Rc<RefCell<Factor>>,
    whitened: Rc<Whitened>,
}

impl Output {
    fn new(prior: Prior) -> Self {
        Self {
            prior,
            beliefs: Vec::new(),
            evidence: 0.0,
            watched_until: 0,
            wariness: 1.0,
            merged_squares: 0.0,
            merged_freedom: 0.0,
            shown: 0.0,
            variance: 1.0,
            has_told_errors: false,
            gaps: 0,
            disagreement: None,
            has_shifted: false,
        }
    }

    fn promising(&self) -> impl Iterator<Item = &Belief> {
        self.beliefs.iter().filter(|belief| -belief.weight < weigh::PROMISING)
    }
}

impl Belief {
    /// How many times the new part of a reading the sensor settles at.
    fn settling(&self) -> f64 {
        (1.0 - self.multiples[1]).recip()
    }
}

impl Kriging<'_> {
    fn is_watched(&self, output: usize) -> bool {
        self.outputs[output].watched_until > self.refits
    }

    /// So many points can show every slope twice, and so test each other.
    fn enough(&self) -> usize {
        2 * (self.points.places.len() + 1)
    }

    /// The readings that the noise of `output` has been judged by.
    fn count(&self, output: usize) -> f64 {
        self.points.len() as f64 + self.outputs[output].merged_freedom
    }

    /// The root mean square of the values of `output`, counted from the prior's level.
    fn spread(&self, output: usize) -> f64 {
        let values = self.points.entries(output).filter(|entry| entry.counts());
        (values.map(|entry| entry.value.powi(2)).sum::<f64>() / self.points.len() as f64).sqrt()
    }
}

/// By its bits, since `powi` is slow and need not be exact.
fn power_of_four(power: i8) -> f64 {
    f64::from_bits(((1023 + 2 * i64::from(power)) as u64) << 52)
}
