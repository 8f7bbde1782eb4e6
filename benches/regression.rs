//! The time a sample and the memory of `safe-regression`, as a run goes on and as problems grow.
//!
//! `cargo bench --bench regression`. It reads `/proc`, so it needs Linux.

use std::error::Error;
use std::fs;

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::{Config, Optimizer};

/// The variables, the constraints, whether they drift, and the samples at which a row is printed.
/// Memory is that of
/// the process, so the small ones come first.
const CASES: [(usize, usize, bool, &[usize]); 4] = [
    (4, 4, false, &[100, 1_000, 10_000]),
    (2, 2, true, &[1_000, 10_000, 50_000, 100_000]),
    (12, 142, false, &[260, 1_000]),
    (50, 10, false, &[1_000, 2_000]),
];

fn number_after(file: &str, key: &str) -> f64 {
    let text = fs::read_to_string(file).unwrap_or_default();
    let word = text.split_once(key).and_then(|(_, rest)| rest.split_whitespace().next());
    word.and_then(|word| word.parse().ok()).unwrap_or(f64::NAN)
}

fn main() -> Result<(), Box<dyn Error>> {
    println!(
        "variables  constraints  drift  samples  CPU a sample since the last row  peak memory"
    );
    for (d, m, drifts, rows) in CASES {
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let mut random = || rng.random_range(-3f64.sqrt()..3f64.sqrt());
        let slopes = DMatrix::from_fn(m, d, |_, _| random() / (d as f64).sqrt());
        let aim = DVector::from_fn(d, |_, _| random());
        let mut config = Config::parse(&format!(
            "problem = {{ x0 = {:?}, lower = -3, upper = 3 }}
            noise.std = 0.005
            disturbance.std = 0.005
            method.least_gain = 0
            stop.max_samples = {}",
            vec![0.0; d],
            rows[rows.len() - 1]
        ))?;
        if drifts {
            config.assign("drift.rate=2e-4")?;
        }
        let cpu = || number_after("/proc/self/schedstat", "") / 1e6;
        let (mut samples, mut last) = (0, (0, cpu()));
        let plant = |x: &[f64]| {
            samples += 1;
            if rows.contains(&samples) {
                let each = (cpu() - last.1) / (samples - last.0) as f64;
                let memory = number_after("/proc/self/status", "VmHWM:") / 1024.0;
                println!("{d:9} {m:12} {drifts:>6} {samples:8} {each:29.2} ms {memory:8.1} MiB");
                last = (samples, cpu());
            }
            let x = DVector::from_column_slice(x);
            let loads = &slopes * &x;
            let tide = if drifts { 0.2 * (samples as f64 / 2_000.0).sin() } else { 0.0 };
            let limits = loads.iter().map(|y| y + 0.1 * y * y - 0.5 + tide).collect();
            ((x - &aim).norm_squared() / d as f64, limits)
        };
        Optimizer::new(config).function(plant).run()?;
    }
    Ok(())
}
