//! Samples along a line, which tell a ripple from a function that merely bends.
//!
//! Third differences keep their sign along a smooth function, a wall or a kink, and change it often
//! along a ripple.

use nalgebra::DVector;
use szoqq_core::Stop;
use szoqq_core::method::{Context, Point, Trial};

use crate::safe_sqp::tuning::IMBALANCE;

/// Errors below this share of an output's scale leave four digits of a slope, and count as exact.
pub(super) const EXACT_ENOUGH: f64 = 1e-8;

/// A kink or a quintic changes the sign of the third differences twice at the most.
const SIGN_CHANGES: usize = 3;

/// A slope jumps if it changes by this share of the steepest.
const LEAST_JUMP: f64 = 0.03;

/// An output that ripples, with the root mean square of each output's ripple.
pub(super) struct Ripple {
    pub output: usize,
    pub sizes: Vec<f64>,
    /// Whether a constraint ripples too.
    pub hides_a_limit: bool,
}

impl Ripple {
    pub(super) fn describe(&self, context: &Context<'_>) -> String {
        let name = context.problem().mention_output(self.output);
        format!("{name} ripples by about {:.0e}", self.sizes[self.output])
    }

    /// What each output may be off by.
    pub(super) fn bounds(&self) -> Vec<f64> {
        self.sizes.iter().map(|size| 3.0 * size).collect()
    }
}

pub(super) struct Line {
    /// The step of length 1.
    way: DVector<f64>,
    /// Each with its distance, from the centre outwards.
    samples: Vec<(f64, Point)>,

    /// The least distance that was unsafe.
    broken_at: f64,
}

impl Line {
    pub(super) fn new(context: &Context<'_>, way: DVector<f64>) -> Self {
        let samples = vec![(0.0, context.centre().clone())];
        Self { way, samples, broken_at: f64::INFINITY }
    }

    /// Samples at about `distance`, unless that may be unsafe or fails. Returns where it got to.
    pub(super) fn sample(
        &mut self,
        context: &mut Context<'_>,
        distance: f64,
    ) -> Result<Option<&(f64, Point)>, Stop> {
        // What is learned of slopes and curvature may be the ripple's, so the line learns its own.
        let mut region = context.safe_set().region();
        region.smoothness.fill(0.0);
        if distance > 0.5 * self.broken_at {
            return Ok(None);
        } else if self.samples.len() == 1 {
            region.slack *= 0.5;
        } else if (1..context.outputs()).all(|row| {
            self.most_at(distance, row, region.gradients.column(row).dot(&self.way)) < 0.0
        }) {
            region.waive_measured_limits(context.outputs());
        } else {
            return Ok(None);
        }
        let trial = context.safe_set_mut().try_step_in(&region, &(&self.way * distance))?;
        let (Trial::Feasible(point) | Trial::Unsafe(point)) = &trial else { return Ok(None) };
        let step = context.space().displacement(&context.centre().x, &point.x);
        let reached = step.dot(&self.way) / self.way.norm_squared();
        let Trial::Feasible(mut point) = trial else {
            self.broken_at = reached;
            return Ok(None);
        };
        let index = self.samples.partition_point(|(other, _)| *other < reached);
        // A bound may have turned it aside, or a limit have cut it to where the line already is.
        let aside = (step - &self.way * reached).abs();
        if aside.norm() > 1e-3 * reached * self.way.norm() || !self.is_new(reached) {
            return Ok(None);
        }
        // Variables far from 0 are rounded off the line, which is no ripple of the outputs.
        for row in 0..context.outputs() {
            point.errors[row] += region.gradients.column(row).abs().dot(&aside);
        }
        self.samples.insert(index, (reached, point));
        Ok(self.samples.get(index))
    }

    pub(super) fn is_new(&self, distance: f64) -> bool {
        self.samples.iter().all(|(other, _)| (other - distance).abs() > 0.05 * distance)
    }

    /// A distance within the longest stretch between two samples, off its middle.
    pub(super) fn largest_gap(&self) -> f64 {
        let stretches = self.samples.windows(2).map(|two| (two[1].0 - two[0].0, two[0].0));
        stretches
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(0.0, |(length, from)| from + 0.45 * length)
    }

    /// Whether the objective's slope has grown too steeply for any ripple.
    pub(super) fn has_met_a_wall(&self) -> bool {
        let rise = |two: &[(f64, Point)]| {
            (two[1].1.values[0] - two[0].1.values[0]) / (two[1].0 - two[0].0)
        };
        let slopes = Vec::from_iter(self.samples.windows(2).map(rise));
        slopes.len() > 2
            && slopes.is_sorted()
            && slopes[slopes.len() - 1] > IMBALANCE * slopes[0].abs().max(slopes[1].abs())
    }

