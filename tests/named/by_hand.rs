//! Telling outputs by name, and at another point than was asked for.

use szoqq::oracle::Measurement;
use szoqq::{Optimizer, Safety, Session};

use super::{BEST, PROBLEM, config, plant};
use crate::support::{Sandbox, timeless};

const NOISE: &str = "[noise]\nstd = { yield = 0.05, temperature = 0.1 }\n";

fn waiting() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("a.toml", format!("oracle = 'manual'\n{PROBLEM}{NOISE}"));
    let begun = sandbox.szoqq(&["run", "a.toml", "--out", "run"]).exits(0).stdout;
    assert!(begun.contains("szoqq tell run yield=… temperature=… pressure=… voltage=…"), "{begun}");
    sandbox
}

fn tell(sandbox: &Sandbox, words: &str) -> crate::support::Ended {
    sandbox.szoqq(&Vec::from_iter(["tell", "run"].into_iter().chain(words.split(' '))))
}

#[test]
fn outputs_are_told_by_name_and_a_slip_records_nothing() {
    let sandbox = waiting();
    let rest = "pressure=2.9 voltage=[1.002,1.006]";
    tell(&sandbox, "5 62.6 2.9 1").refuses(&["NAME=VALUE"]);
    tell(&sandbox, &format!("yield=5 temprature=62.6 {rest}"))
        .refuses(&["did you mean `temprature`"]);
    tell(&sandbox, &format!("yield=5 temperature=62,6 {rest}")).refuses(&["--decimal comma"]);
    tell(&sandbox, &format!("yield=5 yield=6 temperature=62 {rest}")).refuses(&["twice"]);
    assert!(sandbox.samples("run").is_empty());
    let told = tell(&sandbox, &format!("temperature=62.6 yield=5 {rest} dust=3")).exits(0);
    assert!(
        told.stderr.contains("temperature = 62.6, yield = 5")
            && told.stdout.contains("best yield 5")
    );
    tell(&sandbox, "yield=5 temperature=62 pressure=3 voltage=1")
        .refuses(&["`voltage` has 1 values, not 2"]);

    let blank = sandbox.szoqq(&["ask", "run", "--csv"]).exits(0).stdout;
    let (header, row) = blank.trim_end().split_once('\n').unwrap();
    assert_eq!(header, "sample,flow,heat,temperature,yield,pressure,voltage[1],voltage[2],dust");
    sandbox.write(
        "day.csv",
        format!("Yield, day 1\n{header}\n{},63,5.5,3,1,1.01,\n", row.trim_end_matches(',')),
    );
    tell(&sandbox, "--file day.csv").exits(0);
    tell(&sandbox, "--file day.csv").refuses(&["told already"]);
    let second = &sandbox.samples("run")[1];
    assert_eq!((second.objective, second.constraints[4]), (Some(5.5), 1.01 - 1.05));
}

#[test]
fn another_point_is_accepted_only_on_request() {
    let sandbox = waiting();
    let values = "yield=5 temperature=62.6 pressure=2.9 voltage=1";
    tell(&sandbox, values).exits(0);
    tell(&sandbox, &format!("--at flwo=0.3 {values}")).refuses(&["did you mean `flow`"]);
    tell(&sandbox, &format!("--at flow=3 {values}")).refuses(&["outside the known bounds"]);
    let told = tell(&sandbox, &format!("--at flow=0.25 --at heat=0.25 {values} --json")).exits(0);
    assert_eq!(told.json()["result"]["safety"], "none");

    sandbox
        .write("a.csv", "flow,heat,yield,temperature,pressure,voltage\n0.15,0.35,5,62.9,2.8,1\n");
    tell(&sandbox, "--file a.csv").refuses(&["not asked for"]);
    tell(&sandbox, "--file a.csv --elsewhere").exits(0);
    tell(&sandbox, "--file a.csv --elsewhere").refuses(&["told already"]);
    let samples = sandbox.samples("run");
    assert_eq!([&samples[1].x[..], &samples[2].x], [[0.25, 0.25], [0.15, 0.35]]);
    assert!(samples[1..].iter().all(|it| it.asked.is_some() && it.safety == Some(Safety::None)));
    tell(&sandbox, "--undo").exits(0);
    let asked = sandbox.szoqq(&["ask", "run", "--json"]).exits(0).json();
    assert_eq!(asked["points"][0]["x"], serde_json::json!(samples[2].asked));
}

#[test]
fn safe_regression_learns_from_where_a_sample_really_was() {
    let sandbox = Sandbox::new();
    let config = config(&format!("{NOISE}[stop]\nmax_samples = 70"));
    let mut session = Session::create(config, sandbox.path("run")).unwrap();
    while let Some(request) = session.ask() {
        // Dials that only ever fall short.
        let set = |&x: &f64| if request.n == 1 { x } else { (x * 20.0).floor() / 20.0 };
        let x: Vec<f64> = request.x.iter().map(set).collect();
        session.answer_at(request.n, &x, Measurement::named(plant(&x))).unwrap();
    }
    let outcome = session.finish().unwrap();
    let truth = plant(&outcome.x).number("yield").unwrap();
    assert!(truth > 0.9 * BEST && (outcome.objective.unwrap() - truth).abs() < 0.05, "{outcome:?}");
    assert_eq!((outcome.safety, outcome.failed_samples), (Safety::None, 0));
    assert!(outcome.x.iter().all(|x| (x * 20.0 - (x * 20.0).round()).abs() < 1e-9));
    let replayed = Session::resume(sandbox.path("run")).unwrap().finish().unwrap();
    assert_eq!(timeless(replayed), timeless(outcome));
}

#[test]
fn a_gradient_never_rests_on_a_probe_that_was_taken_elsewhere() {
    let mut session = Session::new(config("")).unwrap();
    while let Some(request) = session.ask() {
        let x = if request.n == 4 { vec![0.1, 0.1] } else { request.x };
        session.answer_at(request.n, &x, Measurement::named(plant(&x))).unwrap();
    }
    let (told, run) =
        (session.finish().unwrap(), Optimizer::new(config("")).outputs(plant).run().unwrap());
    assert!((told.objective.unwrap() - run.objective.unwrap()).abs() < 0.01, "{told:?}");
    assert_eq!((told.status, told.unsafe_samples), (run.status, 0));
}

#[test]
fn tell_shows_each_note_once_and_ask_shows_all() {
    let sandbox = waiting();
    let notes = |text: String| text.lines().filter(|line| line.starts_with("note")).count();
    let asked = || notes(sandbox.szoqq(&["ask", "run"]).exits(0).stdout);
    let mut shown = asked();
    assert!(shown > 0);
    let values = "yield=5 temperature=62.6 pressure=2.9 voltage=1";
    for words in [values, values, &format!("--at flow=0.21 {values}"), values] {
        shown += notes(tell(&sandbox, words).exits(0).stdout);
        assert_eq!(shown, asked());
    }
}
