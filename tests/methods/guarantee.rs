//! `declared` is said only where the proof holds. Each test counts the unsafe samples for itself.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use szoqq::{Optimizer, Outcome, Safety};

use super::config;
use crate::support::{Sandbox, fuzz_cases};

const LINE: &str = "problem = { x0 = [0.8], lower = 0.01, upper = 1, objective = 'cost' }
    constants = { lipschitz = 1, smoothness = 0 }\nstop.max_samples = 300";

fn normal(rng: &mut ChaCha8Rng) -> f64 {
    rng.sample(StandardNormal)
}

fn has_notice(outcome: &Outcome, words: &str) -> bool {
    outcome.notices.iter().any(|notice| notice.contains(words))
}

#[test]
fn only_a_limit_that_is_linear_in_its_noisy_outputs_is_declared() {
    // Each is x without noise. `c` is exact.
    let linear = ["a", "(a + b)/2", "2*a - b", "a*c/x1", "max(c, c/2) + a - b"];
    let curved = ["max(a, b)", "hypot(a, b)/sqrt(2)", "abs(a)", "a*b/c", "log(exp(a))"];
    let all = linear.map(|it| (it, true)).into_iter().chain(curved.map(|it| (it, false)));
    for ((formula, is_linear), seed) in all.cycle().zip(0..fuzz_cases(10) as u64) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (limit, std) = (rng.random_range(0.1..0.3), rng.random_range(0.02..0.1));
        let limits = format!("problem.limits=['{formula} >= {limit}']");
        let noise = format!("noise.std={{a={std}, b={std}}}");
        let (config, mut least) = (config(LINE, &[&limits, &noise, "stop.max_samples=120"]), 1.0);
        let mut plant = |x: &[f64]| {
            least = x[0].min(least);
            let [a, b] = [0; 2].map(|_| x[0] + std * normal(&mut rng));
            [("cost", x[0]), ("a", a), ("b", b), ("c", x[0])]
        };
        let plan = Optimizer::new(config.clone()).outputs(&mut plant).check().unwrap();
        let outcome = Optimizer::new(config).outputs(plant).run().unwrap();
        assert_eq!(plan.safety == Safety::Declared, is_linear, "{formula}");
        if is_linear {
            assert!(outcome.safety == Safety::Declared && least >= limit, "{formula}: {outcome:?}");
        } else {
            assert_eq!(outcome.safety, Safety::Estimated, "{formula}");
            assert!(has_notice(&outcome, "not linear") && plan.notices[0].contains("not linear"));
        }
    }
}

#[test]
fn a_curve_that_shows_only_in_the_first_reply_is_not_declared_either() {
    let config = config(LINE, &["problem.limits=['max(a) >= 0.15']", "noise.std.a=0.05"]);
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let plant = |x: &[f64]| {
        let a = [0; 3].map(|_| x[0] + 0.05 * normal(&mut rng));
        szoqq::oracle::Outputs::from([("cost", x[0])]).with("a", a.to_vec())
    };
    let outcome = Optimizer::new(config).outputs(plant).run().unwrap();
    assert!(outcome.safety != Safety::Declared && has_notice(&outcome, "not linear"));
}

#[test]
fn readings_whose_objective_has_no_value_count_in_the_proof() {
    let mut lacking = 0;
    for seed in 0..fuzz_cases(28) as u64 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (edge, mut least) = (rng.random_range(0.1..0.2), 1.0);
        let mut read = |x: &[f64]| {
            least = x[0].min(least);
            x[0] - edge + 0.1 * normal(&mut rng)
        };
        let outcome = if seed % 2 == 0 {
            let named =
                ["problem.objective='log(y)'", "problem.limits=['y >= 0.02']", "noise.std=0.1"];
            Optimizer::new(config(LINE, &named)).outputs(|x| [("y", read(x))]).run()
        } else {
            let settings = LINE.replace(", objective = 'cost'", "");
            let plant = |x: &[f64]| {
                let y = read(x);
                (if y > 0.0 { x[0] } else { f64::NAN }, vec![0.02 - y])
            };
            Optimizer::new(config(&settings, &["noise.std=[0, 0.1]"])).function(plant).run()
        };
        let outcome = outcome.unwrap();
        lacking += outcome.failed_samples;
        assert!(outcome.safety == Safety::Declared && least >= edge + 0.02, "{seed}: {outcome:?}");
    }
    assert!(lacking > 50, "{lacking}");
}

#[test]
fn probes_that_are_read_until_they_have_an_objective_prove_nothing() {
    let changes = ["problem.limits=['y >= 0.02']", "noise.std.y=0.02", "method=safe-sqp"];
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let plant = |x: &[f64]| {
        let error = 0.02 * normal(&mut rng);
        [("cost", if error < -0.015 { f64::NAN } else { x[0] }), ("y", x[0] + error)]
    };
    let outcome = Optimizer::new(config(LINE, &changes)).outputs(plant).run().unwrap();
    assert!(
        outcome.safety == Safety::Estimated && has_notice(&outcome, "read again"),
        "{outcome:?}"
    );
}

