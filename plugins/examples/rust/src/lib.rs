//! The toy problem as a plugin. In this folder:
//!
//! ```sh
//! cargo build --release
//! szoqq plugin check target/release/toy_plugin --sample
//! szoqq run toy.toml
//! ```
#![forbid(unsafe_code)]

use szoqq_plugin::{Plugin, Problem, Result};

struct Toy;

impl Plugin for Toy {
    fn create(_options_json: &str) -> Result<Self> {
        Ok(Self)
    }

    fn problem(&self) -> Problem {
        Problem::new(2, 3)
            .constraint_names(["circle", "ceiling", "parabola"])
            .start([0.9, 0.9])
            .lipschitz([5.0; 3])
            .smoothness([3.0; 3])
    }

    fn evaluate(&mut self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let (u, v) = (x[0] + 0.5, x[1] - 0.5);
        let objective = 0.1 * x[0] * x[0] + x[1];
        Ok((objective, vec![0.5 - u * u - v * v, x[1] - 1.0, x[0] * x[0] - x[1]]))
    }
}

szoqq_plugin::export!(Toy);
