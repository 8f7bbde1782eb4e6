//! Values at a point with bounds on their errors, from as many readings as the noise calls for.

use nalgebra::DVector;

use super::Context;
use crate::journal::Event;
use crate::{Stop, noise};

/// Repeats are not raised past this: beyond it a run would seem to hang on one point.
pub(crate) const MOST_REPEATS: usize = 1 << 16;

/// The most samples that are held at once, however many repeats there are.
const LARGEST_BATCH: usize = 1024;

/// A failed reading is tried again this often before its point is given up.
const RETRIES: usize = 2;

/// A point that was measured.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// The user's variables.
    pub x: Vec<f64>,
    /// The value of each row.
    pub values: DVector<f64>,
    /// A bound on the error of each value. Under noise it holds within the run's risk.
    pub errors: DVector<f64>,
    /// The part of each error that is noise.
    pub(crate) margins: DVector<f64>,
    pub(crate) readings: usize,
    /// The number of its first sample.
    pub(crate) sample: usize,
    /// For the outcome alone: no method may look at it.
    pub(crate) true_objective: Option<f64>,
}

/// The readings at one point.
#[derive(Debug, Clone, Default)]
pub(super) struct Readings {
    pub first: usize,
    pub count: usize,
    pub mean: DVector<f64>,
    pub true_objective: Option<f64>,
    /// The rows that one of them showed to be broken.
    pub broken: Vec<usize>,
}

/// The spread of all repeated readings so far, which tests the noise level.
#[derive(Debug, Default)]
pub(super) struct Scatter {
    squares: Vec<f64>,
    freedom: usize,
}

