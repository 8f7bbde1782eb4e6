//! Watches the fit's misses for a plant that has changed: at a stroke, or without `[drift]` at all.

/// One miss of so many deviations where the fit is sure shows a shift, and so do two lesser ones.
const SHIFT: f64 = 5.5;
const SHIFT_IN_TWO: f64 = 3.5;

/// Page's test for a bias: misses count beyond this many deviations and up to that many, and their
/// sum raises the alarm. Noise alone does so once in millions of readings.
const ALLOWANCE: f64 = 0.5;
const MOST_COUNTED: f64 = 2.5;
const ALARM: f64 = 14.0;

/// How far a reading was from what the fit expected, in standard deviations.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Miss {
    pub deviations: f64,
    /// Whether readings nearby had shown the value, so that the fit's shape cannot be at fault.
    pub was_known: bool,
    /// Whether it is large enough to be a shift.
    pub matters: bool,
}

pub(super) struct Vigil {
    /// Each output's last miss, and when that was.
    last: Vec<Miss>,
    last_time: f64,
    /// Each output's sums, upwards and downwards.
    sums: Vec<[f64; 2]>,
}

impl Vigil {
    pub(super) fn new(outputs: usize) -> Self {
        Self { last: vec![Miss::default(); outputs], last_time: 0.0, sums: vec![[0.0; 2]; outputs] }
    }

    /// The output that has shifted and since when, given the `misses` of a reading at `time`.
    pub(super) fn shift(&mut self, misses: &[Miss], time: f64) -> Option<(usize, f64)> {
        let since = |(now, last): (&Miss, &Miss)| {
            let both = now.deviations.abs().min(last.deviations * now.deviations.signum());
            if !now.matters {
                None
            } else if both > SHIFT_IN_TWO && (now.was_known || last.was_known) {
                Some(self.last_time)
            } else {
                (now.was_known && now.deviations.abs() > SHIFT).then_some(time)
            }
        };
        let shift = misses
            .iter()
            .zip(&self.last)
            .enumerate()
            .find_map(|(output, it)| Some((output, since(it)?)));
        self.last_time = time;
        self.last = misses
            .iter()
            .map(|&miss| if shift.is_some() { Miss::default() } else { miss })
            .collect();
        shift
    }

    /// An output whose readings have kept to one side of the fit for too long.
    pub(super) fn creep(&mut self, misses: &[Miss]) -> Option<usize> {
        for (sums, miss) in self.sums.iter_mut().zip(misses).filter(|(_, miss)| miss.was_known) {
            let counted = miss.deviations.clamp(-MOST_COUNTED, MOST_COUNTED);
            *sums = [sums[0] + counted, sums[1] - counted].map(|sum| (sum - ALLOWANCE).max(0.0));
        }
        self.sums.iter().position(|sums| sums[0].max(sums[1]) > ALARM)
    }
}
