//! A history and a rough model spare samples when they are right, and do no harm when they are not.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::oracle::{Failure, Measurement, Oracle, Reply};
use szoqq::{Config, Optimizer, Outcome, Safety, Status};

use super::Rig;
use super::plants::{self, Plant};
use crate::methods::random_problem::RandomProblem;
use crate::support::{Sandbox, fuzz_cases, project_file};

fn says(outcome: &Outcome, words: &str) -> bool {
    outcome.notices.iter().any(|notice| notice.contains(words))
}

/// Readings around the start, in which each output is `off` by a share of its unit.
fn history(plant: &Plant, seed: u64, off: f64) -> String {
    let (mut rig, mut rng) = (Rig::new(plant, 0.01, seed + 100), ChaCha8Rng::seed_from_u64(seed));
    let (mut objectives, mut constraints) = (Vec::new(), Vec::new());
    for _ in 0..10 * (plant.start.len() + 1) {
        let near = |j: usize| {
            let (low, high) = (plant.lower[j], plant.upper[j]);
            (plant.start[j] + rng.random_range(-0.1..0.1) * (high - low)).clamp(low, high)
        };
        let (objective, values) = rig.read(&Vec::from_iter((0..plant.start.len()).map(near)));
        objectives.push(objective + off * rig.units[0]);
        constraints.push(Vec::from_iter(
            values.iter().zip(&rig.units[1..]).map(|(it, unit)| it + off * unit),
        ));
    }
    format!(
        "problem.history={{ x = {:?}, objective = {objectives:?}, constraints = {constraints:?} }}",
        rig.asked
    )
}

/// The plant, with its settings shifted, its slopes times `factor`, and its levels off.
fn model(plant: &Plant, factor: f64) -> impl FnMut(&[f64]) -> (f64, Vec<f64>) {
    move |x| {
        let shifted = |j: usize| x[j] + [0.04, -0.03][j % 2] * (plant.upper[j] - plant.lower[j]);
        let (at_start, values) = (
            (plant.values)(&plant.start),
            (plant.values)(&Vec::from_iter((0..x.len()).map(shifted))),
        );
        let mut values = Vec::from_iter(
            values.iter().zip(at_start).map(|(it, start)| 1.2 * start + factor * (it - start)),
        );
        (values[0], values.split_off(1))
    }
}

#[test]
fn a_history_spares_samples_and_one_that_is_off_is_named() {
    for off in [0.0, -0.3, 0.3] {
        let mut mean = 0.0;
        for (plant, seed) in plants::six().iter().zip(0..) {
            let mut rig = Rig::new(plant, 0.01, seed);
            let outcome = rig.run(rig.config(4, &[&rig.declared(1.0), &history(plant, seed, off)]));
            assert!(rig.was_safe() && outcome.samples == rig.asked.len(), "{off}, {}", plant.name);
            assert_eq!(says(&outcome, "history disagrees"), off != 0.0, "{outcome:?}");
            mean += rig.score(&outcome) / 6.0;
        }
        assert!(mean > 0.92, "{off}: {mean}");
    }
}

#[test]
fn a_model_spares_samples_and_one_with_the_wrong_sign_is_found_out() {
    for (factor, least) in [(1.15, 0.92), (-1.0, 0.8)] {
        let (mut mean, mut named) = (0.0, 0);
        for (plant, seed) in plants::six().iter().zip(0..) {
            let mut rig = Rig::new(plant, 0.01, seed);
            let optimizer = Optimizer::new(rig.config(4, &[&rig.declared(1.0)]));
            let outcome =
                optimizer.model(model(plant, factor)).function(|x| rig.read(x)).run().unwrap();
            assert!(
                rig.was_safe() && outcome.samples == rig.asked.len(),
                "{factor}, {}",
                plant.name
            );
            mean += rig.score(&outcome) / 6.0;
            named += usize::from(says(&outcome, "does not follow the model"));
        }
        assert!(mean > least && (named > 0) == (factor < 0.0), "{factor}: {mean}, {named}");
    }
}

#[test]
fn absurd_values_in_a_history_or_a_model_cost_little() {
    let plant = &plants::six()[2];
    for value in ["1e6", "1e300"] {
        let good = history(plant, 0, 0.0);
        let slips = format!(
            "{{ x = [[0, 0, 0, 0.1], [{value}, 0, 0, 0]], objective = [0, 0], constraints = [[{value}, -9, -5], [-8, -9, -5]] }}"
        );
        let mut rig = Rig::new(plant, 0.01, 0);
        let outcome = rig.run(rig.config(
            4,
            &[&rig.declared(1.0), &format!("{}, {slips}]", good.replacen('=', "=[", 1))],
        ));
        assert!(
            says(&outcome, "not used: 2") && rig.was_safe() && rig.score(&outcome) > 0.95,
            "{outcome:?}"
        );
    }
    for (factor, beyond) in [(1e3, 0.0), (1e12, 0.0), (1e25, 0.0), (1.0, 1e308)] {
        let (mut rig, mut rough) = (Rig::new(plant, 0.01, 0), model(plant, factor));
        let absurd = |x: &[f64]| {
            if beyond > 0.0 && x[2] > 0.3 { (beyond, vec![-beyond; 3]) } else { rough(x) }
        };
        let optimizer = Optimizer::new(rig.config(20, &[&rig.declared(1.0)])).model(absurd);
        let outcome = optimizer.function(|x| rig.read(x)).run().unwrap();
        assert!(rig.was_safe() && rig.score(&outcome) > 0.97, "{factor}: {outcome:?}");
    }
}

/// Fails as it is told to from the call with this number on, or at every third before.
struct Failing<M>(M, usize, Failure);

