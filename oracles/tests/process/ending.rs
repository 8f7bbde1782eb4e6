//! How programs are made to end.

use std::thread;

use super::*;

/// Measures at 1, and interrupts once the program has made the file `busy`.
fn interrupt(bench: &Bench, oracle: &mut dyn Oracle) -> Reply {
    thread::scope(|scope| {
        scope.spawn(|| {
            eventually(|| bench.path("busy").exists());
            bench.context.interrupt.request();
        });
        oracle.evaluate(&[1.0])
    })
}

#[test]
fn a_program_has_time_to_park_and_its_children_go_with_it() {
    let bench = Bench::new();
    let script = "sleep 600 & echo $$ $! > pids; next; reply; read -r _; sleep 0.3; echo parked";
    let mut oracle = bench.shell(script, "");
    assert_answers(&mut *oracle, 1.0);
    drop(oracle);
    assert_eq!(bench.read("log"), "parked\n");
    bench.assert_all_gone(2);
}

#[test]
fn a_program_that_ignores_every_request_to_end_is_killed() {
    let bench = Bench::new();
    let script = "trap '' INT TERM; sleep 600 & echo $$ $! > pids; next; reply; wait";
    let mut oracle = bench.shell(script, "grace = 0.1");
    assert_answers(&mut *oracle, 1.0);
    drop(oracle);
    assert!(bench.read("log").contains("oracle.grace"));
    bench.assert_all_gone(2);
}

#[test]
fn a_sample_that_is_nearly_done_survives_an_interrupt_and_no_other_starts() {
    let bench = Bench::new();
    let mut oracle = bench.shell("while next; do echo >> busy; sleep 0.3; reply; done", "");
    assert_eq!(interrupt(&bench, &mut *oracle).unwrap().objective, 1.0);
    assert_eq!(oracle.evaluate(&[2.0]), Err(Failure::Interrupted));
    assert_eq!(bench.read("busy").len(), 1);
}

#[test]
fn an_abandoned_sample_still_runs_its_clean_up() {
    let bench = Bench::new();
    let script = r#"
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    input()
    open("busy", "w").close()
    time.sleep(600)
finally:
    print("heater off")
"#;
    assert_eq!(interrupt(&bench, &mut *bench.python(script, "")), Err(Failure::Interrupted));
    assert!(bench.read("log").contains("heater off"));
}

#[test]
fn a_black_box_is_abandoned_likewise() {
    let bench = Bench::new();
    let script = "sleep 600 & echo $$ $! > pids; touch busy; wait";
    let mut oracle = bench.shell(script, "protocol = 'nomad'\noutputs = ['OBJ']\ngrace = 0.1");
    assert_eq!(interrupt(&bench, &mut *oracle), Err(Failure::Interrupted));
    bench.assert_all_gone(2);
}
