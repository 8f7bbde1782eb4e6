//! What goes to a program, and what may come back.

use super::*;

#[test]
fn the_program_starts_once_at_the_first_sample_and_gets_exact_requests() {
    let bench = Bench::new();
    let script =
        r#"echo started >> seen; x=0; while read -r line; do echo "$line" >> seen; reply; done"#;
    let mut oracle = bench.shell(script, "");
    drop(bench.shell(script, ""));
    oracle.evaluate(&[0.9, 2.0]).unwrap();
    oracle.evaluate(&[1e-7, -0.0]).unwrap();
    assert_eq!(bench.read("seen"), "started\n{\"x\": [0.9, 2.0]}\n{\"x\": [1e-7, -0.0]}\n");
}

#[test]
fn floats_pass_through_python_unchanged_even_if_it_never_flushes() {
    let bench = Bench::new();
    let script = r#"
for line in sys.stdin:
    x = json.loads(line)["x"]
    print(json.dumps({"objective": float("nan"), "constraints": x + [float("-inf")]}))
"#;
    // The request and the reply are both larger than a pipe.
    let mut x: Vec<f64> = (1..5000).map(|k| f64::from(k).sin() * 1.1f64.powi(k - 2500)).collect();
    let measurement = bench.python(script, "").evaluate(&x).unwrap();
    x.push(f64::NEG_INFINITY);
    assert!(measurement.objective.is_nan());
    assert_eq!(measurement.constraints, x);
}

#[test]
fn replies_may_be_in_any_encoding() {
    let script = r#"
sys.stdout.reconfigure(encoding=sys.argv[1], newline="\r\n")
for line in sys.stdin:
    print("débit réglé")
    print(' {"objective": %r, "constraints": [-1D-3]}' % json.loads(line)["x"][0], flush=True)
"#;
    for encoding in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"] {
        let bench = Bench::new();
        fs::write(bench.path("rig.py"), format!("import json, sys\n{script}")).unwrap();
        let mut oracle =
            bench.open(&format!("command = ['python3', 'rig.py', '{encoding}']")).unwrap();
        assert_eq!(oracle.evaluate(&[1.0]).unwrap().constraints, [-1e-3]);
        assert_answers(&mut *oracle, 2.5);
        assert_eq!(bench.read("log"), "débit réglé\n".repeat(2), "{encoding}");
    }
}

#[test]
fn floods_of_chatter_on_both_streams_reach_the_log() {
    let bench = Bench::new();
    let script = r#"
        flood() { yes "$1 $1 $1 $1 $1 $1 $1 $1" | head -n 10000; }
        flood before
        while next; do flood out; flood err >&2; reply; flood after; done"#;
    let mut oracle = bench.shell(script, "");
    assert_answers(&mut *oracle, 1.0);
    assert_answers(&mut *oracle, 2.0);
    drop(oracle);
    assert_eq!(bench.read("log").lines().count(), 70_000);
}

#[test]
fn a_second_reply_never_answers_the_next_point() {
    // With the pause, the second reply comes when the next point has long been asked for.
    for pause in ["", "sleep 0.05;"] {
        for _ in 0..10 {
            let bench = Bench::new();
            let mut oracle = bench.shell(&format!("while next; do reply; {pause} reply; done"), "");
            assert_answers(&mut *oracle, 1.0);
            assert_fatal(oracle.evaluate(&[2.0]), &["second reply", "\"objective\": 1.0"]);
        }
    }
}

#[test]
fn a_greeting_in_json_answers_nothing() {
    let bench = Bench::new();
    let mut oracle = bench.shell("sleep 0.05; x=7; reply; while next; do reply; done", "");
    assert_answers(&mut *oracle, 1.0);
    assert!(bench.read("log").contains("before any request"));
}

#[test]
fn other_keys_are_kept_in_the_log() {
    let bench = Bench::new();
    let line = r#"{"objective": 1, "constraints": [], "seconds": 12}"#;
    assert_answers(&mut *bench.shell(&format!("next; echo '{line}'"), ""), 1.0);
    assert!(bench.read("log").contains(line));
}

#[test]
fn an_endless_reply_is_refused() {
    let bench = Bench::new();
    let mut oracle = bench.shell(r"next; printf '{'; yes 1, | tr -d '\n'", "");
    assert_fails(oracle.evaluate(&[1.0]), &["limit of 8 MiB"]);
}
