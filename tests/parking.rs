//! `stop.park`: the plant is left where the user wants it, by a safe way, however the run ends.

use std::cell::RefCell;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use szoqq::oracle::{Failure, Measurement, Oracle, Reply};
use szoqq::{Config, Interrupt, Optimizer, Outcome, Safety, Session, Status};

use crate::support::{Sandbox, fuzz_cases, timeless};

const START: [f64; 2] = [-2.0, 0.3];

/// The way from the start to the optimum leads round a forbidden disc, so the straight way back
/// is unsafe.
fn plant(x: &[f64]) -> (f64, Vec<f64>) {
    ((x[0] - 2.0).powi(2) + x[1] * x[1], vec![1.0 - x[0] * x[0] - x[1] * x[1]])
}

fn config(more: &str) -> Config {
    let problem = format!("problem.x0 = {START:?}\nproblem.lower = -3\nproblem.upper = 3");
    Config::parse(&format!("{problem}\n{more}")).unwrap()
}

/// Keeps each point that it was set to. `fault` may replace the reply to a call.
struct Rig<'a, F>(&'a RefCell<Vec<Vec<f64>>>, F);

impl<F: FnMut(usize) -> Option<Failure>> Oracle for Rig<'_, F> {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        self.0.borrow_mut().push(x.to_vec());
        let (objective, constraints) = plant(x);
        self.1(self.0.borrow().len()).map_or(Ok(Measurement::new(objective, constraints)), Err)
    }
}

fn run(more: &str) -> (Outcome, Vec<Vec<f64>>) {
    let set = RefCell::default();
    let outcome = Optimizer::new(config(more)).oracle(Rig(&set, |_| None)).run().unwrap();
    (outcome, set.into_inner())
}

fn longest_move(set: &[Vec<f64>]) -> f64 {
    let moves = set.windows(2).flat_map(|two| two[0].iter().zip(&two[1]).map(|(a, b)| a - b));
    moves.fold(0.0, |most, it| it.abs().max(most))
}

fn are_safe(set: &[Vec<f64>]) -> bool {
    set.iter().all(|x| plant(x).1[0] <= 0.0)
}

const PROVEN: &str = "constants = { lipschitz = 9, smoothness = 2, objective_smoothness = 2 }";

#[test]
fn every_ending_leaves_the_plant_in_its_place_by_a_safe_way_within_the_budget() {
    let mut longest_way = 0;
    for seed in 0..fuzz_cases(120) as u64 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (budget, step) = (random.random_range(2..160), random.random_range(0.15..0.8));
        let step = if seed % 5 == 0 { f64::INFINITY } else { step };
        let (place, ending) = (["answer", "start"][seed as usize % 2], random.random_range(0..4));
        let method = ["safe-sqp", "szo-qq", "auto"][seed as usize % 3];
        let config = config(&format!(
            "{PROVEN}\nproblem.max_step = {step}\nmethod = '{method}'
             stop = {{ max_samples = {budget}, park = '{place}' }}"
        ));
        let (set, interrupt) = (RefCell::default(), Interrupt::default());
        let when = random.random_range(2..=budget.max(3));
        let fault = |call| match ending {
            1 if call == when => {
                interrupt.request();
                None
            }
            2 if call == when => {
                interrupt.request();
                Some(Failure::Interrupted)
            }
            // Early, so that it is not the way back that breaks.
            3 if call == 2 + when % 10 && call < budget / 3 => Some(Failure::fatal("broken")),
            _ => None,
        };
        let mut on_the_way = 0;
        let outcome = Optimizer::new(config)
            .oracle(Rig(&set, fault))
            .interrupt(interrupt.clone())
            .observe(|entry, _| {
                on_the_way += entry.sample().map_or(0, |it| usize::from(it.parking))
            })
            .run()
            .unwrap();
        let set = set.into_inner();
        let wanted = if place == "start" { &START[..] } else { &outcome.x };
        assert_eq!(set.last().unwrap(), wanted, "{seed}: {outcome:#?}");
        assert!(outcome.parked && outcome.left_at.as_deref() == Some(wanted), "{seed}");
        assert!(are_safe(&set) && longest_move(&set) <= step, "{seed}");
        assert!(outcome.samples <= budget && outcome.safety == Safety::Declared, "{seed}");
        longest_way = longest_way.max(on_the_way);
    }
    assert!(longest_way > 5, "{longest_way}");
}

#[test]
fn a_noisy_run_is_parked_at_the_answer_of_its_fit() {
    for seed in 0..4 {
        let (outcome, set) = run(&format!(
            "seed = {seed}\nnoise.std = 0.02\ndisturbance.std = 0.02\nproblem.max_step = 0.5
             stop = {{ max_samples = 30, park = 'answer' }}"
        ));
        assert_eq!(outcome.method, "safe-regression");
        assert!(outcome.parked && set.last() == Some(&outcome.x), "{outcome:#?}");
        assert!(set.len() <= 30 && longest_move(&set) <= 0.5 && are_safe(&set));
    }
}

#[test]
fn a_start_that_has_drifted_out_of_the_limits_is_not_gone_back_to() {
    for (rate, is_parked) in [(0.0, true), (0.03, false)] {
        let config = Config::parse(
            "problem = { x0 = [0.0], lower = -1, upper = 4 }
             noise.std = 0.01
             drift = {}
             stop = { max_samples = 40, park = 'start' }",
        );
        let (mut time, mut worst) = (0.0, f64::MIN);
        // The wall comes from the left, and the optimum lies far to its right.
        let plant = |x: &[f64]| {
            time += 1.0;
            let limit = rate * time - 0.8 - x[0];
            worst = worst.max(limit);
            ((x[0] - 2.0).powi(2), vec![limit])
        };
        let outcome = Optimizer::new(config.unwrap()).function(plant).run().unwrap();
        assert!(worst <= 0.0 && outcome.parked == is_parked, "{worst}: {outcome:#?}");
        assert_eq!(outcome.left_at.unwrap(), if is_parked { vec![0.0] } else { outcome.x });
    }
}