impl<M: Oracle> Oracle for Failing<M> {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        self.1 = self.1.saturating_sub(1);
        match self.1 {
            0 => Err(self.2.clone()),
            left if left % 3 == 0 => Ok(Measurement::new(f64::NAN, vec![f64::NAN; 3])),
            _ => self.0.evaluate(x),
        }
    }
}

#[test]
fn a_model_that_fails_is_set_aside_and_the_run_goes_on() {
    let plant = &plants::six()[2];
    for (calls, failure) in [
        (1, Failure::sample("no licence")),
        (200, Failure::sample("no licence")),
        (200, Failure::fatal("no licence")),
        (usize::MAX, Failure::Pending),
    ] {
        let mut rig = Rig::new(plant, 0.01, 0);
        let optimizer = Optimizer::new(rig.config(12, &[&rig.declared(1.0)]));
        let optimizer = optimizer.model(Failing(model(plant, 1.0), calls, failure));
        let outcome = optimizer.function(|x| rig.read(x)).run().unwrap();
        assert_eq!(says(&outcome, "without it: no licence"), calls < usize::MAX, "{outcome:?}");
        assert!(
            outcome.failed_samples == 0 && rig.was_safe() && rig.score(&outcome) > 0.97,
            "{outcome:?}"
        );
    }
}

#[test]
fn the_guarantee_holds_with_a_model_that_says_no_limit_is_ever_near() {
    for seed in (0..fuzz_cases(12) as u64).map(|case| 8 * case + case % 2) {
        let problem = RandomProblem::new(seed).tightened();
        let config = problem.config(&[
            &problem.constants(),
            "noise.std=1e-3",
            "disturbance.std=1e-3",
            "stop.max_samples=80",
        ]);
        let model = |x: &[f64]| {
            let (objective, constraints) = problem.values(x);
            (objective, constraints.iter().map(|value| -10.0 - value).collect())
        };
        let oracle = |x: &[f64]| {
            assert!(problem.values(x).1.iter().all(|&value| value <= 0.0), "seed {seed}");
            problem.values(x)
        };
        let outcome = Optimizer::new(config).model(model).function(oracle).run().unwrap();
        assert_eq!(outcome.safety, Safety::Declared, "seed {seed}: {outcome:?}");
    }
}

#[test]
fn a_run_with_a_model_and_a_history_resumes_with_the_same_samples() {
    let (sandbox, plant) = (Sandbox::new(), &plants::six()[0]);
    for (noise, name) in [(0.01, "noisy"), (0.0, "exact")] {
        let [mut whole, mut parts] = [0; 2].map(|seed| Rig::new(plant, noise, seed));
        let (declared, history) = (whole.declared(1.0), history(plant, 0, 0.0));
        let begin = |rig: &Rig, rounds| Optimizer::new(rig.config(rounds, &[&declared, &history]));
        let unbroken =
            begin(&whole, 20).model(model(plant, 0.9)).function(|x| whole.read(x)).run().unwrap();
        begin(&parts, 3)
            .save_to(sandbox.path(name))
            .model(model(plant, 0.9))
            .function(|x| parts.read(x))
            .run()
            .unwrap();
        let mut optimizer = Optimizer::resume(sandbox.path(name)).unwrap();
        optimizer.config_mut().assign("stop.max_samples=60").unwrap();
        let resumed = optimizer.model(model(plant, 0.9)).function(|x| parts.read(x)).run().unwrap();
        assert_eq!((whole.asked, unbroken.x), (parts.asked, resumed.x));
        assert_eq!(resumed.status == Status::Converged, noise == 0.0, "{}", resumed.message);
    }
}

#[test]
fn a_rough_grid_model_needs_fewer_samples_than_there_are_variables() {
    let (sandbox, file) = (Sandbox::new(), project_file("examples/case118-model.toml"));
    // The cost at 95% of the way from the start to the optimum that PGLib lists.
    let arguments = ["run", &file, "--out", "run", "--json", "--set", "stop.target=98258.6"];
    let outcome = sandbox.szoqq(&arguments).exits(0).outcome();
    assert!(
        outcome.objective < Some(98258.6) && outcome.samples < 72 && outcome.unsafe_samples == 0,
        "{outcome:?}"
    );
    sandbox.szoqq(&["report", "run"]).exits(0);
    assert!(std::fs::read_to_string(sandbox.path("run/report.html")).unwrap().contains(">model<"));
}

#[test]
fn a_model_may_lack_outputs_but_must_fit_the_problem() {
    let settings = "[problem]\nnames = ['a']\nx0 = [0.1]\nlower = 0\nupper = 2\nobjective = 'gain'
        maximize = true\nlimits = ['heat <= 1']\n[oracle]\ntype = 'expression'
        outputs = { gain = 'sin(a)', heat = 'a^2' }\n[model]\n";
    let optimizer =
        |model: &str| Optimizer::new(Config::parse(&format!("{settings}{model}")).unwrap());
    let outcome = optimizer("type = 'expression'\noutputs = { gain = 'a' }").run().unwrap();
    assert!(
        says(&outcome, "no value for the limit `heat <= 1`") && (outcome.x[0] - 1.0).abs() < 1e-5,
        "{outcome:?}"
    );
    for (model, words) in [
        ("type = 'toy'", "model: has 2 variables"),
        ("type = 'manual'", "model: is called many times"),
        ("type = 'proces'", "model.type: unknown type"),
        ("type = 'expression'\noutputs = { gain = 'a +' }", "model.outputs.gain"),
    ] {
        let refusal = optimizer(model).check().unwrap_err().to_string();
        assert!(refusal.contains(words), "{refusal}");
    }
}
