//! The power-flow examples, run as a user runs them.

use crate::support::{Sandbox, project_file};

#[test]
fn each_case_starts_strictly_feasible_at_its_recorded_cost() {
    for (example, variables, cost) in [
        ("opf30", 11, 880.414209),
        ("case30", 11, 825.646928),
        ("case57", 10, 38006.454352),
        ("case118", 72, 118105.836387),
    ] {
        let file = project_file(&format!("examples/{example}.toml"));
        let arguments = ["run", &file, "--no-save", "--json", "--set", "stop.max_samples=1"];
        let result = Sandbox::new().szoqq(&arguments).exits(0).json();
        assert_eq!(result["x"].as_array().unwrap().len(), variables, "{example}");
        assert!((result["objective"].as_f64().unwrap() - cost).abs() <= 1e-6, "{example}");
    }
}

#[test]
fn szo_qq_keeps_the_papers_pace_with_no_unsafe_sample() {
    for (target, budget) in [(810.0, 3_200), (805.0, 6_000)] {
        let file = project_file("examples/opf30.toml");
        let stop = format!("stop={{ target = {target}, max_samples = {budget} }}");
        let arguments = ["run", &file, "--no-save", "--json", "--set", &stop];
        let result = Sandbox::new().szoqq(&arguments).exits(0).json();
        assert!(result["objective"].as_f64().unwrap() <= target, "{}", result["objective"]);
        assert_eq!((&result["unsafe_samples"], &result["failed_samples"]), (&0.into(), &0.into()));
    }
}

#[test]
fn tight_angle_limits_give_the_optimum_that_pglib_lists() {
    for (case, x0, optimum) in [
        ("case14_ieee", "[59, 1.0565, 1.0336, 1.0064, 1.0121, 1.0407]", 2776.8),
        (
            "case30_as",
            "[20, 50, 35, 30, 40, 1.0484, 1.0468, 0.9762, 1.0027, 1.0484, 1.0904]",
            897.35,
        ),
    ] {
        let oracle = format!("{{ type = 'power-flow', case = 'pglib_opf_{case}__sad' }}");
        let sandbox = Sandbox::new();
        sandbox.write("grid.toml", format!("oracle = {oracle}\nproblem.x0 = {x0}"));
        let result = sandbox.szoqq(&["run", "grid.toml", "--no-save", "--json"]).exits(0).json();
        let cost = result["objective"].as_f64().unwrap();
        assert!((cost / optimum - 1.0).abs() < 1e-4 && result["unsafe_samples"] == 0, "{result}");
    }
}
