//! The oracle `manual`: a person, through `szoqq ask` and `szoqq tell`.

use serde::Deserialize;
use szoqq_core::oracle::{Failure, Oracle, OracleContext, OracleInfo, OracleSettings, Reply};
use szoqq_core::{Result, describe};

describe! {
    Oracle "manual": "A person: `szoqq ask` gives the next point, `szoqq tell` takes its values",
    "constraints" = "as first told": "The number of constraints, to check the first values against",
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct Manual {
    constraints: Option<usize>,
}

#[typetag::deserialize(name = "manual")]
impl OracleSettings for Manual {
    fn open(&self, _context: &OracleContext) -> Result<Box<dyn Oracle>> {
        Ok(Box::new(self.clone()))
    }
}

impl Oracle for Manual {
    fn evaluate(&mut self, _x: &[f64]) -> Reply {
        Err(Failure::Pending)
    }

    fn info(&self) -> OracleInfo {
        let mut info = OracleInfo::default();
        (info.constraints, info.by_hand) = (self.constraints, true);
        info
    }
}
