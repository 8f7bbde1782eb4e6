//! Small problems on which it is easy to claim more than the samples show.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::{Optimizer, Outcome, Safety, Status};

use super::config;
use crate::support::Sandbox;

const METHODS: [&str; 4] = ["method=safe-sqp", "method=szo-qq", "method=szo-lp", "method=lb-sgd"];

type Values = (f64, Vec<f64>);

fn run(settings: &str, changes: &[&str], oracle: impl FnMut(&[f64]) -> Values) -> Outcome {
    Optimizer::new(config(settings, changes)).function(oracle).run().unwrap()
}

/// The results of a run, and of resuming it with `changes`.
fn resumed(
    settings: &str,
    changes: &[&str],
    mut oracle: impl FnMut(&[f64]) -> Values,
) -> [Outcome; 2] {
    let sandbox = Sandbox::new();
    let optimizer = Optimizer::new(config(settings, &[])).save_to(sandbox.path("run"));
    let first = optimizer.function(&mut oracle).run().unwrap();
    let mut optimizer = Optimizer::resume(sandbox.path("run")).unwrap();
    for change in changes {
        optimizer.config_mut().assign(change).unwrap();
    }
    [first, optimizer.function(oracle).run().unwrap()]
}

fn in_a_disc(x: &[f64]) -> Values {
    ((x[0] - 2.0).powi(2) + (x[1] - 1.0).powi(2), vec![x[0] * x[0] + x[1] * x[1] - 1.0])
}

#[test]
fn a_converter_that_has_not_moved_yet_does_not_pass_for_flat() {
    let (step, mut rng) = (50.0 / 4095.0, ChaCha8Rng::seed_from_u64(0));
    for method in METHODS.iter().cycle().take(80) {
        let (start, limit) = (rng.random_range(0.01..0.4), rng.random_range(1.0..2.0));
        let settings =
            format!("problem.x0 = [{start}]\nconstants = {{ lipschitz = 1, smoothness = 0 }}");
        let outcome = run(&settings, &[method, "stop.max_samples=300"], |x| {
            assert!(x[0] - limit <= step, "{method} from {start}: {} > {limit}", x[0]);
            (-1.234_567_890_123_456_7 * x[0], vec![((x[0] - limit) / step).round() * step])
        });
        assert!(outcome.safety == Safety::Declared && outcome.x[0] > 0.8 * limit, "{outcome:?}");
    }
}

#[test]
fn an_objective_that_reads_zero_is_not_taken_for_exact() {
    let settings = "problem = { x0 = [1.1], lower = 0, upper = 6 }
        constants = { lipschitz = 12, smoothness = 2, objective_smoothness = 0.001 }";
    for (method, slope) in METHODS.into_iter().flat_map(|method| [(method, 0.3), (method, 1e-3)]) {
        let outcome = run(settings, &[method, "method.eta=1e-4"], |x| {
            ((-slope * (x[0] - 1.1) * 100.0).round() / 100.0, vec![x[0] * x[0] - 25.0])
        });
        assert_ne!(outcome.status, Status::Converged, "{method}: {outcome:?}");
        assert!(slope < 0.3 || outcome.x[0] > 4.0, "{method}: {outcome:?}");
    }
}

#[test]
fn no_certificate_rests_on_an_m_that_the_objective_has_borrowed() {
    let settings = "problem = { x0 = [-1], lower = -1, upper = 1 }
        constants = { lipschitz = 1, smoothness = 0 }";
    for method in METHODS {
        let outcome =
            run(settings, &[method], |x| (10.0 * (x[0] + 0.95).powi(2), vec![x[0] - 0.5]));
        assert!((outcome.x[0] + 0.95).abs() < 1e-3, "{method}: {outcome:?}");
    }
}

#[test]
fn constants_that_come_later_are_held_against_the_samples_before() {
    let safety = |constants: &str, more: usize| {
        let settings = "problem.x0 = [0.2, -0.3]\nstop.max_samples = 20";
        let budget = format!("stop.max_samples={}", 20 + more);
        resumed(settings, &[constants, &budget], in_a_disc)[1].safety
    };
    for more in [0, 50] {
        assert_eq!(safety("constants={lipschitz=0.001, smoothness=0}", more), Safety::Contradicted);
        assert_eq!(safety("constants={lipschitz=3, smoothness=0.1}", more), Safety::Contradicted);
        assert_eq!(safety("constants={lipschitz=3, smoothness=2}", more), Safety::Estimated);
    }
}

