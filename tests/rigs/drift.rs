//! `[drift]`: a plant that changes is followed, judged by its true values at each sample.

use std::time::Duration;

use szoqq::journal::RunFolder;
use szoqq::{Config, Optimizer, Outcome, Safety, Session, Status};

use crate::methods::random_problem::RandomProblem;
use crate::support::{Sandbox, fuzz_cases};

/// Maximizes x₁ + x₂ in a disc whose squared radius is 1 less `rise` of the sample's number.
struct Disc {
    outcome: Outcome,
    /// The share of the best possible that each sample had, which is above 1 only if it was unsafe.
    shares: Vec<f64>,
    unsafe_samples: Vec<usize>,
}

const DISC: &str = "problem = { x0 = [0.1, 0], lower = -1.5, upper = 1.5 }\nnoise.std = 0.005\ndisturbance.std = 0.005";

fn follow(changes: &[&str], rise: impl Fn(usize) -> f64) -> Disc {
    let mut config = Config::parse(DISC).unwrap();
    for change in changes {
        config.assign(change).unwrap();
    }
    let (mut shares, mut unsafe_samples) = (Vec::new(), Vec::new());
    let excess = |x: &[f64], n: usize| x[0] * x[0] + x[1] * x[1] - 1.0 + rise(n);
    let oracle = |x: &[f64]| {
        let n = shares.len() + 1;
        shares.push((x[0] + x[1]) / (2.0 - 2.0 * rise(n)).sqrt());
        unsafe_samples.extend((excess(x, n) > 0.0).then_some(n));
        (-x[0] - x[1], vec![excess(x, n)])
    };
    let outcome = Optimizer::new(config).function(oracle).run().unwrap();
    let is_vouched_for =
        outcome.status == Status::Budget && changes.iter().any(|it| it.starts_with("drift"));
    assert!(!is_vouched_for || excess(&outcome.x, shares.len()) <= 0.0, "{outcome:?}");
    Disc { outcome, shares, unsafe_samples }
}

fn says(outcome: &Outcome, words: &str) -> bool {
    outcome.notices.iter().any(|notice| notice.contains(words))
}

#[test]
fn most_samples_stay_near_a_moving_optimum_with_or_without_the_rate() {
    for drift in ["drift.rate=[0, 0.004]", "drift={}"] {
        let run = follow(&[drift, "stop.max_samples=400"], |n| 0.3 * (n as f64 / 80.0).sin());
        let near = run.shares[50..].iter().filter(|&&share| share > 0.9).count();
        assert!(
            run.unsafe_samples.is_empty() && near > 280,
            "{drift}: {near}, {:?}",
            run.unsafe_samples
        );
        assert!(
            run.outcome.status == Status::Budget && !says(&run.outcome, "sudden"),
            "{:?}",
            run.outcome
        );
    }
}

#[test]
fn exact_values_that_drift_at_an_unknown_rate_are_not_taken_for_noisy() {
    for (std, scatters) in [(0.0, false), (0.001, true)] {
        let text = format!(
            "problem = {{ x0 = [0.1, 0], lower = -1.5, upper = 1.5 }}
             drift = {{}}\ndisturbance.std = {std}\nstop.max_samples = 6"
        );
        let mut rise = 0.0;
        let oracle = |x: &[f64]| {
            rise += 0.002;
            (rise - x[0] - x[1], vec![x[0] * x[0] + x[1] * x[1] - 1.0 + rise])
        };
        let outcome = Optimizer::new(Config::parse(&text).unwrap()).function(oracle).run().unwrap();
        assert_eq!(says(&outcome, "scatter"), scatters, "{outcome:?}");
    }
}

#[test]
fn a_sudden_shift_costs_one_sample_and_is_named() {
    for jump in [0.4, -0.4] {
        let run =
            follow(
                &["drift.rate=1e-4", "stop.max_samples=200"],
                |n| if n < 100 { 0.0 } else { jump },
            );
        assert!(run.unsafe_samples.len() <= usize::from(jump > 0.0), "{:?}", run.unsafe_samples);
        assert!(
            says(&run.outcome, "sudden shift") && run.shares[150..].iter().any(|&it| it > 0.97),
            "{:?}",
            run.outcome
        );
    }
}

#[test]
fn a_plant_that_leaves_no_safe_point_ends_the_run() {
    let run = follow(&["drift={}"], |n| if n < 60 { 0.0 } else { 1.5 });
    assert!(
        run.outcome.samples < 80 && run.outcome.message.contains("moved faster"),
        "{:?}",
        run.outcome
    );
}

#[test]
fn drift_that_is_not_declared_is_pointed_out_and_a_still_plant_is_not() {
    for rate in [1e-3, 0.0] {
        let run = follow(&["stop.max_samples=300", "method.least_gain=0"], |n| rate * n as f64);
        assert_eq!(says(&run.outcome, "[drift]"), rate > 0.0, "{:?}", run.outcome);
    }
}

