//! What is wrong with a problem is named, and costs no sample that it need not.

use szoqq::{Error, Optimizer};

use crate::support::Sandbox;
use crate::support::toy::{self, METHODS};

/// The refusal of the toy problem with `changes`, and the samples taken before it.
fn refusal(method: &str, changes: &[&str]) -> (String, usize) {
    let mut calls = 0;
    let counted = |x: &[f64]| {
        calls += 1;
        toy::values(x)
    };
    let ended = Optimizer::new(toy::config(method, changes)).function(counted).run();
    match ended {
        Err(Error::Refused(message)) => (message, calls),
        other => panic!("{method} with {changes:?}: {other:?}"),
    }
}

#[test]
fn a_start_that_is_not_strictly_feasible_costs_one_sample() {
    for method in METHODS {
        for (start, words) in [
            ("problem.x0=[0.5, 1.25]", "constraint 2 is 0.25"),
            ("problem.x0=[0.5, 1]", "constraint 2 is 0, on its boundary"),
        ] {
            let (message, calls) = refusal(method, &[start]);
            assert!(message.starts_with("problem.x0") && message.contains(words), "{message}");
            assert_eq!(calls, 1);
        }
    }
}

#[test]
fn the_command_exits_with_2_on_an_infeasible_start_and_keeps_its_sample() {
    for method in METHODS {
        let sandbox = Sandbox::new();
        sandbox
            .write("toy.toml", toy::settings(method).replace("0.9]", "1.25]") + "oracle = 'toy'");
        let ended = sandbox.szoqq(&["run", "toy.toml", "--json"]);
        assert_eq!(ended.refuses(&["toy.toml, line 1", "constraint 2", "0.25"]).stdout, "");
        assert_eq!(sandbox.samples("szoqq-runs/toy-1").len(), 1);
    }
}

/// A change, the key that its refusal starts with, and what that says would be right.
const BAD_SETTINGS: &[[&str; 3]] = &[
    ["problem.x0=[]", "problem.x0", "at least one"],
    ["problem.x0=[nan, 1]", "problem.x0", "must be finite"],
    ["problem.x0=[0.9, 'a']", "problem.x0[1]", "expected a number"],
    ["problem.x0=0.9", "problem.x0", "expected a list"],
    ["problem.lower=[0, 0, 0]", "problem.lower", "needs 2"],
    ["problem.lower=[nan, 0]", "problem.lower", "-inf"],
    ["problem.upper=0.5", "problem.x0", "outside its bounds"],
    ["problem.names=['a', 'a']", "problem.names", "twice"],
    ["problem.max_step=0", "problem.max_step", "above 0"],
    ["problem.maximize=yes", "problem.maximize", "true or false"],
    ["problem.equalities=[]", "problem.equalities", "problem.linear_constraints"],
    [
        "problem.linear_constraints=[{coefficients=[1, -1], lower=1, upper=1}]",
        "problem.linear_constraints[0]",
        "problem.x0 breaks it by 1",
    ],
    [
        "problem.linear_constraints=[{coefficients=[1.5e308, 1.5e308], upper=0}]",
        "problem.linear_constraints[0]",
        "too large",
    ],
    ["problem=3", "problem", "expected a table"],
    ["constants.lipschitz=-5", "constants.lipschitz", "above 0"],
    ["constants.lipschitz=nan", "constants.lipschitz", "finite"],
    ["constants.lipschitz=[5, 5]", "constants.lipschitz", "needs 3"],
    ["constants.smoothness=[3, -3, 3]", "constants.smoothness", "at least 0"],
    ["constants.lipshitz=5", "constants.lipshitz", "did you mean `lipschitz`"],
    ["noise.std=[1, 1, 1]", "noise.std", "the objective first"],
    ["noise.risk=1", "noise.risk", "between 0 and 1"],
    ["stop.max_samples=0", "stop.max_samples", "at least 1"],
    ["stop.max_samples=-1", "stop.max_samples", "whole number"],
    ["stop.max_samples=2.5", "stop.max_samples", "whole number"],
    ["stop.max_seconds=nan", "stop.max_seconds", "finite"],
    ["stop.seed=1", "stop.seed", "top level"],
    ["stpo.max_samples=1", "stpo", "did you mean `stop`"],
    ["method.eta=-1", "method.eta", "above 0"],
    ["method.max_samples=5", "method.max_samples", "belongs in [stop]"],
    ["method.type=szo-q", "method.type", "did you mean `szo-qq`"],
    ["backend.type=gurobi", "backend.type", "projected"],
    ["backend.typ=socp", "backend.typ", "did you mean `type`"],
    ["oracle.typ=toy", "oracle.type", "`typ`"],
    ["recovery.factor=1", "recovery.factor", "above 1"],
];

#[test]
fn bad_settings_are_refused_before_any_sample() {
    for method in METHODS {
        for [change, key, words] in BAD_SETTINGS {
            let (message, calls) =
                refusal(method, &["problem.constraint_names=['a', 'b', 'c']", change]);
            assert!(message.starts_with(&format!("{key}: ")), "{change}: {message}");
            assert!(message.contains(words) && !message.contains('\n'), "{change}: {message}");
            assert_eq!(calls, 0, "{change}");
        }
    }
}

#[test]
fn missing_constants_are_refused_where_the_method_needs_them() {
    for (left, missing) in
        [("{ lipschitz = 5 }", "smoothness"), ("{ smoothness = 3 }", "lipschitz")]
    {
        let (message, calls) = refusal("szo-qq", &[&format!("constants={left}")]);
        assert!(message.starts_with(&format!("constants.{missing}: is required")), "{message}");
        assert_eq!(calls, 0);
    }
}

#[test]
fn a_list_of_the_wrong_length_is_caught_by_the_first_sample_if_nothing_knows_sooner() {
    for method in METHODS {
        let (message, calls) = refusal(method, &["constants.lipschitz=[5, 5]"]);
        assert!(message.contains("constants.lipschitz: has 2 entries, but needs 3"), "{message}");
        assert_eq!(calls, 1);
    }
}

#[test]
fn what_the_oracle_knows_to_be_wrong_is_refused_before_there_is_a_run() {
    let formulas = "oracle = { type = 'expression', objective = 'x1', constraints = ['x1 == x2'] }";
    for method in METHODS {
        let sandbox = Sandbox::new();
        sandbox.write("a.toml", toy::settings(method) + formulas);
        sandbox.szoqq(&["run", "a.toml"]).refuses(&["oracle.constraints", "equalit"]);
        sandbox
            .write("a.toml", toy::settings(method).replace("0.9]", "0.9, 0.9]") + "oracle = 'toy'");
        sandbox.szoqq(&["run", "a.toml"]).refuses(&["problem.x0", "needs 2"]);
        sandbox
            .write("a.toml", "oracle = 'manual'")
            .szoqq(&["run", "a.toml"])
            .refuses(&["problem.x0: is required"]);
        sandbox.write("a.toml", "").szoqq(&["run", "a.toml"]).refuses(&["oracle: is required"]);
        assert!(!sandbox.path("szoqq-runs").exists());
    }
}
