//! Trips that a reply tells of.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::oracle::{Failure, Measurement};
use szoqq::{Optimizer, Session, Status};

use super::{CONSTANTS, NOISE, Replies, by_hand, config, plant};

#[test]
fn a_trip_is_unsafe_is_never_retried_and_is_followed_by_a_known_point() {
    let methods = ["safe-sqp", "szo-qq", "szo-lp", "lb-sgd"];
    for (method, seed) in methods.into_iter().cycle().zip(0..16) {
        let wall = ChaCha8Rng::seed_from_u64(seed).random_range(0.401..0.42);
        let (method, mut taken) = (format!("method={method}"), Vec::<(Vec<f64>, bool)>::new());
        let noise = if seed < 8 { "seed=0" } else { "noise.std=1e-4" };
        let reply = |x: &[f64]| {
            let trips = x[0] + x[1] > wall;
            taken.push((x.to_vec(), trips));
            if trips {
                Err(Failure::tripped("flame out"))
            } else {
                Ok(Measurement::named(plant(x)))
            }
        };
        let config = config(&[&method, noise, CONSTANTS, "stop.max_samples=400"]);
        let outcome = Optimizer::new(config).oracle(Replies(reply)).run().unwrap();
        let trips = Vec::from_iter((0..taken.len()).filter(|&k| taken[k].1));
        assert!(
            !trips.is_empty() && outcome.unsafe_samples == trips.len(),
            "{method}: {outcome:?}"
        );
        for k in trips {
            assert!(!taken[k + 1..].contains(&taken[k]), "{method}");
            assert!(
                taken.get(k + 1).is_none_or(|next| !next.1 && taken[..k].contains(next)),
                "{method}"
            );
        }
    }
}

#[test]
fn a_trip_ends_a_run_whose_recovery_rule_says_so_and_a_start_that_trips_is_refused() {
    for noise in [NOISE, "seed=0"] {
        let reply = |x: &[f64]| match x[0] + x[1] > 0.7 {
            true => Err(Failure::tripped("flame out")),
            false => Ok(Measurement::named(plant(x))),
        };
        let config = config(&[noise, "recovery=stop", "stop.max_samples=100"]);
        let outcome = Optimizer::new(config).oracle(Replies(reply)).run().unwrap();
        assert_eq!((outcome.status, outcome.unsafe_samples), (Status::UnsafeSample, 1));
    }
    let mut session = Session::new(config(&[])).unwrap();
    assert!(
        session.tell_tripped("flame out").unwrap_err().to_string().contains("tripped at the start")
    );
    assert_eq!(session.undo().unwrap().n, 1);
}

#[test]
fn a_trip_is_told_by_hand_and_in_a_table() {
    for words in [&["--tripped", "flame out"][..], &["--file", "t.csv"]] {
        let sandbox = by_hand("[noise]\nstd = 0.1");
        sandbox.write("t.csv", "cost,heat\nTripped,\n");
        sandbox.szoqq(&["tell", "run", "cost=1.28", "heat=68"]).exits(0);
        let told = sandbox.szoqq(&[&["tell", "run", "--json"], words].concat()).exits(0);
        assert!(told.stderr.contains("sample 2: tripped"), "{told:?}");
        assert_eq!(told.json()["result"]["unsafe_samples"], 1);
    }
}

#[test]
fn a_trip_on_exact_values_is_fenced_off_by_the_fit() {
    for seed in 0..4 {
        let wall = ChaCha8Rng::seed_from_u64(seed).random_range(0.7..0.95);
        let reply = |x: &[f64]| match x[0] + x[1] > wall {
            true => Err(Failure::tripped("flame out")),
            false => Ok(Measurement::named(plant(x))),
        };
        let config = config(&["stop.max_samples=100"]);
        let outcome = Optimizer::new(config).oracle(Replies(reply)).run().unwrap();
        assert!((1..=3).contains(&outcome.unsafe_samples), "{outcome:?}");
        assert!(outcome.x[0] + outcome.x[1] > wall - 0.1, "{wall}: {outcome:?}");
    }
}