#[test]
fn a_point_that_was_never_measured_is_reached_only_if_it_is_safe() {
    for constants in [PROVEN, ""] {
        let park =
            |at: &str| run(&format!("{constants}\nstop = {{ max_samples = 200, park = {at} }}"));
        let (outcome, set) = park("[-2.5, -2.5]");
        assert!(outcome.parked && are_safe(&set[set.len() - 3..]), "{outcome:#?}");
        assert_eq!(set.last().unwrap(), &[-2.5, -2.5]);

        let unparked = run(&format!("{constants}\nstop.max_samples = 160")).0;
        let (outcome, set) = park("{ x1 = 0.0, x2 = 0.1 }");
        assert_eq!(outcome.unsafe_samples, unparked.unsafe_samples);
        assert!(!outcome.parked && set.last() == Some(&outcome.x), "{outcome:#?}");
        assert!(outcome.not_parked.unwrap().contains("no way to stop.park is known to be safe"));
    }
}

#[test]
fn a_plant_that_cannot_be_parked_is_said_to_be_where_it_is() {
    let (set, broken) =
        (RefCell::default(), |call| (call > 20).then(|| Failure::fatal("no power")));
    let optimizer = Optimizer::new(config("stop.park = 'start'"));
    let outcome = optimizer.oracle(Rig(&set, broken)).run().unwrap();
    assert_eq!((outcome.status, outcome.parked), (Status::OracleFailed, false));
    let text = outcome.not_parked.unwrap();
    assert!(text.contains("no power") && text.contains("or on its way there"), "{text}");
}

#[test]
fn a_second_request_to_stop_gives_parking_up() {
    let (set, interrupt) = (RefCell::default(), Interrupt::default());
    let insist = |call| (call >= 40).then(|| interrupt.request()).and(None);
    let optimizer = Optimizer::new(config("problem.max_step = 0.1\nstop.park = 'start'"));
    let outcome = optimizer.oracle(Rig(&set, insist)).interrupt(interrupt.clone()).run().unwrap();
    assert_eq!((outcome.samples, outcome.parked), (41, false));
    assert_eq!(outcome.left_at.as_ref(), set.borrow().last());
}

#[test]
fn a_resumed_run_stays_parked_or_goes_on_from_there() {
    let (sandbox, set) = (Sandbox::new(), RefCell::default());
    let more =
        format!("{PROVEN}\nproblem.max_step = 0.3\nstop = {{ max_samples = 50, park = 'start' }}");
    let first = Optimizer::new(config(&more)).save_to(sandbox.path("run"));
    let first = first.oracle(Rig(&set, |_| None)).run().unwrap();
    let resume = |budget: i64| {
        let mut optimizer = Optimizer::resume(sandbox.path("run")).unwrap();
        optimizer.config_mut().set("stop.max_samples", budget).unwrap();
        optimizer.oracle(Rig(&set, |_| None)).run().unwrap()
    };
    assert_eq!(timeless(resume(50)), timeless(first.clone()));
    let second = resume(250);
    assert!(second.parked && second.objective < first.objective, "{second:#?}");
    assert!(second.notices.iter().any(|it| it.starts_with("The plant was parked")));
    assert_eq!(timeless(resume(250)), timeless(second.clone()));
    let set = set.into_inner();
    assert!(set.len() == second.samples && are_safe(&set) && longest_move(&set) <= 0.3);
}

#[test]
fn by_hand_the_way_is_asked_for_like_any_other_points() {
    let more =
        format!("{PROVEN}\nproblem.max_step = 0.3\nstop = {{ max_samples = 30, park = 'start' }}");
    let (sandbox, mut told) = (Sandbox::new(), Vec::new());
    let mut session = Session::create(config(&more), sandbox.path("run")).unwrap();
    while let Some(request) = session.ask() {
        let (objective, constraints) = plant(&request.x);
        session.tell(objective, &constraints).unwrap();
        told.push(request.x);
        let next = session.ask().map(|it| it.x);
        assert_eq!(session.finish().unwrap().next, next);
        session = Session::resume(sandbox.path("run")).unwrap();
    }
    assert!(session.finish().unwrap().parked);
    assert_eq!(told, run(&more).1);
}

#[test]
fn the_summary_says_where_the_plant_is() {
    let sandbox = Sandbox::new();
    sandbox.szoqq(&["init"]).exits(0);
    let run = |set: &str| sandbox.szoqq(&["run", "szoqq.toml", "--no-save", "--set", set]);
    assert!(run("seed=1").exits(0).stdout.contains("parked at the answer"));
    assert!(run("stop.park=[2, 2]").exits(0).stdout.contains("NOT PARKED"));
    run("stop.park=home").refuses(&["stop.park", "\"answer\""]);
    run("stop.park=[3, 0]").refuses(&["stop.park", "flow is 3, outside its bounds"]);
    sandbox.write(
        "szoqq.toml",
        sandbox
            .read("szoqq.toml")
            .replace("\npark =", "\n# park =")
            .replace("# maximize", "maximize"),
    );
    assert!(run("stop.max_samples=2").exits(0).stdout.contains("left at the last sample"));
}
