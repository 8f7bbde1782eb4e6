//! Every cost, voltage, flow and generator output against an independent solver.

use std::collections::HashMap;
use std::process::Command;

use serde::Deserialize;
use tempfile::TempDir;

const HERE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/power_flow");

const CASES: [&str; 11] = [
    concat!(env!("CARGO_MANIFEST_DIR"), "/tests/power_flow/odd_network.m"),
    "pglib_opf_case5_pjm",
    "pglib_opf_case14_ieee",
    "pglib_opf_case24_ieee_rts",
    "pglib_opf_case30_as",
    "pglib_opf_case57_ieee",
    "pglib_opf_case89_pegase",
    "pglib_opf_case118_ieee",
    "pglib_opf_case197_snem",
    "pglib_opf_case200_activ",
    // PYPOWER's copy, since PYPOWER finds no solution at the dispatch in PGLib's.
    "case300",
];

#[derive(Deserialize)]
struct Expected {
    case: String,
    setup: String,
    base: f64,
    point: HashMap<String, f64>,
    cost: f64,
    constraints: HashMap<String, f64>,
}

#[test]
fn values_agree_with_pypower_to_1e_8_per_unit() {
    let folder = TempDir::new().unwrap();
    let mut python = Command::new("python3");
    let output = python.arg(format!("{HERE}/reference.py")).arg(folder.path()).args(CASES);
    let output = output.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let all: Vec<Expected> = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(all.len(), 2 * CASES.len());

    for Expected { case, setup, base, point, cost, mut constraints } in all {
        let mut oracle = super::open(&case, &setup).unwrap();
        let info = oracle.info();
        let x: Vec<_> = info.variable_names.unwrap().iter().map(|name| point[name]).collect();
        assert_eq!(x.len(), point.len(), "{case}, {setup}");
        let measured = oracle.evaluate(&x).unwrap();
        assert!((measured.objective / cost - 1.0).abs() < 1e-10, "{case}, {setup}: {cost}");
        for (name, value) in info.constraint_names.unwrap().iter().zip(measured.constraints) {
            let expected = constraints.remove(name).unwrap_or_else(|| panic!("{case}: {name}"));
            let unit = match name {
                _ if name.contains("voltage") => 1.0,
                _ if name.contains("angle") => 1_f64.to_degrees(),
                _ => base,
            };
            let error = (value - expected).abs() / unit;
            assert!(error <= 1e-8, "{case}, {setup}, {name}: {value} against {expected}");
        }
        assert!(constraints.is_empty(), "{case}, {setup} lacks {constraints:?}");
    }
}
