//! Slopes, and bounds that vary by place or by variable, keep the guarantee.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use szoqq::oracle::Outputs;
use szoqq::{Config, Optimizer, Outcome, Safety, Session};

use super::tight::{KINDS, Kind, Tight};
use crate::methods::config;
use crate::support::{Sandbox, fuzz_cases};

/// Runs on a plant whose readings err in the way that the `seed` picks, and gives the highest excess.
fn run_tight(plant: &Tight, method: &str, seed: u64) -> (Outcome, f64) {
    const ERROR: f64 = 3e-3;
    const RATE: f64 = 1e-3;
    let settings = [
        "stop.max_samples=50",
        "noise.std.y=3e-3",
        "noise.accuracy.y=3e-3",
        "drift.rate=1e-3",
        "problem.resolution=0.02",
    ];
    let (fault, mut rng) = (seed as usize % settings.len(), ChaCha8Rng::seed_from_u64(seed));
    let (mut highest, mut samples, worse) = (f64::NEG_INFINITY, 0.0, plant.weight().signum());
    let oracle = |x: &[f64]| {
        let y = plant.y(x) + if fault == 3 { worse * RATE * samples } else { 0.0 };
        (highest, samples) = (highest.max(plant.excess(x, y)), samples + 1.0);
        let error = match fault {
            1 => ERROR * rng.sample::<f64, _>(StandardNormal),
            // The error that does most harm: too good near the limit, and too bad away from it.
            2 => worse * if plant.excess(x, y) > -0.2 { -ERROR } else { ERROR },
            _ => 0.0,
        };
        [("cost", plant.cost(x)), ("y", y + error)]
    };
    let config = plant.config(&[&format!("method='{method}'"), settings[fault]]);
    (Optimizer::new(config).outputs(oracle).run().unwrap(), highest)
}

fn hold_to_tight_bounds(method: &str, cases: usize) {
    for kind in KINDS {
        let mut close_calls = 0;
        for seed in 0..cases as u64 {
            let (outcome, highest) = run_tight(&Tight::new(kind, seed), method, seed);
            assert!(highest <= 0.0, "{kind:?}, seed {seed}: {highest}, {outcome:?}");
            // A fit may take the errors that do most harm for a sensor's fault, and says so.
            let is_excused =
                seed % 5 == 2 && outcome.notices.iter().any(|it| it.contains("does not cover"));
            assert!(
                outcome.safety == Safety::Declared || is_excused,
                "{kind:?}, seed {seed}: {outcome:?}"
            );
            close_calls += usize::from(highest > -0.03);
        }
        // Runs that kept well away from the limit would pass without being tested.
        assert!(3 * close_calls > cases, "{kind:?}: {close_calls}");
    }
}

#[test]
fn the_edge_of_the_proven_set_is_safe_under_tight_bounds() {
    hold_to_tight_bounds("reckless", fuzz_cases(60));
}

#[test]
fn the_default_method_is_safe_under_tight_bounds() {
    hold_to_tight_bounds("auto", fuzz_cases(10));
}

#[test]
fn differences_of_samples_prove_longer_steps_than_the_slopes_and_none_too_long() {
    // On this bowl, M is met exactly along every line.
    for seed in 0..fuzz_cases(20) as u64 {
        let (d, mut highest) = (1 + seed as usize % 4, f64::NEG_INFINITY);
        let settings = format!(
            "method = 'reckless'\nseed = {seed}\nstop.max_samples = 60\nproblem.x0 = {:?}
             constants = {{ lipschitz = 1e3, smoothness = 2 }}",
            vec![0.1; d]
        );
        let bowl = |x: &[f64]| {
            let excess = x.iter().map(|x| x * x).sum::<f64>() - 1.0;
            highest = highest.max(excess);
            (x[0], vec![excess])
        };
        let outcome = Optimizer::new(config(&settings, &[])).function(bowl).run().unwrap();
        // L alone would allow sixty steps of 0.001.
        assert!((-0.05..=0.0).contains(&highest), "seed {seed}: {highest}");
        assert_eq!(outcome.safety, Safety::Declared, "seed {seed}: {outcome:?}");
    }
}

