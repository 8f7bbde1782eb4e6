//! LB-SGD, extremum seeking and SZO-LP.

mod endings;
mod figures;
mod mishaps;
mod safety;

use szoqq::{Config, Optimizer, Outcome};

const SAFE: [&str; 2] = ["lb-sgd", "szo-lp"];
const ALL: [&str; 3] = ["lb-sgd", "szo-lp", "extremum-seeking"];

/// The nearest point to (2, 1) in the unit disc. The least value is (√5 − 1)², with multiplier
/// √5 − 1.
fn disc(x: &[f64]) -> (f64, Vec<f64>) {
    ((x[0] - 2.0).powi(2) + (x[1] - 1.0).powi(2), vec![x[0] * x[0] + x[1] * x[1] - 1.0])
}

const DISC_OPTIMUM: f64 = 1.527_864_045_000_420_6;

/// Settings for [`disc`] with its true constants, changed by `assignments`.
fn config(method: &str, assignments: &[&str]) -> Config {
    let text = "problem.x0 = [-0.3, 0.4]\nconstants = { lipschitz = 2, smoothness = 2 }";
    let mut config = Config::parse(text).unwrap();
    config.set("method.type", method).unwrap().set("stop.max_samples", 40_000).unwrap();
    for assignment in assignments {
        config.assign(assignment).unwrap();
    }
    config
}

/// The outcome, and every point that the function was asked for.
fn run(config: Config, function: impl Fn(&[f64]) -> (f64, Vec<f64>)) -> (Outcome, Vec<Vec<f64>>) {
    let mut asked = Vec::new();
    let recording = |x: &[f64]| {
        asked.push(x.to_vec());
        function(x)
    };
    let outcome = Optimizer::new(config).function(recording).run().unwrap();
    (outcome, asked)
}

/// How many of `points` break the constraint of [`disc`].
fn outside_disc(points: &[Vec<f64>]) -> usize {
    points.iter().filter(|x| disc(x).1[0] > 0.0).count()
}

#[track_caller]
fn assert_near(method: &str, outcome: &Outcome, optimum: f64, tolerance: f64) {
    let objective = outcome.true_objective.or(outcome.objective).unwrap();
    assert!((objective - optimum).abs() <= tolerance, "{method}: {outcome:#?}");
}
