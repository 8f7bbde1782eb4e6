//! The way inside from a start that breaks a limit, on noisy readings.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use szoqq::oracle::Failure;
use szoqq::{Config, Optimizer, Status};

use super::readings::{BOWL, Call, seeds};

/// Two windows, both missed at the start, around a point that is drawn at random.
#[test]
fn narrow_windows_are_reached_in_few_samples() {
    for seed in seeds(10) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let plant = |x: &[f64]| [3.0 + 3.0 * x[0] - 0.5 * x[1], 40.0 + 5.0 * x[0] + 25.0 * x[1]];
        let [p, t] = plant(&[rng.random_range(1.1..1.8), rng.random_range(1.1..1.8)]);
        let config = Config::parse(&format!(
            "seed = {seed}\nstop.max_samples = 60\nnoise.std = {{ y = 0.01, p = 0.01, T = 0.1 }}
             [problem]\nx0 = [0.4, 0.4]\nlower = 0\nupper = 2\nrestore = true\nobjective = 'y'
             limits = ['{} <= p <= {}', '{} <= T <= {}']",
            p - 1.0,
            p + 1.0,
            t - 5.0,
            t + 5.0
        ));
        let read = |x: &[f64]| {
            let mut noise = |std: f64| std * rng.sample::<f64, _>(StandardNormal);
            let [p, t] = plant(x);
            [("y", x[0] + noise(0.01)), ("p", p + noise(0.01)), ("T", t + noise(0.1))]
        };
        let outcome = Optimizer::new(config.unwrap()).outputs(read).run().unwrap();
        let found = plant(&outcome.x);
        assert!((found[0] - p).abs() <= 1.0 && (found[1] - t).abs() <= 5.0, "{outcome:?}");
        assert!(outcome.status != Status::Infeasible && outcome.unsafe_samples == 0, "{outcome:?}");
    }
}

#[test]
fn trips_on_the_way_inside_count() {
    let changes = ["problem.x0=[0.9, 0.9]", "problem.restore=true", "method.max_trips=2"];
    let mut trips = 0;
    let sensors = |call: Call<'_>, _: &mut [f64; 2]| {
        let holds = call.x[0] + call.x[1] > 1.4;
        trips += usize::from(!holds);
        if holds { Ok(()) } else { Err(Failure::tripped("cold")) }
    };
    let outcome = BOWL.outcome(0, &[&changes[..], &["stop.max_samples=200"]].concat(), sensors).0;
    assert!(trips == 2 && outcome.message.contains("max_trips"), "{trips}: {outcome:?}");
}
