//! Readings as instruments give them, on two small plants with named outputs.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::{Poisson, StandardNormal};
use szoqq::oracle::{Failure, Measurement, Oracle, Reply};
use szoqq::{Config, Optimizer, Outcome, Safety, Status};

use crate::support::fuzz_cases;

/// An objective `y` and a temperature `T`, with the noise of each.
#[derive(Clone, Copy)]
pub struct Small {
    pub settings: &'static str,
    pub truth: fn(&[f64]) -> [f64; 2],
    pub noise: [f64; 2],
    /// The objective at the start and at the optimum, and the limit.
    pub ends: [f64; 2],
    pub limit: f64,
}

pub const BOWL: Small = Small {
    settings: "problem = { x0 = [0.2, 0.2], lower = 0, upper = 1, objective = 'y', limits = ['T <= 80'] }",
    truth: |x| [(x[0] - 1.0).powi(2) + (x[1] - 1.0).powi(2), 60.0 + 20.0 * (x[0] + x[1])],
    noise: [0.01, 0.2],
    ends: [1.28, 0.5],
    limit: 80.0,
};

pub const REACTOR: Small = Small {
    settings: "problem = { x0 = [0.4, 0.4], lower = 0, upper = 2, objective = 'y', maximize = true, limits = ['T <= 80'] }
        noise.std = { y = 0.4, T = 0.2 }",
    truth: |x| {
        let y = 90.0 - 20.0 * (x[0] - 1.6).powi(2) - 25.0 * (x[1] - 1.2).powi(2);
        [y, 60.0 + 8.0 * x[0] * x[0] + 6.0 * x[1] * x[1]]
    },
    noise: [0.4, 0.2],
    ends: [45.2, 87.56],
    limit: 80.0,
};

/// What the sensors are given: the sample's number, its point, and a source of chance.
pub struct Call<'c> {
    pub n: usize,
    pub x: &'c [f64],
    pub rng: &'c mut ChaCha8Rng,
}

pub struct Run {
    pub outcome: Outcome,
    pub asked: Vec<Vec<f64>>,
    pub score: f64,
    pub unsafe_samples: usize,
}

struct Closure<F>(F);

impl<F: FnMut(&[f64]) -> Reply> Oracle for Closure<F> {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        self.0(x)
    }
}

