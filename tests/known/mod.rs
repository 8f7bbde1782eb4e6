//! What is known without measuring holds in every sample: equalities, and limits on the variables.

mod equalities;
mod limits;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use szoqq::{Config, Optimizer, Outcome};

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The `y` to minimize is the squared distance from `centre`, and `T` is linear.
struct Plant {
    seed: u64,
    start: Vec<f64>,
    best: Vec<f64>,
    centre: Vec<f64>,
    slopes: Vec<f64>,
    /// The `[problem]` table, but for the start and the objective.
    problem: String,
}

impl Plant {
    fn loss(&self, x: &[f64]) -> f64 {
        x.iter().zip(&self.centre).map(|(x, centre)| (x - centre).powi(2)).sum()
    }

    fn config(&self, changes: &[&str]) -> Config {
        let Self { seed, start, problem, .. } = self;
        let head = format!("seed = {seed}\n[problem]\nx0 = {start:?}\nobjective = 'y'");
        let mut config = Config::parse(&format!("{head}\n{problem}")).unwrap();
        for change in changes {
            config.assign(change).unwrap();
        }
        config
    }

    /// The outcome and every point. The readings have noise if `changes` declare any.
    fn run(&self, changes: &[&str]) -> (Outcome, Vec<Vec<f64>>) {
        let (mut asked, mut rng) = (Vec::new(), ChaCha8Rng::seed_from_u64(self.seed));
        let std = if changes.contains(&NOISE) { 0.02 } else { 0.0 };
        let plant = |x: &[f64]| {
            asked.push(x.to_vec());
            let mut noise = || std * rng.sample::<f64, _>(StandardNormal);
            [("y", self.loss(x) + noise()), ("T", dot(&self.slopes, x) + noise())]
        };
        let outcome = Optimizer::new(self.config(changes)).outputs(plant).run();
        (outcome.unwrap_or_else(|error| panic!("{changes:?}, {}: {error}", self.problem)), asked)
    }

    /// The share of the possible gain that `x` has.
    fn score(&self, x: &[f64]) -> f64 {
        (self.loss(&self.start) - self.loss(x)) / (self.loss(&self.start) - self.loss(&self.best))
    }
}

const NOISE: &str = "noise.std={ y = 0.02, T = 0.02 }";
const FEW: &str = "stop.max_samples=60";
const CONSTANTS: &str = "constants={ lipschitz = { T = 2.3 }, smoothness = { T = 0 } }";