/// Runs under a condition with a kink, which the reply gives `off` what was told, if anything was.
fn under_conditions(
    plant: &Tight,
    changes: &[&str],
    off: Option<f64>,
    seed: u64,
) -> (Outcome, f64) {
    let config = plant.config(&[&["problem.conditions=['z']"], changes].concat());
    let (mut session, mut rng) = (Session::new(config).unwrap(), ChaCha8Rng::seed_from_u64(seed));
    let mut highest = f64::NEG_INFINITY;
    loop {
        let z: f64 = rng.random_range(-1.0..1.0);
        let request = match off {
            Some(_) => session.ask_under([("z", z)]).unwrap(),
            None => session.ask(),
        };
        let Some(request) = request else { return (session.finish().unwrap(), highest) };
        let y = plant.y(&request.x) + (0.1 * z).max(-0.05 * z);
        highest = highest.max(plant.excess(&request.x, y));
        let reply = [("cost", plant.cost(&request.x)), ("y", y), ("z", z + off.unwrap_or(0.0))];
        session.tell_outputs(reply).unwrap();
    }
}

const IN_Z: &str = "constants.slopes.y.z=[-0.05, 0.1]";

#[test]
fn conditions_that_are_told_ahead_are_covered_by_the_slopes_in_them() {
    let (cases, mut close_calls, mut withdrawn) = (fuzz_cases(30), 0, 0);
    for seed in 0..cases as u64 {
        let method = match seed % 3 {
            0 => ["method='safe-regression'", "noise.std={cost=3e-3, y=3e-3}"],
            _ => ["method='reckless'", "noise.std=0"],
        };
        let plant = Tight::new(KINDS[seed as usize % KINDS.len()], seed);
        let (outcome, highest) =
            under_conditions(&plant, &[IN_Z, method[0], method[1]], Some(0.0), seed);
        assert!(highest <= 0.0, "{seed}: {highest}, {outcome:?}");
        if outcome.safety != Safety::Declared {
            // The fit may take the kink in the condition for a sensor's fault, and says so.
            assert!(outcome.notices.concat().contains("does not cover"), "{seed}: {outcome:?}");
            withdrawn += 1;
        }
        close_calls += usize::from(highest > -0.03);
    }
    assert!(3 * close_calls > cases && 6 * withdrawn <= cases, "{close_calls}, {withdrawn}");
}

#[test]
fn any_other_conditions_are_not_covered() {
    let plant = Tight::new(Kind::Kinked, 1);
    for (change, off, words) in [
        ("seed=0", Some(0.0), "does not bound every limit in the condition `z`"),
        ("noise.std.z=0.1", Some(0.0), "`z` is not known exactly"),
        (IN_Z, None, "told ahead"),
        (IN_Z, Some(0.01), "bore out"),
    ] {
        let changes = [change, "method='safe-regression'", "stop.max_samples=12"];
        let (outcome, _) = under_conditions(&plant, &changes, off, 0);
        assert_eq!(outcome.safety, Safety::Estimated, "{words}: {outcome:?}");
        assert!(outcome.notices.concat().contains(words), "{words}: {outcome:?}");
    }
}

fn oven(changes: &[&str]) -> Config {
    let settings = "stop.max_samples = 30\nnoise.std = 0.01
        constants.slopes.temperature = { flow = [0, 0], heat = [0, 25] }
        [problem]
        names = ['flow', 'heat']\nx0 = [0.5, 0.5]\nlower = 0\nupper = 2
        objective = 'cost'\nlimits = ['temperature <= 80']";
    config(settings, changes)
}

fn baked(x: &[f64]) -> Outputs {
    Outputs::from([("cost", (x[0] - 1.0).powi(2) - x[1]), ("temperature", 60.0 + 20.0 * x[1])])
}

#[test]
fn slopes_that_fall_short_are_refused_by_name() {
    let slopes = "constants.slopes.temperature";
    for (change, words) in [
        (format!("{slopes}={{heat=[0, 25]}}"), "none for `temperature` in `flow`"),
        (format!("{slopes}.haet=[0, 25]"), "did you mean `heat`"),
        (format!("{slopes}.heat=[25, 0]"), "least slope first"),
        (format!("{slopes}.heat=[0, 1, 2]"), "two entries"),
        (format!("{slopes}.heat=[0, inf]"), "finite"),
        (format!("{slopes}.heat=[0, '1/heat']"), "undefined or infinite"),
        (format!("{slopes}.heat=[0, 'cost']"), "unknown name `cost`"),
        ("constants.slopes.temprature={heat=[0, 1]}".into(), "did you mean `temperature`"),
        ("problem.limits=['temperature <= 80', 'cost <= 9']".into(), "none for `cost`"),
        ("problem.limits=['temperature <= 80*exp(flow)']".into(), "not linear"),
        ("constants.smoothness.temperature={heat=1}".into(), "without `flow`"),
        ("constants.lipschitz.temperature={heat=1}".into(), "goes by variable"),
        ("method='safe-sqp'".into(), "auto or safe-regression"),
    ] {
        let error =
            Optimizer::new(oven(&[&change])).outputs(baked).check().unwrap_err().to_string();
        assert!(error.contains(words), "{change}: {error}");
    }
}

