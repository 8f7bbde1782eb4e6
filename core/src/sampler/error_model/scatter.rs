//! How an output's repeated readings scatter, which tests the noise level and its tails.

/// Readings are counted that lie beyond these multiples of the usual scatter.
const TAILS: [f64; 7] = [3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 10.0];

/// The repeats that it takes to know the scatter at all, and well enough to call a reading far out
/// if it is above the noise that was assumed.
const LEAST_FREEDOM: f64 = 4.0;
const LEAST_FREEDOM_FOR_TAILS: f64 = 30.0;

/// A level that the readings call for is raised by this factor, as they show only a part.
const ALLOWANCE: f64 = 1.5;

#[derive(Debug, Clone, Default)]
pub(super) struct Scatter {
    squares: f64,
    freedom: f64,
    beyond: [u32; TAILS.len()],
}

impl Scatter {
    /// Takes in a `deviation` from the mean of earlier readings, scaled to have the variance of
    /// one reading. Up to `rounding` of it is no noise.
    pub(super) fn add(&mut self, deviation: f64, std: f64, rounding: f64) {
        let bears_out = self.level().is_some_and(|level| level <= std);
        if self.freedom >= LEAST_FREEDOM_FOR_TAILS || bears_out {
            let usual = self.root_mean_square().max(std);
            for (count, tail) in self.beyond.iter_mut().zip(TAILS) {
                *count += u32::from(deviation.abs() - 2.0 * rounding > tail * usual);
            }
        }
        self.squares += deviation * deviation;
        self.freedom += 1.0;
    }

    pub(super) fn level(&self) -> Option<f64> {
        (self.freedom >= LEAST_FREEDOM).then(|| self.root_mean_square())
    }

    fn root_mean_square(&self) -> f64 {
        (self.squares / self.freedom).sqrt()
    }

    /// A larger level, if one of `assumed` gives such scatter with a chance below exp(−`surprise`).
    pub(super) fn wider_than(&self, assumed: f64, surprise: f64) -> Option<f64> {
        // The tail bound of Laurent and Massart for a sum of squares.
        let most = self.freedom + 2.0 * (self.freedom * surprise).sqrt() + 2.0 * surprise;
        (self.freedom >= LEAST_FREEDOM && self.squares > most * assumed * assumed)
            .then(|| ALLOWANCE * self.root_mean_square())
    }

    /// The same for the readings that lie far out, with the sub-Gaussian scale that they need.
    pub(super) fn heavier_than(&self, std: f64, surprise: f64) -> Option<f64> {
        let scale = |(&count, tail): (&u32, f64)| {
            let (count, allowed) = (f64::from(count), 2.0 * (-0.5 * tail * tail).exp());
            // Chernoff's bound on a count.
            let unlikely = count * ((count / (self.freedom * allowed)).ln() - 1.0) > surprise;
            let far = tail * self.root_mean_square().max(std);
            unlikely.then(|| ALLOWANCE * far / (2.0 * (2.0 * self.freedom / count).ln()).sqrt())
        };
        self.beyond.iter().zip(TAILS).filter_map(scale).reduce(f64::max)
    }

    /// The tails count in multiples of the level, so they begin anew when that changes.
    pub(super) fn forget_tails(&mut self) {
        self.beyond.fill(0);
    }
}
