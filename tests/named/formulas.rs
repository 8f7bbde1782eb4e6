//! What limits are taken apart into, and which are refused.

use szoqq::oracle::Outputs;
use szoqq::{Config, Optimizer, Outcome, Result};

fn first_sample(objective: &str, limit: &str) -> Result<Outcome> {
    let mut config =
        Config::parse("problem = { names = ['flow'], x0 = [2] }\nstop.max_samples = 1")?;
    config.set("problem.objective", objective)?.set("problem.limits", vec![limit])?;
    let outputs = Outputs::from([("a", 1.0), ("b", 3.0), ("wall heat", 4.0), ("lost", f64::NAN)]);
    let outputs = outputs.with("v", vec![1.0, 2.0]).with("w", vec![5.0, 7.0]);
    Optimizer::new(config).outputs(|_| outputs.clone().with("u", vec![0.0; 3])).run()
}

#[test]
fn a_limit_becomes_smooth_constraints() {
    let cases: [(&str, &[(&str, f64)]); 12] = [
        ("9 >= b > a", &[("b <= 9", -6.0), ("a <= b", -2.0)]),
        ("b/flow <= 2*a", &[("b/flow <= 2*a", -0.5)]),
        ("flow <= b", &[("b >= flow", -1.0)]),
        ("max(a, max(b, flow)) <= 4", &[("a <= 4", -3.0), ("b <= 4", -1.0), ("flow <= 4", -2.0)]),
        ("min(v) >= 0.5", &[("v[1] >= 0.5", -0.5), ("v[2] >= 0.5", -1.5)]),
        ("max(a, b) >= 2", &[("max(a, b) >= 2", -1.0)]),
        ("max(a, b) + max(v) <= 6", &[("max(a, b) + max(v) <= 6", -1.0)]),
        ("abs(a - b) <= 3", &[("a - b <= 3", -5.0), ("a - b >= -3", -1.0)]),
        ("w - v >= 1", &[("w - v >= 1 (entry 1)", -3.0), ("w - v >= 1 (entry 2)", -4.0)]),
        // Entry by entry, this would let the second of v pass the first of w.
        ("max(v) <= min(w)", &[("v[1] <= min(w)", -4.0), ("v[2] <= min(w)", -3.0)]),
        ("sum(v*w) + mean(w) - w[2] <= 20", &[("sum(v*w) + mean(w) - w[2] <= 20", -2.0)]),
        ("`wall heat` ≤ 5", &[("`wall heat` <= 5", -1.0)]),
    ];
    for (limit, expected) in cases {
        let outcome = first_sample("a + flow*b", limit).unwrap();
        let names = outcome.constraint_names.iter().map(String::as_str);
        assert_eq!(Vec::from_iter(names.zip(outcome.constraints)), expected, "{limit}");
        assert_eq!(outcome.objective, Some(7.0));
    }
}

#[test]
fn a_slip_is_named() {
    for (objective, limit, words) in [
        ("a", "b", "needs `<=` or `>=`"),
        ("a", "b == 3", "equality"),
        ("a", "1 <= b >= 2", "point the same way"),
        ("a", "b <= ", "missing at the end"),
        ("a", "b <= 80 C", "missing before `C`"),
        ("a", "1 <= 2", "neither side"),
        ("a", "v[0] <= 2", "count from 1"),
        ("a", "v[3] <= 2", "`v` has 2 values"),
        ("a", "u <= v", "3 values is compared with one of 2"),
        ("a", "u + v <= 9", "beside a list of 3"),
        ("a", "wall_heat <= 5", "did you mean `wall heat`"),
        ("a", "b <= 2", "the limit `b <= 2` is at 3"),
        ("c", "b <= 4", "no output `c`; the outputs are `a`, `b`"),
        ("v", "b <= 4", "a list of 2 values"),
        ("a <= 1", "b <= 4", "problem.objective: character 3"),
    ] {
        let error = first_sample(objective, limit).unwrap_err().to_string();
        assert!(error.contains(words), "{limit}: {error}");
    }
    assert_eq!(first_sample("a", "lost <= 1").unwrap().failed_samples, 1);
}

#[test]
fn a_measured_namesake_of_a_variable_is_refused_but_an_echo_is_not() {
    let run = |offset: f64| {
        let problem =
            "problem = { names = ['flow'], x0 = [1], objective = 'y', limits = ['flow <= 2'] }";
        let plant = |x: &[f64]| [("y", -x[0]), ("flow", x[0] + offset)];
        Optimizer::new(Config::parse(problem).unwrap()).outputs(plant).run()
    };
    assert!(run(0.0).unwrap().x[0] > 1.9);
    assert!(run(0.1).unwrap_err().to_string().contains("`flow` is an output, and also a variable"));
}

#[test]
fn no_mangled_limit_causes_a_panic() {
    let pieces = [
        "max(", "min(", "sum(", "abs(", ")", ",", "<=", ">=", "v", "u", "a", "[1]", "`", "-", "9",
        "é", " ",
    ];
    let (mut state, mut accepted) = (1_usize, 0);
    for _ in 0..crate::support::fuzz_cases(3_000) {
        let mut limit = "max(abs(v), sum(w - v)) <= 90".to_owned();
        for _ in 0..2 {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            let places = Vec::from_iter(limit.char_indices().map(|(at, _)| at));
            limit.insert_str(
                places[(state >> 20) % places.len()],
                pieces[(state >> 40) % pieces.len()],
            );
        }
        accepted += usize::from(first_sample("a", &limit).is_ok());
    }
    assert!(accepted > 0);
}

#[test]
fn a_limit_in_the_words_of_a_plant_is_shown_in_a_spelling_that_works() {
    let run = |limit: &str, name: &str| {
        let mut config = szoqq::Config::parse("problem = { x0 = [0], objective = 'y' }").unwrap();
        config.set("problem.limits", vec![limit]).unwrap();
        config.set("stop.max_samples", 1).unwrap();
        szoqq::Optimizer::new(config).outputs(|_| [("y", 1.0), (name, 30.0)]).run()
    };
    for name in ["wall temp", "TI-101.PV", "TI-101", "T (°C)", "rig:T#2", "T"] {
        for unit in ["", " °C", "°C", " %", " m/s", " kg m²"] {
            for (form, excess) in
                [("@ <= 80$", -50.0), ("-5$ <= @ <= 80$", -35.0), ("2*@ + 1 < 80$", -19.0)]
            {
                if name.contains('(') && form.contains('*') {
                    continue;
                }
                let mut limit = form.replace('@', name).replace('$', unit);
                if let Err(error) = run(&limit, name)
                    && let Some((_, spelt)) = error.to_string().split_once(", write: ")
                {
                    spelt.clone_into(&mut limit);
                }
                match run(&limit, name) {
                    Ok(outcome) => assert_eq!(outcome.constraints[0], excess, "{limit}"),
                    Err(error) => {
                        let advice = "write `TI-101` with its backticks";
                        assert!(error.to_string().contains(advice), "{limit}: {error}");
                    }
                }
            }
        }
    }
    assert!(!run("T <= 2 x1", "T").unwrap_err().to_string().contains("unit"));
}
