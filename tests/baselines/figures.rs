//! What the baselines reach on the paper's problems, with the paper's constants.

use szoqq::{Config, Optimizer, Outcome};

use super::{ALL, run};
use crate::support::{project_file, toy};

const LIPSCHITZ: &str = "{ type = 'lb-sgd', step_rule = 'lipschitz', stage_iterations = 300 }";

#[test]
fn all_go_below_a_twentieth_on_toy() {
    for method in ALL.into_iter().chain([LIPSCHITZ]) {
        let changes = [&format!("method={method}"), "stop={ target = 0.0499, max_samples = 8000 }"];
        let (outcome, asked) = run(toy::config("szo-qq", &changes), toy::values);
        assert!(outcome.objective.unwrap() < 0.05, "{method}: {outcome:#?}");
        let safe = |x: &Vec<f64>| toy::values(x).1.iter().all(|&value| value <= 0.0);
        assert!(asked.iter().all(safe), "{method}");
    }
}

/// A run on opf30 that has to reach 810 with no unsafe sample.
#[track_caller]
fn reach_810(changes: &[&str]) -> Outcome {
    let mut config = Config::load(project_file("examples/opf30.toml")).unwrap();
    for change in ["stop.target=810"].iter().chain(changes) {
        config.assign(change).unwrap();
    }
    let outcome = Optimizer::new(config).run().unwrap();
    let reached = outcome.objective.unwrap() <= 810.0 && outcome.unsafe_samples == 0;
    assert!(reached, "{changes:?}: {:?}, {}", outcome.objective, outcome.message);
    outcome
}

#[test]
fn lb_sgd_reaches_810_on_opf30_within_the_samples_that_the_paper_reports() {
    for method in ["{ type = 'lb-sgd' }", "{ type = 'lb-sgd', barrier = 1e-3, shrink = 1 }"] {
        assert!(reach_810(&[&format!("method={method}")]).samples <= 5_300, "{method}");
    }
}

#[test]
fn the_lipschitz_step_rule_reaches_810_on_opf30_once_the_voltages_have_their_own_constant() {
    let lipschitz = format!("constants.lipschitz={:?}", [&[0.03; 60][..], &[1.0; 82]].concat());
    let method = "method={ type = 'lb-sgd', step_rule = 'lipschitz' }";
    reach_810(&[method, &lipschitz, "stop.max_samples=60000"]);
}

#[test]
fn szo_lp_reaches_810_on_opf30_in_under_a_thousand_samples() {
    assert!(reach_810(&["method={ type = 'szo-lp' }"]).samples < 1_000);
}
