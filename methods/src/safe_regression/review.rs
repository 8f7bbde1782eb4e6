//! Tells the user where the samples do not bear out what was given: the noise, a model, a history.

use nalgebra::DVector;
use szoqq_core::method::Context;

use super::knowledge::Knowledge;

/// What the user has been told is wrong.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Told {
    noise: bool,
    model: bool,
    history: bool,
}

impl Knowledge<'_> {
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
