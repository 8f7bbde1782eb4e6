//! Seeded properties of the configuration's reader. `SZOQQ_FUZZ_CASES` turns them into a longer fuzz.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::catalogue::{self, Kind};
use szoqq::{Config, Error, Optimizer};

use crate::support::toy::{self, METHODS};
use crate::support::{Sandbox, fuzz_cases, project_file};

fn seeds() -> impl Iterator<Item = ChaCha8Rng> {
    (0..fuzz_cases(1_000) as u64).map(ChaCha8Rng::seed_from_u64)
}

#[track_caller]
fn assert_is_a_refusal(error: &Error, input: &str) {
    assert!(
        matches!(error, Error::Refused(message) if message.len() < 1_000),
        "{error:?} for\n{input}"
    );
}

#[test]
fn a_damaged_file_is_accepted_or_refused() {
    let toml = std::fs::read_to_string(project_file("src/cli/starter.toml")).unwrap();
    let table = Config::parse(&toml).unwrap().table().clone();
    let originals = [table.to_string(), serde_json::to_string_pretty(&table).unwrap()];
    let pieces = [
        "[", "]", "{", "}", "\"", "`", ":", "=", ",", ".", "\n", "\r", "\\", "\0", "é", "-", "9",
        "e9", "null", "nan",
    ];
    let (sandbox, mut accepted, mut refused) = (Sandbox::new(), 0, 0);
    for mut rng in seeds() {
        let mut bytes = originals.choose(&mut rng).unwrap().clone().into_bytes();
        for _ in 0..rng.random_range(1..3) {
            let at = rng.random_range(0..bytes.len() - 2);
            let piece = pieces.choose(&mut rng).unwrap().repeat(rng.random_range(0..3));
            bytes.splice(at..at + rng.random_range(0..3), piece.bytes());
            if rng.random_bool(0.05) {
                bytes[at / 2] = rng.random();
            }
        }
        // Overwriting would make the file system wait for the disk.
        let _ = std::fs::remove_file(sandbox.path("a.toml"));
        sandbox.write("a.toml", &bytes);
        match Config::load(sandbox.path("a.toml")).and_then(|config| Optimizer::new(config).check())
        {
            Ok(_) => accepted += 1,
            Err(error) => {
                assert_is_a_refusal(&error, &String::from_utf8_lossy(&bytes));
                refused += 1;
            }
        }
    }
    assert!(accepted > 0 && refused > 0);
}

#[test]
fn extreme_settings_are_refused_or_keep_the_budget_and_the_bounds() {
    let plain = "seed problem.x0 problem.lower problem.upper problem.scale problem.max_step problem.maximize \
        problem.linear_objective constants.lipschitz constants.smoothness constants.objective_lipschitz \
        constants.objective_smoothness noise.std noise.accuracy noise.risk disturbance.std disturbance.digits \
        stop.target stop.max_iterations stop.max_failures recovery.factor";
    let values = "0 1 -1 2 0.5 1e-320 1e-160 1e-17 1e17 1e160 1.7e308 -1.7e308 inf -inf nan true a [] {} [0.9,0.9] \
        [1e300,0.9] [0,1e-300] [1,1,1] 9223372036854775807 1979-05-27";
    let values: Vec<&str> = values.split_whitespace().collect();
    let mut ran = 0;
    for mut rng in seeds() {
        let method = METHODS.choose(&mut rng).unwrap();
        let options = catalogue::keys(Kind::Method, method).unwrap();
        let mut keys: Vec<String> = options.iter().map(|key| format!("method.{key}")).collect();
        keys.extend(plain.split_whitespace().map(String::from));
        let mut changes = vec!["stop.max_samples=12".to_owned()];
        for _ in 0..rng.random_range(1..3) {
            changes.push(format!(
                "{}={}",
                keys.choose(&mut rng).unwrap(),
                values.choose(&mut rng).unwrap()
            ));
        }
        let config = toy::config(method, &changes.iter().map(String::as_str).collect::<Vec<_>>());
        let input = format!("{method} {changes:?}");
        let mut points = Vec::new();
        let recorded = |x: &[f64]| {
            points.push(x.to_vec());
            toy::values(&[x[0], x[x.len() - 1]])
        };
        let run = std::panic::AssertUnwindSafe(|| {
            Optimizer::new(config.clone()).function(recorded).run()
        });
        if let Err(error) = std::panic::catch_unwind(run).unwrap_or_else(|_| panic!("{input}")) {
            assert_is_a_refusal(&error, &input);
            continue;
        }
        let problem = Optimizer::new(config).function(toy::values).check().unwrap().problem;
        let within = |x: &Vec<f64>| {
            (0..x.len())
                .all(|j| x[j].is_finite() && problem.lower[j] <= x[j] && x[j] <= problem.upper[j])
        };
        assert!(points.len() <= 12 && points.iter().all(within), "{input}");
        ran += 1;
    }
    assert!(ran > 0);
}
