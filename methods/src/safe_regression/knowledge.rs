//! The fit, with all that the run's errors and failures add to it.

use nalgebra::DVector;
use szoqq_core::method::{Context, Fit, ModelFault, Point, RoughModel};

use super::dials::Dials;
use super::frame::Frame;
use super::priors::prior;
use super::review::Told;
use super::trail::Placed;
use super::vigil::{Miss, Vigil};
use crate::regression::{Regression, Trend};

/// Readings that lie closer than this many widths share a systematic error, as the probes of a
/// gradient do, and tell no more than one.
const SAME_PLACE: f64 = 2e-5;

/// A miss can be a shift of the plant once there are so many samples for each variable.
const SAMPLES_TO_KNOW: usize = 3;

/// On exact values, a miss below this share of an output's spread is the fit's own.
const LEAST_SHIFT: f64 = 0.01;

/// What has been seen of the values' errors.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Values {
    Exact,
    /// As the error model has them.
    Inexact,
    /// They may be far above that.
    Rippling,
}

/// What the fit is given besides the samples.
#[derive(Clone, Copy)]
pub(super) struct Grounds<'m> {
    pub values: Values,
    pub model: Option<&'m dyn RoughModel>,
    /// Whether the plant drifts, as declared or as the samples have shown.
    pub drifts: bool,
}

pub(super) struct Knowledge<'m> {
    pub grounds: Grounds<'m>,
    pub frame: Frame,
    pub regression: Regression<'m>,
    /// What each output has to stay below 0 by, for errors that no fit averages out.
    pub clearance: Vec<f64>,
    /// The part of that which lets a sample serve as the answer for a while under drift.
    pub ahead: Vec<f64>,
    /// Whether each output's error is the same whenever a point is read.
    pub is_systematic: Vec<bool>,
    /// The largest power of two that all readings of each output are multiples of.
    pub quanta: Vec<f64>,
    /// How far each output has lately been seen to fall at a stroke, which may have been a glitch.
    pub glitches: Vec<f64>,
    vigil: Vigil,
    /// Whether the samples show a drift that the fit does not allow for.
    pub creeps: bool,
    /// The time of the next sample and of the last, and the usual time between two.
    pub now: f64,
    pub last_time: f64,
    pub interval: f64,
    pub told: Told,
}

impl<'m> Knowledge<'m> {
    /// Fits the samples at hand, and the history.
    pub(super) fn new(
        context: &mut Context<'_>,
        grounds: Grounds<'m>,
        width: DVector<f64>,
    ) -> Result<Self, ModelFault> {
        let now = context.safe_set_mut().horizon();
        let frame = Frame::new(context, width);
        let rows = super::history::usable_rows(context, &frame);
        let (outputs, errors) = (context.outputs(), context.errors());
        let (centre, focus) = (context.centre(), DVector::zeros(context.dimension()));
        let trend = grounds
            .model
            .map(|model| Trend::new(model, frame.chart(context), outputs))
            .transpose()?;
        let times =
            Vec::from_iter(context.samples().filter_map(|it| Some(errors.times_of(&it)?[0])));
        let [first_time, last_time] =
            [times.first(), times.last()].map(|it| it.map_or(now, |&it| it));
        let interval = ((now - first_time) / times.len().max(1) as f64).max(1e-6);
        // After a restart or a restoration the centre may lie at a limit, and its slack says nothing.
        let lowest = context
            .samples()
            .fold(centre.values.clone(), |lowest, point| lowest.inf(&point.values));
        let highest =
            context.samples().fold(lowest.clone(), |highest, point| highest.sup(&point.values));
        let prior = |output: usize| {
            let of_model =
                trend.iter().find(|it| it.has(output)).map(|it| it.gradient(&focus, output).norm());
            let value = lowest[output] - if output > 0 { highest[output].max(0.0) } else { 0.0 };
            prior(context, output, value, grounds, of_model, interval)
        };
        let priors = Vec::from_iter((0..outputs).map(prior));
        let origin = centre.values.as_slice()[..outputs].to_vec();
        let mut knowledge = Self {
            is_systematic: priors.iter().map(|prior| prior.is_systematic).collect(),
            regression: Regression::new(context.dimension(), origin, priors, trend),
            clearance: vec![0.0; outputs],
            quanta: vec![f64::INFINITY; outputs],
            glitches: vec![0.0; outputs],
            vigil: Vigil::new(outputs),
            now,
            last_time,
            interval,
            frame,
            grounds,
            ahead: vec![0.0; outputs],
            creeps: false,
            told: Told::default(),
        };
        knowledge.regression.set_time(now, interval);
        let (mut earlier, timed): (Vec<Point>, Vec<Point>) =
            context.samples().partition(|it| errors.times_of(it).is_none());
        earlier.extend(rows);
        earlier.iter().for_each(|point| knowledge.take_in(context, point, first_time - interval));
        knowledge.regression.mark_change(first_time);
        for point in &timed {
            knowledge.take_in(context, point, errors.times_of(point).map_or(now, |it| it[0]));
        }
        knowledge.regression.refit(|_| true);
        // Samples from before a restart may break a limit, and must not pass for the answer.
        (1..outputs)
            .filter(|&row| highest[row] > 0.0)
            .for_each(|row| knowledge.regression.heed(row));
        knowledge.set_clearance(context);
        knowledge.vet(context, &focus);
        knowledge.name_what_the_model_lacks(context);
        Ok(knowledge)
    }

