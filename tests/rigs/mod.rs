//! `safe-regression` and `auto` on plants with inexact values, judged by the true ones.

mod dials;
mod drift;
mod figures;
mod inexact;
mod limits;
mod plants;
mod prior_knowledge;
mod proof;
mod readings;
mod restoring;
mod scales;
mod slopes;
mod tight;
mod weather;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::{Config, Optimizer, Outcome};

use plants::Plant;

/// A plant behind its sensors, which keeps its own record.
struct Rig<'p> {
    plant: &'p Plant,
    /// The possible gain, and each slack at the start.
    units: Vec<f64>,
    /// As shares of the units.
    noise: f64,
    ripple: f64,
    seed: u64,
    asked: Vec<Vec<f64>>,
}

impl<'p> Rig<'p> {
    fn new(plant: &'p Plant, noise: f64, seed: u64) -> Self {
        let mut units: Vec<f64> = (plant.values)(&plant.start).iter().map(|value| -value).collect();
        units[0] = -units[0] - plant.optimum;
        Self { plant, units, noise, ripple: 0.0, seed, asked: Vec::new() }
    }

    /// The start, the bounds and a budget of so many samples `per_variable`, with `changes`.
    fn config(&self, per_variable: usize, changes: &[&str]) -> Config {
        let Plant { start, lower, upper, .. } = self.plant;
        let (seed, budget) = (self.seed, per_variable * (start.len() + 1));
        let mut config = Config::parse(&format!(
            "seed = {seed}\nstop.max_samples = {budget}
             problem = {{ x0 = {start:?}, lower = {lower:?}, upper = {upper:?} }}"
        ))
        .unwrap();
        for change in changes {
            config.assign(change).unwrap();
        }
        config
    }

    /// The assignment that declares `factor` times the true noise.
    fn declared(&self, factor: f64) -> String {
        let std: Vec<f64> = self.units.iter().map(|unit| factor * self.noise * unit).collect();
        format!("noise.std={std:?}")
    }

    /// The noise depends on the seed and the number of the call alone, so a run can be resumed.
    fn read(&mut self, x: &[f64]) -> (f64, Vec<f64>) {
        let [mut fixed, mut fresh] = [self.seed; 2].map(ChaCha8Rng::seed_from_u64);
        self.asked.push(x.to_vec());
        fresh.set_stream(self.asked.len() as u64);
        let Plant { values, lower, upper, .. } = self.plant;
        let mut values = values(x);
        for (value, unit) in values.iter_mut().zip(&self.units) {
            let mut wave =
                || fixed.random_range(1e3..3e3) * if fixed.random() { 1.0 } else { -1.0 };
            let phase: f64 =
                (0..x.len()).map(|j| wave() * (x[j] - lower[j]) / (upper[j] - lower[j])).sum();
            let normal: f64 = (0..12).map(|_| fresh.random_range(-0.5..0.5)).sum();
            *value += unit * (self.noise * normal + self.ripple * phase.sin());
        }
        (values[0], values.split_off(1))
    }

    fn run(&mut self, config: Config) -> Outcome {
        Optimizer::new(config).function(|x| self.read(x)).run().unwrap()
    }

    fn is_feasible(&self, x: &[f64]) -> bool {
        (self.plant.values)(x)[1..].iter().all(|&value| value <= 0.0)
    }

    fn was_safe(&self) -> bool {
        self.asked.iter().all(|x| self.is_feasible(x))
    }

    /// The share of the possible gain that the answer truly has.
    fn score(&self, outcome: &Outcome) -> f64 {
        let left = (self.plant.values)(&outcome.x)[0] - self.plant.optimum;
        if self.is_feasible(&outcome.x) { 1.0 - left / self.units[0] } else { 0.0 }
    }
}
