//! Problems that are stated by named outputs and limits.

mod by_hand;
mod constants;
mod formulas;
mod noise;
mod oracles;
mod resuming;

use szoqq::oracle::Outputs;
use szoqq::{Config, Optimizer, Status};

use crate::support::Sandbox;

/// The best yield is 10√2, at flow = heat = 1/√2, and a degree more would give 0.354 more.
pub const PROBLEM: &str = r#"[problem]
names = ["flow", "heat"]
x0 = [0.2, 0.3]
lower = 0
upper = 2
objective = "yield"
maximize = true
limits = ["temperature <= 80", "2 <= pressure <= 5", "voltage <= 1.05"]
"#;

pub const FORMULAS: &str = r#"[oracle]
type = "expression"
outputs.yield = "10*(flow + heat)"
outputs.temperature = "60 + 20*(flow^2 + heat^2)"
outputs.pressure = "3 + flow - heat"
outputs.voltage = ["1 + 0.01*flow", "1 + 0.02*heat"]
outputs.humidity = "40 + flow"
"#;

pub const BEST: f64 = 10.0 * std::f64::consts::SQRT_2;

pub fn plant(x: &[f64]) -> Outputs {
    Outputs::from([
        ("yield", 10.0 * (x[0] + x[1])),
        ("temperature", 60.0 + 20.0 * (x[0] * x[0] + x[1] * x[1])),
        ("pressure", 3.0 + x[0] - x[1]),
    ])
    .with("voltage", vec![1.0 + 0.01 * x[0], 1.0 + 0.02 * x[1]])
    .with("humidity", 40.0 + x[0])
}

pub fn config(more: &str) -> Config {
    Config::parse(&format!("{PROBLEM}{more}")).unwrap()
}

#[test]
fn methods_see_what_subtracting_by_hand_gives() {
    let named = Optimizer::new(config("")).outputs(plant).run().unwrap();
    let by_hand = |x: &[f64]| {
        let outputs = plant(x);
        let [gain, heat, pressure] =
            ["yield", "temperature", "pressure"].map(|name| outputs.number(name).unwrap());
        let voltage = outputs.get("voltage").unwrap().values();
        (
            gain,
            vec![heat - 80.0, 2.0 - pressure, pressure - 5.0, voltage[0] - 1.05, voltage[1] - 1.05],
        )
    };
    let plain = "problem = { x0 = [0.2, 0.3], lower = 0, upper = 2, maximize = true }";
    let plain = Optimizer::new(Config::parse(plain).unwrap()).function(by_hand).run().unwrap();
    assert_eq!((&named.x, &named.constraints), (&plain.x, &plain.constraints));
    assert_eq!((named.status, named.samples), (Status::Converged, plain.samples));
    assert_eq!((named.outputs, plain.outputs), (Some(plant(&named.x)), None));
    let names = ["temperature <= 80", "pressure >= 2", "pressure <= 5"];
    assert_eq!(
        named.constraint_names,
        [&names[..], &["voltage[1] <= 1.05", "voltage[2] <= 1.05"]].concat()
    );
    let [temperature, pressure, ..] = &named.limits[..] else { panic!() };
    assert!((temperature.gain.unwrap() - BEST / 40.0).abs() < 0.01 && temperature.room() < 0.05);
    assert!(pressure.gain.is_none() && (pressure.room() - 1.0).abs() < 0.05, "{pressure:?}");
}

#[test]
fn the_summary_and_the_report_speak_in_names_and_units() {
    let sandbox = Sandbox::new();
    sandbox.write("a.toml", format!("{PROBLEM}{FORMULAS}"));
    let checked = sandbox.szoqq(&["check", "a.toml"]).exits(0).stdout;
    assert!(checked.contains("maximize yield") && checked.contains("voltage[2] <= 1.05"));
    let summary = sandbox.szoqq(&["run", "a.toml", "--out", "run"]).exits(0).stdout;
    for words in [
        "yield from 5 to 14.14",
        "(from 0.2)",
        "temperature <= 80: at ",
        "by about 0.35",
        "humidity = 40.7",
    ] {
        assert!(summary.contains(words), "no `{words}` in {summary}");
    }
    assert!(summary.find("KKT") > summary.find("details"), "{summary}");
    sandbox.szoqq(&["report", "run"]).exits(0);
    let page = sandbox.read("run/report.html");
    for words in ["yield against samples", "To spare", "humidity", "pressure &gt;= 2"] {
        assert!(page.contains(words), "no `{words}`");
    }
}