#[test]
fn a_restart_keeps_what_was_learned_about_the_errors() {
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    for case in 0..220 {
        let (start, limit) = match case {
            0 => (0.206_466_817_420_278_84, 1.469_695_295_369_800_4),
            _ => (rng.random_range(0.1..0.3), rng.random_range(1.0..2.0)),
        };
        let settings = format!(
            "problem = {{ x0 = [{start}], maximize = true }}\nstop.max_samples = 200
            method = {{ type = 'szo-lp', eta = 1e-9 }}
            constants = {{ lipschitz = 1, smoothness = 1, objective_smoothness = 0 }}"
        );
        let [_, last] =
            resumed(&settings, &["estimator=central-difference", "stop.max_samples=400"], |x| {
                assert!(x[0] <= limit, "from {start}: {} > {limit}", x[0]);
                (1.000_000_123_456_7 * x[0], vec![x[0] - limit + 1e-5 * (1e13 * x[0]).sin()])
            });
        assert!(last.x[0] > limit - 0.05, "{last:?}");
    }
}

#[test]
fn scaled_constants_serve_every_method() {
    let settings = "problem = { x0 = [2e-4, -3e-4], scale = 1e-3 }
        constants = { lipschitz = 3, smoothness = 2, scaled = true }";
    for method in METHODS {
        let outcome =
            run(settings, &[method, "method.eta=1e-3"], |x| in_a_disc(&[1e3 * x[0], 1e3 * x[1]]));
        assert!((outcome.objective.unwrap() - 1.527864).abs() < 1e-3, "{method}: {outcome:?}");
    }
}

#[test]
fn rare_spikes_are_named_and_bell_shaped_noise_is_not() {
    let settings = "problem.x0 = [0.2, -0.3]\nnoise.std = 0.01\nmethod = 'lb-sgd'
        constants = { lipschitz = 3, smoothness = 2 }\nstop.max_samples = 5000";
    for (seed, share) in (0..20).zip([0.002, 0.01, 0.0].into_iter().cycle()) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut noise = || match share {
            0.0 => (0..12).map(|_| rng.random_range(-0.5..0.5)).sum(),
            _ if rng.random_bool(share) => {
                f64::sqrt(share).recip() * if rng.random() { 1.0 } else { -1.0 }
            }
            _ => 0.0,
        };
        let outcome = run(settings, &[], |x| {
            let (objective, constraints) = in_a_disc(x);
            (objective + 0.01 * noise(), vec![constraints[0] + 0.01 * noise()])
        });
        let warned = outcome.notices.iter().any(|notice| notice.contains("heavy tails"));
        let expected = (share > 0.0, share == 0.0);
        assert_eq!((warned, outcome.safety == Safety::Declared), expected, "{share}: {outcome:?}");
    }
}

#[test]
fn exact_values_from_a_round_start_are_not_called_coarse() {
    for start in ["[1]", "[0]", "[5]", "[0.5]"] {
        let outcome = run(&format!("problem.x0 = {start}"), &[], |x| {
            ((x[0] - 2.0).powi(2), vec![x[0] - 10.0, x[0] * x[0] - 100.0])
        });
        assert!(outcome.status == Status::Converged && outcome.notices.is_empty(), "{outcome:?}");
    }
}

#[test]
fn a_condition_that_is_named_at_a_resume_withdraws_the_guarantee() {
    let settings =
        "problem = { x0 = [0.1], lower = 0, upper = 2, objective = 'cost', limits = ['g <= 1'] }
        constants = { lipschitz = 1.5, smoothness = 0.1 }\nnoise.std = 0.01\nstop.max_samples = 10";
    let plant = |x: &[f64]| [("cost", -x[0]), ("g", x[0]), ("load", 0.5)];
    let named = ["problem.conditions=['load']", "constants.slopes.g={load=[0, 5]}"];
    for (changes, safety) in [(&named[..0], Safety::Declared), (&named, Safety::Estimated)] {
        let sandbox = Sandbox::new();
        let first = Optimizer::new(config(settings, &[])).save_to(sandbox.path("run"));
        first.outputs(plant).run().unwrap();
        let mut optimizer = Optimizer::resume(sandbox.path("run")).unwrap();
        for change in changes.iter().chain(&["stop.max_samples=14"]) {
            optimizer.config_mut().assign(change).unwrap();
        }
        assert_eq!(optimizer.outputs(plant).run().unwrap().safety, safety);
    }
}
