use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::process::cases;

fn values(line: &str) -> Vec<f64> {
    let measurement = parse(line).unwrap().reply.unwrap();
    [vec![measurement.objective], measurement.constraints].concat()
}

#[test]
fn each_language_may_write_its_own_way() {
    for line in [
        r#"{"objective": 2, "constraints": [-0.001]}"#,
        r#" {"constraints" : [  -1.0000000000000000D-003 ] , "objective" : 2.  }"#,
        r#"{"objective": 2, "constraints": [-0.001, ], }"#,
        r#"{"objective":[2],"constraints":[-1E-3]}"#,
        r#"{"objective":+2.0,"constraints":-.001}"#,
        r#"{"Objective":"2","Constraints":["-1e-3"],"Error":""}"#,
        r#"{"objective":2,"constraints":[-1e-3],"error":null,"note":"a \"1,\\","error_bar":{}}"#,
    ] {
        assert_eq!(values(line), [2.0, -1e-3], "{line}");
    }
    assert_eq!(values(r#"{"objective": 0.15-100}"#), [1.5e-101]);
}

#[test]
fn values_that_are_not_finite_get_through() {
    let with = |word| values(&format!(r#"{{"objective": 1, "constraints": [{word}]}}"#))[1];
    for word in ["NaN", "nan", "-nan", "null", "-nan(ind)", "1.#QNAN0", "\"NaN\""] {
        assert!(with(word).is_nan(), "{word}");
    }
    for word in ["Infinity", "inf", "+Inf", "1e999", "1.#INF00"] {
        assert_eq!(with(word), f64::INFINITY, "{word}");
    }
    assert_eq!(with("-Infinity"), f64::NEG_INFINITY);
}

#[test]
fn an_error_outranks_values() {
    let parsed = parse(r#"{"objective": 0, "constraints": [0], "error": "NaN in cell 3"}"#);
    assert_eq!(parsed.unwrap().reply, Err(Failure::sample("NaN in cell 3")));
}

#[test]
fn each_fault_is_named() {
    let crowded = format!(r#"{{"objective": 1, "constraints": [{}1]}}"#, "1,".repeat(MOST_VALUES));
    let deep = format!(r#"{{"objective": {}"#, "[".repeat(10_000));
    for (line, expected) in [
        (r#"{"objective": 1, "constraint": [1]}"#, r#"did you mean "constraints"?"#),
        (r#"{"objective": 1, "constraints": [], "eror": "hot"}"#, r#"did you mean "error"?"#),
        (r#"{"objective": 1, "g": [1]}"#, r#"lacks "constraints""#),
        (r#"{"objective": 1, "constraints": null}"#, "must be a list"),
        (r#"{"objective": 1, "constraints": [1], "constraints": [-1]}"#, "twice"),
        (r#"{"objective": 1, "constraints": [-1, false]}"#, "constraint 2 is not a number"),
        (r#"{"objective": [1, 2]}"#, "must be one number"),
        (r#"{"objective": 0,98, "constraints": [-1,62]}"#, "decimal mark"),
        (r#"{"objective": 1, "constraints": [,]}"#, "not JSON"),
        (r#"{"objective": 1 2}"#, "not JSON"),
        (r#"{"objective": 1}{"objective": 2}"#, "trailing"),
        (r#"{"status": "ready"}"#, "neither"),
        ("{'objective': 1}", "double quotes"),
        ("{", "one line"),
        (&crowded, "limit of 100000"),
        (&deep, "recursion limit"),
    ] {
        let fault = parse(line).unwrap_err();
        assert!(fault.contains(expected), "{}: {fault}", excerpt(line));
    }
}

#[test]
fn every_float_comes_back_bit_for_bit() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut sent: Vec<f64> = (0..20_000).map(|_| f64::from_bits(random.random())).collect();
    sent.retain(|value| value.is_finite());
    sent.extend([-0.0, 5e-324, f64::MAX, f64::MIN_POSITIVE, 1e16, 0.1 + 0.2]);
    let written = number::write(&sent, ", ");
    let bits = |values: &[f64]| values.iter().map(|value| value.to_bits()).collect::<Vec<_>>();

    let as_json: Vec<f64> = serde_json::from_str(&format!("[{written}]")).unwrap();
    assert_eq!(bits(&as_json), bits(&sent));
    let read = values(&format!(r#"{{"objective": 0, "constraints": [{written}]}}"#));
    assert_eq!(bits(&read[1..]), bits(&sent));
}

/// Damaged replies never panic, and those that are still JSON mean what JSON says.
#[test]
fn mutated_replies_agree_with_a_strict_parser() {
    let clean = r#"{"objective": -1.5e-3, "constraints": [12.5, -0.25, 7], "note": "é\"\\"}"#;
    let alphabet: Vec<char> = "{}[],:\"\\'.+-eEdD0159 \t\0nNé−#(".chars().collect();
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let mut compared = 0;
    for _ in 0..cases(50_000) {
        let mut line: Vec<char> = clean.chars().collect();
        for _ in 0..random.random_range(1..5) {
            let at = random.random_range(0..line.len());
            let other = alphabet[random.random_range(0..alphabet.len())];
            match random.random_range(0..3) {
                0 => line[at] = other,
                1 => line.insert(at, other),
                _ => drop(line.remove(at)),
            }
        }
        let line = String::from_iter(line);
        let parsed = parse(&line);
        let strict = serde_json::from_str::<Value>(&line).ok().and_then(|json| {
            let constraints = serde_json::from_value(json["constraints"].clone()).ok()?;
            Some(Measurement::new(json["objective"].as_f64()?, constraints))
        });
        if let Some(strict) = strict {
            assert_eq!(parsed.map(|parsed| parsed.reply), Ok(Ok(strict)), "{line}");
            compared += 1;
        }
    }
    assert!(compared > 1000, "{compared}");
}
