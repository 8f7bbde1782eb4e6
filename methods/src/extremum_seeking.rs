//! Extremum seeking: each variable is dithered at a frequency of its own, and drifts against the
//! part of the log-barrier objective that answers at that frequency.

use std::convert::Infallible;
use std::f64::consts::TAU;

use nalgebra::DVector;
use serde::Deserialize;
use szoqq_core::method::{Context, Guarantee, Method, Patience, Point};
use szoqq_core::{Error, Problem, Stop, describe};

/// Progress is judged by the mean of the barrier function over this many periods.
const WINDOW: usize = 50;

/// The run ends after this many windows in a row that gain less than `LEAST_GAIN` of the swing.
const PATIENCE: usize = 2;
const LEAST_GAIN: f64 = 0.01;

/// The default barrier weight, in units of √d times the swing. It holds the dither's centre about
/// this many of its own radii away from an active constraint.
const STAND_OFF: f64 = 4.0;

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct ExtremumSeeking {
    amplitude: f64,
    gain: f64,
    washout: f64,
    barrier: Option<f64>,
}

impl Default for ExtremumSeeking {
    fn default() -> Self {
        Self { amplitude: 3e-3, gain: 0.5, washout: 0.3, barrier: None }
    }
}

describe! {
    Method "extremum-seeking": "A baseline with no guarantee: a sinusoidal dither on a log barrier. Uses no estimator",
    "amplitude" = "3e-3": "The dither's amplitude, as a share of each variable's scale",
    "gain" = "0.5": "The drift in one sample at the steepest slope seen, as a share of the amplitude",
    "washout" = "0.3": "The share of each new value in the running mean that is taken off the signal",
    "barrier" = "from the first period": "The barrier's weight, in the objective's units",
}

#[typetag::deserialize(name = "extremum-seeking")]
impl Method for ExtremumSeeking {
    fn guarantee(&self) -> Guarantee {
        Guarantee::None
    }

    fn validate(&self, _problem: &Problem) -> Result<(), Error> {
        Error::unless_above("method.barrier", self.barrier.unwrap_or(1.0), 0.0)?;
        let shares = [
            ("method.amplitude", self.amplitude),
            ("method.gain", self.gain),
            ("method.washout", self.washout),
        ];
        match shares.into_iter().find(|(_, share)| !(*share > 0.0 && *share < 1.0)) {
            Some((key, share)) => {
                Err(Error::setting(key, format!("must lie between 0 and 1, not {share}")))
            }
            None => Ok(()),
        }
    }

    fn run(&self, context: &mut Context<'_>) -> Result<Infallible, Stop> {
        // A dither that `max_step` had to cut would no longer be a sine.
        let allowed = context.space().lengths(|j| 0.25 * context.problem().max_step[j]);
        let mut seeker = Seeker {
            estimate: context.centre().x.clone(),
            amplitude: (context.space().size() * self.amplitude).inf(&allowed),
            swing: 0.0,
            weight: 0.0,
            mean: context.centre().values[0],
            failures: 0,
        };
        // With no swing known yet, the first period holds still and measures it.
        while self.period(context, &mut seeker)?.is_none() {}
        let root_d = (context.dimension() as f64).sqrt();
        seeker.weight = self.barrier.unwrap_or(STAND_OFF * root_d * seeker.swing);
        seeker.mean = seeker.barrier_function(context.centre()).unwrap_or(seeker.mean);

        let (mut lowest, mut patience) = (f64::INFINITY, Patience::new(PATIENCE));
        while patience.lasts() {
            let mut sum = 0.0;
            for _ in 0..WINDOW {
                sum += self.period(context, &mut seeker)?.unwrap_or(seeker.mean);
            }
            let mean = sum / WINDOW as f64;
            patience.count(mean < lowest - LEAST_GAIN * seeker.swing);
            lowest = lowest.min(mean);
        }
        Err(Stop::precision_limit(
            "The dither finds no further descent; a smaller method.amplitude and method.barrier would settle closer, and a larger amplitude would see through more noise.",
        ))
    }
}

/// The state of the loop.
struct Seeker {
    /// The dither's centre x̂.
    estimate: Vec<f64>,
    amplitude: DVector<f64>,
    /// The largest standard deviation of the objective within a period. The gain is relative to
    /// it, which makes the settings free of units.
    swing: f64,
    /// The barrier's weight.
    weight: f64,
    /// The washout filter's running mean of the barrier function.
    mean: f64,
    /// The failed samples in a row.
    failures: usize,
}

