//! What `szo-qq` and `safe-sqp` promise, checked against analytic gradients and the oracle's counts.

mod certificates;
mod claims;
mod coarse_output;
mod exact;
mod generated;
mod guarantee;
mod known_limits;
mod noise;
mod outside_method;
mod random_mishaps;
pub mod random_problem;
mod random_problems;
mod safe_sqp;
mod scale;
mod szo_qq;
mod wrong_backend;

use szoqq::journal::Entry;
use szoqq::{Config, Optimizer, Outcome};

/// A run, with the true objective of each sample, or +∞ where the sample was truly infeasible.
struct Run {
    outcome: Outcome,
    objectives: Vec<f64>,
}

impl Run {
    fn of(optimizer: Optimizer<'_>) -> Self {
        let objectives = std::rc::Rc::new(std::cell::RefCell::new(Vec::new()));
        let kept = objectives.clone();
        let observer = move |entry: &Entry, _: &szoqq::Progress| {
            let Entry::Sample(sample) = entry else { return };
            let (objective, constraints) = match &sample.truth {
                Some(truth) => (truth.objective, &truth.constraints),
                None => (sample.objective.unwrap_or(f64::NAN), &sample.constraints),
            };
            let feasible = constraints.iter().all(|&value| value <= 0.0);
            kept.borrow_mut().push(if feasible { objective } else { f64::INFINITY });
        };
        Self { outcome: optimizer.observe(observer).run().unwrap(), objectives: objectives.take() }
    }

    /// Runs `settings` with `changes` as `--set` takes them.
    fn new(settings: &str, changes: &[&str]) -> Self {
        Self::of(Optimizer::new(config(settings, changes)))
    }

    fn unsafe_samples(&self) -> usize {
        self.objectives.iter().filter(|&&objective| objective == f64::INFINITY).count()
    }

    /// The number of the first feasible sample at or below `value`.
    #[track_caller]
    fn samples_to(&self, value: f64) -> usize {
        let first = self.objectives.iter().position(|&objective| objective <= value);
        1 + first.unwrap_or_else(|| panic!("{value} was not reached: {:#?}", self.outcome))
    }
}

pub fn config(settings: &str, changes: &[&str]) -> Config {
    let mut config = Config::parse(settings).unwrap();
    for change in changes {
        config.assign(change).unwrap();
    }
    config
}

/// The least η for which the result is an η-KKT pair of the toy problem.
fn toy_kkt_residual(outcome: &Outcome) -> f64 {
    let (x, multipliers) = (&outcome.x, outcome.multipliers.as_ref().unwrap());
    assert!(multipliers.iter().all(|&multiplier| multiplier >= 0.0));
    let first = 0.2 * x[0] - multipliers[0] * (2.0 * x[0] + 1.0) + multipliers[2] * 2.0 * x[0];
    let second = 1.0 - multipliers[0] * (2.0 * x[1] - 1.0) + multipliers[1] - multipliers[2];
    let products =
        multipliers.iter().zip(crate::support::toy::values(x).1).map(|(a, b)| (a * b).abs());
    products.fold(first.hypot(second), f64::max)
}
