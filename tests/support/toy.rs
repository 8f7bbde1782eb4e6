//! The paper's first problem, written apart from the oracle `toy` so that tests can count its calls.

use szoqq::Config;

/// The methods that every promise about runs is tested under.
pub const METHODS: [&str; 2] = ["szo-qq", "safe-sqp"];

pub fn values(x: &[f64]) -> (f64, Vec<f64>) {
    let (a, b) = (x[0] + 0.5, x[1] - 0.5);
    (0.1 * x[0] * x[0] + x[1], vec![0.5 - a * a - b * b, x[1] - 1.0, x[0] * x[0] - x[1]])
}

/// Settings with no oracle. Only `szo-qq` is given constants, as it alone needs them.
pub fn settings(method: &str) -> String {
    let constants = "constants = { lipschitz = 5.0, smoothness = 3.0 }\n";
    let constants = if method == "szo-qq" { constants } else { "" };
    format!("problem.x0 = [0.9, 0.9]\nmethod.type = \"{method}\"\n{constants}")
}

/// The [`settings`], with `changes` as `--set` takes them.
pub fn config(method: &str, changes: &[&str]) -> Config {
    let mut config = Config::parse(&settings(method)).unwrap();
    for change in changes {
        config.assign(change).unwrap();
    }
    config
}
