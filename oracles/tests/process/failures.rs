//! Errors, crashes, time-outs and restarts.

use super::*;

/// Does `fault` at x = -1, and counts its starts.
fn faulty(bench: &Bench, fault: &str, settings: &str) -> Box<dyn Oracle> {
    let script = format!(
        "echo >> starts; while next; do if [ $x = -1.0 ]; then {fault}; else reply; fi; done"
    );
    bench.shell(&script, settings)
}

#[test]
fn a_reported_error_needs_no_restart() {
    let bench = Bench::new();
    let mut oracle = faulty(&bench, r#"echo '{"error": "did not converge"}'"#, "restarts = 0");
    assert_eq!(oracle.evaluate(&[-1.0]), Err(Failure::sample("did not converge")));
    assert_answers(&mut *oracle, 1.0);
    assert_eq!(bench.read("starts").len(), 1);
}

#[test]
fn rare_crashes_never_end_a_run_but_crashes_in_a_row_do() {
    let bench = Bench::new();
    let mut oracle = faulty(&bench, "echo valve stuck >&2; exit 3", "restarts = 1");
    for _ in 0..5 {
        assert_fails(oracle.evaluate(&[-1.0]), &["sh rig.sh", "exit status: 3", "valve stuck"]);
        assert_answers(&mut *oracle, 1.0);
    }
    assert_fails(oracle.evaluate(&[-1.0]), &[]);
    assert_fails(oracle.evaluate(&[-1.0]), &[]);
    assert_fatal(oracle.evaluate(&[1.0]), &["oracle.restarts", "valve stuck"]);
    assert_eq!(bench.read("starts").len(), 7);
}

#[test]
fn each_way_of_breaking_is_named_and_survived() {
    for (fault, expected) in [
        ("kill -s SEGV $$", "SIGSEGV"),
        ("sleep 600 & exit 4", "exit status: 4"),
        ("exec sleep 600 >&-", "closed its standard output"),
        (r#"echo '{"objective": 1, "constrains": []}'; reply"#, "did you mean"),
    ] {
        let bench = Bench::new();
        let mut oracle = faulty(&bench, fault, "");
        assert_fails(oracle.evaluate(&[-1.0]), &[expected]);
        assert_answers(&mut *oracle, 1.0);
    }
}

#[test]
fn a_late_reply_does_not_answer_the_next_point() {
    let bench = Bench::new();
    let fault = "echo settling >&2; trap reply INT; sleep 600";
    let mut oracle = faulty(&bench, fault, "timeout = 1");
    assert_fails(oracle.evaluate(&[-1.0]), &["within 1 s", "oracle.timeout", "settling"]);
    assert_answers(&mut *oracle, 2.0);
}

#[test]
fn a_program_that_ends_between_samples_costs_none() {
    let bench = Bench::new();
    let mut oracle = bench.shell(r#"next; echo $x >> seen; printf %s "$(reply)""#, "");
    for x in 0..20 {
        assert_answers(&mut *oracle, x.into());
    }
    assert_eq!(bench.read("seen").lines().count(), 20);
}

#[test]
fn a_program_that_cannot_start_is_fatal_with_its_own_words() {
    let bench = Bench::new();
    let mut oracle = bench.python("import no_such_driver", "");
    assert_fatal(oracle.evaluate(&[1.0]), &["read no request", "No module named"]);
}

#[test]
fn a_missing_flush_is_diagnosed() {
    let bench = Bench::new();
    // Like any C program, sed keeps what it writes to a pipe in a buffer.
    let mut oracle = bench.shell(r#"exec sed 's/.*/{"objective": 1}/'"#, "timeout = 1");
    assert_fails(oracle.evaluate(&[1.0]), &["flush"]);
}

#[test]
fn a_reply_in_the_wrong_form_is_quoted() {
    let bench = Bench::new();
    let mut oracle = bench.shell("while next; do echo 0.98 -1.62; done", "timeout = 1");
    assert_fails(oracle.evaluate(&[1.0]), &["standard output: 0.98 -1.62", "starts with `{`"]);
}

#[test]
fn without_a_timeout_a_long_first_silence_brings_advice() {
    let bench = Bench::new();
    let mut oracle = bench.shell("next; until grep -q flush log; do sleep 0.1; done; reply", "");
    assert_answers(&mut *oracle, 1.0);
    assert_eq!(bench.read("log").matches("no reply yet").count(), 1);
}