    pub(super) fn length(&self) -> f64 {
        self.samples[self.samples.len() - 1].0
    }

    /// How far the next sample may be, for the samples so far to say anything of it.
    pub(super) fn reach(&self) -> f64 {
        if self.samples.len() > 1 { 3.0 * self.length() } else { f64::INFINITY }
    }

    /// The most that `row` may be at `distance`, by its `slope` at the centre and the samples before.
    fn most_at(&self, distance: f64, row: usize, slope: f64) -> f64 {
        if distance < self.length() {
            // Between feasible samples that lie this near each other.
            return self
                .samples
                .iter()
                .map(|(_, point)| point.values[row])
                .fold(f64::NEG_INFINITY, f64::max);
        }
        let count = self.samples.len();
        let at = |k: usize| (self.samples[k].0, self.samples[k].1.values[row]);
        let secant = |k: usize| (at(k).1 - at(k - 1).1) / (at(k).0 - at(k - 1).0);
        let (from, before) =
            if count > 2 { (at(count - 3).0, secant(count - 2)) } else { (0.0, slope) };
        let ((last, value), latest) = (at(count - 1), secant(count - 1));
        let bend =
            (latest - before) / (last - from) * (distance - last) * (distance - at(count - 2).0);
        value + latest * (distance - last) + 3.0 * bend.abs()
    }

    /// The third differences of `output` that are beyond its errors, scaled like a single value.
    fn third_differences(&self, output: usize) -> Vec<f64> {
        let difference = |four: &[(f64, Point)]| {
            let others = |k: usize| (0..4).filter(move |&j| j != k);
            let weights = [0, 1, 2, 3]
                .map(|k| others(k).map(|j| (four[k].0 - four[j].0).recip()).product::<f64>());
            let norm = weights.into_iter().fold(0.0, f64::hypot);
            let terms =
                || four.iter().zip(weights).map(|((_, point), weight)| (point, weight / norm));
            let third: f64 = terms()
                .map(|(point, weight)| weight * (point.values[output] - four[0].1.values[output]))
                .sum();
            let error: f64 =
                terms().map(|(point, weight)| weight.abs() * point.errors[output]).sum();
            // Rounding the variables moves a value by a slope that may be far above the centre's.
            let change = terms()
                .map(|(point, _)| (point.values[output] - four[0].1.values[output]).abs())
                .fold(0.0, f64::max);
            (third.abs() > 4.0 * error + EXACT_ENOUGH * change).then_some(third)
        };
        self.samples.windows(4).filter_map(difference).collect()
    }

    /// Whether the slope of `output` both jumps up and down from one stretch to the next, as it does
    /// not across the kinks of a `max` or of a `min`.
    fn bends_both_ways(&self, output: usize) -> bool {
        let secant = |two: &[(f64, Point)]| {
            let (rise, run) =
                (two[1].1.values[output] - two[0].1.values[output], two[1].0 - two[0].0);
            (rise / run, 2.0 * two[1].1.errors[output] / run)
        };
        let secants: Vec<(f64, f64)> = self.samples.windows(2).map(secant).collect();
        let mut changes: Vec<f64> = secants.windows(2).map(|two| two[1].0 - two[0].0).collect();
        changes.sort_by(f64::total_cmp);
        let least = secants
            .iter()
            .map(|(slope, error)| LEAST_JUMP * slope.abs() + 2.0 * error)
            .fold(0.0, f64::max);
        changes.len() > 1 && changes[0] < -least && changes[changes.len() - 1] > least
    }

    pub(super) fn ripple(&self, outputs: usize) -> Option<Ripple> {
        let judge = |output: usize| {
            let thirds = self.third_differences(output);
            // The last ones may be the function's own, which grow with the spacing.
            let turns: Vec<f64> = thirds
                .windows(2)
                .filter(|two| two[0] * two[1] < 0.0)
                .map(|two| -two[0] * two[1])
                .collect();
            let ripples = turns.len() >= SIGN_CHANGES || self.bends_both_ways(output);
            let squares = if turns.is_empty() && ripples {
                thirds.iter().map(|it| it * it).collect()
            } else {
                turns
            };
            (ripples, (squares.iter().sum::<f64>() / squares.len().max(1) as f64).sqrt())
        };
        let (ripples, sizes): (Vec<bool>, Vec<f64>) = (0..outputs).map(judge).unzip();
        let output = ripples.iter().position(|&ripples| ripples)?;
        Some(Ripple { output, sizes, hides_a_limit: ripples[1..].contains(&true) })
    }
}
