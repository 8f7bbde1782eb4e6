//! What happens to L and M after a sample has broken a constraint.

use std::fmt::Debug;

use serde::Deserialize;

use crate::{Constants, Error, Result, describe};

/// The `[recovery]` table of a configuration.
#[typetag::deserialize(tag = "type")]
pub trait Recovery: Debug {
    /// The constants to go on with from the last feasible iterate, or `None` to end the run.
    /// `broken` lists the rows that the sample broke. No constant is ever lowered.
    fn recover(&self, constants: &Constants, broken: &[usize]) -> Option<Constants>;

    /// Refuses bad settings before any sample.
    fn validate(&self) -> Result<()> {
        Ok(())
    }
}

crate::own_kind!(Recovery: Recovery);

#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Scale {
    factor: f64,
}

impl Default for Scale {
    fn default() -> Self {
        Self { factor: 2.0 }
    }
}

describe! {
    Recovery "scale": "After an unsafe sample, multiplies every L and M and goes on",
    "factor" = "2": "The multiplier, above 1",
}

#[typetag::deserialize(name = "scale")]
impl Recovery for Scale {
    fn recover(&self, constants: &Constants, _broken: &[usize]) -> Option<Constants> {
        Some(Constants {
            lipschitz: &constants.lipschitz * self.factor,
            smoothness: &constants.smoothness * self.factor,
        })
    }

    fn validate(&self) -> Result<()> {
        Error::unless_above("recovery.factor", self.factor, 1.0)
    }
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct StopAtOnce {}

describe! { Recovery "stop": "Ends the run at the first unsafe sample" }

#[typetag::deserialize(name = "stop")]
impl Recovery for StopAtOnce {
    fn recover(&self, _constants: &Constants, _broken: &[usize]) -> Option<Constants> {
        None
    }
}
