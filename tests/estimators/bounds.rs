//! Each bound holds as often as it claims, and is not much larger than it has to be.

use std::cell::RefCell;
use std::rc::Rc;

use szoqq::estimator::{Estimator, EstimatorSettings, Gradients, Site};
use szoqq::{Optimizer, Stop};

use super::{AVERAGES, DEFAULTS, Known, PROCESS, variants};

fn largest(ratios: &[f64]) -> f64 {
    ratios.iter().copied().fold(0.0, f64::max)
}

#[test]
fn without_noise_a_bound_always_holds_and_is_sometimes_nearly_met() {
    let settings: [&[&str]; 5] = [
        &[],
        &["problem.lower=0.1"],
        &["problem.lower=0.0999", "problem.upper=0.10001"],
        &["disturbance.decimals=6", "noise.accuracy=5e-7"],
        &["disturbance.float32=true"],
    ];
    for estimator in variants() {
        let ratio = |seed: usize| {
            let function = Known::random(seed as u64, 1 + seed % 7, seed % 3);
            let mut config = function.config(estimator, settings[seed % 5]);
            config.set("seed", seed as i64).unwrap();
            let length = [1e-1, 1e-3, 1e-6, 1e-9][seed % 4];
            let (error, bound) = function.error_and_bound(&function.estimate(config, length, 1));
            assert!(error <= bound, "{estimator}, seed {seed}: {error} against {bound}");
            error / bound
        };
        let ratios: Vec<f64> = (0..140).map(ratio).collect();
        println!("{estimator}: at most {:.2} of the bound", largest(&ratios));
        assert!(largest(&ratios) > 0.5, "{estimator}");
    }
}

#[test]
fn too_few_directions_are_bounded_by_the_lipschitz_constant() {
    for (seed, estimator) in (0..60).zip(AVERAGES.iter().cycle()) {
        let function = Known::random(seed, 6, 2);
        let changes = [format!("estimator.directions={}", 1 + seed % 8), format!("seed={seed}")];
        let config = function.config(estimator, &[&changes[0], &changes[1]]);
        let (error, bound) = function.error_and_bound(&function.estimate(config, 1e-4, 1));
        assert!(error <= bound && bound.is_finite(), "{estimator}, seed {seed}: {error}, {bound}");
    }
}

#[test]
fn under_noise_a_bound_fails_no_more_often_than_the_risk() {
    const SEEDS: usize = 200;
    for estimator in variants() {
        let ratio = |seed: usize| {
            let function = Known::random(seed as u64, 1 + seed % 3, 0);
            let noisy = ["noise={ std = 1e-3, risk = 0.05 }", "disturbance.std=1e-3"];
            let mut config = function.config(estimator, &noisy);
            config.set("seed", seed as i64).unwrap();
            if AVERAGES.contains(&estimator) {
                config.set("estimator.directions", 30).unwrap();
            }
            let (error, bound) = function.error_and_bound(&function.estimate(config, 1e-3, 2));
            error / bound
        };
        let ratios: Vec<f64> = (0..SEEDS).map(ratio).collect();
        // The risk is shared by the two outputs.
        let failures = ratios.iter().filter(|&&ratio| ratio > 1.0).count();
        println!("{estimator}: {failures} failures, at most {:.2}", largest(&ratios));
        assert!(failures <= SEEDS / 40 && largest(&ratios) > 0.2, "{estimator}");
    }
}

/// Lets another estimator work, and notes its true error over its bound at each site.
#[derive(Debug)]
struct Audit<T> {
    inner: T,
    function: Known,
    ratios: Rc<RefCell<Vec<f64>>>,
}

impl EstimatorSettings for Audit<Box<dyn EstimatorSettings>> {
    fn build(&self, dimension: usize) -> szoqq::Result<Box<dyn Estimator>> {
        let (function, ratios) = (self.function.clone(), self.ratios.clone());
        Ok(Box::new(Audit { inner: self.inner.build(dimension)?, function, ratios }))
    }

    // Written out so that it is not registered, where other tests would come across it.
    fn typetag_deserialize(&self) {}
}

impl Estimator for Audit<Box<dyn Estimator>> {
    fn estimate(&mut self, site: &mut Site<'_>) -> Result<Gradients, Stop> {
        let found = self.inner.estimate(site)?;
        let error = found.vectors.column(1) - self.function.gradient(site.position().as_slice());
        self.ratios.borrow_mut().push(error.norm() / found.errors[1]);
        Ok(found)
    }
}

#[test]
fn a_bound_holds_at_every_iterate_of_a_run_where_old_samples_count() {
    let conditions: [&[&str]; 3] = [
        &[],
        &["disturbance.decimals=7", "noise.accuracy=5e-8"],
        &["disturbance.std=1e-5", "noise.std=1e-5"],
    ];
    for estimator in DEFAULTS {
        let ratios = Rc::new(RefCell::new(Vec::new()));
        for seed in 0..if estimator == PROCESS { 24 } else { 6 } {
            let function = Known::random(seed as u64, 1 + seed % 4, seed / 3 % 2);
            let mut config = function.config(estimator, conditions[seed % 3]);
            config.set("method", ["szo-qq", "lb-sgd"][seed / 12]).unwrap();
            config.set("stop.max_samples", 250).unwrap();
            let table = config.get("estimator").unwrap().clone();
            let inner: Box<dyn EstimatorSettings> = table.try_into().unwrap();
            let audit = Audit { inner, function: function.clone(), ratios: ratios.clone() };
            let downhill = |x: &[f64]| (x.iter().sum(), vec![function.value(x) + 2.0]);
            let outcome = Optimizer::new(config).function(downhill).estimator(audit).run().unwrap();
            assert_eq!(outcome.unsafe_samples, 0, "{estimator}, seed {seed}");
        }
        let ratios = ratios.borrow();
        println!("{estimator}: {} iterates, at most {:.2}", ratios.len(), largest(&ratios));
        assert!(ratios.len() > 100 && (0.3..=1.0).contains(&largest(&ratios)), "{estimator}");
    }
}
