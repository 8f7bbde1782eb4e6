//! Starts on or outside a limit.

mod commands;
mod exact;
mod noisy;

use szoqq::{Config, Optimizer, Outcome};

type Plant = fn(&[f64]) -> (f64, Vec<f64>);

/// The optimum is 1.527864, on the disc's edge. The second limit holds below the line v = 0.6.
fn disc(x: &[f64]) -> (f64, Vec<f64>) {
    let (u, v) = (x[0], x[1]);
    ((u - 2.0).powi(2) + (v - 1.0).powi(2), vec![u * u + v * v - 1.0, v - 0.6, -u - 0.9])
}

const BEST_ON_DISC: f64 = 1.527864;

fn config(x0: &[f64], more: &str) -> Config {
    Config::parse(&format!("problem.x0 = {x0:?}\nproblem.restore = true\n{more}")).unwrap()
}

/// A run, and its samples as the plant saw them.
struct Watched {
    outcome: Outcome,
    points: Vec<Vec<f64>>,
    constraints: Vec<Vec<f64>>,
}

impl Watched {
    fn run(config: Config, plant: impl Fn(&[f64]) -> (f64, Vec<f64>)) -> Self {
        let (mut points, mut constraints) = (Vec::new(), Vec::new());
        let oracle = |x: &[f64]| {
            points.push(x.to_vec());
            constraints.push(plant(x).1);
            plant(x)
        };
        let outcome = Optimizer::new(config).function(oracle).run().unwrap();
        Self { outcome, points, constraints }
    }

    /// The samples that broke a limit which an earlier one had kept by more than `clearly`.
    fn relapses(&self, clearly: f64) -> usize {
        let mut held = vec![false; self.constraints[0].len()];
        let relapses = self.constraints.iter().filter(|values| {
            let breaks = values.iter().zip(&held).any(|(&value, &held)| held && value > 0.0);
            held.iter_mut().zip(*values).for_each(|(held, &value)| *held |= value < -clearly);
            breaks
        });
        relapses.count()
    }

    /// The most that any limit was broken by, beyond what the start broke it by.
    fn worsening(&self) -> f64 {
        let each =
            self.constraints.iter().flat_map(|values| values.iter().zip(&self.constraints[0]));
        each.map(|(value, first)| value - first.max(0.0)).fold(0.0, f64::max)
    }

    fn before_first_inside(&self) -> usize {
        self.constraints.iter().take_while(|values| values.iter().any(|&it| it > -1e-15)).count()
    }
}
