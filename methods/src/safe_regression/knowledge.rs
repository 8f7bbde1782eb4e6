//! The fit, with all that the run's errors and failures add to it.

use nalgebra::DVector;
use szoqq_core::method::{Context, Fit, ModelFault, Point, RoughModel};

use super::allowed::Allowed;
use super::dials::Dials;
use super::frame::Frame;
use super::priors::prior;
use super::trail::Placed;
use super::vigil::{Miss, Vigil};
use crate::regression::{Regression, Trend};

/// A run of n samples puts its margin to an independent test about this many times √n.
const TIMES_AT_RISK: f64 = 8.0;

/// A systematic error reaches about this multiple of its root mean square.
const PEAK_OF_RIPPLE: f64 = 2.0;

/// Readings that lie closer than this many widths share a systematic error, as the probes of a
/// gradient do, and tell no more than one.
const SAME_PLACE: f64 = 2e-5;

/// Of a longer history, the rows nearest to the start are taken.
const MOST_EARLIER: usize = 1_000;

/// Under drift, a margin lasts for so many samples at the declared rate.
const SAMPLES_AHEAD: f64 = 2.0;

/// A miss can be a shift of the plant once there are so many samples for each variable.
const SAMPLES_TO_KNOW: usize = 3;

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
}

pub(super) struct Knowledge<'m> {
    pub frame: Frame,
    pub regression: Regression<'m>,
    /// What each output has to stay below 0 by, for errors that no fit averages out.
    pub clearance: Vec<f64>,
    /// Whether each output's error is the same whenever a point is read.
    pub is_systematic: Vec<bool>,
    /// The largest power of two that all readings of each output are multiples of.
    quanta: Vec<f64>,
    /// How far each output has lately been seen to fall at a stroke, which may have been a glitch.
    glitches: Vec<f64>,
    vigil: Vigil,
    /// The time of the next sample and of the last, and the usual time between two.
    now: f64,
    last_time: f64,
    interval: f64,
    /// Whether the user has been told that an output's declared level is wrong, and that the
    /// history is.
    corrected: bool,
    pub doubts_history: bool,
}

