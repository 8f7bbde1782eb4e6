//! How far the predicted curvature of each output can be trusted.

use nalgebra::DVector;

use super::tuning::MEMORY;

/// However far a step goes, a change of curvature adds at most this many times its size to the doubt.
const MOST_CHANGE: f64 = 3.0;

/// The doubt in the first step is this many times larger.
const FIRST_INFLATION: f64 = 10.0;

/// That in an uneven constraint is up to this many times larger. As steps come out as predicted, this
/// fades at the second rate, until it is the third multiple of the latest misses.
const MOST_INFLATION: f64 = 6.0;
const DEFLATION: f64 = 0.9;
const HEADROOM: f64 = 20.0;

/// A miss by more than this share of the doubt raises the inflation beyond that. Such misses come in
/// both directions, so most warn before one does harm.
const NEAR_MISS: f64 = 0.5;

/// While a constraint is a parabola, the doubt in it halves with each step that comes out as
/// predicted, down to this share.
const LEAST_INFLATION: f64 = 0.3;

/// Along other directions, curvature may change so many times as fast as a step has shown.
const UNSEEN_RATE: f64 = 100.0;

/// How far the samples have shown an output to depart from a plane. A quadratic model is exact up to
/// `Bent`, so only what goes beyond pays for the caution that poles and exponentials call for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Shape {
    Straight,
    /// Or it has changed too little to tell.
    Bent,
    /// Its curvature has changed along one direction.
    Uneven,
}

#[derive(Debug)]
pub(super) struct Doubt {
    pub shapes: Vec<Shape>,
    /// How fast each output's curvature has been seen to change with distance, relative to itself.
    pub rates: DVector<f64>,
    /// The factors on the doubt in a constraint that is uneven, and in one that is not.
    inflation: DVector<f64>,
    while_even: DVector<f64>,
    /// Whether each output may be one, by the gradients at both ends of the last steps.
    is_parabola: Vec<bool>,
}

impl Doubt {
    pub(super) fn new(outputs: usize) -> Self {
        Self {
            shapes: vec![Shape::Straight; outputs],
            rates: DVector::repeat(outputs, 1.0),
            inflation: DVector::repeat(outputs, MOST_INFLATION),
            while_even: DVector::repeat(outputs, 1.0),
            is_parabola: vec![true; outputs],
        }
    }

    /// How wrong curvatures of these `sizes` may be, in a direction of this `novelty` and up to
    /// `reach` from the last gradients.
    pub(super) fn in_curvatures(
        &self,
        sizes: &DVector<f64>,
        novelty: f64,
        reach: f64,
    ) -> DVector<f64> {
        sizes.zip_map(&self.rates, |size, rate| size * (novelty + (rate * reach).min(MOST_CHANGE)))
    }

    /// The factor on the doubt in a constraint.
    pub(super) fn inflation(&self, row: usize, is_first_step: bool) -> f64 {
        match self.shapes[row] {
            _ if is_first_step => FIRST_INFLATION,
            Shape::Uneven => self.inflation[row],
            _ if self.is_parabola[row] => self.while_even[row],
            _ => self.while_even[row].max(1.0),
        }
    }

    /// Takes in curvatures that were off by `surprises` where their doubts were `doubts`.
    pub(super) fn review(&mut self, surprises: &DVector<f64>, doubts: &DVector<f64>) {
        self.while_even.zip_zip_apply(surprises, doubts, |inflation, surprise, doubt| {
            let miss = surprise / doubt;
            let usual =
                (0.5 * *inflation).max(LEAST_INFLATION).max((HEADROOM * miss).clamp(0.0, 1.0));
            *inflation = usual.max((miss / NEAR_MISS).clamp(0.0, FIRST_INFLATION));
        });
        self.inflation.zip_zip_apply(surprises, doubts, |inflation, surprise, doubt| {
            let faded = (DEFLATION * *inflation).max(1.0);
            let (miss, usual) =
                (surprise / doubt, faded.max(HEADROOM * surprise / doubt).min(MOST_INFLATION));
            *inflation = usual.max(MOST_INFLATION * (miss / NEAR_MISS).clamp(0.0, FIRST_INFLATION));
        });
    }

    /// A surprise in a new direction is expected. In a known one, the curvature has changed.
    pub(super) fn learn_rates(
        &mut self,
        surprises: &DVector<f64>,
        sizes: &DVector<f64>,
        novelty: f64,
        reach: f64,
    ) {
        self.rates.zip_zip_apply(surprises, sizes, |rate, surprise, size| {
            *rate = (MEMORY * *rate).max(((surprise / size).min(1.0) - novelty) / reach);
        });
    }

    /// Takes in the `rate` that gradients at both ends of a step have shown of `output`.
    pub(super) fn confirm_rate(&mut self, output: usize, rate: f64) {
        self.is_parabola[output] = UNSEEN_RATE * rate < 1.0;
        let known = &mut self.rates[output];
        if UNSEEN_RATE * rate < *known {
            *known = (UNSEEN_RATE * rate).max(0.1 * *known);
        }
    }

    /// The share of its slack that a step leaves `row`. A gradient that `is_predicted` calls for
    /// more, unless curvature is constant and `has_secant` to go by.
    pub(super) fn kept_share(&self, row: usize, is_predicted: bool, has_secant: bool) -> f64 {
        match self.shapes.get(row) {
            None | Some(Shape::Straight) => 3e-4,
            Some(Shape::Bent) if has_secant || !is_predicted => 2e-3,
            Some(Shape::Uneven) if !is_predicted => 0.02,
            Some(Shape::Bent) => 0.25,
            Some(Shape::Uneven) => 0.1,
        }
    }

    pub(super) fn are_constraints_straight(&self) -> bool {
        self.shapes[1..].iter().all(|&shape| shape == Shape::Straight)
    }
}
