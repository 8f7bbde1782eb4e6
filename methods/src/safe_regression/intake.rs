//! How samples are taken, and what is learned from each.

use nalgebra::DVector;
use szoqq_core::Stop;
use szoqq_core::method::{Context, Point, Reading};
use szoqq_surrogate::{Estimate, Observation, Surrogate};

use super::plan::Plan;
use super::record::{Placed, is_same};
use super::scrutiny::SURPRISE;
use super::search::Search;
use crate::contradiction;

/// In widths: the radius up to which the ball that samples stay in grows quickly, and the largest.
const SMALL_RADIUS: f64 = 0.05;
pub(super) const LARGEST_RADIUS: f64 = 0.3;

/// A reading whose error is less new than this tells next to nothing.
pub(super) const LEAST_NOVELTY: f64 = 0.25;

/// Readings that lie closer than this many widths share a systematic error, as the probes of a
/// gradient do, and tell no more than one.
const SAME_PLACE: f64 = 2e-5;

/// Contradicted constants are raised to this multiple of what the samples have shown.
const CAUTION: f64 = 3.0;

impl Search<'_> {
    fn observation(&self, reading: &Reading, sample: usize, time: f64) -> Observation {
        let mut observation =
            Observation::new(sample, self.domain.place(&reading.x), reading.values.clone());
        (observation.stds, observation.time) = (reading.stds.clone(), time);
        if reading.tripped {
            observation.values.fill(f64::NAN);
        }
        observation
    }

    /// Takes in the `history`, and the readings since the time `first`.
    pub(super) fn catch_up(
        &mut self,
        context: &mut Context<'_>,
        history: Vec<Reading>,
        first: f64,
    ) -> Result<(), Stop> {
        self.posterior.surrogate.aim(&self.anchor.place, first, self.clock.interval);
        let (mut earlier, readings): (Vec<Reading>, Vec<Reading>) =
            context.readings().cloned().partition(|reading| reading.time.is_none());
        earlier.extend(history);
        let mut batch = Vec::from_iter(
            earlier.iter().map(|it| self.observation(it, 0, first - self.clock.interval)),
        );
        // Noisy readings come one by one, as a glitch is easier to tell before the fit has bent to it.
        let last_at_once =
            readings.iter().position(|it| it.values.iter().all(|value| value.is_finite()));
        let at_once =
            last_at_once.filter(|_| !self.repeats_exactly()).map_or(readings.len(), |it| it + 1);
        for reading in &readings[..at_once] {
            let observation = self.observation(reading, reading.n, reading.time.unwrap_or(first));
            if !self.repeats_exactly() || !self.record.has_place_within(&observation.x, SAME_PLACE)
            {
                self.note_place(reading);
                batch.push(observation);
            }
        }
        self.posterior.surrogate.learn(&batch);
        context.unless_abandoned()?;
        for (index, reading) in readings.iter().enumerate() {
            if index >= at_once {
                self.learn(context, reading)?;
            } else if self.scrutinize(context, reading) && has_values(reading) && !reading.is_unsafe
            {
                self.hazards.passed(self.domain.place(&reading.x));
            }
        }
        for tries in readings.chunk_by(|a, b| a.x == b.x).filter(|it| !it[0].tripped) {
            match tries.iter().position(has_values) {
                Some(failures) => self.hazards.answered(failures),
                None => self.hazards.failed(self.domain.place(&tries[0].x), false),
            }
        }
        let doubts = self.posterior.surrogate.doubts();
        let is_good = |point: &Point| doubts.iter().all(|doubt| doubt.sample != point.sample());
        let mut highest = DVector::zeros(context.rows());
        for point in context.samples() {
            self.margin.count(&point);
            highest.zip_apply(&point.values, |most: &mut f64, value| *most = most.max(value));
            if context.problem().is_settable(&point.x) && is_good(&point) {
                self.record.push(Placed { place: self.domain.place(&point.x), point });
            }
        }
        // Of what the earlier readings called for, only that of the last is still to be done.
        let last = readings.last().map(|reading| self.domain.place(&reading.x));
        self.scrutiny
            .repeats
            .retain(|place| last.as_ref().is_some_and(|last| is_same(place, last)));
        self.scrutiny.retreats &= readings.last().is_some_and(|it| it.tripped || it.is_unsafe);
        self.look_ahead(context);
        // Samples from before a restart may break a limit, and must not pass for the answer.
        for row in (1..context.outputs()).filter(|&row| highest[row] > 0.0) {
            self.margin.heed(&mut self.posterior, row, &self.anchor.place);
        }
        self.margin.vet(&mut self.posterior, &self.anchor.place);
        context.unless_abandoned()
    }

    fn note_place(&mut self, reading: &Reading) {
        if has_values(reading) || reading.tripped {
            self.record.note_place(self.domain.place(&reading.x));
        }
    }

    /// Returns whether it is a good one.
    fn learn(&mut self, context: &mut Context<'_>, reading: &Reading) -> Result<bool, Stop> {
        let observation =
            self.observation(reading, reading.n, reading.time.unwrap_or(self.clock.now));
        self.posterior.surrogate.learn(std::slice::from_ref(&observation));
        context.unless_abandoned()?;
        self.note_place(reading);
        let is_good = self.scrutinize(context, reading) && has_values(reading);
        if is_good && !reading.is_unsafe {
            self.hazards.passed(observation.x);
        }
        Ok(is_good)
    }

    /// Takes the samples of `plan`, may try those that fail again, and learns from all.
    pub(super) fn carry_out(&mut self, context: &mut Context<'_>, plan: Plan) -> Result<(), Stop> {
        let (mut places, mut points, mut advanced) = (plan.places, Vec::new(), None);
        let checks = places.clone();
        let last_number = context.readings().next_back().map_or(0, |reading| reading.n);
        let unsafe_before = context.progress().unsafe_samples;
        for attempt in 0..self.hazards.attempts() {
            if places.is_empty() || context.progress().unsafe_samples > unsafe_before {
                break;
            }
            let steps =
                Vec::from_iter(places.iter().map(|it| self.domain.step(&self.anchor.place, it)));
            let visited = context.safe_set_mut().visit(&self.anchor.point, &steps)?;
            if attempt == 0 && plan.advances {
                advanced = visited.first().and_then(|it| it.point.as_ref()).map(Point::sample);
            }
            self.has_fallen_short = visited.iter().any(|it| {
                let elsewhere = it.point.as_ref().filter(|point| point.x != it.x);
                elsewhere.is_some_and(|point| !self.record.is_new(&self.domain.place(&point.x)))
            });
            let failed = visited.iter().filter(|it| it.point.is_none());
            places = failed.map(|it| self.domain.place(&it.x)).collect();
            visited
                .iter()
                .filter(|it| it.point.is_some())
                .for_each(|_| self.hazards.answered(attempt));
            points.extend(visited.into_iter().filter_map(|it| it.point));
        }
        let mut readings =
            Vec::from_iter(context.readings().rev().take_while(|it| it.n > last_number).cloned());
        readings.reverse();
        if readings.is_empty() && plan.are_due {
            self.scrutiny.repeats.extend(checks);
        }
        let has_tripped = |place: &DVector<f64>| {
            readings.iter().any(|it| it.tripped && self.domain.place(&it.x) == *place)
        };
        for place in Vec::from_iter(places.into_iter().filter(|place| !has_tripped(place))) {
            self.radius *= 0.9;
            let had_values = place == self.anchor.place;
            self.hazards.failed(place, had_values);
        }
        if let Some(first) = points.first() {
            let mut multipliers = DVector::zeros(context.outputs());
            self.target
                .iter()
                .flat_map(|it| &it.multipliers)
                .for_each(|&(row, it)| multipliers[row] = it);
            context.count_iteration(
                &context.space().displacement(&self.anchor.point.x, &first.x),
                &multipliers,
            );
            contradiction::heed(context, CAUTION);
        }
        for reading in &readings {
            reading.time.into_iter().for_each(|time| self.clock.tick(time));
            match points.iter().find(|point| point.sample() == reading.n) {
                Some(point) => {
                    self.take_in(context, reading, point.clone(), advanced == Some(reading.n))?
                }
                None => drop(self.learn(context, reading)?),
            }
        }
        self.check_sensors(context)
    }

    /// Learns from a sample with values. If it `advances`, it is a step of the anchor.
    fn take_in(
        &mut self,
        context: &mut Context<'_>,
        reading: &Reading,
        point: Point,
        advances: bool,
    ) -> Result<(), Stop> {
        let placed = Placed { place: self.domain.place(&point.x), point };
        let place = &placed.place;
        let values =
            Vec::from_iter((0..self.posterior.rows).map(|row| self.value_of(row, reading)));
        let conditions =
            self.posterior.goal.formulas.conditions().iter().map(|&it| reading.values[it]);
        self.posterior.surrogate.assume(&Vec::from_iter(conditions));
        let is_idle = self.posterior.novelty(&self.margin.in_play(), place) < LEAST_NOVELTY;
        self.idle = if is_idle { self.idle + 1 } else { 0 };
        let is_repeat = !self.record.is_new(place);
        self.posterior.surrogate.aim(&self.anchor.place, self.clock.last, self.clock.interval);
        let expected =
            Vec::from_iter((0..self.posterior.rows).map(|row| self.posterior.expect(row, place)));
        let is_good = self.learn(context, reading)?;
        self.margin.count(&placed.point);
        if !self.posterior.goal.is_restoring() {
            let mut fit = self.fit(&placed);
            let each = |of: fn(&Estimate) -> f64| {
                DVector::from_iterator(expected.len(), expected.iter().map(of))
            };
            fit.expected = Some([each(|it| it.mean), each(|it| it.std)])
                .filter(|it| (&it[0] + &it[1]).sum().is_finite());
            context.record_fit(&placed.point, &fit)?;
        }

        let (mut alarm, mut flatters) = (false, false);
        for (row, Estimate { mean, std }) in expected.into_iter().enumerate() {
            let miss = values[row] - mean;
            let is_near = row > 0 && values[row] + SURPRISE * miss > 0.0;
            if is_near {
                self.margin.heed(&mut self.posterior, row, place);
            }
            alarm |= is_near && miss > SURPRISE * std && !self.posterior.is_known(row);
            let matters = row == 0 || mean - SURPRISE * miss > 0.0;
            flatters |= matters && miss < -SURPRISE * std && !self.margin.is_systematic[row];
        }
        self.is_alarmed |= alarm;
        if !is_good {
            return Ok(());
        }
        self.adapt_radius((place - &self.anchor.place).norm(), alarm);
        let is_feasible =
            values.iter().zip(placed.point.margins()).skip(1).all(|(it, margin)| it <= margin);
        // Only values that were told at another point can be from beyond a known limit.
        let is_beyond = |row: usize| self.posterior.is_known(row) && placed.point.values[row] > 0.0;
        if (1..self.posterior.rows).any(is_beyond) {
            return Ok(());
        }
        if flatters && !is_repeat && !self.is_moving() {
            self.scrutiny.repeats.push_back(placed.place);
        } else if context.problem().is_settable(&placed.point.x) {
            if advances && is_feasible {
                self.anchor = placed.clone();
            }
            self.record.push(placed);
        }
        Ok(())
    }

    /// After a sample at this `distance`, which raised the `alarm` if a near limit was far above the fit.
    fn adapt_radius(&mut self, distance: f64, alarm: bool) {
        self.radius = if alarm {
            0.5 * distance.clamp(0.2 * self.radius, self.radius)
        } else {
            // Along a limit steps are short, and the ball has to grow back without them.
            let earned = (1.5 * distance).max((3.0 * distance).min(SMALL_RADIUS));
            (1.05 * self.radius).max(earned).min(LARGEST_RADIUS)
        };
    }
}

fn has_values(reading: &Reading) -> bool {
    !reading.tripped && reading.values.iter().all(|value| value.is_finite())
}
