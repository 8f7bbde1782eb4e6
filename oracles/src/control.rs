//! The oracle `control`: the open-loop control problem of the SZO-QQ paper.
//!
//! The paper also limits each input to 1.5. That leaves no strictly feasible point, since the first
//! state limit needs an input of −1.5 or less, so like the paper's experiment this leaves it out.

use nalgebra::{Matrix2, Vector2};
use serde::Deserialize;
use szoqq_core::oracle::{
    Failure, Measurement, Oracle, OracleContext, OracleInfo, OracleSettings, Reply,
};
use szoqq_core::{Result, describe};

const HORIZON: usize = 6;
const DYNAMICS: Matrix2<f64> = Matrix2::new(1.1, 1.0, -0.5, 1.1);
const FIRST_STATE: Vector2<f64> = Vector2::new(1.0, 1.0);
const STATE_WEIGHT: f64 = 0.5;
const INPUT_WEIGHT: f64 = 2.0;
const SQUARED_STATE_LIMIT: f64 = 0.49;

/// The state weight of the LQR law that gives the start: enough to keep the limits.
const CAUTIOUS_STATE_WEIGHT: f64 = 5.0;

describe! { Oracle "control": "The paper's control problem: 12 inputs over 6 steps, with a limit on each state" }

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct Control {}

#[typetag::deserialize(name = "control")]
impl OracleSettings for Control {
    fn open(&self, _context: &OracleContext) -> Result<Box<dyn Oracle>> {
        Ok(Box::new(self.clone()))
    }
}

impl Oracle for Control {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        if x.len() != 2 * HORIZON {
            return Err(Failure::fatal("control has 12 variables"));
        }
        let (mut state, mut cost, mut constraints) = (FIRST_STATE, 0.0, Vec::new());
        for input in x.chunks(2).map(Vector2::from_column_slice) {
            state = next_state(state, input);
            cost += STATE_WEIGHT * state.norm_squared() + INPUT_WEIGHT * input.norm_squared();
            constraints.extend(state.iter().map(|entry| entry * entry - SQUARED_STATE_LIMIT));
        }
        Ok(Measurement::new(cost, constraints))
    }

    fn info(&self) -> OracleInfo {
        let names = |what: &str, first: usize| {
            let name = |k: usize| format!("{what} {} at step {}", k % 2 + 1, k / 2 + first);
            Some((0..2 * HORIZON).map(name).collect())
        };
        let mut info = OracleInfo::default();
        (info.variables, info.constraints) = (Some(2 * HORIZON), Some(2 * HORIZON));
        (info.variable_names, info.constraint_names) = (names("input", 0), names("state", 1));
        info.x0 = Some(lqr_inputs());
        info.simulated = true;
        info
    }
}

fn next_state(state: Vector2<f64>, input: Vector2<f64>) -> Vector2<f64> {
    DYNAMICS * state + input + Vector2::new(0.1 * state.y * state.y, 0.0)
}

/// What the LQR law of the linear part does in closed loop with the whole system.
fn lqr_inputs() -> Vec<f64> {
    let identity = Matrix2::identity();
    let (mut cost_to_go, mut gain) = (identity * CAUTIOUS_STATE_WEIGHT, Matrix2::zeros());
    // The Riccati recursion gains about a digit each time. The matrix is positive definite.
    for _ in 0..100 {
        let inverse = (identity * INPUT_WEIGHT + cost_to_go).try_inverse().unwrap_or(identity);
        gain = inverse * cost_to_go * DYNAMICS;
        cost_to_go = identity * CAUTIOUS_STATE_WEIGHT
            + DYNAMICS.transpose() * cost_to_go * (DYNAMICS - gain);
    }
    let (mut state, mut inputs) = (FIRST_STATE, Vec::new());
    for _ in 0..HORIZON {
        let input = -gain * state;
        inputs.extend(input.iter());
        state = next_state(state, input);
    }
    inputs
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_start_has_the_inputs_and_the_cost_that_were_computed_elsewhere() {
        let start = lqr_inputs();
        for (input, known) in start.iter().zip([-1.65355099, -0.52282879, -0.52736159, 0.14063492])
        {
            assert!((input - known).abs() < 1e-8, "{start:?}");
        }
        let measured = Control {}.evaluate(&start).unwrap();
        assert!((measured.objective - 6.8164966).abs() < 1e-7);
        assert!(measured.constraints.iter().all(|&value| value < 0.0));
    }
}