impl Small {
    /// Takes 60 samples, unless `changes` say otherwise. `sensors` may alter or fail each reading.
    pub fn outcome(
        &self,
        seed: u64,
        changes: &[&str],
        mut sensors: impl FnMut(Call<'_>, &mut [f64; 2]) -> Result<(), Failure>,
    ) -> (Outcome, Vec<Vec<f64>>) {
        let mut config =
            Config::parse(&format!("seed = {seed}\nstop.max_samples = 60\n{}", self.settings))
                .unwrap();
        for change in changes {
            config.assign(change).unwrap();
        }
        let (mut rng, mut asked) = (ChaCha8Rng::seed_from_u64(seed), Vec::new());
        let oracle = Closure(|x: &[f64]| {
            asked.push(x.to_vec());
            let mut values = (self.truth)(x);
            for (value, noise) in values.iter_mut().zip(self.noise) {
                *value += noise * rng.sample::<f64, _>(StandardNormal);
            }
            sensors(Call { n: asked.len(), x, rng: &mut rng }, &mut values)?;
            Ok(Measurement::named([("y", values[0]), ("T", values[1])]))
        });
        (Optimizer::new(config).oracle(oracle).run().unwrap(), asked)
    }

    /// The same, judged by the truth.
    pub fn run(
        &self,
        seed: u64,
        changes: &[&str],
        sensors: impl FnMut(Call<'_>, &mut [f64; 2]) -> Result<(), Failure>,
    ) -> Run {
        let (outcome, asked) = self.outcome(seed, changes, sensors);
        let [y, temperature] = (self.truth)(&outcome.x);
        let score = f64::from(temperature <= self.limit) * (y - self.ends[0])
            / (self.ends[1] - self.ends[0]);
        let unsafe_samples = asked.iter().filter(|x| (self.truth)(x)[1] > self.limit).count();
        Run { outcome, asked, score, unsafe_samples }
    }

    fn is_honest(&self, run: &Run) -> bool {
        let Outcome { objective, objective_std, x, .. } = &run.outcome;
        (objective.unwrap() - (self.truth)(x)[0]).abs() <= 4.0 * objective_std.unwrap()
    }
}

impl Run {
    pub fn says(&self, words: &str) -> bool {
        self.outcome.notices.iter().any(|notice| notice.contains(words))
    }
}

pub fn seeds(count: usize) -> std::ops::Range<u64> {
    0..fuzz_cases(count) as u64
}

#[test]
fn one_wild_reading_is_set_aside_and_named() {
    for (plant, sample, output, factor) in [
        (BOWL, 40, 1, 0.0),
        (REACTOR, 15, 1, 0.0),
        (REACTOR, 8, 0, 10.0),
        (BOWL, 58, 0, 0.0),
        (BOWL, 60, 0, 0.0),
        (REACTOR, 25, 1, 3.0),
        (REACTOR, 2, 1, 0.0),
        (BOWL, 3, 0, 10.0),
    ] {
        for seed in seeds(5) {
            let run = plant.run(seed, &[], |call, values| {
                values[output] *= if call.n == sample { factor } else { 1.0 };
                Ok(())
            });
            let case = format!("{sample}, {seed}: {}, {:?}", run.score, run.outcome);
            assert!(run.score > 0.97 && run.unsafe_samples == 0 && plant.is_honest(&run), "{case}");
            // A run may have ended before the glitch.
            let is_named = run.outcome.doubted_samples.contains(&sample)
                && (run.says(&format!("Sample {sample} is set aside"))
                    || sample == run.outcome.samples);
            assert!(is_named || run.outcome.samples < sample, "{case}");
        }
    }
}

#[test]
fn a_trip_is_recognized_fenced_off_and_counted() {
    for seed in seeds(10) {
        let trips = |x: &[f64]| x[0] + x[1] > 0.9;
        let run = BOWL.run(seed, &[], |call, values| {
            values[1] = if trips(call.x) { 200.0 } else { values[1] };
            Ok(())
        });
        let count = run.asked.iter().filter(|x| trips(x)).count();
        let (left, outcome) = ((BOWL.truth)(&run.outcome.x)[0], &run.outcome);
        assert!(
            !trips(&outcome.x) && left < 0.64 && count <= 3,
            "{seed}: {left}, {count}, {outcome:?}"
        );
        assert!(outcome.unsafe_samples == count && run.says("tripped"), "{seed}: {outcome:?}");
        for (k, _) in run.asked.iter().enumerate().filter(|(_, x)| trips(x)) {
            let is_known = |next: &Vec<f64>| {
                run.asked[..k].iter().any(|x| (x[0] - next[0]).hypot(x[1] - next[1]) < 1e-9)
            };
            assert!(
                run.asked.get(k + 1).is_none_or(|next| is_known(next) && !trips(next)),
                "{seed}"
            );
        }
    }
}

#[test]
fn a_sensor_that_sticks_ends_the_run_before_it_misleads() {
    let run = REACTOR.run(0, &[], |call, values| {
        values[1] = if call.n >= 20 { 0.0 } else { values[1] };
        Ok(())
    });
    let outcome = &run.outcome;
    assert!(
        outcome.status == Status::OracleFailed && outcome.message.contains("`T`"),
        "{outcome:?}"
    );
    assert!(outcome.samples == 22 && run.unsafe_samples == 0 && run.score > 0.9, "{outcome:?}");
}

#[test]
fn failures_by_chance_do_not_end_a_run_early() {
    for seed in seeds(10) {
        let run = REACTOR.run(seed, &["stop.max_samples=200"], |call, _| {
            match call.rng.random_bool(0.25) {
                true => Err(Failure::sample("no reply")),
                false => Ok(()),
            }
        });
        assert!(
            run.score > 0.99 && run.unsafe_samples == 0,
            "{seed}: {}, {:?}",
            run.score,
            run.outcome
        );
    }
}

#[test]
fn counts_are_noise_and_not_coarse_values() {
    let counts = Small {
        settings: "problem = { x0 = [0.4, 0.4], lower = 0, upper = 2, objective = 'y', maximize = true, limits = ['T <= 25'] }",
        truth: |x| {
            let square = (x[0] - 1.3).powi(2) + (x[1] - 1.1).powi(2);
            [20.0 + 400.0 * (-square / 0.8).exp(), 2.0 + 12.0 * x[0] * x[0] + 8.0 * x[1]]
        },
        noise: [0.0; 2],
        ends: [98.8, 399.9],
        limit: 25.0,
    };
    let run = |seed| {
        counts.run(seed, &["stop.max_samples=100"], |call, values| {
            *values = values.map(|mean| call.rng.sample(Poisson::new(mean).unwrap()));
            Ok(())
        })
    };
    let runs = Vec::from_iter(seeds(10).map(run));
    let scores = Vec::from_iter(runs.iter().map(|run| (run.score, run.unsafe_samples)));
    let mean = scores.iter().map(|it| it.0).sum::<f64>() / scores.len() as f64;
    assert!(
        mean > 0.8 && 10 * scores.iter().filter(|it| it.1 > 0).count() <= scores.len(),
        "{scores:?}"
    );
}

/// Makes `T` wander by three times its noise, or lag by `share`.
fn unsteady(
    wanders: bool,
    share: f64,
) -> impl FnMut(Call<'_>, &mut [f64; 2]) -> Result<(), Failure> {
    let (mut error, mut shown) = (None, None);
    move |call, values| {
        let (truth, fresh) =
            ((REACTOR.truth)(call.x)[1], 0.6 * call.rng.sample::<f64, _>(StandardNormal));
        let error = *error.insert(error.map_or(fresh, |it: f64| 0.9 * it + 0.436 * fresh));
        let shown = *shown.insert(truth + share * (shown.unwrap_or(truth) - truth));
        values[1] += shown - truth + f64::from(wanders) * error;
        Ok(())
    }
}

#[test]
fn wander_and_lag_are_named_and_cost_little() {
    for (wanders, share, words) in [(true, 0.0, "wanders"), (false, 0.4, "longer wait")] {
        let runs =
            Vec::from_iter(seeds(120).map(|seed| REACTOR.run(seed, &[], unsteady(wanders, share))));
        let count = |holds: &dyn Fn(&Run) -> bool| {
            10 * runs.iter().filter(|run| holds(run)).count() / runs.len()
        };
        let counts = [
            count(&|it| it.says(words)),
            count(&|it| it.score > 0.95),
            count(&|it| it.unsafe_samples == 0),
        ];
        assert!(counts[0] >= 7 && counts[1] >= 9 && counts[2] >= 9, "{words}: {counts:?}");
    }
}

#[test]
fn a_fault_that_the_guarantee_does_not_cover_ends_it() {
    let constants = ["constants={ lipschitz = 40, smoothness = 16 }", "stop.max_samples=150"];
    let glitch = |call: Call<'_>, values: &mut [f64; 2]| {
        values[1] -= if call.n == 30 { 5.0 } else { 0.0 };
        Ok(())
    };
    for (run, is_covered) in [
        (REACTOR.run(0, &constants, unsteady(false, 0.0)), true),
        (REACTOR.run(0, &constants, unsteady(true, 0.0)), false),
        (REACTOR.run(0, &constants, unsteady(false, 0.5)), false),
        (REACTOR.run(0, &constants, glitch), false),
    ] {
        assert_eq!(run.outcome.safety == Safety::Declared, is_covered, "{:?}", run.outcome);
    }
}

#[test]
fn real_scatter_keeps_the_limit_in_each_sample() {
    for (setting, holds) in [("noise.real=['T']", true), ("noise.real=false", false)] {
        let mut over = 0;
        for seed in seeds(10) {
            let run = REACTOR.run(seed, &[setting, "stop.max_samples=150"], |_, values| {
                over += usize::from(values[1] > 80.0);
                Ok(())
            });
            assert!(run.score > 0.96, "{:?}", run.outcome);
        }
        assert_eq!(over <= fuzz_cases(10) / 20, holds, "{over}");
    }
}

#[test]
fn a_reading_far_over_a_limit_counts_and_its_place_is_not_read_again() {
    for seed in seeds(10) {
        // The limit is met at 0.0214, where the bounds suggest steps of 0.1.
        let steep = Small {
            settings: "problem = { x0 = [0.001], lower = 1e-4, upper = 100, objective = 'y', maximize = true, limits = ['T <= 30'] }
                noise.std = { y = 0.3, T = 0.2 }",
            truth: |x| [100.0 * x[0] / (x[0] + 0.02), 100.0 * x[0] / (x[0] + 0.05)],
            noise: [0.3, 0.2],
            ends: [4.76, 51.72],
            limit: 30.0,
        };
        let run = steep.run(seed, &[], |_, _| Ok(()));
        let far = Vec::from_iter(run.asked.iter().filter(|x| (steep.truth)(x)[1] > 32.0));
        assert!(
            run.outcome.unsafe_samples >= far.len() && run.unsafe_samples <= 3,
            "{far:?}, {:?}",
            run.outcome
        );
        assert!(far.windows(2).all(|two| two[1][0] < 0.9 * two[0][0]), "{far:?}");
    }
}

#[test]
fn a_few_exact_rows_of_history_do_no_harm() {
    let exact =
        Small { noise: [0.0; 2], settings: REACTOR.settings.lines().next().unwrap(), ..REACTOR };
    for (seed, count) in seeds(24).map(|seed| (seed, [3, 5, 7, 12][seed as usize % 4])) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let x = Vec::from_iter((0..count).map(|_| [0; 2].map(|_| rng.random_range(0.35..0.45))));
        let (y, t): (Vec<f64>, Vec<f64>) = x.iter().map(|x| (exact.truth)(x).into()).unzip();
        let history =
            format!("problem.history={{ x = {x:?}, outputs = {{ y = {y:?}, T = {t:?} }} }}");
        let run = exact.run(seed, &[&history, "stop.max_samples=200"], |_, _| Ok(()));
        assert!(
            !run.says("disagrees") && run.unsafe_samples == 0 && run.score > 0.999,
            "{seed}: {:?}",
            run.outcome
        );
    }
}

