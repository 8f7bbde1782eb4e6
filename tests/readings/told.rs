//! A reading's own error.

use szoqq::oracle::{Measurement, Outputs};
use szoqq::{Optimizer, Safety, Session};

use super::{CONSTANTS, NOISE, PROBLEM, Replies, by_hand, config, plant};
use crate::support::Sandbox;

#[test]
fn it_makes_the_run_noisy_and_withdraws_a_guarantee_that_declared_less() {
    let run = |changes: &[&str], std: f64| {
        let reply = |x: &[f64]| Ok(Measurement::named(plant(x)).with_stds([("heat", std)]));
        let config = config(&[changes, &["stop.max_samples=15"]].concat());
        Optimizer::new(config).oracle(Replies(reply)).run().unwrap()
    };
    assert_eq!(run(&[], 0.2).method, "safe-regression");
    assert_eq!(run(&[], 0.0).method, "safe-sqp");
    assert_eq!(run(&[NOISE, CONSTANTS], 0.2).safety, Safety::Declared);
    for outcome in [run(&[NOISE, CONSTANTS], 0.3), run(&[CONSTANTS], 0.01)] {
        assert_eq!(outcome.safety, Safety::Estimated);
        assert!(outcome.notices.iter().any(|it| it.contains("larger error")), "{outcome:?}");
    }
}

#[test]
fn the_verdict_on_a_sample_goes_by_its_own_error() {
    let mut session = Session::new(config(&[NOISE])).unwrap();
    // Each at a point of its own, since repeats are judged together.
    for (x, heat, std, unsafe_samples) in
        [(0.2, 68.0, 0.2, 0), (0.3, 83.0, 2.0, 0), (0.4, 83.0, 0.2, 1)]
    {
        let told = Measurement::named([("cost", 1.0), ("heat", heat)]).with_stds([("heat", std)]);
        let n = session.ask().unwrap().n;
        for wrong in [("heat", -1.0), ("heat", f64::INFINITY), ("haet", 1.0)] {
            assert!(session.answer(n, Ok(told.clone().with_stds([wrong]))).is_err());
        }
        session.answer_at(n, &[x; 2], told).unwrap();
        assert_eq!(session.progress().unsafe_samples, unsafe_samples);
    }
}

#[test]
fn each_spelling_by_hand_reaches_the_journal() {
    let sandbox = by_hand("");
    let tell = |words: &[&str]| sandbox.szoqq(&[&["tell", "run"], words].concat());
    assert!(tell(&["cost=1.28", "heat=68±0.25"]).exits(0).stderr.contains("heat = 68 ± 0.25"));
    tell(&["cost=1.28", "heat=68+-0.25"]).exits(0);
    tell(&["cost=1.28", "heat=68+--1"]).refuses(&["at least 0", "nothing was recorded"]);
    tell(&["cost=1.28", "heat=68±"]).refuses(&["nothing was recorded"]);
    for table in [
        "cost,heat,heat std,cost std\n1.28,68,0.25,\n",
        "Heat_std;cost;Heat (°C)\n0,25;1,28;68\n",
        "cost,heat\n1.28,68 +/- 0.25\n",
    ] {
        sandbox.write("t.csv", table);
        tell(&["--file", "t.csv"]).exits(0);
    }
    sandbox.write("t.csv", "cost,heat,heat std\n1.28,68,wide\n");
    tell(&["--file", "t.csv"]).refuses(&["line 2", "heat std"]);
    let samples = sandbox.samples("run");
    assert_eq!(samples.len(), 5);
    for sample in samples {
        assert_eq!(sample.stds, Some(Outputs::from([("heat", 0.25)])));
        assert_eq!(sample.outputs.unwrap().number("heat"), Some(68.0));
    }
}

#[test]
fn a_program_tells_errors_and_trips_with_names_and_without() {
    let program =
        "import sys\nfor line, reply in zip(sys.stdin, sys.argv[1:]): print(reply, flush=True)";
    let trip = r#"{"error": "flame out", "tripped": true}"#;
    let plain = "[problem]\nx0 = [0.2, 0.2]\n";
    for (problem, reply, stds) in [
        (
            PROBLEM,
            r#"{"cost": 1, "heat": {"value": 68, "std": 0.5}, "tripped": false}"#,
            Outputs::from([("heat", 0.5)]),
        ),
        (
            plain,
            r#"{"objective": 1, "constraints": [{"value": -9, "std": 0.5}]}"#,
            Outputs::from([("constraints", vec![0.5])]),
        ),
        (
            plain,
            r#"{"objective": 1, "constraints": {"value": [-9, -8], "std": 0.5}}"#,
            Outputs::from([("constraints", vec![0.5; 2])]),
        ),
    ] {
        let sandbox = Sandbox::new();
        let oracle = format!(
            "[oracle]\ntype = 'process'\ncommand = ['python3', 'p.py', '{reply}', '{trip}']"
        );
        sandbox
            .write("p.py", program)
            .write("a.toml", format!("{problem}{oracle}\n[stop]\nmax_samples = 2"));
        let outcome = sandbox.szoqq(&["run", "a.toml", "--out", "run", "--json"]).outcome();
        let samples = sandbox.samples("run");
        assert_eq!(samples[0].stds, Some(stds), "{reply}");
        assert!(samples[1].tripped && samples[1].error.as_deref() == Some("flame out"));
        assert_eq!(outcome.unsafe_samples, 1);
    }
}
