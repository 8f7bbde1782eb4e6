//! The oracle `toy`: the first problem of the SZO-QQ paper. Its optimum is 0, at the origin.

use serde::Deserialize;
use szoqq_core::oracle::{
    Failure, Measurement, Oracle, OracleContext, OracleInfo, OracleSettings, Reply,
};
use szoqq_core::{Result, describe};

describe! { Oracle "toy": "The paper's first problem: 2 variables and 3 constraints, one of them not convex" }

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct Toy {}

#[typetag::deserialize(name = "toy")]
impl OracleSettings for Toy {
    fn open(&self, _context: &OracleContext) -> Result<Box<dyn Oracle>> {
        Ok(Box::new(self.clone()))
    }
}

impl Oracle for Toy {
    fn evaluate(&mut self, x: &[f64]) -> Reply {
        let &[x1, x2] = x else { return Err(Failure::fatal("toy has two variables")) };
        let (a, b) = (x1 + 0.5, x2 - 0.5);
        let constraints = vec![0.5 - a * a - b * b, x2 - 1.0, x1 * x1 - x2];
        Ok(Measurement::new(0.1 * x1 * x1 + x2, constraints))
    }

    fn info(&self) -> OracleInfo {
        let mut info = OracleInfo::default();
        (info.variables, info.constraints) = (Some(2), Some(3));
        info.constraint_names = Some(["circle", "ceiling", "parabola"].map(String::from).into());
        info.x0 = Some(vec![0.9, 0.9]);
        info.simulated = true;
        info
    }
}
