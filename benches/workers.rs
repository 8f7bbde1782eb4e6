//! How much faster a run is with several workers, on a program that sleeps for each sample.
//!
//! `cargo bench --bench workers`. The program is this benchmark itself.

use std::error::Error;
use std::time::{Duration, Instant};
use std::{env, io, thread};

use serde_json::{Value, json};
use szoqq::{Config, Optimizer, Outcome, Seconds};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const VARIABLES: usize = 12;
const SLEEP: Duration = Duration::from_millis(100);

/// A weighted distance to (1, …, 1), inside a ball.
fn serve() -> Result<()> {
    for line in io::stdin().lines() {
        let request: Value = serde_json::from_str(&line?)?;
        let x: Vec<f64> = serde_json::from_value(request["x"].clone())?;
        thread::sleep(SLEEP);
        let terms = x.iter().zip(1..).map(|(x, j)| f64::from(j) / 12.0 * (x - 1.0).powi(2));
        let ball = x.iter().map(|x| x * x).sum::<f64>() - 4.0;
        println!("{}", json!({ "objective": terms.sum::<f64>(), "constraints": [ball] }));
    }
    Ok(())
}

/// The seconds of a whole run, with the start and end of its programs, and its result.
fn run(method: &str, workers: usize) -> Result<(f64, Outcome)> {
    let mut config = Config::parse(&format!(
        "problem.x0 = {x0:?}
        method = '{method}'
        stop.max_samples = 131
        oracle = {{ type = 'process', workers = {workers} }}",
        x0 = [0.0; VARIABLES],
    ))?;
    config.set("oracle.command", vec![&*env::current_exe()?.to_string_lossy(), "--serve"])?;
    if method == "szo-qq" {
        config.assign("constants={ lipschitz = 12, smoothness = 3 }")?;
    }
    let start = Instant::now();
    let mut outcome = Optimizer::new(config).run()?;
    assert_eq!(outcome.failed_samples, 0, "{}", outcome.message);
    outcome.seconds = Seconds::default();
    Ok((start.elapsed().as_secs_f64(), outcome))
}

fn main() -> Result<()> {
    if env::args().any(|argument| argument == "--serve") {
        return serve();
    }
    for method in ["szo-qq", "safe-sqp"] {
        let (serial, expected) = run(method, 1)?;
        println!("{method}: {VARIABLES} variables, {} samples of {SLEEP:?} each", expected.samples);
        println!(" 1 worker:  {serial:5.2} s");
        for workers in [2, 4, 12] {
            let (seconds, outcome) = run(method, workers)?;
            assert_eq!(outcome, expected);
            println!("{workers:2} workers: {seconds:5.2} s, {:.2} times as fast", serial / seconds);
        }
    }
    Ok(())
}
