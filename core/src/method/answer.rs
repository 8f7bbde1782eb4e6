//! The answer of a method that judges its samples by a fit, and not one by one.

use nalgebra::DVector;

use super::{Context, SafeSet};
use crate::Stop;
use crate::journal::{Answer, Event, RestartPoint};
use crate::point::Point;
use crate::sampler::Sampler;

/// What a fit to many samples says of the outputs at one of them, the objective first.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Fit {
    /// The fitted values. The objective is the one to minimize.
    pub values: DVector<f64>,
    /// Their standard errors.
    pub stds: DVector<f64>,
    /// What the rough model says there, with NaN for an output that it lacks.
    pub model: Option<DVector<f64>>,
    /// What the fit expected of each value before it took the reading in, and the standard
    /// deviation of the reading about that.
    pub expected: Option<[DVector<f64>; 2]>,
}

impl Fit {
    /// Bundles fitted values with their standard errors.
    pub fn new(values: DVector<f64>, stds: DVector<f64>) -> Self {
        Self { values, stds, model: None, expected: None }
    }
}

impl Context<'_> {
    /// Undoes [`recommend`](Self::recommend): the answer is the centre as it was read, until a
    /// sample is better.
    pub fn withdraw_recommendation(&mut self) {
        let SafeSet { sampler, centre, .. } = self.safe_set_mut();
        sampler.recorder.ledger.withdraw_answer(centre, &sampler.problem);
    }
}

impl Sampler<'_> {
    fn check_fit(&self, point: &Point, fit: &Fit) -> Result<(), Stop> {
        let fits = |each: &DVector<f64>| {
            each.len() == self.errors().outputs() && each.iter().all(|it| it.is_finite())
        };
        if self.vouches_for(point) && fits(&fit.values) && fits(&fit.stds) {
            return Ok(());
        }
        Err(Stop::failed("The method gave an edited point, or no finite fit for each output."))
    }

    pub(super) fn record_fit(&mut self, point: &Point, fit: &Fit) -> Result<(), Stop> {
        self.check_fit(point, fit)?;
        let mut values = fit.values.as_slice().to_vec();
        values[0] *= self.problem.sense();
        let stds = fit.stds.iter().map(|&std| std.min(f32::MAX.into()) as f32).collect();
        let signs = std::iter::once(self.problem.sense()).chain(std::iter::repeat(1.0));
        let model = fit.model.iter().filter(|it| it.len() == values.len()).flatten().zip(signs);
        let model = model.map(|(value, sign)| value.is_finite().then_some(sign * value)).collect();
        let expected =
            fit.expected.iter().filter(|it| it.iter().all(|it| it.len() == values.len()));
        let expected = expected.flat_map(|[means, stds]| means.iter().zip(stds)).enumerate();
        let expected = Vec::from_iter(expected.map(|(row, (&mean, &std))| {
            let mean = if row == 0 { self.problem.sense() * mean } else { mean };
            (mean.is_finite() && (std as f32).is_finite()).then_some((mean, std as f32))
        }));
        self.record(Event::Fit { n: point.sample, values, stds, model, expected });
        Ok(())
    }

    pub(super) fn recommend(
        &mut self,
        point: &Point,
        fit: &Fit,
        remark: String,
    ) -> Result<(), Stop> {
        self.check_fit(point, fit)?;
        let mut fitted = point.clone();
        fitted.values.clone_from(&fit.values);
        let point = RestartPoint::of(&fitted, self.problem.sense());
        let ledger = &mut self.recorder.ledger;
        ledger.remark = remark;
        let is_known = ledger.fitted_std.is_some()
            && ledger.best.as_ref().is_some_and(|(best, _)| best.sample == point.n);
        let answer = Answer { point, objective_std: fit.stds[0] };
        if is_known {
            // Every sample moves the fit a little. A replay brings that back, so it needs no line.
            ledger.take_answer(&answer, &self.problem);
        } else {
            self.record(Event::Answer(answer));
        }
        Ok(())
    }
}
