//! Samples that the user strikes out.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use szoqq::{Optimizer, Safety, Session, Status};

use super::{CONSTANTS, FORMULAS, NOISE, PROBLEM, by_hand, config, plant};
use crate::support::{Sandbox, timeless};

/// If the sample had any say, two journals that differ in its values would not go on alike.
#[test]
fn nothing_that_follows_depends_on_the_values_of_a_struck_sample() {
    for (seed, noise) in (0..6).zip([NOISE, "seed=0"].into_iter().cycle()) {
        let n = ChaCha8Rng::seed_from_u64(seed).random_range(1..20);
        let go_on = |wild: f64| {
            let (sandbox, mut rng) = (Sandbox::new(), ChaCha8Rng::seed_from_u64(seed));
            let mut read = |x: &[f64]| {
                let level = if noise == NOISE { 0.01 } else { 0.0 };
                plant(x).map(|(name, it)| (name, it + level * rng.sample::<f64, _>(StandardNormal)))
            };
            let config = config(&[noise, "stop.max_samples=20", "method.eta=1e-12"]);
            Optimizer::new(config).save_to(sandbox.path("run")).outputs(&mut read).run().unwrap();
            let edit = |line: &str| {
                let mut entry: serde_json::Value = serde_json::from_str(line).unwrap();
                if entry["n"] == n && entry.get("event").is_none() {
                    entry["outputs"] = serde_json::json!({ "cost": wild, "heat": 80.0 + wild });
                    (entry["objective"], entry["constraints"][0]) = (wild.into(), wild.into());
                }
                format!("{entry}\n")
            };
            sandbox.write(
                "run/samples.jsonl",
                String::from_iter(sandbox.read("run/samples.jsonl").lines().map(edit)),
            );
            let struck = sandbox.szoqq(&["strike", "run", &n.to_string(), "--json"]).outcome();
            let mut resumed = Optimizer::resume(sandbox.path("run")).unwrap();
            resumed.config_mut().assign("stop.max_samples=40").unwrap();
            [struck, resumed.outputs(read).run().unwrap()].map(timeless)
        };
        let [struck, last] = go_on(-50.0);
        assert_eq!((struck.samples, &last.struck_samples[..]), (20, &[n][..]));
        assert!((0.45..0.7).contains(&last.objective.unwrap()), "{last:?}");
        assert_eq!([struck, last], go_on(700.0), "{seed}");
    }
}

#[test]
fn a_session_without_a_folder_strikes_and_takes_in_again() {
    let mut session = Session::new(config(&[NOISE, CONSTANTS])).unwrap();
    for n in 1..=12 {
        let mut outputs = plant(&session.ask().unwrap().x);
        outputs[0].1 -= if n == 6 { 50.0 } else { 0.0 };
        session.tell_outputs(outputs).unwrap();
    }
    session.ask().unwrap();
    assert!(session.strike(13, "").unwrap_err().to_string().contains("no sample 13"));
    assert!(session.unstrike(6).is_err());
    session.strike(6, "loose wire").unwrap();
    assert!(session.strike(6, "").unwrap_err().to_string().contains("already"));
    assert!(session.progress().samples == 12 && session.progress().best_objective > Some(0.45));
    // These values may have been measured at the point that is no longer asked for.
    assert!(
        session.tell_outputs(plant(&[0.2, 0.2])).unwrap_err().to_string().contains("ask again")
    );
    let request = session.ask().unwrap();
    session.tell_outputs(plant(&request.x)).unwrap();
    assert_eq!(session.undo().unwrap(), request);
    session.unstrike(6).unwrap();
    session.strike(7, "").unwrap();
    let outcome = session.finish().unwrap();
    assert_eq!((outcome.struck_samples, outcome.samples), (vec![7], 12));
    assert_ne!(outcome.safety, Safety::Declared);
}

#[test]
fn the_command_rewrites_the_result_and_a_later_history_leaves_the_sample_out() {
    let sandbox = Sandbox::new();
    sandbox.write("a.toml", format!("{PROBLEM}{FORMULAS}"));
    let first = sandbox.szoqq(&["run", "a.toml", "--out", "run", "--json"]).outcome();
    let n = sandbox.samples("run").iter().find(|it| it.x == first.x).unwrap().n.to_string();
    sandbox.szoqq(&["strike", "run", &n, "--why", "loose wire"]).exits(0);
    let saved: szoqq::Outcome = serde_json::from_str(&sandbox.read("run/result.json")).unwrap();
    assert!(saved.x != first.x && saved.samples == first.samples, "{saved:?}");
    assert_eq!((first.status, saved.status), (Status::Converged, Status::Interrupted));
    sandbox.szoqq(&["report", "run"]).exits(0);
    assert!(sandbox.read("run/report.html").contains("loose wire"));
    let check = || sandbox.szoqq(&["check", "a.toml", "--set", "problem.history=run"]).stdout;
    assert!(check().contains(&format!("{} from run", first.samples - 1)), "{}", check());
    sandbox.szoqq(&["strike", "run", &n, "--undo"]).exits(0);
    assert!(check().contains(&format!("{} from run", first.samples)));
    assert_eq!(sandbox.szoqq(&["resume", "run", "--json"]).outcome().status, Status::Converged);
}

#[test]
fn a_waiting_run_goes_on_and_a_sample_that_is_told_anew_is_not_struck() {
    let sandbox = by_hand("[noise]\nstd = 0.1");
    sandbox.szoqq(&["tell", "run", "cost=1.28", "heat=68"]).exits(0);
    sandbox.szoqq(&["tell", "run", "cost=1.2", "heat=700"]).exits(0);
    let struck = sandbox.szoqq(&["strike", "run", "2", "--json"]).exits(0).json();
    assert!(struck["points"][0]["n"] == 3 && struck["result"]["unsafe_samples"] == 0, "{struck}");
    sandbox.szoqq(&["tell", "run", "--undo"]).exits(0);
    sandbox.szoqq(&["tell", "run", "cost=1.2", "heat=70"]).exits(0);
    assert!(
        sandbox
            .samples("run")
            .iter()
            .map(|it| (it.n, it.struck.is_some()))
            .eq([(1, false), (2, false)])
    );
}

#[test]
fn a_run_that_has_spent_its_budget_is_fitted_anew() {
    for seed in 0..4 {
        let (sandbox, mut rng) = (Sandbox::new(), ChaCha8Rng::seed_from_u64(seed));
        let read = |x: &[f64]| {
            plant(x).map(|(name, it)| (name, it + 0.01 * rng.sample::<f64, _>(StandardNormal)))
        };
        let config = config(&[NOISE, "stop.max_samples=30"]);
        let before =
            Optimizer::new(config).save_to(sandbox.path("run")).outputs(read).run().unwrap();
        let after = sandbox.szoqq(&["strike", "run", "5", "--json"]).outcome();
        assert_eq!((after.method.as_str(), after.samples), ("safe-regression", 30), "{after:?}");
        assert!((after.objective.unwrap() - before.objective.unwrap()).abs() < 0.01, "{after:?}");
    }
}
