//! One stage's problem: lower the limits that are broken, and keep all others.
//!
//! Its start is strictly feasible, so any method can run on it as it is.

use nalgebra::DVector;

use crate::Problem;
use crate::config::PerItem;
use crate::journal::Event;
use crate::point::Point;
use crate::problem::constants::{ConstantsSettings, PerConstraint};
use crate::problem::goal::{Formulas, Naming};
use crate::problem::noise::{NoiseSettings, PerOutput, Real};
use crate::safe_set::SafeSet;
use crate::sampler::error_model::ErrorModel;
use crate::sampler::{Ledger, Reading};

/// A row needs at least this many times the doubt in one reading as room.
const ROOM_IN_DOUBTS: f64 = 2.0;

/// A limit that has shown no change gets this share of its value.
const LEAST_ROOM: f64 = 1e-9;

/// A fall of the objective by less than this share is no gain.
const LEAST_GAIN: f64 = 0.05;

pub(super) struct Stage {
    /// The rows that have yet to hold.
    pub outside: Vec<usize>,
    /// What each output has to stay below. That is its value at the start plus the room for a probe
    /// if it is outside. Else it is a little below 0, so that the next stage has room to begin.
    pub ceilings: DVector<f64>,
    room: DVector<f64>,
    /// The objective where it begins.
    pub first: f64,
}

impl Stage {
    /// From the centre of `set`, for a restoration that began at `start`. A probe `changes` each
    /// output by so much, and those that hold keep this `share` of the usual distance.
    pub(super) fn new(
        set: &SafeSet<'_>,
        start: &Point,
        changes: &DVector<f64>,
        share: f64,
    ) -> Self {
        let (ledger, centre) = (set.sampler.ledger(), &set.centre);
        let outside = ledger.outside_at(centre);
        let room = changes.map_with_location(|row, _, change| {
            let least = (LEAST_ROOM * start.values[row].abs()).max(1e-100);
            change.max(room_for_errors(ledger, row, centre.values[row])).max(least)
        });
        let ceilings = room.map_with_location(|row, _, room| {
            let value = centre.values[row];
            match row {
                0 => 0.0,
                _ if outside.binary_search(&row).is_ok() => {
                    (start.values[row].max(0.0) + room).max(value + 0.6 * room)
                }
                _ => -share * (0.5 * room).min(0.75 * (-value - ledger.doubt_at(centre, row))),
            }
        });
        let stage = Self { outside, ceilings, room, first: 0.0 };
        Self { first: stage.objective(|row| centre.values[row]), ..stage }
    }

    /// Whether the objective has fallen by a share that matters, at these `constraints`.
    pub(super) fn has_gained(&self, constraints: &[f64]) -> bool {
        self.objective(|row| constraints[row - 1]) < self.first - LEAST_GAIN * self.first.abs()
    }

    /// What is left of the `slack` to the ceiling of a `row`, once that has come to hold.
    pub(super) fn slack_below_zero(&self, row: usize, slack: f64) -> f64 {
        let inside = (slack - self.ceilings[row]).max(0.0);
        inside - 0.5 * self.room[row].min(inside)
    }

    /// Whether errors have been found since that leave a probe too little room.
    pub(super) fn is_outgrown(&self, ledger: &Ledger) -> bool {
        let needed = |row: usize| room_for_errors(ledger, row, self.ceilings[row]);
        self.outside.iter().any(|&row| needed(row) > 2.0 * self.room[row])
    }

    /// `of` each row that is outside, counted in its ceiling.
    fn shares(&self, of: impl Fn(usize) -> f64) -> impl Iterator<Item = f64> {
        self.outside.iter().map(move |&row| of(row) / self.ceilings[row])
    }

    /// The objective where the rows have the values `of`. It is below 0 only if one of them holds.
    pub(super) fn objective(&self, of: impl Fn(usize) -> f64) -> f64 {
        self.shares(of).sum()
    }

    /// The constraints, from the problem's own.
    pub(super) fn constraints(&self, own: &[f64]) -> Vec<f64> {
        let ceilings = self.ceilings.iter().skip(1).chain(std::iter::repeat(&0.0));
        own.iter().zip(ceilings).map(|(value, ceiling)| value - ceiling).collect()
    }

