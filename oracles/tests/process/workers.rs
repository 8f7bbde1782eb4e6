//! Batches on several copies of a program.

use super::*;

#[test]
fn copies_measure_side_by_side_and_each_reply_is_reported_at_once() {
    let bench = Bench::new();
    // Each copy waits until the reply of the next has been reported, so nothing less gets through.
    let script = r#"
        while next; do
            until [ -e "reported-$((SZOQQ_WORKER + 1))" ]; do sleep 0.01; done
            echo hello; [ $x = 2.0 ] && exit 1; reply
        done"#;
    let mut oracle = bench.shell(script, "workers = 4\ntimeout = 30");
    assert_eq!(oracle.workers(), 4);
    fs::write(bench.path("reported-5"), "").unwrap();
    let mut seen = Vec::new();
    oracle.evaluate_batch(&[&[0.0], &[1.0], &[2.0], &[3.0]], &mut |index, reply| {
        seen.push((index, reply.ok().map(|measurement| measurement.objective)));
        fs::write(bench.path(&format!("reported-{}", index + 1)), "").unwrap();
    });
    assert_eq!(seen, [(3, Some(3.0)), (2, None), (1, Some(1.0)), (0, Some(0.0))]);
    assert!(bench.read("log").starts_with("[worker 4] hello\n"));
}

#[test]
fn all_copies_start_with_the_first_sample_and_only_once() {
    let bench = Bench::new();
    let mut oracle = bench.shell("echo $$ >> pids; while next; do reply; done", "workers = 3");
    assert_answers(&mut *oracle, 1.0);
    eventually(|| bench.read("pids").lines().count() == 3);
    oracle.evaluate_batch(&[&[0.0], &[1.0]], &mut |index, reply| {
        assert_eq!(reply.unwrap().objective, index as f64);
    });
    drop(oracle);
    bench.assert_all_gone(3);
    assert_eq!(bench.read("log"), "");
}
