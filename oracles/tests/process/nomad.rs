//! Black boxes written for NOMAD.

use szoqq_core::oracle::Measurement;

use super::*;

fn run(script: &str, outputs: &str) -> Reply {
    let settings = format!("protocol = 'NOMAD'\noutputs = {outputs}\ntimeout = 2");
    Bench::new().shell(script, &settings).evaluate(&[0.1 + 0.2, -1e-300])
}

#[test]
fn the_point_comes_in_a_file_that_is_then_removed() {
    let bench = Bench::new();
    let script = r#"echo "$1" > file; cat "$1" >&2; cat "$1""#;
    let mut oracle = bench.shell(script, "protocol = 'nomad'\noutputs = ['PB', 'OBJ']");
    assert_eq!(oracle.info().constraints, Some(1));
    assert_eq!(
        oracle.evaluate(&[0.1 + 0.2, 1e-300]),
        Ok(Measurement::new(1e-300, vec![0.1 + 0.2]))
    );
    assert_eq!(bench.read("log"), "0.30000000000000004 1e-300\n");
    assert!(!PathBuf::from(bench.read("file").trim_end()).exists());
}

#[test]
fn values_may_be_laid_out_in_any_way() {
    for script in [
        "printf '%s' '-1 5 2 1 -3'",
        r"printf '  -1.0D+00\t5\r\n2\r\n\r\n1 -3e0 \r\n'",
        "echo mesh has 40 cells; echo -1 5 2 1 -3; echo done",
        "echo -1 converged 2 1 -3",
        r#"echo 9 9 9 9 9; echo -1 5 2 1 -3 > "$1.output""#,
    ] {
        for types in ["'EB NOTHING obj CNT_EVAL CSTR'", "'PB-R BBO_UNDEFINED OBJ-R - RPB'"] {
            assert_eq!(run(script, types), Ok(Measurement::new(2.0, vec![-1.0, -3.0])), "{script}");
        }
    }
}

#[test]
fn each_failure_is_named() {
    for (script, expected) in [
        ("echo 1 2 3", "printed 3 values, but oracle.outputs lists 2"),
        (r#"echo 1 2; echo 1 > "$1.output""#, "wrote a .output file with 1 values"),
        ("echo 1 FAIL", "standard output: 1 FAIL"),
        ("echo 1 2; echo no licence >&2; exit 1", "no licence"),
        ("exec sleep 600", "oracle.timeout"),
    ] {
        assert_fails(run(script, "['OBJ', 'EB']"), &[expected]);
    }
}

#[test]
fn the_stand_in_for_a_failed_output_is_no_value() {
    assert!(run("echo 1e+20 -1", "['OBJ', 'EB']").unwrap().objective.is_nan());
    let values = run("echo 1 1e+20 1.00000002e+20 3", "'OBJ EB PB PB'").unwrap().constraints;
    assert!(values[0].is_nan() && values[1].is_nan() && values[2] == 3.0, "{values:?}");
}
