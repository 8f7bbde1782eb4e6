//! The baselines under noise, failures, wrong constants and interruptions.

use szoqq::{Optimizer, Safety, Status};

use super::{ALL, DISC_OPTIMUM, SAFE, assert_near, config, disc, outside_disc, run};
use crate::estimators::DEFAULTS;
use crate::support::Sandbox;

#[test]
fn every_estimator_serves() {
    for method in SAFE {
        for estimator in DEFAULTS {
            let settings = [&format!("estimator={estimator}")[..], "stop.target=1.58"];
            let (outcome, asked) = run(config(method, &settings), disc);
            assert!(outcome.objective.unwrap() <= 1.58, "{method}, {estimator}: {outcome:#?}");
            assert_eq!(outside_disc(&asked), 0, "{method}, {estimator}");
        }
    }
}

#[test]
fn declared_noise_costs_accuracy_and_not_safety() {
    for method in ALL {
        for seed in 0..3 {
            let seed = format!("seed={seed}");
            let noisy = ["noise.std=1e-4", "disturbance.std=1e-4", "stop.max_samples=15000", &seed];
            let (outcome, asked) = run(config(method, &noisy), disc);
            assert_near(method, &outcome, DISC_OPTIMUM, 0.05);
            assert!(!SAFE.contains(&method) || outside_disc(&asked) == 0, "{method}, {seed}");
        }
    }
}

#[test]
fn samples_may_fail_at_random() {
    for method in ALL {
        let (outcome, _) = run(config(method, &["disturbance.failure_rate=0.15"]), disc);
        assert!(outcome.failed_samples > 0);
        assert_near(method, &outcome, DISC_OPTIMUM, 0.03);
    }
}

#[test]
fn a_region_where_the_oracle_fails_ends_the_run_near_it() {
    for method in ALL {
        let walled = |x: &[f64]| if x[0] > 0.3 { (f64::NAN, vec![0.0]) } else { disc(x) };
        let (outcome, _) = run(config(method, &[]), walled);
        assert!(outcome.x[0] > 0.28, "{method}: {outcome:#?}");
        let gave_up = matches!(outcome.status, Status::OracleFailed | Status::PrecisionLimit);
        assert!(gave_up, "{method}: {outcome:#?}");
    }
}

#[test]
fn an_unsafe_sample_is_recovered_from_or_ends_the_run() {
    for method in ALL {
        let rash: &[&str] = match method {
            "extremum-seeking" => &["method.amplitude=0.3", "method.barrier=0.01"],
            _ => &["constants={ lipschitz = 0.01, smoothness = 0.01 }", "problem.x0=[0.01, 0.01]"],
        };
        let (outcome, asked) = run(config(method, rash), disc);
        assert!((1..=12).contains(&outcome.unsafe_samples), "{method}: {outcome:#?}");
        assert_eq!(outcome.unsafe_samples, outside_disc(&asked));
        assert_ne!(outcome.safety, Safety::Declared);
        assert_near(method, &outcome, DISC_OPTIMUM, 0.03);

        let (outcome, asked) = run(config(method, &[rash, &["recovery=stop"]].concat()), disc);
        assert_eq!(outcome.status, Status::UnsafeSample, "{method}");
        assert_eq!(outside_disc(&asked[asked.len() - 1..]), outside_disc(&asked));
    }
}

#[test]
fn a_resumed_run_asks_for_the_points_of_an_unbroken_one() {
    for method in ALL {
        let settings = ["disturbance={ std = 1e-6, failure_rate = 0.05 }", "noise.std=1e-6"];
        let budget = |samples| config(method, &[&settings[..], &[samples]].concat());
        let (_, whole) = run(budget("stop.max_samples=120"), disc);
        let (sandbox, mut asked) = (Sandbox::new(), Vec::new());
        let mut recording = |x: &[f64]| {
            asked.push(x.to_vec());
            disc(x)
        };
        let first = Optimizer::new(budget("stop.max_samples=23")).save_to(sandbox.path("run"));
        assert_eq!(first.function(&mut recording).run().unwrap().samples, 23);
        let mut second = Optimizer::resume(sandbox.path("run")).unwrap();
        second.config_mut().set("stop.max_samples", 120).unwrap();
        second.function(&mut recording).run().unwrap();
        assert_eq!(asked, whole, "{method}");
    }
}
