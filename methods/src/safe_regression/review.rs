//! Tells the user where the samples do not bear out what was given: noise, drift, model, history.

use nalgebra::DVector;
use szoqq_core::method::Context;

use super::knowledge::Knowledge;

pub(super) const SCATTER: &str =
    "The readings scatter, so their noise is learned. Declare it as noise.std if you know it.";

/// With a model or a history, the noise is judged after so many samples for each variable.
const SAMPLES_TO_JUDGE: usize = 5;

/// Less than this share of an output's spread is not taken for noise that nobody has seen.
const MISFIT: f64 = 1e-4;

/// The declared rate is held against up to so many samples, with a margin of so many standard errors.
const SAMPLES_FOR_RATE: usize = 48;
const BEYOND_DOUBT: f64 = 6.0;

/// What the user has been told of.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Told {
    noise: bool,
    model: bool,
    history: bool,
    rate: bool,
    shift: bool,
}

impl Knowledge<'_> {
    /// A model need not have every output, but one may be missing for a slip in its name.
    pub(super) fn name_what_the_model_lacks(&self, context: &mut Context<'_>) {
        let Some(trend) = &self.regression.trend else { return };
        let lacking = Vec::from_iter((0..context.outputs()).filter(|&output| !trend.has(output)));
        let Some(&first) = lacking.first() else { return };
        let more = if lacking.len() > 1 {
            format!(" and {} more", lacking.len() - 1)
        } else {
            String::new()
        };
        context.notice(format!(
            "The model has no value for {}{more}.",
            context.problem().mention_output(first)
        ));
    }

    /// Tells the user of an output that does not follow its model.
    pub(super) fn review_model(&mut self, context: &mut Context<'_>) {
        let is_wrong = |&output: &usize| {
            let (multiple, std) = self.regression.multiple_of_trend(output);
            std > 0.0 && multiple + 3.0 * std < 0.25
        };
        let wrong = [0].into_iter().chain(self.regression.in_play()).find(is_wrong);
        if let Some(output) = wrong
            && !self.told.model
        {
            self.told.model = true;
            let name = context.problem().mention_output(output);
            context.notice(format!(
                "The plant does not follow the model in {name}, so the samples decide there."
            ));
        }
    }

    /// Tells the user once if the history does not agree with the samples.
    pub(super) fn review_history(&mut self, context: &mut Context<'_>, places: [&DVector<f64>; 2]) {
        if context.history().is_empty()
            || self.grounds.drifts && context.progress().samples > 2 * (context.dimension() + 1)
        {
            return;
        }
        for output in 0..context.outputs() {
            if let Some(size) = self.regression.disagreement(output, places)
                && !std::mem::replace(&mut self.told.history, true)
            {
                let name = context.problem().mention_output(output);
                context.notice(format!(
                    "The history disagrees with fresh samples: by about {size:.1e} in {name}. It is \
                     trusted only as far as they bear it out."
                ));
            }
        }
    }

    /// Tells the user of the first sudden shift.
    pub(super) fn name_shift(&mut self, context: &mut Context<'_>, output: usize) {
        if !std::mem::replace(&mut self.told.shift, true) {
            let name = context.problem().mention_output(output);
            context.notice(format!(
                "A sudden shift was seen in {name}. After each, the levels are learned anew."
            ));
        }
    }

    /// Tells the run and the user if a constraint at `place` has clearly outrun `drift.rate`.
    pub(super) fn review_rate(&mut self, context: &mut Context<'_>, place: &DVector<f64>) {
        if self.told.rate || context.errors().drift_rate(0).is_none() {
            return;
        }
        let samples = SAMPLES_FOR_RATE.min(context.progress().samples / 2);
        let times = [self.last_time - samples as f64 * self.interval, self.last_time];
        let [mut then, mut now] = times.map(|time| self.regression.at_time(place.clone(), time));
        let has_outrun = |&row: &usize| {
            let [(from, doubt), (to, more)] = [then.value(row), now.value(row)];
            let errors = BEYOND_DOUBT * (doubt + more) + MISFIT * self.regression.spread(row);
            (to - from).abs() > 1.5 * self.drift_over(context, row, samples) + errors
        };
        let fast = self.regression.in_play().find(has_outrun);
        if let Some(row) = fast {
            self.told.rate = true;
            let name = context.problem().mention_output(row);
            context
                .safe_set_mut()
                .contradict(format!("The samples contradict drift.rate: {name} moves faster."));
        }
    }

    /// Tells the run and the user of noise that is not what was declared or found before.
    pub(super) fn review_noise(&mut self, context: &mut Context<'_>) {
        // The standard error of the logarithm of a level, if half of the readings went into the fit.
        let fresh = self.regression.evidence().min(context.progress().samples as f64);
        let doubt = fresh.sqrt().recip();
        // What the fit makes of a bad model or history is no noise of the plant.
        let is_informed = self.grounds.model.is_some() || !context.history().is_empty();
        if is_informed && context.progress().samples < SAMPLES_TO_JUDGE * (context.dimension() + 1)
        {
            return;
        }
        let mut std = vec![0.0; context.outputs()];
        for output in (0..context.outputs()).filter(|&output| !self.is_systematic[output]) {
            let errors = context.errors();
            let (seen, declared) = (self.regression.noise(output), errors.declared_std(output));
            let systematic = errors.systematic(output, context.centre().values[output])
                + self.drift_over(context, output, 1);
            let is_higher = (seen / (errors.std(output) + systematic)).ln()
                > if declared > 0.0 { 0.35 + 3.0 * doubt } else { 0.0 };
            if errors.std(output) == 0.0 {
                // Under drift exact values come here too, and a fit to them is never quite exact.
                let is_misfit = seen < MISFIT * self.regression.spread(output) || doubt > 0.25;
                if !is_higher || is_misfit || output == 0 && context.safe_set().is_proven() {
                    continue;
                }
                context.notice(SCATTER);
            }
            if is_higher {
                std[output] = seen * (1.0 + 2.0 * doubt);
            }
            let is_lower = (declared / seen).ln() > 0.5 + 4.0 * doubt;
            if declared > 0.0
                && (is_higher || is_lower)
                && !std::mem::replace(&mut self.told.noise, true)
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
