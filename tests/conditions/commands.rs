//! The commands, programs and the report.

use std::fs;

use serde_json::Value;
use szoqq::oracle::Outputs;
use szoqq::{Safety, Session};

use super::questions::finished;
use super::{PROBLEM, best_yield, config, plant, truth};
use crate::support::{Sandbox, pages};

#[test]
fn a_finished_run_answers_questions_and_draws_what_it_has_learned() {
    let sandbox = finished(3);
    let ask = |words: &[&str]| sandbox.szoqq(&[&words[..1], &["run"], &words[1..]].concat());
    let seen = ask(&["predict", "flow=0.65", "heat=0.65", "ambient=21", "--json"]).exits(0).json();
    let pressure = seen["outputs"]["pressure"].as_f64().unwrap();
    assert!(seen["safe"] == true && (pressure - 3.0).abs() < 0.1, "{seen}");
    let hot = ask(&["predict", "flow=0.76", "heat=0.76", "ambient=21"]).exits(0).stdout;
    assert!(
        hot.contains("no: the limit `temperature <= 80`") && hot.contains("nearest safe"),
        "{hot}"
    );
    assert!(ask(&["predict", "ambient=200"]).exits(0).stdout.contains("does not know"));
    ask(&["predict", "flwo=1"]).refuses(&["`flwo`", "`flow`"]);

    let by_ambient = ask(&["recommend", "ambient=16..24", "--rows", "3", "--json"]).exits(0).json();
    let range = "50 <= temperature <= 76..80";
    let by_limit = ask(&["recommend", "ambient=20", "--limit", range, "--rows", "3", "--json"]);
    let by_limit = by_limit.exits(0).json();
    let best = |table: &Value, row: usize, ambient: f64| {
        let x: Vec<f64> = serde_json::from_value(table["rows"][row]["best"]["x"].clone()).unwrap();
        ["yield", "temperature"].map(|name| truth(&x, ambient).number(name).unwrap())
    };
    for (row, (ambient, limit)) in
        [(16.0, 76.0), (20.0, 78.0), (24.0, 80.0)].into_iter().enumerate()
    {
        let [gain, heat] = best(&by_ambient, row, ambient);
        assert!(gain > best_yield(ambient, 80.0) - 0.5 && heat <= 80.0, "{by_ambient}");
        let [gain, heat] = best(&by_limit, row, 20.0);
        let is_more = gain > best_yield(20.0, limit) - 0.5;
        assert!(by_limit["rows"][row]["value"] == limit && heat <= limit && is_more, "{by_limit}");
    }
    let csv = ask(&["recommend", "ambient=20..200", "--rows", "2", "--csv"]).exits(0).stdout;
    assert!(
        csv.starts_with("ambient,flow,heat,yield,") && csv.contains("200,,,,,no setting"),
        "{csv}"
    );
    ask(&["recommend", "ambient=200"]).refuses(&["no setting is known to be safe", "200"]);
    ask(&["recommend", "flow=1"]).refuses(&["only conditions"]);
    ask(&["recommend", "--limit", "pressure <= 1..2"]).refuses(&["no limit reads"]);
    ask(&["recommend", "ambient=1..x"]).refuses(&["no range"]);

    ask(&["report"]).exits(0);
    let page = pages::text(&sandbox, "run");
    for words in [
        "What matters",
        "against each variable",
        "pressure",
        "safe within this line",
        "under each condition",
        "predicted each next reading",
        "at equal conditions",
    ] {
        assert!(page.contains(words), "no `{words}` in {page}");
    }
    let plots = fs::read_dir(sandbox.path("run/plots")).unwrap().map(|it| it.unwrap().file_name());
    assert_eq!(plots.filter(|it| it.to_string_lossy().starts_with("fit-of-constraint")).count(), 1);
}

