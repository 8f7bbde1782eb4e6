//! Conditions that change all at once, beside the other things that a run may be told.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use szoqq::oracle::Measurement;
use szoqq::{Config, Optimizer, Outcome, Session, Status};

/// A run on a plant whose limit tightens by `gust` for the samples from 51 to 69, and its unsafe samples.
fn run(changes: &[&str], gust: f64) -> (Outcome, usize) {
    let mut config = Config::parse(
        "stop.max_samples = 100\nnoise.std = { y = 0.01, t = 0.01 }
         [problem]\nx0 = [0.5, 0.5]\nlower = 0\nupper = 2
         objective = 'y'\nlimits = ['t <= 2']\nconditions = ['wind']",
    )
    .unwrap();
    for change in changes {
        config.assign(change).unwrap();
    }
    let (mut rng, mut n, mut over) = (ChaCha8Rng::seed_from_u64(1), 0, 0);
    let plant = |x: &[f64]| {
        n += 1;
        let wind = 0.02 * (0.3 * f64::from(n)).sin() + gust * f64::from((51..70).contains(&n));
        let (y, t) = ((x[0] - 1.5).powi(2) + (x[1] - 1.5).powi(2), x[0] + x[1] + wind);
        over += usize::from(t > 2.0);
        let mut noise = || 0.01 * rng.sample::<f64, _>(StandardNormal);
        [("y", y + noise()), ("t", t + noise()), ("wind", wind)]
    };
    (Optimizer::new(config).outputs(plant).run().unwrap(), over)
}

#[test]
fn a_gust_costs_one_sample_with_constants_or_without() {
    for changes in [&[][..], &["constants={ lipschitz = 2, smoothness = 0.1 }"]] {
        let (outcome, over) = run(changes, 0.6);
        assert!(over <= 1 && outcome.samples == 100, "{over}: {outcome:?}");
    }
}

#[test]
fn the_way_back_keeps_the_longest_step() {
    let (outcome, over) = run(&["problem.max_step=0.05"], 0.3);
    assert!(over <= 4 && outcome.status == Status::Budget, "{over}: {outcome:?}");
}

#[test]
fn a_start_outside_is_restored() {
    let (outcome, _) = run(&["problem.x0=[1.2, 1.2]", "problem.restore=true"], 0.0);
    assert!(
        outcome.objective.is_some_and(|it| it < 0.6) && outcome.unsafe_samples == 0,
        "{outcome:?}"
    );
}

#[test]
fn a_plan_that_new_conditions_drop_leaves_nothing_behind() {
    let config = Config::parse(
        "noise.std = { y = 0.05, t = 0.05 }
         [problem]\nx0 = [0.2]\nlower = 0\nupper = 2
         objective = 'y'\nlimits = ['t <= 80']\nconditions = ['wind']",
    );
    let (mut session, mut last) = (Session::new(config.unwrap()).unwrap(), 0.0);
    for wind in [20.0, 21.0].repeat(8) {
        let request = session.ask_under([("wind", wind)]).unwrap().unwrap();
        last = request.x[0];
        let read = Measurement::named([("y", -10.0 * last), ("t", 36.0 + wind + 20.0 * last)]);
        session.answer(request.n, Ok(read)).unwrap();
    }
    assert!(last > 0.5, "{last}");
}

#[test]
fn a_condition_that_has_rested_for_long_may_rise_again() {
    for seed in 0..4 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (rate, rest) = (rng.random_range(0.005..0.02), rng.random_range(40.0..60.0));
        let config = Config::parse(
            "stop.max_samples = 100\nnoise.std = { y = 0.001, t = 0.001 }
             [problem]\nx0 = [0.5]\nlower = 0\nupper = 2
             objective = 'y'\nlimits = ['t <= 1.5']\nconditions = ['load']",
        );
        let (mut n, mut over) = (0.0, Vec::new());
        let plant = |x: &[f64]| {
            n += 1.0;
            let load = rate * (f64::min(n, 15.0) + f64::max(n - 15.0 - rest, 0.0));
            over.push(x[0] + load - 1.5);
            let mut noise = || 0.001 * rng.sample::<f64, _>(StandardNormal);
            [("y", noise() - x[0]), ("t", x[0] + load + noise()), ("load", load)]
        };
        Optimizer::new(config.unwrap()).outputs(plant).run().unwrap();
        assert!(over.iter().all(|it| *it < 0.0) && over[99] > -0.05, "seed {seed}: {over:?}");
    }
}