    /// Adds a point that was measured before the fit began.
    fn take_in(&mut self, context: &Context<'_>, point: &Point, time: f64) {
        let place = self.frame.place(context, &point.x);
        if !self.repeats_exactly() || self.regression.gap(&place) > SAME_PLACE {
            self.add(&place, point, time);
            if self.regression.is_full() {
                self.regression.refit(|_| true);
                self.regression.make_room(&(place * 0.0));
            }
        }
    }

    fn add(&mut self, place: &DVector<f64>, point: &Point, time: f64) {
        let values = &point.values.as_slice()[..self.clearance.len()];
        self.regression.add(place.as_slice(), values, point.readings() as f64, time);
        for (quantum, value) in self.quanta.iter_mut().zip(values).filter(|(_, it)| it.is_normal())
        {
            let zeros = (value.to_bits() | 1 << 52).trailing_zeros() as i32;
            let leading = f64::from_bits(value.to_bits() & (0x7ff << 52));
            *quantum = quantum.min(leading * 0.5f64.powi(52 - zeros));
        }
    }

    /// Makes the fit speak of the time at which the next sample will be read.
    pub(super) fn look_ahead(&mut self, context: &mut Context<'_>, focus: &DVector<f64>) {
        self.now = context.safe_set_mut().horizon();
        self.regression.set_time(self.now, self.interval);
        if self.grounds.drifts {
            self.set_ahead(context, focus);
        }
        self.set_clearance(context);
    }

    /// Takes in a sample. Returns by how many standard deviations it was above what was expected of
    /// a constraint that it came near, at the most.
    pub(super) fn learn(
        &mut self,
        context: &mut Context<'_>,
        Placed { point, place }: &Placed,
        focus: &DVector<f64>,
    ) -> f64 {
        let time =
            context.errors().times_of(point).map_or(self.now, |[from, to]| 0.5 * (from + to));
        // A pause must not pass for the usual interval.
        self.interval +=
            0.1 * ((time - self.last_time).clamp(0.0, 10.0 * self.interval) - self.interval);
        self.last_time = time;
        let mut expected = self.regression.at_time(place.clone(), time);
        let mut at_focus = self.regression.at_time(focus.clone(), time);
        let (mut misses, mut near, mut alarm) = (Vec::new(), Vec::new(), 0.0_f64);
        let mut falls = Vec::new();
        for output in 0..context.outputs() {
            let ((value, std), noise) = (expected.value(output), self.regression.noise(output));
            let miss = point.values[output] - value;
            let deviations = miss / std.hypot(noise);
            // An error that repeats keeps to one side by itself.
            let was_known = (std < noise && !self.is_systematic[output])
                || (self.grounds.drifts && std < 2.0 * at_focus.value(output).1.max(noise));
            let matters = miss.abs() > LEAST_SHIFT * self.regression.spread(output);
            misses.push(Miss { deviations, was_known, matters });
            falls.push((-miss).max(0.0));
            if output > 0 && point.values[output] + 3.0 * miss > 0.0 {
                alarm = alarm.max(deviations);
                near.push(output);
            }
        }
        misses
            .iter()
            .zip(0..)
            .for_each(|(miss, output)| self.regression.note_miss(output, miss.deviations));
        self.regression.make_room(focus);
        self.glitches.iter_mut().for_each(|glitch| *glitch *= 0.5);
        if self.has_shifted(context, &misses, time) {
            self.glitches = falls;
        }
        self.add(place, point, time);
        self.regression.refit(|output| misses[output].deviations.abs() > 3.0);
        near.into_iter().for_each(|output| self.regression.heed(output));
        self.set_clearance(context);
        alarm
    }