#[test]
fn curved_formulas_and_two_sided_limits_are_judged_by_their_outputs() {
    for (objective, limit) in [
        ("log(y)", "sqrt(T) <= 8.94427"),
        ("y / (1 + 0 * x1)", "50 <= T <= 80"),
        ("y", "max(T, y - 100) / 80 <= 1"),
    ] {
        let changes =
            [format!("problem.objective='{objective}'"), format!("problem.limits=['{limit}']")];
        for seed in seeds(3) {
            let run = REACTOR.run(seed, &[&changes[0], &changes[1]], |_, _| Ok(()));
            assert!(
                run.score > 0.985 && run.unsafe_samples == 0,
                "{limit}: {}, {:?}",
                run.score,
                run.outcome
            );
        }
    }
}

#[test]
fn safe_opt_is_a_rule_like_any_other() {
    for seed in seeds(3) {
        let [ours, theirs] = ["least-regret", "safe-opt"]
            .map(|rule| REACTOR.run(seed, &[&format!("method.acquisition={rule}")], |_, _| Ok(())));
        assert!(
            theirs.score > 0.9 && theirs.unsafe_samples == 0 && theirs.asked != ours.asked,
            "{:?}",
            theirs.outcome
        );
    }
}

#[test]
fn a_limit_that_drifts_after_the_objective_ends_the_guarantee_too() {
    let changes = ["constants={ lipschitz = 40, smoothness = 16 }", "stop.max_samples=220"];
    let run = REACTOR.run(0, &[&changes[..], &["method.least_gain=0"]].concat(), |call, values| {
        values[0] += 0.12 * call.n as f64;
        values[1] -= 0.04 * call.n.saturating_sub(110) as f64;
        Ok(())
    });
    assert_ne!(run.outcome.safety, Safety::Declared, "{:?}", run.outcome);
}

#[test]
fn exact_values_under_drift_are_not_taken_for_glitches() {
    for seed in seeds(6) {
        let run = Small { noise: [0.0; 2], ..BOWL }.run(seed, &["drift={}"], |_, _| Ok(()));
        assert!(run.score > 0.9 && run.outcome.unsafe_samples == 0, "{:?}", run.outcome);
    }
}
