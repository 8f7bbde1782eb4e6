//! The start that a history gives.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::{Config, Optimizer};

use super::{PROBLEM, noisy, truth};
use crate::support::{Sandbox, fuzz_cases};

/// The start from 49 rows, on a grid or scattered. So many that break the limit have `glitches`,
/// and the ambient `swings` by so much.
fn start(seed: u64, glitches: usize, swings: f64) -> Vec<f64> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut rows = Vec::from_iter((0..49).map(|k| {
        let grid = [k % 7, k / 7].map(|it| 0.1 + 0.13 * f64::from(it));
        let x =
            grid.map(|it| if seed.is_multiple_of(2) { it } else { random.random_range(0.1..0.9) });
        let ambient = 20.0 + swings * random.random_range(-1.0..1.0);
        let read = noisy(&truth(&x, ambient), &mut random);
        [x[0], x[1], read.number("yield").unwrap(), read.number("temperature").unwrap(), ambient]
    }));
    for _ in 0..glitches {
        let mut hot = Vec::from_iter(rows.iter_mut().filter(|row| row[3] > 80.2));
        let (pick, wrong) =
            (random.random_range(0..hot.len().max(1)), random.random_range(0.0..65.0));
        hot.get_mut(pick).into_iter().for_each(|row| row[3] = wrong);
    }
    let lines = rows.iter().map(|row| row.map(|it| it.to_string()).join(",") + "\n");
    let sandbox = Sandbox::new();
    sandbox.write(
        "log.csv",
        format!("flow,heat,yield,temperature,ambient\n{}", String::from_iter(lines)),
    );
    let text = PROBLEM.replace("x0 = [0.2, 0.3]", "history = 'log.csv'").replace("50 <= ", "");
    let config = Config::parse(&text).unwrap().with_folder(sandbox.path(""));
    Optimizer::new(config).outputs(|x| truth(x, 20.0)).check().unwrap().problem.x0
}

fn temperature(x: &[f64], ambient: f64) -> f64 {
    truth(x, ambient).number("temperature").unwrap()
}

#[test]
fn a_row_that_was_logged_wrongly_is_no_start() {
    for seed in 0..fuzz_cases(60) as u64 {
        let heat = temperature(&start(seed, seed as usize % 3, 0.0), 20.0);
        assert!((72.0..80.0).contains(&heat), "seed {seed}: {heat}");
    }
}

#[test]
fn nor_is_one_that_kept_the_limit_only_for_its_conditions() {
    for seed in 0..fuzz_cases(60) as u64 {
        let heat = temperature(&start(seed, 0, 10.0), 28.0);
        assert!((72.0..80.0).contains(&heat), "seed {seed}: {heat}");
    }
}