impl Context<'_> {
    /// Whether any output has random noise.
    pub fn is_noisy(&self) -> bool {
        self.sampler.ledger().std.iter().any(|&std| std > 0.0)
    }

    /// Doubles the readings that each value is the mean of. Returns false if that cannot help.
    pub fn raise_repeats(&mut self) -> bool {
        let random = |output: usize| {
            self.centre.margins[output]
                > 0.25 * (self.centre.errors[output] - self.centre.margins[output])
        };
        let helps = self.repeats < MOST_REPEATS && (0..self.outputs()).any(random);
        self.repeats *= if helps { 2 } else { 1 };
        helps
    }

    /// The chance of error that the next confidence statement may have, for each output.
    pub(crate) fn spend_risk(&mut self) -> f64 {
        self.statements += 1;
        noise::chance_of_error(self.settings.noise.risk, self.outputs(), self.statements)
    }

    pub(super) fn outputs_of(&mut self, objective: f64, constraints: &[f64]) -> DVector<f64> {
        let values =
            std::iter::once(self.problem().sense() * objective).chain(constraints.iter().copied());
        let outputs = DVector::from_iterator(1 + constraints.len(), values);
        outputs.iter().enumerate().for_each(|(output, &value)| self.gauge.observe(output, value));
        outputs
    }

    /// Reads each point `repeats` times, trying failed readings again if `retry`. It stops at the
    /// first unsafe one. A point may end up with fewer readings, or none.
    pub(super) fn read(
        &mut self,
        points: &[Vec<f64>],
        repeats: usize,
        retry: bool,
    ) -> Result<Vec<Readings>, Stop> {
        let mut all = vec![Readings::default(); points.len()];
        // Among many repeats some fail by chance, however often they are retried.
        let rounds = if retry || repeats > 1 { 1 + RETRIES + repeats.ilog2() as usize } else { 1 };
        'rounds: for round in 0..rounds {
            let hopeful = |index: &usize| {
                all[*index].count > 0 || round == 0 || (repeats == 1 && round <= RETRIES)
            };
            let owners: Vec<usize> = (0..points.len())
                .filter(hopeful)
                .flat_map(|index| std::iter::repeat_n(index, repeats - all[index].count))
                .collect();
            for owners in owners.chunks(LARGEST_BATCH) {
                let batch: Vec<&[f64]> = owners.iter().map(|&index| &points[index][..]).collect();
                for (sample, &index) in self.sampler.measure(&batch)?.iter().zip(owners) {
                    let Some(objective) = sample.objective else { continue };
                    let (outputs, readings) =
                        (self.outputs_of(objective, &sample.constraints), &mut all[index]);
                    readings
                        .broken
                        .extend(self.sampler.ledger().broken_rows(&sample.constraints, sample.n));
                    readings.count += 1;
                    if readings.count == 1 {
                        (readings.first, readings.mean) = (sample.n, outputs);
                        readings.true_objective =
                            sample.truth.as_ref().map(|truth| truth.objective);
                    } else {
                        let deviation = outputs - &readings.mean;
                        readings.mean += &deviation / readings.count as f64;
                        self.scatter.add(&deviation, readings.count);
                    }
                }
                if all.iter().any(|readings| !readings.broken.is_empty()) {
                    break 'rounds;
                }
            }
        }
        self.check_scatter();
        Ok(all)
    }

    /// The point `x` whose outputs are the mean of `readings`.
    pub(super) fn point(&mut self, x: Vec<f64>, readings: &Readings) -> Point {
        let &Readings { first: sample, count: readings, mean: ref outputs, true_objective, .. } =
            readings;
        let linear = self.problem().linear_constraints.iter().map(|row| row.value(&x));
        let values = DVector::from_vec(outputs.iter().copied().chain(linear).collect());
        let spread = noise::deviations(self.spend_risk()) / (readings as f64).sqrt();
        let std = &self.sampler.ledger().std;
        let margins =
            DVector::from_fn(values.len(), |row, _| std.get(row).map_or(0.0, |std| std * spread));
        let mut point =
            Point { x, errors: margins.clone(), values, margins, readings, sample, true_objective };
        point.errors = self.errors_at(&point);
        point
    }

    /// The errors at `point` by what the gauge knows now.
    pub(super) fn errors_at(&self, point: &Point) -> DVector<f64> {
        point.margins.map_with_location(|row, _, margin| match row.checked_sub(self.outputs()) {
            Some(linear) => self.problem().linear_constraints[linear].rounding(&point.x),
            None => margin + self.gauge.error(row, point.values[row]),
        })
    }

    /// Doubles the readings at `point`, up to `most`, until each slack is well above its noise or
    /// a constraint is shown to be broken.
    pub(super) fn settle(&mut self, point: &mut Point, most: usize) -> Result<(), Stop> {
        let outputs = self.outputs();
        loop {
            let (values, margins) = (&point.values, &point.margins);
            let broken = (1..outputs).any(|row| values[row] > margins[row]);
            let unclear =
                (1..outputs).any(|row| margins[row] > 0.0 && -values[row] < 2.0 * margins[row]);
            if broken
                || !unclear
                || point.readings >= most
                || !self.reread(point, point.readings)?
            {
                return Ok(());
            }
        }
    }

    /// Adds `more` readings to `point`. Returns false if all of them failed.
    pub(super) fn reread(&mut self, point: &mut Point, more: usize) -> Result<bool, Stop> {
        let added = self
            .read(std::slice::from_ref(&point.x), more, true)?
            .pop()
            .filter(|added| added.count > 0);
        let Some(added) = added else { return Ok(false) };
        let (count, old) = (point.readings + added.count, point.values.rows(0, self.outputs()));
        let mean = old + (&added.mean - old) * (added.count as f64 / count as f64);
        *point =
            self.point(point.x.clone(), &Readings { first: point.sample, count, mean, ..added });
        Ok(true)
    }

    /// Raises the noise level where repeats scatter more than it can explain.
    fn check_scatter(&mut self) {
        let Scatter { squares, freedom } = &self.scatter;
        if *freedom < 4 {
            return;
        }
        // The tail bound of Laurent and Massart for a sum of squares.
        let surprise =
            -noise::chance_of_error(self.settings.noise.risk, squares.len(), *freedom).ln();
        let freedom = *freedom as f64;
        let most = freedom + 2.0 * (freedom * surprise).sqrt() + 2.0 * surprise;
        let mut std = self.sampler.ledger().std.clone();
        let mut raised = false;
        for (output, (std, &squares)) in std.iter_mut().zip(squares).enumerate() {
            if squares
                > most * (*std + self.gauge.error(output, self.centre.values[output])).powi(2)
            {
                (*std, raised) = (1.5 * (squares / freedom).sqrt(), true);
            }
        }
        if raised {
            self.announce_noise(std);
        }
    }

    pub(super) fn announce_noise(&mut self, std: Vec<f64>) {
        let largest = std.iter().copied().fold(0.0, f64::max);
        self.sampler.record(Event::Noise { std });
        self.notice(format!(
            "The values scatter more than noise.std allows, so their standard deviation is taken to be up to {largest:.1e}. Declare it as noise.std for a guarantee."
        ));
    }
}

impl Scatter {
    /// Welford's update, for the `count`th reading at a point.
    fn add(&mut self, deviation: &DVector<f64>, count: usize) {
        self.squares.resize(deviation.len(), 0.0);
        let weight = (count - 1) as f64 / count as f64;
        self.squares
            .iter_mut()
            .zip(deviation)
            .for_each(|(sum, deviation)| *sum += weight * deviation * deviation);
        self.freedom += 1;
    }
}
