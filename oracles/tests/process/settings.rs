//! Options, and finding the program.

use szoqq_core::Error;

use super::*;

#[test]
fn each_bad_setting_is_refused_by_key() {
    let bench = Bench::new();
    fs::write(bench.path("rig.py"), "").unwrap();
    for (settings, expected) in [
        ("command = []", "oracle.command: must name a program"),
        ("command = ['no-such-rig']", "oracle.command: cannot find \"no-such-rig\" on PATH"),
        ("command = ['./rig']", "oracle.command: there is no file"),
        ("command = ['./rig.py']", "is not executable"),
        ("command = ['.']", "is a folder"),
        ("command = 'python3 rig.py'", "write [\"python3\", \"rig.py\"]"),
        ("command = 'sh'\ntimeout = 0", "oracle.timeout"),
        ("command = 'sh'\ntimeout = nan", "oracle.timeout"),
        ("command = 'sh'\ngrace = -1", "oracle.grace"),
        ("command = 'sh'\nworkers = 0", "oracle.workers"),
        ("command = 'sh'\nworkers = 100000", "oracle.workers"),
        ("command = 'sh'\ndigits = 0", "oracle.digits"),
        ("command = 'sh'\nprotocol = 'json'", "oracle.protocol"),
        ("command = 'sh'\noutputs = ['OBJ']", "oracle.outputs: needs protocol"),
        ("command = 'sh'\nprotocol = 'nomad'", "oracle.outputs: is missing"),
        ("command = 'sh'\nprotocol = 'nomad'\noutputs = ['EB']", "exactly one OBJ"),
        ("command = 'sh'\nprotocol = 'nomad'\noutputs = ['OBJ', 'EQPB']", "\"EQPB\""),
        ("command = 'sh'\nprotocol = 'nomad'\noutputs = 'OBJ'\nrestarts = 1", "oracle.restarts"),
    ] {
        let Err(Error::Refused(message)) = bench.open(settings) else { panic!("{settings}") };
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_program_is_found_beside_the_configuration() {
    let bench = Bench::new();
    std::os::unix::fs::symlink("/bin/sh", bench.path("my rig")).unwrap();
    for name in ["my rig", "./my rig"] {
        let script = r#"read -r _; echo "{\"objective\": 1}""#;
        let settings = format!("command = ['{name}', '-c', '{script}']\ntimeout = 1e300");
        assert_answers(&mut *bench.open(&settings).unwrap(), 1.0);
    }
}

#[test]
fn digits_bound_the_rounding_of_printed_values() {
    let info = Bench::new().open("command = 'sh'\ndigits = 6").unwrap().info();
    let worst = 1.000_004_999_f64;
    let error = (format!("{worst:.5e}").parse::<f64>().unwrap() - worst).abs();
    assert!((error..1.01 * error).contains(&info.relative_accuracy.unwrap()));
}