    /// A point of the problem as one of this stage.
    pub(super) fn point(&self, own: &Point) -> Point {
        let constraints = self.constraints(&own.values.as_slice()[1..]);
        let objective = self.objective(|row| own.values[row]);
        let mut point = Point::new(own.sample, &own.x, objective, &constraints);
        (point.readings, point.margins) = (own.readings, own.margins.clone());
        point.valueless = own.valueless;
        point
    }

    /// A reading of the problem, which has these `formulas`, as one of this stage.
    fn reading(&self, own: &Reading, formulas: &Formulas) -> Reading {
        let value = |row| formulas.value(row, &own.x, &|output| own.values[output]);
        let constraints = (1..self.ceilings.len()).map(|row| value(row) - self.ceilings[row]);
        let values = [self.objective(value)].into_iter().chain(constraints);
        let values = values.map(|it| if it.is_finite() { it } else { f64::NAN }).collect();
        Reading { values, stds: Vec::new(), ..own.clone() }
    }

    pub(super) fn problem(&self, own: &Problem) -> Problem {
        let constraints = self.ceilings.len() - 1;
        let has_names = own.goal.is_some() || !own.constraint_names.is_empty();
        let names = (0..constraints).filter(|_| has_names).map(|it| own.constraint_name(it));
        Problem {
            constraints: Some(constraints),
            constraint_names: names.collect(),
            maximize: false,
            linear_objective: None,
            goal: None,
            naming: Naming::default(),
            ..own.clone()
        }
    }

    /// The constraints keep their constants, and those of the objective follow from them.
    pub(super) fn constants(&self, own: &ConstantsSettings) -> ConstantsSettings {
        let sum = |each: &Option<PerConstraint>| {
            each.as_ref().map(|each| self.objective(|row| each.of(row - 1)))
        };
        ConstantsSettings {
            objective_lipschitz: sum(&own.lipschitz),
            objective_smoothness: sum(&own.smoothness),
            ..own.clone()
        }
    }

    /// A ledger with all that `own` knows of the samples, the errors and the constants.
    pub(super) fn ledger(
        &self,
        own: &Ledger,
        formulas: &Formulas,
        problem: &Problem,
        real: Real,
    ) -> Ledger {
        // The noise of limits on one output is alike, so it may add up like any other error.
        let levels = |of: &dyn Fn(usize) -> f64| -> Vec<f64> {
            let constraints = (1..self.ceilings.len()).map(of);
            [self.objective(of)].into_iter().chain(constraints).collect()
        };
        let errors = &own.errors;
        let declared = |of| Some(PerOutput::Rows(PerItem::Each(levels(of))));
        let noise = NoiseSettings {
            std: declared(&|row| errors.declared_std(row)),
            accuracy: declared(&|row| errors.declared_accuracy(row)),
            drift: None,
            real,
            ..errors.declared().clone()
        };
        let mut ledger = Ledger::new(ErrorModel::new(&noise, errors.relative()));
        let is_whole = |point: &&Point| point.values.len() == self.ceilings.len();
        for point in
            own.samples.unbroken_with_valueless().iter().filter(is_whole).map(|it| self.point(it))
        {
            if point.readings > 0 {
                ledger.errors.observe(&point, None);
            }
            ledger.samples.add(point, &problem.scale);
        }
        for reading in own.readings.all() {
            ledger.readings.add(self.reading(reading, formulas), true, &problem.scale);
        }
        (ledger.doubted, ledger.cleared) = (own.doubted.clone(), own.cleared.clone());
        // The ceilings hide the digits that these were found from.
        let bounds = levels(&|row| errors.systematic(row, self.ceilings[row]));
        ledger.errors.apply(&Event::Accuracy { bounds, stepped: Vec::new() });
        if errors.noise_detected() || errors.has_told_errors() {
            ledger.errors.apply(&Event::Noise { std: levels(&|row| errors.std(row)) });
        }
        ledger.errors.go_on_from(errors);
        ledger.learned = own.learned.clone().map(|learned| learned.without_objective());
        (ledger.progress, ledger.last_number) = (own.progress, own.last_number);
        (ledger.last_x, ledger.unrestored) = (own.last_x.clone(), Some(Vec::new()));
        (ledger.contradicted, ledger.trips) = (own.contradicted, own.trips.clone());
        ledger
    }
}

fn room_for_errors(ledger: &Ledger, row: usize, value: f64) -> f64 {
    ROOM_IN_DOUBTS * ledger.doubt(row, value, 1, ledger.last_number)
}