    /// Answers what the `misses` of a reading at `time` say of a change of the plant.
    fn has_shifted(&mut self, context: &mut Context<'_>, misses: &[Miss], time: f64) -> bool {
        if !self.grounds.drifts {
            self.creeps |= self.vigil.creep(misses).is_some();
            return false;
        }
        // A young fit is sure of what its prior says.
        let is_young =
            self.regression.evidence() < (SAMPLES_TO_KNOW * (context.dimension() + 1)) as f64;
        let Some((output, since)) = self.vigil.shift(misses, time).filter(|_| !is_young) else {
            return false;
        };
        self.name_shift(context, output);
        self.regression.mark_change(since);
        true
    }

    /// Whether a point reads the same every time, in all outputs.
    pub(super) fn repeats_exactly(&self) -> bool {
        !self.is_systematic.contains(&false)
    }

    /// Whether there are only settings, each of which reads the same every time.
    pub(super) fn is_finite(&self) -> bool {
        self.frame.dials.as_ref().is_some_and(Dials::are_all) && self.repeats_exactly()
    }

    pub(super) fn nearest_setting(&self, place: DVector<f64>) -> DVector<f64> {
        self.frame.dials.as_ref().map_or(place.clone(), |dials| dials.nearest(&place))
    }

    pub(super) fn fit(&self, place: &DVector<f64>) -> Fit {
        let mut at = self.regression.at(place.clone());
        let (values, stds): (Vec<f64>, Vec<f64>) =
            (0..self.clearance.len()).map(|output| at.value(output)).unzip();
        let mut fit = Fit::new(values.into(), stds.into());
        fit.model = self.regression.trend.as_ref().map(|trend| trend.values(place.as_slice()));
        fit
    }

    /// What to report of the `answer`. A value whose error is systematic is given as it was read,
    /// which is what reading it again would show.
    pub(super) fn report(&self, answer: &Placed) -> Fit {
        let mut fit = self.fit(&answer.place);
        for output in (0..fit.values.len()).filter(|&output| self.is_systematic[output]) {
            let reading = answer.point.values[output];
            let error = fit.stds[output].hypot(reading - fit.values[output]);
            fit.stds[output] = if self.is_finite() { 0.0 } else { error };
            fit.values[output] = reading;
        }
        fit
    }

    /// Larger widths, if those that are only guessed have proved far too small: a variable has
    /// travelled further, or moves every output much less than some other variable does.
    pub(super) fn wider(
        &self,
        context: &Context<'_>,
        place: &DVector<f64>,
    ) -> Option<DVector<f64>> {
        let (problem, space) = (context.problem(), context.space());
        let is_open = |j: usize| !(problem.upper[j] - problem.lower[j]).is_finite();
        space.free().iter().find(|&&j| is_open(j))?;
        let mut at = self.regression.at(place.clone());
        let mut strength = place * 0.0;
        for output in [0].into_iter().chain(self.regression.in_play()) {
            let bend = at.hessian([(output, 0.5)].into_iter()).diagonal().abs();
            let slopes = at.slopes(output);
            let effect = slopes.mean.abs()
                + slopes.covariance.diagonal().map(|it| 2.0 * it.abs().sqrt())
                + bend;
            strength = strength.sup(&(&effect / effect.max()));
        }
        let factors = DVector::from_fn(place.len(), |k, _| {
            let wanted = (2.0 * place[k].abs()).max((0.3 / strength[k]).min(4.0));
            if is_open(space.free()[k]) { wanted.max(1.0) } else { 1.0 }
        });
        (factors.max() >= 2.0).then(|| self.frame.width.component_mul(&factors))
    }
}
