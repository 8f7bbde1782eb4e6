//! `szoqq plugin check`.

use super::*;

fn check(sandbox: &Sandbox, flags: &[&str]) -> Ended {
    sandbox.szoqq(&[&["plugin", "check", "plugin.so"], flags].concat())
}

#[test]
fn it_samples_only_when_asked_and_only_within_bounds() {
    let sandbox = faulty(&[r#"-DON_EVALUATE=printf("moved to %g\n", x[0])"#]);
    let moves = |ended: Ended| -> Vec<String> {
        ended.stderr.lines().filter(|line| line.starts_with("moved")).map(Into::into).collect()
    };
    let plain = check(&sandbox, &[]).exits(0);
    assert!(plain.stdout.contains("variables: 1, constraints: 1"), "{plain:?}");
    assert!(plain.stdout.contains("given: start, lower, upper"), "{plain:?}");
    assert!(moves(plain).is_empty());
    assert_eq!(moves(check(&sandbox, &["--sample"]).exits(0)), ["moved to 0"]);
    assert_eq!(moves(check(&sandbox, &["--at", "-1.5"]).exits(0)), ["moved to -1.5"]);
    assert!(moves(check(&sandbox, &["--at", "6"]).refuses(&["--at", "bounds"])).is_empty());
    assert!(moves(check(&sandbox, &["--at", "1,1"]).refuses(&["--at", "1 finite"])).is_empty());
    check(&sandbox, &["--options", "[]"]).refuses(&["--options", "JSON object"]);
}

#[test]
fn each_fault_is_a_finding() {
    for (flag, expected) in [
        ("-DVERSION=7", "ABI version 7"),
        ("-DON_CREATE=pause()", "did not reply within 2 s"),
        ("-DON_START=return 1", "has no start"),
        ("-DON_START=x0[0] = 9", "above upper[0]"),
        ("-DON_START=x0[0] = 2", "constraints[0] is not below 0"),
        ("-DON_EVALUATE=return -3", "returned -3 and no message"),
        ("-DON_EVALUATE=*objective = NAN", "not finite"),
        ("-DON_EVALUATE=objective[1] = 0", "wrote past *objective"),
        ("-DON_EVALUATE=raise(SIGKILL)", "during the sample"),
        ("-DON_DESTROY=raise(SIGKILL)", "while it was destroyed"),
    ] {
        check(&faulty(&[flag]), &["--sample", "--timeout", "2"]).refuses(&[expected]);
    }
}