#[test]
fn with_a_rate_and_constants_no_sample_is_unsafe_or_the_run_says_why_it_stops() {
    let (cases, mut followed, mut close_calls) = (fuzz_cases(18), 0, 0);
    for case in 0..cases as u64 {
        let problem = RandomProblem::new(8 * case + case % 2).tightened();
        let (rate, std) =
            ([2e-4, 2e-3, 1e-2][case as usize % 3], [1e-3, 0.0][case as usize / 3 % 2]);
        let levels = [
            format!("drift.rate={rate}"),
            format!("noise.std={std}"),
            format!("disturbance.std={std}"),
        ];
        let config = problem.config(&[
            &problem.constants(),
            &levels[0],
            &levels[1],
            &levels[2],
            "stop.max_samples=120",
        ]);
        let (mut n, mut highest) = (0, f64::NEG_INFINITY);
        let oracle = |x: &[f64]| {
            // At the full rate: always up, or down for a while first so as to mislead.
            let time = f64::from(n);
            let rise = rate * if case % 4 < 2 { time } else { (time - 30.0).abs() - 30.0 };
            let (objective, mut constraints) = problem.values(x);
            constraints.iter_mut().for_each(|value| *value += rise);
            // The start is taken on trust for as long as it is being shown to be feasible.
            if n > 1 {
                highest = constraints.iter().copied().fold(highest, f64::max);
            }
            n += 1;
            (objective, constraints)
        };
        let outcome = Optimizer::new(config).function(oracle).run().unwrap();
        assert!(
            highest <= 0.0 && outcome.safety == Safety::Declared,
            "case {case}: {highest}, {outcome:?}"
        );
        assert!(
            outcome.status == Status::Budget || outcome.message.contains("moved faster"),
            "{outcome:?}"
        );
        followed += usize::from(outcome.status == Status::Budget);
        close_calls += usize::from(highest > -0.05);
    }
    assert!(
        3 * followed > cases && followed < cases && 3 * close_calls > cases,
        "{followed}, {close_calls}"
    );
}

#[test]
fn constants_without_a_rate_or_with_too_low_a_one_give_no_guarantee() {
    let constants = "constants={ lipschitz = 4.3, smoothness = 2 }";
    for (drift, safety) in
        [("drift={}", Safety::Estimated), ("drift.rate=1e-6", Safety::Contradicted)]
    {
        let run = follow(&[constants, drift, "stop.max_samples=150"], |n| 0.003 * n as f64);
        assert_eq!(run.outcome.safety, safety, "{:?}", run.outcome);
    }
}

fn disc(x: &[f64]) -> (f64, Vec<f64>) {
    (-x[0] - x[1], vec![x[0] * x[0] + x[1] * x[1] - 1.0])
}

/// Makes it seem that the run in `folder` took place so many `seconds` earlier.
fn backdate(folder: &std::path::Path, seconds: f64) {
    let journal = folder.join("samples.jsonl");
    let earlier = |line: &str| {
        let mut entry: serde_json::Value = serde_json::from_str(line).unwrap();
        for time in entry.get_mut("times").and_then(|it| it.as_array_mut()).into_iter().flatten() {
            *time = (time.as_f64().unwrap() - seconds).into();
        }
        if entry.get("times").is_some() { format!("{entry}\n") } else { format!("{line}\n") }
    };
    std::fs::write(
        &journal,
        std::fs::read_to_string(&journal).unwrap().lines().map(earlier).collect::<String>(),
    )
    .unwrap();
}

#[test]
fn in_seconds_a_replay_is_exact_and_a_pause_counts() {
    for (pause, constants) in [
        (0.0, ""),
        (4096.0, ""),
        (4096.0, "constants = { lipschitz = 4.3, smoothness = 2 }"),
        (65536.0, "constants = { lipschitz = 4.3, smoothness = 2 }"),
    ] {
        let (sandbox, settings) =
            (Sandbox::new(), "drift = { rate = 1e-4, per = 'second' }\nstop.max_samples = 60");
        let config = Config::parse(&format!("{DISC}\n{settings}\n{constants}")).unwrap();
        Optimizer::new(config).save_to(sandbox.path("run")).function(disc).run().unwrap();
        backdate(&sandbox.path("run"), pause);
        let mut optimizer = Optimizer::resume(sandbox.path("run")).unwrap();
        optimizer.config_mut().assign("stop.max_samples=70").unwrap();
        let drifted = |x: &[f64]| (disc(x).0, vec![disc(x).1[0] + 1e-4 * pause]);
        let outcome = optimizer.function(drifted).run().unwrap();
        assert!(!says(&outcome, "replay") && outcome.unsafe_samples == 0, "{pause}: {outcome:?}");
        assert_eq!(outcome.samples, if pause < 1e4 { 70 } else { 60 }, "{outcome:?}");
    }
}

