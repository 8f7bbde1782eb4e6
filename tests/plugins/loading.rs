//! What a run says of a plugin that it cannot use, in this process and in a child alike.

use szoqq::Status;

use super::*;

const HOSTINGS: [&str; 2] = ["oracle.isolate=false", "oracle.isolate=true"];

#[track_caller]
fn assert_refused(sandbox: &Sandbox, setting: &str, words: &[&str]) {
    for hosting in HOSTINGS {
        run(sandbox, &[hosting, setting]).refuses(words);
    }
}

#[test]
fn each_wrong_file_has_its_own_message() {
    let sandbox = faulty(&[]);
    sandbox.write("notes.so", "not code").write("broken.so", b"\x7FELF and no more");
    assert_refused(&sandbox, "oracle.path=none.so", &["oracle.path", "no file", "none.so"]);
    assert_refused(&sandbox, "oracle.path=notes.so", &["notes.so is not a shared library"]);
    assert_refused(&sandbox, "oracle.path=broken.so", &["cannot load", "broken.so"]);
    assert_refused(&sandbox, "oracle.path=.", &["is not a file"]);
    assert_refused(&sandbox, "problem.x0=[0, 0]", &["problem.x0", "2 values", "1 variables"]);
}

#[test]
fn each_breach_of_the_abi_has_its_own_message() {
    for (flag, expected) in [
        ("-Dszoqq_abi_version=other", "lacks the symbol szoqq_abi_version"),
        ("-DNO_DESTROY", "lacks the symbol szoqq_oracle_destroy"),
        ("-DVERSION=2", "ABI version 2, but this szoqq supports version 1"),
        #[cfg(target_os = "linux")]
        ("-DON_EVALUATE=never_linked()", "undefined symbol: never_linked"),
        ("-DON_CREATE=return NULL", "returned NULL and no message"),
        ("-DON_CREATE=memset(error, 'e', size); return NULL", "could not be created: eee"),
        ("-DNO_COUNT", "did not set *constraints"),
        ("-DON_CREATE=*variables = 0", "set *variables to 0"),
        ("-DON_CREATE=*constraints = 1ul << 60", "from 0 to 50000"),
        ("-DON_CREATE=*variables = 2", "szoqq_oracle_start did not set the value at index 1"),
        ("-DON_START=x0[1] = 0", "szoqq_oracle_start wrote more than 1"),
        ("-DON_START=x0[0] = NAN", "must be finite"),
        ("-DON_START=x0[0] = 6", "start[0] = 6 is above upper[0] = 5"),
    ] {
        assert_refused(&faulty(&[flag]), "seed=0", &[expected]);
    }
}

#[test]
fn options_arrive_as_json() {
    let sandbox = faulty(&["-DON_CREATE=strncpy(error, options, size); return NULL"]);
    assert_refused(&sandbox, "seed=0", &["created: {}"]);
    let options =
        "oracle.options={ type = 'Débit_A', gains = [1, 2.0], on = { day = 2026-01-31 } }";
    let json = r#"{"type":"Débit_A","gains":[1,2.0],"on":{"day":"2026-01-31"}}"#;
    assert_refused(&sandbox, options, &[json]);
    assert_refused(&sandbox, "oracle.options={ limit = inf }", &["oracle.options.limit"]);
}

#[test]
fn supervision_needs_isolation() {
    run(&faulty(&[]), &["oracle.timeout=1"]).refuses(&["oracle.timeout", "isolate = true"]);
}

#[test]
fn a_constraint_that_could_go_unseen_ends_the_run() {
    for (flag, expected) in [
        ("-DON_EVALUATE=constraints[1] = 1", "wrote past the 1 constraints"),
        ("-DON_CREATE=*constraints = 2", "did not set constraints[1]"),
    ] {
        let sandbox = faulty(&[flag]);
        for hosting in HOSTINGS {
            let ended = run(&sandbox, &[hosting]).exits(1);
            assert!(ended.stdout.contains(expected), "{ended:?}");
            assert_eq!(ended.outcome().status, Status::OracleFailed);
        }
    }
}

#[test]
fn what_a_plugin_prints_corrupts_neither_the_result_nor_the_protocol() {
    let sandbox = faulty(&[
        r#"-DON_CREATE=puts("hello"); fflush(stdout)"#,
        r#"-DON_EVALUATE=printf("{\"objective\": %d", getchar()); fflush(stdout)"#,
        r#"-DON_DESTROY=printf("goodbye")"#,
    ]);
    let direct = run(&sandbox, &[]).exits(0);
    let isolated = run(&sandbox, &["oracle.isolate=true"]).exits(0).outcome();
    assert_eq!((isolated.samples, isolated.failed_samples), (12, 0));
    assert_eq!(direct.outcome().x, isolated.x);
    for chatter in [direct.stderr, sandbox.read("run/run.log")] {
        assert!(chatter.contains("hello") && chatter.contains("-1goodbye"), "{chatter}");
    }
}
