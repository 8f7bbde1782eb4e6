//! A run that is held, approved, struck from, stopped and parked.

use szoqq::Status;

use super::*;
use crate::support::{project_file, timeless};

const RUN: [&str; 7] = ["run", "szoqq.toml", "--json", "--out", "run", "--watch", "--ask"];

/// Approves samples up to number `last`, and checks that none is taken unseen.
fn approve(page: &Served, sandbox: &Sandbox, first: usize, last: usize) {
    for n in first..=last {
        let x = page.state(|it| it["held"] == true && it["next"]["n"] == n)["next"]["x"].clone();
        assert_eq!(sandbox.samples("run").len(), n - 1);
        page.act(json!({ "action": "approve", "n": n, "x": x }));
        let line = format!(r#"{{"event":"operator","action":"approve","n":{n}}}"#);
        assert!(sandbox.read("run/samples.jsonl").contains(&line));
        page.state(|it| it["last"]["n"] == n);
        assert_eq!(json!(sandbox.samples("run")[n - 1].x), x);
    }
}

#[test]
fn holding_a_run_changes_none_of_its_samples() {
    let sandbox = with_starter();
    let alone = sandbox.szoqq(&["run", "szoqq.toml", "--json", "--no-save"]).exits(0).outcome();
    let page = Served::start(&sandbox, &RUN);
    approve(&page, &sandbox, 1, 5);
    let next = page.state(|it| it["held"] == true && it["next"]["n"] == 6)["next"]["x"].clone();
    for (n, x) in [(5, &next), (6, &json!([0.5, 0.5]))] {
        let refusal = page.refusal(json!({ "action": "approve", "n": n, "x": x }));
        assert!(refusal.unwrap().contains("no longer the next"));
    }
    let refusal = page.refusal(json!({ "action": "propose", "n": 6, "x": ["9", "0,5"] }));
    assert!(refusal.unwrap().contains("flow is 9, outside its bounds"));
    page.act(json!({ "action": "pause" }));
    page.act(json!({ "action": "ask-no-more" }));
    page.state(|it| it["status"] == "paused" && it["held"] == true);
    assert_eq!(sandbox.samples("run").len(), 5);
    page.act(json!({ "action": "go-on" }));
    assert_eq!(timeless(page.ended().exits(0).outcome()), timeless(alone.clone()));
    assert_eq!(timeless(sandbox.szoqq(&["resume", "run", "--json"]).outcome()), timeless(alone));
}

#[test]
fn stop_leaves_the_plant_and_park_takes_it_to_the_answer() {
    for (action, parked) in [("stop", false), ("park", true)] {
        let sandbox = with_starter();
        sandbox.write("szoqq.toml", sandbox.read("szoqq.toml").replace("\npark =", "\n# park ="));
        let page = Served::start(&sandbox, &RUN);
        // The last of these is a probe, and not the best.
        sandbox.szoqq(&["run", "szoqq.toml", "--out", "alone"]).exits(0);
        let alone = sandbox.samples("alone");
        let last = (2..).find(|&n| alone[n - 1].objective > alone[n - 2].objective).unwrap();
        approve(&page, &sandbox, 1, last);
        page.act(json!({ "action": action }));
        let outcome = page.ended().exits(130).outcome();
        assert_eq!((outcome.status, outcome.parked), (Status::Interrupted, parked));
        assert_eq!(outcome.samples, last + usize::from(parked));
        assert_eq!(sandbox.samples("run").last().unwrap().x == outcome.x, parked);
        let resumed = sandbox.szoqq(&["resume", "run", "--json"]).exits(0).outcome();
        assert_eq!(resumed.status, Status::Converged);
    }
}

#[test]
fn an_own_point_takes_the_place_of_a_step_if_the_fit_calls_it_safe() {
    let sandbox = Sandbox::new();
    sandbox.write("szoqq.toml", std::fs::read(project_file("examples/reactor.toml")).unwrap());
    let page = Served::start(&sandbox, &RUN);
    approve(&page, &sandbox, 1, 8);
    let predict = |x: [&str; 2]| {
        page.call("POST", "/predict", &json!({ "x": x, "conditions": [] }).to_string())
    };
    let propose = |x: [&str; 2]| page.refusal(json!({ "action": "propose", "n": 9, "x": x }));
    assert!(predict(["2", "2"])["doubt"].is_string());
    assert!(propose(["2", "2"]).unwrap().contains("the nearest point that is safe"));
    assert_eq!(sandbox.samples("run").len(), 8);

    let seen = predict(["0,51", "0.5"]);
    let text = sandbox.szoqq(&["predict", "run", "flow=0.51", "heat=0.5"]).exits(0).stdout;
    let [name, value] = [0, 1].map(|cell| seen["outputs"][0][cell].as_str().unwrap());
    assert!(
        seen["doubt"].is_null() && text.contains(&format!("{name} = {value}")),
        "{seen} {text}"
    );
    assert_eq!(propose(["0,51", "0.5"]), None);
    page.state(|it| it["last"]["n"] == 9);
    assert!((sandbox.samples("run")[8].x[0] - 0.51).abs() < 1e-12);
}

#[test]
fn a_sample_is_struck_out_while_the_run_goes_on() {
    let sandbox = with_starter();
    let page = Served::start(&sandbox, &RUN);
    approve(&page, &sandbox, 1, 4);
    let strike = |n: usize| json!({ "action": "strike", "n": n, "why": "loose wire" });
    assert!(page.refusal(strike(40)).unwrap().contains("no sample 40"));
    page.act(strike(4));
    assert_eq!(sandbox.samples("run")[3].struck.as_deref(), Some("loose wire"));
    approve(&page, &sandbox, 5, 5);
    page.act(json!({ "action": "ask-no-more" }));
    let outcome = page.ended().exits(0).outcome();
    assert!(outcome.parked && outcome.struck_samples == [4], "{outcome:#?}");
}