#[test]
fn a_bound_that_is_raised_at_a_resume_withdraws_the_guarantee_for_good() {
    let settings =
        "problem = { x0 = [0.8], lower = 0, upper = 1, objective = 'cost', limits = ['y >= 0.2'] }
        constants = { lipschitz = 2, smoothness = 0.5 }\nstop.max_samples = 25
        noise = { std = { cost = 0.01, y = 0.01 }, accuracy = { y = 0.002 } }";
    let raised = [
        "constants.lipschitz=3",
        "constants.smoothness=0.6",
        "noise.std.y=0.02",
        "noise.std=[0.01, 0.02]",
        "noise.accuracy.y=0.05",
        "noise.risk=0.001",
        "drift.rate=1e-6",
    ];
    let harmless =
        ["constants.lipschitz=1.5", "noise.std.cost=0.1", "noise.risk=0.02", "problem.upper=2"];
    let all = raised.map(|it| (it, false)).into_iter().chain(harmless.map(|it| (it, true)));
    for ((change, is_kept), seed) in all.cycle().zip(0..fuzz_cases(22) as u64) {
        let (sandbox, mut rng) = (Sandbox::new(), ChaCha8Rng::seed_from_u64(seed));
        let mut plant = |x: &[f64]| ["cost", "y"].map(|it| (it, x[0] + 0.01 * normal(&mut rng)));
        let first = Optimizer::new(config(settings, &[])).save_to(sandbox.path("run"));
        assert_eq!(first.outputs(&mut plant).run().unwrap().safety, Safety::Declared);
        let mut resume = |changes: &[&str]| {
            let mut optimizer = Optimizer::resume(sandbox.path("run")).unwrap();
            changes.iter().for_each(|it| _ = optimizer.config_mut().assign(it).unwrap());
            optimizer.outputs(&mut plant).run().unwrap()
        };
        // The folder's own copy of the configuration may be edited too.
        let outcome = if seed % 2 == 0 {
            resume(&[change, "stop.max_samples=30"])
        } else {
            sandbox.write("run/config.toml", config(settings, &[change]).table().to_string());
            resume(&[])
        };
        let expected = if is_kept { Safety::Declared } else { Safety::Estimated };
        assert_eq!(outcome.safety, expected, "{change}: {outcome:?}");
        assert_eq!(has_notice(&outcome, "less cautious"), !is_kept, "{change}");
        sandbox.write("run/config.toml", settings);
        assert!(is_kept || resume(&[]).safety == Safety::Estimated, "{change}");
    }
}

#[test]
fn a_journal_without_its_bounds_is_held_to_those_of_its_configuration() {
    for (change, expected) in
        [("noise.accuracy=0.05", Safety::Estimated), ("seed=0", Safety::Declared)]
    {
        let sandbox = Sandbox::new();
        sandbox.write("a.toml", "oracle.type = 'toy'\nstop.max_samples = 12\nconstants = { lipschitz = 5, smoothness = 3 }");
        let first = sandbox.szoqq(&["run", "a.toml", "--out", "run", "--json"]).outcome();
        assert_eq!(first.safety, Safety::Declared);
        let journal = sandbox.read("run/samples.jsonl");
        let lines =
            journal.split_inclusive('\n').filter(|it| !it.contains(r#""event":"declared""#));
        sandbox.write("run/samples.jsonl", lines.collect::<String>());
        assert_ne!(sandbox.read("run/samples.jsonl"), journal);
        let resumed = sandbox.szoqq(&["resume", "run", "--set", change, "--json"]);
        assert_eq!(resumed.outcome().safety, expected, "{resumed:?}");
    }
}

#[test]
fn a_setting_that_the_method_makes_no_use_of_is_named() {
    let settings = "problem = { x0 = [0.2, 0.2], lower = 0, upper = 1 }\nstop.max_samples = 25";
    let noisy = "noise.std=0.01";
    for (changes, unused) in [
        (&[noisy, "estimator=central-difference"][..], Some("[estimator]")),
        (&[noisy, "method.caution=10"], Some("method.caution")),
        (&[noisy, "method.eta=0.1"], Some("method.eta")),
        (&[noisy, "constants.smoothness=1"], Some("constants.smoothness")),
        (&["method.least_gain=0.1", "method.batch=2"], Some("method.least_gain, method.batch")),
        (&[noisy, "method.batch=2", "constants={lipschitz=2, smoothness=1}"], None),
        (&["estimator=central-difference", "method.caution=10", "constants.smoothness=1"], None),
    ] {
        let plant = |x: &[f64]| (-x[0].sin() - x[1].sin(), vec![x[0] + x[1] - 1.0]);
        let outcome = Optimizer::new(config(settings, changes)).function(plant).run().unwrap();
        let notice = outcome.notices.iter().find(|notice| notice.contains("made no use of"));
        assert_eq!(notice.is_some(), unused.is_some(), "{changes:?}: {outcome:?}");
        assert!(notice.zip(unused).is_none_or(|(notice, key)| notice.contains(key)), "{notice:?}");
    }
}