#[test]
fn after_a_pause_no_stale_step_is_taken() {
    let settings =
        "drift = { rate = 1e-4, per = 'second' }\nconstants = { lipschitz = 4.3, smoothness = 2 }";
    for changes in [
        ["method.batch=4", "stop.max_samples=39"],
        [
            "problem.linear_constraints=[{ coefficients = [1, 0], upper = 0.1 }]",
            "stop.max_samples=1",
        ],
    ] {
        let (sandbox, mut config) =
            (Sandbox::new(), Config::parse(&format!("{DISC}\n{settings}")).unwrap());
        for change in changes {
            config.assign(change).unwrap();
        }
        let first =
            Optimizer::new(config).save_to(sandbox.path("run")).function(disc).run().unwrap();
        backdate(&sandbox.path("run"), 16384.0);
        for _ in 0..2 {
            let mut optimizer = Optimizer::resume(sandbox.path("run")).unwrap();
            optimizer.config_mut().assign("stop.max_samples=60").unwrap();
            let outcome = optimizer.function(disc).run().unwrap();
            assert!(
                outcome.samples == first.samples && outcome.message.contains("moved faster"),
                "{outcome:?}"
            );
        }
    }
}

#[test]
fn a_plan_that_was_dropped_for_its_age_is_replayed() {
    let (sandbox, settings) = (
        Sandbox::new(),
        "drift = { rate = 1e-6, per = 'second' }\nmethod.batch = 4\nstop.max_samples = 19",
    );
    let config = Config::parse(&format!("{DISC}\n{settings}")).unwrap();
    Optimizer::new(config).save_to(sandbox.path("run")).function(disc).run().unwrap();
    backdate(&sandbox.path("run"), 64.0);
    for budget in [30, 40] {
        let mut optimizer = Optimizer::resume(sandbox.path("run")).unwrap();
        optimizer.config_mut().set("stop.max_samples", budget).unwrap();
        let outcome = optimizer.function(disc).run().unwrap();
        assert!(outcome.samples as i64 == budget && !says(&outcome, "replay"), "{outcome:?}");
    }
    assert!(sandbox.read("run/samples.jsonl").contains(r#""event":"late""#));
}

#[test]
fn a_rate_by_output_is_a_guarantee_only_through_a_linear_limit() {
    for (limit, safety) in
        [("load + 2 * heat <= 2", Safety::Declared), ("load + exp(heat) <= 3", Safety::Estimated)]
    {
        let config = Config::parse(&format!(
            "problem = {{ x0 = [0], lower = -5, upper = 5, objective = 'cost', limits = ['{limit}'] }}
             drift.rate = {{ heat = 0.01 }}\nconstants = {{ lipschitz = 1, smoothness = 0 }}\nstop.max_samples = 50"
        ));
        let mut heat = 0.0;
        let plant = |x: &[f64]| {
            heat += 0.005;
            [("cost", (x[0] - 4.0).powi(2)), ("load", x[0]), ("heat", heat)]
        };
        let outcome = Optimizer::new(config.unwrap()).outputs(plant).run().unwrap();
        assert_eq!((outcome.safety, outcome.unsafe_samples), (safety, 0), "{outcome:?}");
    }
}

#[test]
fn in_seconds_a_point_that_was_handed_out_stays_the_same() {
    let (sandbox, config) =
        (Sandbox::new(), format!("{DISC}\ndrift = {{ rate = 0.5, per = 'second' }}"));
    let mut session =
        Session::create(Config::parse(&config).unwrap(), sandbox.path("run")).unwrap();
    for _ in 0..12 {
        let request = session.ask().unwrap();
        drop(session);
        std::thread::sleep(Duration::from_millis(5));
        session = Session::resume(sandbox.path("run")).unwrap();
        assert_eq!(session.ask().as_ref(), Some(&request));
        session.tell(disc(&request.x).0, &disc(&request.x).1).unwrap();
    }
    assert!(!says(&session.finish().unwrap(), "replay"));
    let journal = RunFolder::open(sandbox.path("run")).unwrap().journal().unwrap();
    assert!(
        journal.samples().all(|sample| sample.times.is_some_and(|[from, to]| to - from > 0.004))
    );
}

#[test]
fn a_drift_that_cannot_be_followed_is_refused_with_the_cause() {
    for (changes, words) in [
        ("drift.rate = -1", "drift.rate: must be a finite number"),
        ("drift.rate = [1, 2, 3]\nconstants.lipschitz = [1]", "drift.rate: has 3 entries"),
        ("drift.per = 'hour'", "`sample` or `second`"),
        ("drift = {}\nmethod = 'safe-sqp'", "auto or safe-regression"),
    ] {
        let config = Config::parse(&format!("problem.x0 = [0, 0]\n{changes}")).unwrap();
        let refusal = Optimizer::new(config).function(disc).check().unwrap_err().to_string();
        assert!(refusal.contains(words), "{refusal}");
    }
}
