//! Conditions that cannot be set, and questions to a run's fit.

mod commands;
mod notice;
mod questions;
mod start;
mod steering;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use szoqq::oracle::Outputs;
use szoqq::{Config, Optimizer, Safety};

const PROBLEM: &str = r#"[problem]
names = ["flow", "heat"]
x0 = [0.2, 0.3]
lower = 0
upper = 1.5
objective = "yield"
maximize = true
limits = ["50 <= temperature <= 80"]
conditions = ["ambient"]
"#;

const NOISE: f64 = 0.05;

fn config(changes: &[&str]) -> Config {
    let mut config = Config::parse(PROBLEM).unwrap();
    for change in changes {
        config.assign(change).unwrap();
    }
    config
}

fn truth(x: &[f64], ambient: f64) -> Outputs {
    Outputs::from([
        ("yield", 10.0 * (x[0] + x[1]) - 0.1 * (ambient - 20.0)),
        ("temperature", 50.0 + 20.0 * (x[0] * x[0] + x[1] * x[1]) + 0.5 * ambient),
        ("pressure", 3.0 + x[0] - x[1]),
    ])
}

/// The most yield at a temperature of at most `limit`.
fn best_yield(ambient: f64, limit: f64) -> f64 {
    20.0 * ((limit - 50.0 - 0.5 * ambient) / 40.0).sqrt() - 0.1 * (ambient - 20.0)
}

fn noisy(truth: &Outputs, random: &mut ChaCha8Rng) -> Outputs {
    let mut error = || NOISE * random.sample::<f64, _>(StandardNormal);
    truth.iter().map(|(name, it)| (name, it.values()[0] + error())).collect()
}

/// The plant through days of 30 samples, with an ambient between 15 and 25.
fn plant(seed: u64) -> impl FnMut(&[f64]) -> Outputs {
    let (mut random, mut n) = (ChaCha8Rng::seed_from_u64(seed), 0.0);
    move |x| {
        let ambient = 20.0 + 5.0 * (n * std::f64::consts::TAU / 30.0).sin();
        n += 1.0;
        noisy(&truth(x, ambient), &mut random).with("ambient", ambient)
    }
}

#[test]
fn conditions_that_cannot_work_are_refused_by_name() {
    for (change, words) in [
        ("problem.conditions=['ambiant']", "`ambiant`; did you mean `ambient`"),
        ("problem.conditions=['voltage']", "list of 2"),
        ("problem.conditions=['flow']", "is a variable"),
        ("problem.conditions=['yield']", "is the objective"),
        ("problem.conditions=['ambient', 'ambient']", "twice"),
        ("problem.conditions=3", "names of outputs"),
        ("method='safe-sqp'", "auto or safe-regression"),
    ] {
        let plant = |x: &[f64]| truth(x, 20.0).with("ambient", 20.0).with("voltage", vec![1.0; 2]);
        let error = Optimizer::new(config(&[change])).outputs(plant).run().unwrap_err().to_string();
        let has_words = words.split("; ").all(|words| error.contains(words));
        assert!(error.contains("problem.conditions") && has_words, "{error}");
    }
    let unnamed = Config::parse("problem = { x0 = [1], conditions = 'ambient' }").unwrap();
    let error = Optimizer::new(unnamed).function(|_| (0.0, Vec::new())).run().unwrap_err();
    assert!(error.to_string().contains("needs problem.objective"), "{error}");
}

#[test]
fn the_gain_is_stated_at_the_latest_conditions() {
    let (mut plant, mut last) = (plant(1), f64::NAN);
    let limits = "problem.limits=['temperature - ambient <= 55', 'temperature <= 80']";
    let optimizer = Optimizer::new(config(&["stop.max_samples=53", limits]));
    let reading = |x: &[f64]| {
        let outputs = plant(x);
        last = outputs.number("ambient").unwrap();
        outputs
    };
    let outcome = optimizer.outputs(reading).run().unwrap();
    assert_eq!((outcome.safety, outcome.unsafe_samples), (Safety::Estimated, 0));
    assert_eq!(outcome.conditions, Some(Outputs::from([("ambient", last)])));
    // The start was read at 20, where it yields 0.5 less than at 15.
    let true_yield = |x: &[f64]| truth(x, last).number("yield").unwrap();
    let start = outcome.start.as_ref().unwrap();
    assert!(last < 15.1 && (start.objective - true_yield(&start.x)).abs() < 0.25, "{outcome:?}");
    assert!((outcome.objective.unwrap() - true_yield(&outcome.x)).abs() < 0.2, "{outcome:?}");
}
