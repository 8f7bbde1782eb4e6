//! A run by hand, told through the page and the command in turn.

use super::*;

const BENCH: &str = "oracle = 'manual'
    problem = { x0 = [1.0], lower = 0, upper = 4, objective = 'cost', limits = ['heat <= 80'] }
    noise.std = 0.1";

#[test]
fn conditions_that_are_told_ahead_are_shown_and_need_no_reading() {
    let sandbox = Sandbox::new();
    sandbox.write("bench.toml", BENCH.replace("x0 =", "conditions = ['ambient'], x0 ="));
    let page = Served::start(&sandbox, &["run", "bench.toml", "--out", "run", "--watch"]);
    page.state(|it| it["next"]["n"] == 1);
    page.act(json!({ "action": "conditions", "values": [["ambient", "21,5"]] }));
    assert_eq!(page.state(|_| true)["conditions"][0]["now"], 21.5);
    let told = json!({ "readings": [["cost", "2"], ["heat", "60"], ["ambient", ""]] });
    page.act(json!({ "action": "tell", "n": 1, "x": [1.0], "told": told }));
    assert!(sandbox.read("run/samples.jsonl").contains(r#""heat":60.0,"ambient":21.5"#));
}

#[test]
fn readings_are_taken_as_typed_and_only_for_the_point_that_was_shown() {
    let sandbox = Sandbox::new();
    sandbox.write("bench.toml", BENCH);
    let page = Served::start(&sandbox, &["run", "bench.toml", "--out", "run", "--watch"]);
    let next = |n: usize| page.state(|it| it["next"]["n"] == n)["next"]["x"].clone();
    let tell = |n: usize, x: &Value, told: Value| json!({ "action": "tell", "n": n, "x": x, "told": told });
    let readings = |cost: &str, heat: &str| json!({ "readings": [["cost", cost], ["heat", heat]] });

    let x = next(1);
    assert_eq!(page.state(|_| true)["fields"], json!(["cost", "heat"]));
    for (told, word) in [
        (readings("2", ""), "heat"),
        (readings("two", "60"), "two"),
        (readings("1,234", "60"), "two ways"),
    ] {
        assert!(page.refusal(tell(1, &x, told)).unwrap().contains(word));
    }
    // A slip of the finger makes the start infeasible, and is taken back.
    assert!(
        page.refusal(tell(1, &x, readings("2", "600"))).unwrap().contains("not strictly feasible")
    );
    page.act(json!({ "action": "undo", "n": 1 }));
    page.act(tell(1, &next(1), readings(" 2,5 ", "60+-0.2")));
    assert!(page.refusal(tell(1, &x, readings("2", "60"))).unwrap().contains("moved on"));
    let first = &sandbox.samples("run")[0];
    assert!(first.objective == Some(2.5) && first.stds.is_some());

    sandbox.szoqq(&["tell", "run", "cost=2.4", "heat=61"]).exits(0);
    page.act(tell(3, &next(3), json!({ "failed": "no steady state" })));
    page.act(tell(4, &next(4), json!({ "tripped": "flame out" })));
    assert!(sandbox.samples("run")[3].tripped);
    assert!(page.refusal(json!({ "action": "undo", "n": 3 })).unwrap().contains("moved on"));
    page.act(json!({ "action": "undo", "n": 4 }));
    page.act(json!({ "action": "strike", "n": 2, "why": "<b>loose</b>" }));
    let table = page.call("POST", "/samples", "{}");
    assert_eq!(table["rows"][0]["remark"], "failed: no steady state");
    assert_eq!(table["rows"][1]["remark"], "struck out: <b>loose</b>");
    assert_eq!(next(4), sandbox.szoqq(&["ask", "run", "--json"]).json()["points"][0]["x"]);
}
