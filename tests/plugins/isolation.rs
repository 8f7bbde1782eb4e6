//! With `isolate = true`, nothing that a plugin does loses the run.

use super::*;

#[test]
fn a_crash_an_exit_or_a_hang_is_a_failed_sample() {
    for (fault, named) in [
        ("raise(SIGKILL)", "SIGKILL"),
        ("_exit(0)", "exit status: 0"),
        ("pause()", "oracle.timeout"),
    ] {
        // Each new instance counts from 1 again, so only the eighth of the twelve samples fails.
        let sandbox = faulty(&[&format!("-DON_EVALUATE=if (calls == 8) {fault}")]);
        let outcome =
            run(&sandbox, &["oracle.isolate=true", "oracle.timeout=2"]).exits(0).outcome();
        assert_eq!((outcome.samples, outcome.failed_samples), (12, 1));
        let error = sandbox.samples("run")[7].error.clone().unwrap();
        assert!(error.contains("plugin.so") && error.contains(named), "{error}");
    }
}

#[test]
fn a_plugin_that_never_recovers_ends_the_run_with_the_best_sample() {
    let sandbox = faulty(&[
        r#"-DON_EVALUATE=if (calls == 5) { fopen("broken", "w"); raise(SIGKILL); }"#,
        r#"-DON_CREATE=if (fopen("broken", "r")) return strcpy(error, "no rig"), NULL"#,
    ]);
    let result = run(&sandbox, &["oracle.isolate=true"]).exits(1).json();
    assert_eq!((&result["status"], &result["samples"]), (&"oracle-failed".into(), &5.into()));
    assert!(result["message"].as_str().unwrap().contains("no rig"), "{result}");
    assert!(result["objective"].as_f64().unwrap() < 1.0);
}

#[test]
fn a_crash_while_it_is_created_is_a_refusal() {
    let sandbox = faulty(&["-DON_CREATE=raise(SIGKILL)"]);
    run(&sandbox, &["oracle.isolate=true"]).refuses(&["loaded and created", "SIGKILL"]);
}
