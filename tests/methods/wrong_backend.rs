//! Safety does not rest on the backend.

use nalgebra::DVector;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::Deserialize;
use szoqq::backend::{Backend, BackendSettings, Solution, Subproblem};
use szoqq::{Optimizer, Result, Status};

use super::{Run, toy_kkt_residual};
use crate::support::toy;

/// Answers with a step of this length, downhill or at random, and with random multipliers.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct Wrong {
    length: f64,
    downhill: bool,
    #[serde(skip)]
    solves: u64,
}

#[typetag::deserialize(name = "test-wrong")]
impl BackendSettings for Wrong {
    fn build(&self) -> Result<Box<dyn Backend>> {
        Ok(Box::new(self.clone()))
    }
}

impl Backend for Wrong {
    fn solve(&mut self, subproblem: &Subproblem, solution: &mut Solution) -> Result<()> {
        self.solves += 1;
        let mut rng = ChaCha8Rng::seed_from_u64(self.solves);
        let random = DVector::from_fn(subproblem.variables(), |_, _| rng.random_range(-1.0..1.0));
        let direction =
            if self.downhill { 0.3 * random - subproblem.cost.normalize() } else { random };
        solution.step = direction * self.length;
        solution.multipliers =
            DVector::from_fn(subproblem.rows(), |_, _| rng.random_range(-1.0..3.0));
        Ok(())
    }
}

#[test]
fn a_wrong_step_causes_no_unsafe_sample_and_no_false_claim() {
    for method in ["szo-qq", "safe-sqp"] {
        for length in ["0.0", "1e-9", "0.3", "1e3", "1e150", "1e300", "inf", "nan"] {
            for downhill in [false, true] {
                let backend =
                    format!("backend={{type='test-wrong', length={length}, downhill={downhill}}}");
                let changes =
                    [&backend, "constants={lipschitz=5, smoothness=2}", "stop.max_samples=600"];
                let run =
                    Run::of(Optimizer::new(toy::config(method, &changes)).function(toy::values));
                let case = format!("{method}, {backend}: {:?}", run.outcome);
                assert_eq!(run.unsafe_samples(), 0, "{case}");
                assert!(run.outcome.objective.unwrap() <= 0.9811, "{case}");
                if run.outcome.status == Status::Converged {
                    assert!(toy_kkt_residual(&run.outcome) <= 1e-2, "{case}");
                } else if length == "nan" {
                    assert!(run.outcome.message.contains("backend"), "{case}");
                }
            }
        }
    }
}
