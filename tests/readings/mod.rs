//! What a reply may say besides its values, and readings that do not stand as they were taken.

mod raw;
mod strike;
mod told;
mod trips;

use szoqq::oracle::{Oracle, Reply};
use szoqq::{Config, Optimizer, Safety, Status};

use crate::support::Sandbox;

/// The least cost is 0.5, at (0.5, 0.5).
const PROBLEM: &str = "[problem]
names = ['a', 'b']
x0 = [0.2, 0.2]
lower = 0
upper = 1
objective = 'cost'
limits = ['heat <= 80']
";

const FORMULAS: &str = "[oracle]
type = 'expression'
outputs = { cost = '(a - 1)^2 + (b - 1)^2', heat = '60 + 20*(a + b)' }
";

const NOISE: &str = "noise.std={cost=0.01, heat=0.2}";
const CONSTANTS: &str = "constants={lipschitz=30, smoothness=0.1}";

fn plant(x: &[f64]) -> [(&'static str, f64); 2] {
    [("cost", (x[0] - 1.0).powi(2) + (x[1] - 1.0).powi(2)), ("heat", 60.0 + 20.0 * (x[0] + x[1]))]
}

fn config(changes: &[&str]) -> Config {
    let mut config = Config::parse(PROBLEM).unwrap();
    changes.iter().for_each(|change| _ = config.assign(change).unwrap());
    config
}

struct Replies<F>(F);

impl<F: FnMut(&[f64]) -> Reply> Oracle for Replies<F> {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        self.0(x)
    }
}

/// A run by hand in the folder `run`, which waits for its first values.
fn by_hand(more: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("a.toml", format!("{PROBLEM}{more}\n[oracle]\ntype = 'manual'"));
    sandbox.szoqq(&["run", "a.toml", "--out", "run"]).exits(0);
    sandbox
}

#[test]
fn a_reading_over_a_limit_is_counted_and_is_unsafe_if_its_noise_is_real() {
    for (real, unsafe_samples) in [("false", 0), ("['cost']", 0), ("['heat']", 1), ("true", 1)] {
        let sandbox =
            by_hand(&format!("[noise]\nstd = {{ cost = 0.01, heat = 0.3 }}\nreal = {real}"));
        sandbox.szoqq(&["tell", "run", "cost=1.28", "heat=68"]).exits(0);
        sandbox.szoqq(&["tell", "run", "cost=1.2", "heat=80.5"]).exits(0);
        let outcome = sandbox.szoqq(&["resume", "run", "--json"]).outcome();
        assert_eq!((outcome.readings_over_limit, outcome.unsafe_samples), (1, unsafe_samples));
        let summary = sandbox.szoqq(&["resume", "run"]).stdout;
        assert!(summary.contains("1 reading"), "{summary}");
        assert_eq!(summary.contains("noise.real"), real == "false", "{summary}");
    }
}

#[test]
fn real_noise_is_refused_where_it_cannot_act_and_is_never_declared() {
    let check = |changes: &[&str]| Optimizer::new(config(changes)).outputs(plant).check();
    let refusal = |changes: &[&str]| check(changes).unwrap_err().to_string();
    assert!(refusal(&["noise.real=['haet']"]).contains("did you mean `heat`"));
    assert!(refusal(&["noise.real=true", "method=safe-sqp"]).starts_with("noise.real: needs"));
    assert_eq!(check(&[NOISE, CONSTANTS, "noise.real=true"]).unwrap().safety, Safety::Estimated);
    assert_eq!(check(&[NOISE, CONSTANTS, "noise.real=['cost']"]).unwrap().safety, Safety::Declared);
}

#[test]
fn a_huge_objective_among_ordinary_ones_is_no_value() {
    let run = |beyond: f64| {
        let plant =
            |x: &[f64]| (if x[0] > 0.5 { beyond } else { (x[0] - 2.0).powi(2) }, vec![x[0] - 1.0]);
        szoqq::minimize(plant, &[0.0]).unwrap()
    };
    let expected = run(f64::NAN);
    assert!((expected.x[0] - 0.5).abs() < 0.01, "{expected:?}");
    for beyond in [1e19, 1e20, -1e20, 1e300, f64::MAX, f64::MIN] {
        let outcome = run(beyond);
        assert_eq!((&outcome.x, outcome.samples), (&expected.x, expected.samples), "{beyond:e}");
    }
    let runaways: [fn(f64) -> f64; 4] = [|x| -x, |x| -x * x * x, |x| -x.exp(), |x| -1e13 * x * x];
    for (runaway, case) in runaways.into_iter().zip(0..) {
        let outcome = szoqq::minimize(|x| (runaway(x[0]), Vec::new()), &[1.0]).unwrap();
        assert_eq!(outcome.status, Status::Unbounded, "{case}: {outcome:?}");
    }
}
