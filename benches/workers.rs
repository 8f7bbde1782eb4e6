//! How much faster a run is with several workers, on a program that sleeps for each sample.
//!
//! `cargo bench --bench workers`. It needs `python3`.

use std::time::Instant;

use szoqq::{Config, Optimizer, Result};

const VARIABLES: usize = 12;
const SAMPLES: usize = 131;

/// Takes the seconds to sleep as its argument.
const PROGRAM: &str = r#"
import json, sys, time
for line in sys.stdin:
    x = json.loads(line)["x"]
    time.sleep(float(sys.argv[1]))
    objective = sum((v - 1) ** 2 for v in x)
    print(json.dumps({"objective": objective, "constraints": [sum(v * v for v in x) - 4]}))
"#;

/// The seconds of a whole run, with the start and end of its programs, and its best point.
fn run(workers: usize, sleep: f64) -> Result<(f64, Vec<f64>)> {
    let config = Config::parse(&format!(
        "problem.x0 = {x0:?}
        constants = {{ lipschitz = 12, smoothness = 3 }}
        method = 'szo-qq'
        stop.max_samples = {SAMPLES}
        [oracle]
        type = 'process'
        command = ['python3', '-c', '''{PROGRAM}''', '{sleep}']
        workers = {workers}",
        x0 = [0.0; VARIABLES],
    ))?;
    let start = Instant::now();
    let outcome = Optimizer::new(config).run()?;
    assert_eq!((outcome.samples, outcome.failed_samples), (SAMPLES, 0), "{}", outcome.message);
    Ok((start.elapsed().as_secs_f64(), outcome.x))
}

fn main() -> Result<()> {
    let sleep = 0.1;
    println!("{VARIABLES} variables, {SAMPLES} samples of {sleep} s each");
    let (serial, expected) = run(1, sleep)?;
    println!(" 1 worker:  {serial:5.2} s");
    for workers in [2, 4, 12] {
        let (seconds, x) = run(workers, sleep)?;
        assert_eq!(x, expected);
        println!("{workers:2} workers: {seconds:5.2} s, {:.2} times as fast", serial / seconds);
    }
    Ok(())
}
