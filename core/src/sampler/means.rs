//! Values at a point with bounds on their errors, from as many readings as the noise calls for.

use nalgebra::DVector;

use super::Sampler;
use crate::Stop;
use crate::journal::{Event, Sample};
use crate::point::Point;
use crate::sampler::error_model::{Excess, deviations};

/// The most samples that are held at once, however many repeats there are.
const LARGEST_BATCH: usize = 1024;

/// A failed reading is tried again this often before its point is given up.
const RETRIES: usize = 2;

/// What came of reading some points.
pub(crate) struct Means {
    /// The mean at each, unless all of its readings failed or it was not reached.
    pub means: Vec<Option<Point>>,
    /// The index of the point at which a reading broke constraints, and their rows.
    pub broken: Option<(usize, Vec<usize>)>,
    /// In place of a mean, the constraints alone, where no noisy reading had an objective.
    pub valueless: Vec<Option<Point>>,
    pub has_tripped: bool,
}

impl Sampler<'_> {
    /// Reads each point `repeats` times, trying failed readings again if `retry`. It stops at the
    /// first unsafe one. A point may end up with fewer readings, or none.
    ///
    /// A reading that was told at another point stands for the one asked for only where a single try
    /// is wanted, as by a method that fits its samples wherever they lie.
    pub(crate) fn read(
        &mut self,
        points: &[Vec<f64>],
        repeats: usize,
        retry: bool,
    ) -> Result<Means, Stop> {
        let as_proposed = self.as_proposed(points);
        let points = as_proposed.as_deref().unwrap_or(points);
        let (mut means, mut broken) = (vec![None::<Point>; points.len()], None);
        let mut is_lost = Vec::from_iter(points.iter().map(|x| self.ledger().has_tripped_at(x)));
        let (asks_for_trip, mut has_tripped) = (is_lost.contains(&true), false);
        // Among many repeats some fail by chance, however often they are retried.
        let rounds = if retry || repeats > 1 { 1 + RETRIES + repeats.ilog2() as usize } else { 1 };
        'rounds: for round in 0..rounds {
            let count = |index: usize| means[index].as_ref().map_or(0, Point::readings);
            let owners: Vec<usize> = (0..points.len())
                .filter(|&index| !is_lost[index])
                .filter(|&i| count(i) > 0 || round == 0 || (repeats == 1 && round <= RETRIES))
                .flat_map(|index| std::iter::repeat_n(index, repeats - count(index)))
                .collect();
            for owners in owners.chunks(LARGEST_BATCH) {
                let batch: Vec<&[f64]> = owners.iter().map(|&index| &points[index][..]).collect();
                for (sample, &index) in self.measure(&batch)?.iter().zip(owners) {
                    let whole = Point::of(sample, self.problem.sense());
                    // Another try could only be unsafe again.
                    is_lost[index] |= whole.is_none() && sample.is_unsafe;
                    has_tripped |= sample.tripped;
                    let Some(reading) = whole.or_else(|| self.valueless(sample)) else { continue };
                    let constraints = &reading.values.as_slice()[1..];
                    let rows = self.ledger().broken_rows(sample, constraints, &self.problem);
                    match &mut means[index] {
                        _ if sample.asked.is_some() && rounds > 1 => {}
                        Some(mean) => mean.absorb(&reading),
                        none => *none = Some(reading),
                    }
                    broken = broken.or((!rows.is_empty()).then_some((index, rows)));
                }
                if broken.is_some() || has_tripped {
                    break 'rounds;
                }
            }
        }
        if has_tripped || asks_for_trip {
            self.take_refuge()?;
        }
        if self.ledger().samples.points().last().is_some_and(|last| last.readings > 1) {
            self.weigh_scatter();
        }
        let valueless = means.iter_mut().map(|mean| mean.take_if(|it| it.readings == 0)).collect();
        Ok(Means { means, broken, valueless, has_tripped })
    }

    /// The constraints of a noisy `sample` that has no objective.
    fn valueless(&mut self, sample: &Sample) -> Option<Point> {
        let point = self.ledger().valueless(sample, &self.problem)?;
        // Had it had one, a bound would have rested on it. The risk must not depend on which did.
        self.errors_mut().spend_risk();
        Some(point).filter(|it| it.values.len() == self.errors().outputs())
    }

    /// Brings a plant that has tripped back to a point that is known to be safe.
    fn take_refuge(&mut self) -> Result<(), Stop> {
        let Some(x) = self.refuge.clone() else { return Ok(()) };
        let last = self.ledger().last_x.as_ref().unwrap_or(&x);
        if !self.ledger().has_tripped_at(&x) && self.problem.within_step(last, &x, 1.0) {
            self.measure(&[&x])?;
            if !self.ledger().has_tripped_at(&x) {
                return Ok(());
            }
        }
        Err(self.nowhere_safe())
    }

    /// The end of a run that has nowhere to go after a trip.
    pub(crate) fn nowhere_safe(&self) -> Stop {
        Stop::unsafe_sample(format!(
            "The plant tripped ({}), and no point within reach is still known to be safe. Check the \
             plant; if the settings were not the cause, strike that sample and resume.",
            self.ledger().last_error
        ))
    }

    /// Raises the noise if the repeats so far scatter more than it allows.
    pub(super) fn weigh_scatter(&mut self) {
        let ledger = self.ledger();
        let last = ledger.samples.points().last();
        if let Some((std, excess)) =
            last.and_then(|it| ledger.errors.excess_noise(it, ledger.last_number))
        {
            self.announce_noise(std, excess);
        }
    }

    /// The mean of `repeats` readings at `x`, unless they all failed.
    pub(crate) fn read_at(
        &mut self,
        x: &[f64],
        repeats: usize,
        retry: bool,
    ) -> Result<Option<Point>, Stop> {
        Ok(self
            .read(&[x.to_vec()], repeats, retry)?
            .means
            .pop()
            .flatten()
            .filter(|mean| mean.x == x))
    }

    /// `mean` with the known linear rows, and with bounds that the safe set may rest on.
    pub(crate) fn bounded(&mut self, mean: Point) -> Point {
        let spread = deviations(self.errors_mut().spend_risk()) / (mean.readings as f64).sqrt();
        self.with_margins(mean, |output| self.errors().std(output) * spread)
    }

    /// The stored points within the known limits, oldest first, with the margins of their verdicts.
    pub(crate) fn stored(&self) -> impl DoubleEndedIterator<Item = Point> {
        let points = self.ledger().samples.points().iter();
        let admitted = points.filter(|point| self.problem.admits(&point.x));
        admitted.map(|mean| self.bounded_as_picked(mean.clone()))
    }

    /// A `mean` that may have been picked from many by its values, which only a verdict allows for.
    pub(crate) fn bounded_as_picked(&self, mean: Point) -> Point {
        let (readings, n) = (mean.readings, mean.last_sample());
        self.with_margins(mean, |row| self.errors().margin(row, readings, n))
    }

    fn with_margins(&self, mut point: Point, margin: impl Fn(usize) -> f64) -> Point {
        let outputs = self.errors().outputs();
        let linear = self.problem.linear_constraints.iter().map(|row| row.value(&point.x));
        let values = point.values.iter().copied().take(outputs).chain(linear);
        point.values = DVector::from_vec(values.collect());
        let margin = |row, _, _| if row < outputs { margin(row) } else { 0.0 };
        point.margins = point.values.map_with_location(margin);
        point.errors = self.errors_at(&point);
        point.sealed(self.key)
    }

    /// Whether `point` is as this run measured it.
    pub(crate) fn vouches_for(&self, point: &Point) -> bool {
        point.is_sealed_by(self.key)
    }

    /// The errors at `point` by what is known now.
    pub(crate) fn errors_at(&self, point: &Point) -> DVector<f64> {
        let model = self.errors();
        point.margins.map_with_location(|row, _, margin| match row.checked_sub(model.outputs()) {
            Some(linear) => self.problem.linear_constraints[linear].rounding(&point.x),
            None => margin + model.systematic(row, point.values[row]),
        })
    }

    /// Doubles the readings at `point`, up to `most`, until each slack is well above its noise or
    /// a constraint is shown to be broken.
    pub(crate) fn settle(&mut self, point: &mut Point, most: usize) -> Result<(), Stop> {
        loop {
            let rows =
                || point.values.iter().zip(&point.margins).skip(1).filter(|(_, m)| **m > 0.0);
            let unclear = rows().any(|(value, margin)| -value < 2.0 * margin);
            // Under drift, a point that was read a while ago may no longer be feasible.
            let is_stale = self.errors().drifts()
                && point.sample + point.readings + RETRIES <= self.ledger().last_number;
            if !unclear
                || is_stale
                || !self.broken_at(point).is_empty()
                || point.readings >= most
                || !self.reread(point, point.readings)?
            {
                return Ok(());
            }
        }
    }

    /// The measured constraints that are above 0 at `point` beyond its noise.
    pub(crate) fn broken_at(&self, point: &Point) -> Vec<usize> {
        (1..self.errors().outputs()).filter(|&row| point.values[row] > point.margins[row]).collect()
    }

    /// Adds `more` readings to `point`. Returns false if all of them failed.
    pub(crate) fn reread(&mut self, point: &mut Point, more: usize) -> Result<bool, Stop> {
        let Means { means, valueless, .. } =
            self.read(std::slice::from_ref(&point.x), more, true)?;
        let added = means.into_iter().chain(valueless).flatten().find(|it| it.x == point.x);
        let Some(added) = added else { return Ok(false) };
        point.absorb(&added);
        // Its first readings were seen before it was decided to take more.
        let (readings, n) = (point.readings, self.ledger().last_number);
        *point =
            self.with_margins(std::mem::take(point), |row| self.errors().margin(row, readings, n));
        Ok(added.readings > 0)
    }

    pub(crate) fn announce_noise(&mut self, std: Vec<f64>, excess: Excess) {
        let largest = std.iter().copied().fold(0.0, f64::max);
        self.record(Event::Noise { std });
        self.notice(match excess {
            Excess::Scatter => format!(
                "The values scatter more than noise.std allows, so their standard deviation is taken to be up to {largest:.1e}. Declare it as noise.std for a guarantee."
            ),
            Excess::HeavyTails => format!(
                "The noise has heavy tails: rare readings lie much further out than its standard deviation allows, so its scale is taken to be up to {largest:.1e}. For a guarantee, noise.std must be the sub-Gaussian scale, such as half the range of the noise."
            ),
        });
    }
}
