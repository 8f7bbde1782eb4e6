//! Variables that move in steps.

use nalgebra::DVector;
use szoqq_core::Problem;

use super::chart::{Axis, Chart};

/// So many settings around a point are searched.
const SETTINGS_SEARCHED: usize = 2_000;

/// The variables that change, each with its number of steps.
type Move = Vec<(usize, i32)>;

pub(super) struct Dials {
    chart: Chart,
    /// Each variable's step, or 0, and a value that it can be set to. Both are in the user's units.
    grids: Vec<(f64, f64)>,
    /// The steps as lengths, where the search is.
    pub steps: DVector<f64>,
    /// From the fewest steps in all to the most, beginning with none.
    moves: Vec<Move>,
}

impl Dials {
    pub(super) fn new(chart: Chart, problem: &Problem) -> Self {
        let steps = chart.each(|axis| problem.resolution[axis.variable] / axis.width(axis.origin));
        let grid = |axis: &Axis| (problem.resolution[axis.variable], problem.x0[axis.variable]);
        let (mut moves, mut done) = (vec![Move::new()], 0);
        // Each move comes from one other: by a further step of its last variable, or of a later one.
        while moves.len() < SETTINGS_SEARCHED.max(2 * steps.len() + 1) && done < moves.len() {
            let shorter = moves[done].clone();
            if let Some((&(j, count), rest)) = shorter.split_last() {
                moves.push([rest, &[(j, count + count.signum())]].concat());
            }
            let later = shorter.last().map_or(0, |&(j, _)| j + 1)..steps.len();
            for j in later.filter(|&j| steps[j] > 0.0) {
                moves.extend([1, -1].map(|count| [&shorter[..], &[(j, count)]].concat()));
            }
            done += 1;
        }
        Self { grids: chart.axes.iter().map(grid).collect(), chart, steps, moves }
    }

    /// Measures the steps at the point `x`.
    pub(super) fn move_to(&mut self, x: &[f64]) {
        for (k, axis) in self.chart.axes.iter().enumerate() {
            self.steps[k] = self.grids[k].0 / axis.width(x[axis.variable]);
        }
    }

    pub(super) fn are_all(&self) -> bool {
        self.steps.min() > 0.0
    }

    /// The setting of variable `k` that is so many `steps` from the nearest to `place`.
    pub(super) fn setting(&self, k: usize, place: f64, steps: i32) -> f64 {
        let (axis, (step, zero)) = (&self.chart.axes[k], self.grids[k]);
        let count = ((axis.value(place) - zero) / step).round() + f64::from(steps);
        if count.is_finite() { axis.place(zero + count * step) } else { place }
    }

    pub(super) fn nearest(&self, place: &DVector<f64>) -> DVector<f64> {
        place.map_with_location(|k, _, place| self.setting(k, place, 0))
    }

    /// The settings around `place`, from the nearest outwards.
    pub(super) fn around(
        &self,
        place: &DVector<f64>,
    ) -> impl Iterator<Item = DVector<f64>> + use<'_> {
        let (place, nearest) = (place.clone(), self.nearest(place));
        self.moves.iter().map(move |steps| {
            let mut setting = nearest.clone();
            steps.iter().for_each(|&(k, count)| setting[k] = self.setting(k, place[k], count));
            setting
        })
    }
}
