//! `[constants]` by limit.

use szoqq::{Optimizer, Outcome, Result, Safety};

use super::{FORMULAS, PROBLEM, config, plant};
use crate::support::{Sandbox, timeless};

fn run(constants: &str) -> Result<Outcome> {
    Optimizer::new(config(&format!("[constants]\n{constants}"))).outputs(plant).run().map(timeless)
}

#[test]
fn a_list_or_a_table_by_limit_does_what_a_list_by_constraint_does() {
    let rest = "objective_lipschitz = 15\nobjective_smoothness = 0";
    let lists = "lipschitz = [120, 2, 2, 0.02, 0.02]\nsmoothness = [40, 0, 0, 0, 0]";
    let by_constraint = run(&format!("{lists}\n{rest}")).unwrap();
    assert_eq!(by_constraint.safety, Safety::Declared);
    let by_limit = run(&format!("lipschitz = [120, 2, 0.02]\nsmoothness = [40, 0, 0]\n{rest}"));
    assert_eq!(by_limit.unwrap(), by_constraint);
    let by_name = run("lipschitz = { voltage = 0.02, yield = 15, temperature = 120, pressure = 2 }
         smoothness = { yield = 0, temperature = 40, '2<=pressure<=5' = 0, voltage = 0 }");
    assert_eq!(by_name.unwrap(), by_constraint);

    let wrong = run("lipschitz = [120, 2, 0.015]\nsmoothness = [40, 0, 0]").unwrap();
    assert!(wrong.notices.concat().contains("`voltage[2] <= 1.05`"), "{:?}", wrong.notices);
}

#[test]
fn no_limit_is_left_without_its_constant() {
    for (lipschitz, words) in [
        ("[120, 2]", "needs 3: one for each limit"),
        ("[120, 2, 2, 2]", "needs 5"),
        ("{ temperature = 120, pressure = 2 }", "none for the limit `voltage <= 1.05`"),
        ("{ temprature = 120, pressure = 2, voltage = 1 }", "did you mean `temperature`"),
        ("{ temperature = 0, pressure = 2, voltage = 1 }", "above 0"),
    ] {
        let error = run(&format!("lipschitz = {lipschitz}")).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
    // The temperature's slope says nothing of a bound that moves.
    let mut config = config("[constants]\nlipschitz = { temperature = 120 }");
    config.set("problem.limits", vec!["temperature <= 80 + flow"]).unwrap();
    assert!(Optimizer::new(config).outputs(plant).check().is_err());
}

#[test]
fn a_table_outlives_a_change_of_the_limits() {
    let sandbox = Sandbox::new();
    let constants = "[constants]\nsmoothness = 40
                     lipschitz = { temperature = 120, pressure = 2, voltage = 0.02 }";
    sandbox.write("a.toml", format!("{PROBLEM}{FORMULAS}{constants}"));
    sandbox.szoqq(&["run", "a.toml", "--out", "run"]).exits(0);
    let limits = "problem.limits=['max(voltage) <= 1.04', 'pressure <= 4', 'temperature <= 70']";
    let resumed = sandbox.szoqq(&["resume", "run", "--json", "--set", limits]).exits(0).outcome();
    assert_eq!(resumed.constants.lipschitz, [0.02, 0.02, 2.0, 120.0]);
}