#[test]
fn the_user_learns_what_the_slopes_allow_and_which_one_to_sharpen() {
    let config = oven(&["constants.slopes.temperature.heat=[0, 500]"]);
    let plan = Optimizer::new(config.clone()).outputs(baked).check().unwrap();
    assert_eq!(plan.safety, Safety::Declared);
    assert_eq!(
        plan.allowances,
        ["temperature <= 80: flow any up or any down, heat 0.002 up or any down"]
    );
    let bound = Optimizer::new(config).outputs(baked).run().unwrap().held_back_by.unwrap();
    assert!(
        bound.contains("`temperature` in `heat`, [0, 500]") && bound.contains("slope of 20 "),
        "{bound}"
    );
}

#[test]
fn a_contradiction_names_the_output_the_variable_and_two_samples() {
    for (change, words) in [
        (
            "constants.slopes.temperature.heat=[0, 10]",
            "the slope of `temperature` in `heat` is at least",
        ),
        (
            "constants.slopes.temperature.heat=[22, 25]",
            "the slope of `temperature` in `heat` is at most",
        ),
    ] {
        for limits in
            ["problem.limits=['temperature <= 80']", "problem.limits=['temperature >= 50']"]
        {
            let outcome = Optimizer::new(oven(&[change, limits])).outputs(baked).run().unwrap();
            assert_eq!(outcome.safety, Safety::Contradicted, "{change}");
            let names = |it: &String| it.starts_with("Samples ") && it.contains(words);
            assert!(outcome.notices.iter().any(names), "{:?}", outcome.notices);
        }
    }
    let bent = |x: &[f64]| [("cost", -x[1]), ("temperature", 60.0 + 6.0 * x[1] * x[1])];
    let flat = oven(&["constants.smoothness.temperature={flow=12, heat=0}"]);
    let outcome = Optimizer::new(flat).outputs(bent).run().unwrap();
    assert!(outcome.notices.concat().contains("along `heat`"), "{:?}", outcome.notices);
    assert_eq!(outcome.safety, Safety::Contradicted);
}

#[test]
fn a_resume_that_loosens_any_bound_withdraws_the_guarantee() {
    let [heat, bend] = ["constants.slopes.temperature.heat", "constants.smoothness.temperature"];
    let only_slopes = "{slopes.temperature={flow=[0, 0], heat=[0, 25]}}";
    for (key, before, after, stands) in [
        (heat, "[0, 25]", "[5, 22]", true),
        (heat, "[0, 25]", "[0, 26]", false),
        (heat, "[0, 25]", "[-1, 25]", false),
        (heat, "[0, 25]", "[0, '20 + heat']", true),
        (heat, "[0, '20 + heat']", "[0, '20+heat']", true),
        (heat, "[0, '20 + heat']", "[0, '22 - heat']", false),
        (heat, "[0, '20 + heat']", "[0, 22]", false),
        (bend, "{flow=1, heat=3}", "{flow=1, heat=2}", true),
        (bend, "{flow=1, heat=3}", "{flow=2, heat=3}", false),
        (bend, "{flow=1, heat=3}", "3", false),
        (bend, "'1 + heat'", "'3 - heat'", false),
        ("constants.lipschitz", "'21 + heat'", "'23 - heat'", false),
        ("constants", only_slopes, "{lipschitz=25, smoothness=0}", false),
        ("constants", "{lipschitz=25, smoothness=0}", only_slopes, false),
    ] {
        let sandbox = Sandbox::new();
        let first = Optimizer::new(oven(&[&format!("{key}={before}"), "stop.max_samples=8"]));
        first.save_to(sandbox.path("run")).outputs(baked).run().unwrap();
        let mut optimizer = Optimizer::resume(sandbox.path("run")).unwrap();
        for change in [&format!("{key}={after}"), "stop.max_samples=12"] {
            optimizer.config_mut().assign(change).unwrap();
        }
        let outcome = optimizer.outputs(baked).run().unwrap();
        let expected = if stands { Safety::Declared } else { Safety::Estimated };
        assert_eq!(outcome.safety, expected, "{before} to {after}: {outcome:?}");
    }
}
