//! The oracle `expression`.

mod properties;

use std::f64::consts::{E, LN_2, PI};

use szoqq_core::oracle::{Oracle, OracleContext, OracleSettings};
use szoqq_core::{Error, Result, limits};
use szoqq_oracles as _;

const POINT: [f64; 2] = [3.0, -2.0];

/// Opens it for two variables, which have `names` unless there are none.
fn open(names: &[&str], objective: &str, constraints: &[&str]) -> Result<Box<dyn Oracle>> {
    let mut context = OracleContext::default();
    context.variables = Some(POINT.len());
    context.variable_names = names.first().map(|_| names.iter().map(|&name| name.into()).collect());
    let table = serde_json::json!({
        "type": "expression", "objective": objective, "constraints": constraints,
    });
    serde_json::from_value::<Box<dyn OracleSettings>>(table).unwrap().open(&context)
}

#[track_caller]
fn value(names: &[&str], objective: &str) -> f64 {
    open(names, objective, &[]).unwrap().evaluate(&POINT).unwrap().objective
}

#[track_caller]
fn refusal(opened: Result<Box<dyn Oracle>>, words: &str) -> String {
    let Some(Error::Refused(message)) = opened.err() else { panic!("not refused: {words}") };
    assert!(message.contains(words), "{message}");
    message
}

#[test]
fn operators_and_functions_mean_what_they_do_on_paper() {
    for (formula, expected) in [
        ("-x1^2", -9.0),
        ("-x2**2", -4.0),
        ("(-x1)^2", 9.0),
        ("2^3^2", 512.0),
        ("2^-x2^2", 0.0625),
        ("x2^3", -8.0),
        ("1 - x1 - x2", 0.0),
        ("12 / x1 / x2", -2.0),
        ("12 / x1 * x2", -8.0),
        ("1 + x1 * -x2 - -+1", 8.0),
        ("1E-3 + 1D-3 + .5 + 2.\n + 1e+1", 12.502),
        ("\u{2212}x1 × 2 · π", -6.0 * PI),
        ("sqrt(x1^2 + 16) + cbrt(-8) + abs(x2) + hypot(2, 3, 6)", 12.0),
        ("exp(1) + expm1(1)", 2.0 * E - 1.0),
        ("log(2) + ln(4) + log1p(1) + log2(8) + log10(100)", 4.0 * LN_2 + 5.0),
        ("SIN(pi/6) + 2*cos(pi/3) + 4*tan(pi/4)", 5.5),
        ("asin(1) + 2*acos(-1) + atan(1) + atan2(1, -1)", 3.5 * PI),
        ("sinh(ln(2)) + 2*cosh(ln(2)) + tanh(ln(2))", 3.85),
        ("asinh(0.75) + acosh(1.25) + atanh(0.6)", 3.0 * LN_2),
        ("pow(x2, 4) + min(x1, x2, 0) * max(x2, x1, 1)", 10.0),
    ] {
        assert!((value(&[], formula) - expected).abs() < 1e-14, "{formula}");
    }
}

#[test]
fn an_undefined_value_is_never_hidden() {
    for formula in ["min(sqrt(x2), 0)", "min(0, sqrt(x2))", "max(ln(x2), 0)", "max(0, ln(x2))"] {
        assert!(value(&[], formula).is_nan(), "{formula}");
    }
    for formula in ["sqrt(x2)^0", "1^sqrt(x2)", "pow(ln(x2), 0)"] {
        assert!(value(&[], formula).is_nan(), "{formula}");
    }
}

#[test]
fn a_constraint_is_at_most_zero_where_it_holds_and_is_named_by_its_text() {
    let constraints = ["x1 <= 4", "x1 >= x2 + 1", "x2 - 1", "5 < x1", "5>x1", "x1 ≤ 1", "x1 ≥ 1"];
    let mut oracle = open(&[], "0", &constraints).unwrap();
    let measured = oracle.evaluate(&POINT).unwrap();
    assert_eq!(measured.constraints, [-1.0, -4.0, -3.0, 2.0, -2.0, 2.0, -2.0]);
    assert_eq!(oracle.info().constraint_names.unwrap(), constraints);
}

#[test]
fn variables_go_by_their_names() {
    assert_eq!(value(&["débit_1", "e"], "débit_1 * e + x1"), -3.0);
    assert_eq!(value(&["de\u{301}bit", "θ"], "de\u{301}bit - θ"), 5.0);
    assert_eq!(value(&["x2", "x1"], "x1"), -2.0);
    refusal(open(&["x0", "x1"], "x2", &[]), "unknown name `x2`");
    refusal(open(&["speed", "load"], "sped", &[]), "(did you mean `speed`?)");
    refusal(open(&["flow rate", "load"], "flow rate", &[]), "x1 for \"flow rate\", load");
}

#[test]
fn a_mistake_is_refused_with_its_place_and_cause() {
    for (constraint, words) in [
        ("x1 + x2 = 1", "character 9: an equality cannot be a constraint"),
        ("x1 == 1", "has no inside"),
        ("x1 =< 1", "character 4: write `<=`"),
        ("x1 != 1", "character 4: `!` has no meaning"),
        ("0 <= x1 <= 1", "character 9: a constraint has one comparison"),
        ("x1 + x3", "character 6: unknown name `x3`"),
        ("2x1", "character 2: an operator such as `*` is missing before `x1`"),
        ("x1(x2 + 1)", "character 3: an operator such as `*` is missing"),
        ("sqr(x1)", "unknown function `sqr` (did you mean `sqrt`?)"),
        ("sin x1", "`sin` is a function"),
        ("sin(x1, 2)", "`sin` takes one argument, not 2"),
        ("max(x1)", "`max` takes two or more arguments, not 1"),
        ("π * (x1 + 1", "character 5: this `(` is never closed"),
        ("x1)", "character 3: this `)` has no `(`"),
        ("0,5 * x1", "decimals take a point"),
        ("1.2.3", "this is not a number"),
        ("1e999", "too large"),
        ("x1² <= 1", "write a power as x^2"),
        ("x[0]", "variables are written x1, x2"),
        ("x1 <=", "missing at the end"),
        ("", "missing at the end"),
    ] {
        let message = refusal(open(&[], "x1", &["x1", constraint]), words);
        assert!(message.starts_with("oracle.constraints: entry 2, "), "{message}");
    }
    let message = refusal(open(&[], "x1 <= 2", &[]), "oracle.objective: character 4: an objective");
    assert!(message.ends_with("\n    x1 <= 2\n       ^"), "{message}");
}

#[test]
fn depth_and_length_are_limited_and_overflow_no_stack() {
    let nested = |before: &str, after: &str, depth: usize| {
        format!("{}x1{}", before.repeat(depth), after.repeat(depth))
    };
    for (before, after) in [("(", ")"), ("abs(", ")"), ("", "^1"), ("max(1, --", ")")] {
        assert_eq!(value(&[], &nested(before, after, limits::EXPRESSION_DEPTH)), 3.0);
        for depth in [limits::EXPRESSION_DEPTH + 1, 100_000] {
            let message = refusal(open(&[], &nested(before, after, depth), &[]), "nested deeper");
            assert!(message.len() < 400);
        }
    }
    assert_eq!(value(&[], &nested("-", "+1", 200_000)), 200_003.0);
    refusal(open(&[], &nested(" ", "", limits::EXPRESSION_BYTES), &[]), "the limit of 4 MiB");
    refusal(open(&[], "x1", &vec!["x1"; limits::CONSTRAINTS + 1]), "the limit is 50000");
}
