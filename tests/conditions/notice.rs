//! The notice that an output explains the scatter.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::Optimizer;

use super::{config, noisy, truth};
use crate::support::fuzz_cases;

/// The notices that point to the key, where the ambient moves the plant by this `share`.
fn notices(seed: u64, share: f64) -> Vec<String> {
    let (mut random, mut clock, mut walk) = (ChaCha8Rng::seed_from_u64(seed), 0.0, 0.0);
    let plant = |x: &[f64]| {
        let ambient = 20.0 + random.random_range(-1.0..1.0);
        (clock, walk) = (clock + 1.0, walk + random.random_range(-1.0..1.0));
        let read = noisy(&truth(x, 20.0 + share * (ambient - 20.0)), &mut random);
        let kelvin = read.number("temperature").unwrap() + 273.15;
        read.with("ambient", ambient).with("clock", clock).with("walk", walk).with("kelvin", kelvin)
    };
    let config = config(&["problem.conditions=[]", "stop.max_samples=80", "method.least_gain=0"]);
    let mut notices = Optimizer::new(config).outputs(plant).run().unwrap().notices;
    notices.retain(|notice| notice.contains("problem.conditions"));
    notices
}

#[test]
fn an_output_that_explains_the_scatter_is_named_and_no_other() {
    for seed in 0..fuzz_cases(2) as u64 {
        let found = notices(seed, 1.0);
        assert!(found.len() == 1 && found[0].contains("`ambient`"), "seed {seed}: {found:?}");
        assert_eq!(notices(seed, 0.0), [""; 0], "seed {seed}");
    }
}
