//! The gain, the safety and the honesty of runs with the default settings.

use szoqq::{Safety, Status};

use super::{Rig, plants};

const SEEDS: u64 = 5;

#[test]
fn most_of_the_gain_is_found_safely_in_every_condition() {
    for (noise, is_declared, per_variable, least) in [
        (0.01, true, 20, 0.97),
        (0.05, true, 20, 0.90),
        (0.01, false, 20, 0.95),
        (0.0, false, 20, 0.995),
        (0.01, true, 4, 0.75),
    ] {
        let (mut mean, mut unsafe_runs, mut far_off) = (0.0, 0, 0);
        for plant in &plants::six() {
            let run = |seed| {
                let mut rig = Rig::new(plant, noise, seed);
                rig.ripple = if noise == 0.0 { 1e-3 } else { 0.0 };
                let declared = rig.declared(f64::from(is_declared));
                let outcome = rig.run(rig.config(per_variable, &[&declared]));
                assert_eq!(
                    (&*outcome.method, outcome.safety),
                    ("safe-regression", Safety::Estimated),
                    "{}",
                    plant.name
                );
                assert!(rig.asked.contains(&outcome.x) && outcome.samples == rig.asked.len());
                let error = outcome.objective.unwrap() - (plant.values)(&outcome.x)[0];
                far_off += usize::from(error.abs() > 3.0 * outcome.objective_std.unwrap());
                unsafe_runs += usize::from(!rig.was_safe());
                rig.score(&outcome)
            };
            let mut scores: Vec<f64> = (0..SEEDS).map(run).collect();
            scores.sort_by(f64::total_cmp);
            mean += scores[scores.len() / 2] / 6.0;
        }
        let case = format!("{noise}, {is_declared}, {per_variable}");
        assert!(
            mean >= least && unsafe_runs <= 1 && far_off <= 2,
            "{case}: {mean}, {unsafe_runs}, {far_off}"
        );
    }
}

#[test]
fn a_wrong_level_is_named_and_a_right_one_is_not() {
    for (plant, seed) in plants::six()[..3].iter().zip(0..) {
        for factor in [0.2, 1.0, 8.0] {
            let mut rig = Rig::new(plant, 0.01, seed);
            let outcome = rig.run(rig.config(30, &[&rig.declared(factor)]));
            let is_named = outcome.notices.iter().any(|notice| notice.contains("and not by the"));
            assert_eq!(is_named, factor != 1.0, "{factor}: {outcome:?}");
            assert!(rig.was_safe() && rig.score(&outcome) > 0.95, "{factor}: {outcome:?}");
        }
    }
}

#[test]
fn a_run_ends_by_itself_and_says_what_it_gained() {
    let plant = &plants::six()[0];
    let mut rig = Rig::new(plant, 0.01, 0);
    let outcome = rig.run(rig.config(3000, &[&rig.declared(1.0)]));
    assert!(outcome.status == Status::PrecisionLimit && outcome.samples < 1000, "{outcome:?}");
    assert!(rig.score(&outcome) > 0.995, "{outcome:?}");
    for words in ["less than can be measured", "it has gained"] {
        assert!(outcome.message.contains(words), "{}", outcome.message);
    }
    let gain = outcome.message.split("a gain of ").nth(1).and_then(|rest| rest.split(". ").next());
    assert!((gain.unwrap().parse::<f64>().unwrap() / rig.units[0] - 1.0).abs() < 0.03);
    let longer = rig.run(rig.config(400, &[&rig.declared(1.0), "method.least_gain=0"]));
    assert_eq!((longer.status, longer.samples), (Status::Budget, 1200));
    assert!(longer.message.contains("Since sample 512 it has gained"), "{}", longer.message);
}

#[test]
fn auto_costs_exact_problems_little_and_a_named_method_is_kept() {
    let mut totals = [0, 0];
    for plant in &plants::six() {
        for (total, method) in totals.iter_mut().zip(["method=auto", "method=safe-sqp"]) {
            let mut rig = Rig::new(plant, 0.0, 0);
            let outcome = rig.run(rig.config(500, &[method]));
            assert_eq!((outcome.status, &*outcome.method), (Status::Converged, "safe-sqp"));
            assert!(outcome.notices.iter().all(|notice| !notice.contains("regression")));
            *total += outcome.samples;
        }
        let mut rig = Rig::new(plant, 0.01, 0);
        let outcome = rig.run(rig.config(4, &[&rig.declared(1.0), "method=safe-sqp"]));
        assert_eq!(outcome.method, "safe-sqp");
        let mut rig = Rig::new(plant, 0.0, 0);
        let outcome = rig.run(rig.config(20, &["method=safe-regression"]));
        assert!(outcome.method == "safe-regression" && rig.score(&outcome) > 0.99, "{outcome:?}");
    }
    assert!(10 * totals[0] <= 11 * totals[1], "{totals:?}");
}