impl ExtremumSeeking {
    /// One period of 2d + 1 samples, over which the d sines are orthogonal. The last is at x̂, and
    /// becomes the centre. Returns the barrier function's mean, unless a sample was unsafe.
    fn period(&self, context: &mut Context<'_>, seeker: &mut Seeker) -> Result<Option<f64>, Stop> {
        let (d, began) = (context.dimension(), seeker.estimate.clone());
        let samples = 2 * d + 1;
        let (mut objectives, mut sum, mut last) = (Vec::new(), 0.0, None);
        for t in 1..=samples {
            let phase = |k: usize| TAU * ((k + 1) * t % samples) as f64 / samples as f64;
            let dither = seeker.amplitude.map_with_location(|k, _, a| a * phase(k).sin());
            last = measure_towards(context, &seeker.estimate, &dither)?;
            seeker.failures = if last.is_none() { seeker.failures + 1 } else { 0 };
            let broken = last.as_ref().map(|point| broken_rows(context, point));
            if let Some(broken) = broken.filter(|rows| !rows.is_empty()) {
                return seeker.retreat(context, &broken).map(|()| None);
            }
            objectives.extend(last.as_ref().map(|point| point.values[0]));

            // One failure may be chance. More of them, like no slack, count as a steep rise.
            let signal = match last.as_ref().and_then(|point| seeker.barrier_function(point)) {
                Some(value) => value - seeker.mean,
                None if seeker.failures == 1 => 0.0,
                None => seeker.swing,
            };
            seeker.mean += self.washout * signal;
            sum += seeker.mean;
            if seeker.swing > 0.0 {
                let drift = dither * (-self.gain * (signal / seeker.swing).clamp(-3.0, 3.0));
                seeker.estimate = within_known_limits(context, &seeker.estimate, &drift);
            }
        }
        if !objectives.is_empty() {
            let objectives = DVector::from_vec(objectives);
            let deviation = objectives.add_scalar(-objectives[0]).variance().sqrt();
            seeker.swing = seeker.swing.max(deviation);
        }
        let step = context.space().displacement(&began, &seeker.estimate);
        context.count_iteration(&step, &DVector::zeros(0));
        if let Some(point) = last.filter(|point| seeker.barrier_function(point).is_some()) {
            context.move_to(point)?;
        }
        Ok(Some(sum / samples as f64))
    }
}

impl Seeker {
    /// f₀ − weight · Σ ln(−fᵢ), unless a constraint has no slack.
    fn barrier_function(&self, point: &Point) -> Option<f64> {
        let logarithms: f64 = point.values.iter().skip(1).map(|value| (-value).ln()).sum();
        Some(point.values[0] - self.weight * logarithms).filter(|value| value.is_finite())
    }

    /// After an unsafe sample, goes back to the centre and divides the amplitude by what the
    /// recovery rule would multiply L by.
    fn retreat(&mut self, context: &mut Context<'_>, broken: &[usize]) -> Result<(), Stop> {
        let (before, set) = (context.safe_set().enlargement(), context.safe_set_mut());
        if set.recover(broken).is_err() {
            let constraint = context.problem().mention_output(broken[0]);
            return Err(Stop::unsafe_sample(format!(
                "A sample broke {constraint}; lower method.amplitude or raise method.barrier."
            )));
        }
        let factor = set.enlargement() / before;
        self.amplitude /= factor;
        self.swing /= factor;
        self.estimate.clone_from(&context.centre().x);
        self.mean = self.barrier_function(context.centre()).unwrap_or(self.mean);
        Ok(())
    }
}

fn broken_rows(context: &Context<'_>, point: &Point) -> Vec<usize> {
    (1..context.outputs()).filter(|&row| point.values[row] > point.margins()[row]).collect()
}

/// Measures at `offset` from `x`, or as near to that as the known limits let the next sample be.
fn measure_towards(
    context: &mut Context<'_>,
    x: &[f64],
    offset: &DVector<f64>,
) -> Result<Option<Point>, Stop> {
    let wanted = within_known_limits(context, x, offset);
    let last = context.last_sampled();
    let way = context.space().displacement(last, &wanted);
    let allowed = context.space().lengths(|j| 0.9 * context.problem().max_step[j]);
    let followers = context.space().followers();
    let excess = followers
        .map(|(j, gradient)| gradient.dot(&way).abs() / (0.9 * context.problem().max_step[j]))
        .fold(way.component_div(&allowed).amax(), f64::max);
    let x = if excess > 1.0 { within_known_limits(context, last, &(way / excess)) } else { wanted };
    context.measure(x)
}

fn within_known_limits(context: &Context<'_>, x: &[f64], step: &DVector<f64>) -> Vec<f64> {
    context.space().within_known_limits(x, step, context.problem())
}
