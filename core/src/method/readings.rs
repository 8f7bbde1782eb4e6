//! The raw outputs, for a method that fits those, and what it finds in them.

use super::{Context, Formulas, Reading};
use crate::journal::Event;

impl Context<'_> {
    /// A reading for each sample at hand within the known bounds, oldest first. Failed ones and
    /// those from before a restart are among them. A long run keeps the first, the trips, the
    /// recent ones and those near them.
    pub fn readings(&self) -> impl DoubleEndedIterator<Item = &Reading> {
        let all = self.safe_set().sampler.ledger().readings.all();
        all.iter().filter(|reading| self.problem().contains(&reading.x))
    }

    /// The rows of [`history`](Self::history) in the same form. They have no number and no time.
    pub fn earlier_readings(&self) -> &[Reading] {
        let reading = |(row, point): (usize, _)| {
            let stds = self.history_stds.get(row).and_then(Option::as_ref);
            Reading::earlier(point, stds, self.problem(), self.outputs())
        };
        self.earlier_readings
            .get_or_init(|| self.history().iter().enumerate().map(reading).collect())
    }

    /// Under `problem.restore`, the rows that have yet to be shown to hold.
    #[doc(hidden)]
    pub fn broken_limits(&self) -> &[usize] {
        self.safe_set().sampler.ledger().unrestored.as_deref().unwrap_or_default()
    }

    /// How the objective and the constraints follow from the raw outputs.
    pub fn formulas(&self) -> Formulas {
        self.formulas.get_or_init(|| Formulas::new(self.problem(), self.outputs())).clone()
    }

    /// Whether `noise.real` says that the scatter of this raw `output` is the plant's own, so that
    /// the limits on it have to hold in each sample.
    pub fn real_noise(&self, output: usize) -> bool {
        self.problem().is_real(&self.errors().declared().real, output)
    }

    /// Names all the samples that the fit sets aside, wholly or in one output. Those of them that
    /// are `cleared` read beyond a limit and have since been shown to be glitches. They no longer
    /// count as unsafe, unless the truth or a trip says that they were.
    pub fn doubt(&mut self, doubted: &[usize], cleared: &[usize]) {
        let sampler = &mut self.safe_set_mut().sampler;
        let ledger = sampler.ledger();
        let mut samples = doubted.to_vec();
        samples.retain(|n| (1..=ledger.last_number).contains(n));
        samples.sort_unstable();
        samples.dedup();
        let mut cleared = ledger.clearable(cleared);
        cleared.retain(|n| samples.contains(n));
        if (&samples, &cleared) != (&ledger.doubted, &ledger.cleared) {
            sampler.record(Event::Doubt { samples, cleared });
        }
    }

    /// Says that the values of sample `n` show a trip. It counts as unsafe for good, and its
    /// reading is [`tripped`](Reading::tripped) from now on.
    pub fn count_trip(&mut self, n: usize) {
        if self.readings().any(|reading| reading.n == n && !reading.tripped) {
            self.safe_set_mut().sampler.record(Event::Trip { n });
        }
    }

    /// Gives the result the fitted `objective` (to minimize) at the first sample, in place of the
    /// one that was read there.
    pub fn fit_start(&mut self, objective: f64) {
        let objective = self.problem().sense() * objective;
        let start = &mut self.safe_set_mut().sampler.recorder.ledger.start;
        start.iter_mut().filter(|_| objective.is_finite()).for_each(|it| it.objective = objective);
        self.safe_set_mut().sampler.recorder.ledger.is_start_fitted |= objective.is_finite();
    }
}