impl<'m> Knowledge<'m> {
    /// Fits the samples at hand, and the history.
    pub(super) fn new(
        context: &mut Context<'_>,
        grounds: Grounds<'m>,
        width: DVector<f64>,
    ) -> Result<Self, ModelFault> {
        let now = context.safe_set_mut().horizon();
        let (frame, outputs, errors) =
            (Frame::new(context, width), context.outputs(), context.errors());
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
            prior(context, output, value, grounds.values, of_model, interval)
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
            corrected: false,
            doubts_history: false,
            now,
            last_time,
            interval,
            frame,
        };
        knowledge.regression.set_time(now, interval);
        let distance = |point: &Point| knowledge.frame.place(context, &point.x).norm();
        let (mut earlier, timed): (Vec<Point>, Vec<Point>) =
            context.samples().partition(|it| errors.times_of(it).is_none());
        let mut history =
            Vec::from_iter(context.history().iter().filter(|it| is_comparable(context, it)));
        history.sort_by_cached_key(|point| distance(point).to_bits());
        earlier.extend(history.into_iter().take(MOST_EARLIER).cloned());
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
        Ok(knowledge)
    }

    /// Adds a point that was measured before the fit began.
    fn take_in(&mut self, context: &Context<'_>, point: &Point, time: f64) {
        let place = self.frame.place(context, &point.x);
        if self.is_systematic.contains(&false) || self.regression.gap(&place) > SAME_PLACE {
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
    pub(super) fn look_ahead(&mut self, context: &mut Context<'_>) {
        self.now = context.safe_set_mut().horizon();
        self.regression.set_time(self.now, self.interval);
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
            let was_known = std < noise
                || (context.errors().drifts() && std < 2.0 * at_focus.value(output).1.max(noise));
            misses.push(Miss { deviations, was_known });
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
        if !context.errors().drifts() {
            if self.vigil.creep(misses).is_some() {
                context.notice(
                    "Later readings keep contradicting earlier ones, so the plant seems to drift. The \
                     margins do not allow for that: add a [drift] table, and resume.",
                );
            }
            return false;
        }
        // A young fit is sure of what its prior says.
        let is_young =
            self.regression.evidence() < (SAMPLES_TO_KNOW * (context.dimension() + 1)) as f64;
        let Some((output, since)) = self.vigil.shift(misses, time).filter(|_| !is_young) else {
            return false;
        };
        let name = context.problem().mention_output(output);
        context.notice(format!(
            "A sudden shift was seen in {name}, so the levels are learned anew after each."
        ));
        self.regression.mark_change(since);
        true
    }

    fn set_clearance(&mut self, context: &Context<'_>) {
        let (errors, ahead) =
            (context.errors(), self.now - self.last_time + SAMPLES_AHEAD * self.interval);
        // Settings that give whole numbers may lie right on a limit, where the next value up is 1.
        let is_counted = self.is_finite()
            && self.regression.evidence() >= 2.0 * (context.dimension() + 1) as f64;
        for (output, clearance) in self.clearance.iter_mut().enumerate() {
            let of_fit = if self.is_systematic[output] {
                PEAK_OF_RIPPLE * self.regression.noise(output)
            } else {
                0.0
            };
            let of_drift = errors.drift_rate(output).unwrap_or(0.0) * ahead + self.glitches[output];
            let accuracy = errors.declared_accuracy(output);
            *clearance = accuracy.max(of_fit) + of_drift;
            if is_counted && accuracy == 0.0 && self.quanta[output].is_finite() {
                *clearance -= 0.5 * self.quanta[output].min(1.0);
            }
        }
    }

    /// Whether there are only settings, each of which reads the same every time.
    pub(super) fn is_finite(&self) -> bool {
        self.frame.dials.as_ref().is_some_and(Dials::are_all)
            && !self.is_systematic.contains(&false)
    }

    pub(super) fn nearest_setting(&self, place: DVector<f64>) -> DVector<f64> {
        self.frame.dials.as_ref().map_or(place.clone(), |dials| dials.nearest(&place))
    }

    /// Whether `setting` has yet to be measured.
    pub(super) fn is_new(&self, setting: &DVector<f64>) -> bool {
        self.regression.gap(setting) > 1e-9
    }

    /// How far the declared rate lets `output` move in so many `samples`.
    pub(super) fn drift_over(&self, context: &Context<'_>, output: usize, samples: usize) -> f64 {
        context.errors().drift_rate(output).unwrap_or(0.0) * self.interval * samples as f64
    }

    /// Tells the user of an output that does not follow its model.
    pub(super) fn review_model(&self, context: &mut Context<'_>) {
        let is_wrong = |&output: &usize| {
            let (multiple, std) = self.regression.multiple_of_trend(output);
            std > 0.0 && multiple + 3.0 * std < 0.25
        };
        if let Some(output) = [0].into_iter().chain(self.regression.in_play()).find(is_wrong) {
            let name = context.problem().mention_output(output);
            context.notice(format!(
                "The plant does not follow the model in {name}, so the samples decide there."
            ));
        }
    }

    /// Tells the user once if the history does not agree with the samples.
    pub(super) fn review_history(&mut self, context: &mut Context<'_>, places: [&DVector<f64>; 2]) {
        if context.history().is_empty()
            || context.errors().drifts()
                && context.progress().samples > 2 * (context.dimension() + 1)
        {
            return;
        }
        for output in 0..context.outputs() {
            if let Some(size) = self.regression.disagreement(output, places)
                && !std::mem::replace(&mut self.doubts_history, true)
            {
                let name = context.problem().mention_output(output);
                context.notice(format!(
                    "The history disagrees with fresh samples: by about {size:.1e} in {name}. It is \
                     trusted only as far as they bear it out."
                ));
            }
        }
    }

    /// Where not even the feasible `anchor` is safe by the fit, and reading it again would tell
    /// nothing, allows what is about as safe as it is. That holds until the next sample.
    pub(super) fn make_do_with(&mut self, context: &Context<'_>, anchor: &DVector<f64>) {
        let mut at = self.regression.at(anchor.clone());
        for row in self.regression.in_play().filter(|&row| self.is_systematic[row]) {
            let bound = at.upper_bound(row, deviations(context));
            self.clearance[row] = self.clearance[row].min(-bound - self.regression.noise(row));
        }
    }

    /// Whether `place` is safe under every hypothesis. If not, the next search will know why.
    pub(super) fn vet(&mut self, context: &Context<'_>, place: &DVector<f64>) -> bool {
        self.regression.vet(place, deviations(context), &self.clearance)
    }

    /// The points within `radius` of `centre` that the next sample may go to.
    pub(super) fn allowed(
        &self,
        context: &Context<'_>,
        centre: &DVector<f64>,
        radius: f64,
    ) -> Allowed<'_> {
        let Self { frame, regression, clearance, .. } = self;
        let last = frame.place(context, context.last_sampled());
        Allowed {
            regression,
            deviations: deviations(context),
            clearance: clearance.clone(),
            centre: centre.clone(),
            radius,
            lower: (last.sup(centre) - &frame.max_step).sup(&frame.lower).inf(centre),
            upper: (last.inf(centre) + &frame.max_step).inf(&frame.upper).sup(centre),
            planes: frame.planes.clone(),
            dials: frame.dials.as_ref(),
            wants_new: !self.is_systematic.contains(&false),
            proven: None,
        }
    }

    /// The limits that an answer has to keep. It was allowed when it was sampled, and the fit wavers.
    pub(super) fn allowed_as_answer(&self, context: &Context<'_>) -> Allowed<'_> {
        let allowed = self.allowed(context, &(&self.frame.width * 0.0), f64::INFINITY);
        Allowed { deviations: allowed.deviations - 0.7, ..allowed }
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
            fit.stds[output] = fit.stds[output].hypot(reading - fit.values[output]);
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

    /// Tells the run and the user of noise that is not what was declared or found before.
    pub(super) fn review_noise(&mut self, context: &mut Context<'_>) {
        // The standard error of the logarithm of a level, if half of the readings went into the fit.
        let doubt = self.regression.evidence().sqrt().recip();
        let mut std = vec![0.0; context.outputs()];
        for output in (0..context.outputs()).filter(|&output| !self.is_systematic[output]) {
            let errors = context.errors();
            let (seen, declared) = (self.regression.noise(output), errors.declared_std(output));
            let systematic = errors.systematic(output, context.centre().values[output])
                + self.drift_over(context, output, 1);
            let is_higher = (seen / (errors.std(output) + systematic)).ln()
                > if declared > 0.0 { 0.35 + 3.0 * doubt } else { 0.0 };
            if is_higher {
                std[output] = seen * (1.0 + 2.0 * doubt);
            }
            let is_lower = (declared / seen).ln() > 0.5 + 4.0 * doubt;
            if declared > 0.0
                && (is_higher || is_lower)
                && !std::mem::replace(&mut self.corrected, true)
            {
                let name = context.problem().mention_output(output);
                context.notice(if is_higher {
                    format!("The readings of {name} scatter about the fit by {seen:.1e}, and not by the {declared:.1e} of noise.std. The margins follow the larger level.")
                } else {
                    format!("The readings of {name} scatter by at most {seen:.1e}, and not by the {declared:.1e} of noise.std. A truer level would spare samples.")
                });
            }
        }
        context.raise_noise(std);
    }
}

/// Whether a row of the history has each fixed variable as it is now, since the fit cannot see those.
fn is_comparable(context: &Context<'_>, row: &Point) -> bool {
    let problem = context.problem();
    (0..row.x.len()).all(|j| problem.lower[j] < problem.upper[j] || row.x[j] == problem.lower[j])
}

/// The margin in standard errors that `noise.risk` calls for.
fn deviations(context: &Context<'_>) -> f64 {
    // Samples near each other share the fit's error, so the chances add up far slower than they.
    let spread =
        (context.progress().samples as f64).sqrt() * context.safe_set().enlargement().powi(2);
    (2.0 * (TIMES_AT_RISK * spread / context.errors().risk()).ln()).sqrt()
}