#[test]
fn by_hand_the_conditions_are_given_to_ask_or_propose() {
    let sandbox = Sandbox::new();
    sandbox.write("a.toml", format!("oracle = 'manual'\nnoise.std = 0.01\n{PROBLEM}"));
    let first = sandbox.szoqq(&["run", "a.toml", "--out", "run"]).exits(0).stdout;
    assert!(first.contains("yield=… temperature=… ambient=…"), "{first}");
    let tell = |outputs: Outputs| {
        let words =
            Vec::from_iter(outputs.iter().map(|(name, it)| format!("{name}={}", it.values()[0])));
        sandbox
            .szoqq(&[vec!["tell", "run"], words.iter().map(String::as_str).collect()].concat())
            .exits(0);
    };
    for ambient in [20.0, 21.0, 19.0, 20.5, 20.0, 19.5] {
        let asked =
            sandbox.szoqq(&["ask", "run", &format!("ambient={ambient}"), "--json"]).exits(0).json();
        let x: Vec<f64> = serde_json::from_value(asked["points"][0]["x"].clone()).unwrap();
        tell(truth(&x, ambient));
    }
    let table = sandbox.szoqq(&["ask", "run", "ambient=20.25", "--csv"]).exits(0).stdout;
    assert!(table.contains("pressure,ambient") && table.trim_end().ends_with(",,20.25"), "{table}");
    sandbox
        .szoqq(&["propose", "run", "flow=1.4", "heat=1.4"])
        .refuses(&["nearest point that is safe"]);
    sandbox.szoqq(&["propose", "run", "flow=0.2", "heat=0.31", "ambient=20"]).exits(0);
    tell(truth(&[0.2, 0.31], 20.0));
    let last = sandbox.samples("run").pop().unwrap();
    assert_eq!((last.n, &last.x[..], last.asked), (7, &[0.2, 0.31][..], None));
}

const PROGRAM: &str = r#"
import json, sys
asked = 0
for line in sys.stdin:
    request = json.loads(line)
    with open(sys.argv[1], "a") as log:
        log.write(line)
    if request.get("ask") == "conditions":
        asked += 1
        ambient = 20 + asked % 3
        reply = {"ambient": ambient}
    else:
        flow, heat = request["x"]
        ambient = request["conditions"]["ambient"] if sys.argv[1] == "model" else ambient
        reply = {"yield": 10 * (flow + heat), "temperature": 50 + 20 * (flow**2 + heat**2) + ambient / 2}
    print(json.dumps(reply), flush=True)
"#;

#[test]
fn a_program_is_asked_for_the_conditions_and_a_model_is_given_them() {
    let plant =
        "[oracle]\ntype = 'process'\ncommand = ['python3', 'p.py', 'plant']\nask_conditions = true";
    let program = "type = 'process'\ncommand = ['python3', 'p.py', 'model']";
    let formulas = "type = 'expression'\noutputs.yield = '10*(flow + heat)'\n\
                    outputs.temperature = '50 + 20*(flow^2 + heat^2) + ambient/2'";
    for model in [program, formulas] {
        let sandbox = Sandbox::new();
        let config = format!("stop.max_samples = 12\n{PROBLEM}{plant}\n[model]\n{model}");
        sandbox.write("p.py", PROGRAM).write("a.toml", config);
        let outcome =
            sandbox.szoqq(&["run", "a.toml", "--out", "run", "--json"]).exits(0).outcome();
        assert_eq!((outcome.samples, outcome.failed_samples, outcome.unsafe_samples), (12, 0, 0));
        assert!(!outcome.notices.iter().any(|it| it.contains("model")), "{outcome:?}");
        let asked = Vec::from_iter(sandbox.read("plant").lines().map(|it| it.contains("ask")));
        assert_eq!(asked[..24], [true, false].repeat(12));
        assert!(outcome.objective > Some(8.0), "{outcome:?}");
        let changed = ["check", "a.toml", "--set", "problem.conditions=[]"];
        sandbox.szoqq(&changed).refuses(&["oracle.ask_conditions", "needs problem.conditions"]);
    }
}

#[test]
fn the_nearest_safe_point_that_a_refusal_names_can_be_proposed() {
    let (mut session, mut plant) = (Session::new(config(&[])).unwrap(), plant(4));
    for n in 1..=36 {
        if n >= 30 {
            let why = session.propose(&[0.9, 0.02 * f64::from(n) + 0.2]).unwrap_err().to_string();
            let x =
                Vec::from_iter(why.split(['=', ' ']).filter_map(|word| word.parse::<f64>().ok()));
            let x = &x[x.len() - 2..];
            assert_eq!(session.propose(x).unwrap().x, x, "{why}");
        }
        let x = session.ask().unwrap().x;
        session.tell_outputs(plant(&x)).unwrap();
    }
    let outcome = session.finish().unwrap();
    assert_eq!((outcome.safety, outcome.unsafe_samples), (Safety::Estimated, 0));
}
