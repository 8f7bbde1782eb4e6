//! What szoqq and the host of an isolated plugin say to each other, a JSON line at a time.

use serde::{Deserialize, Serialize};
use szoqq_core::oracle::{Failure, Measurement, Reply};

use super::profile::{Bits, Profile};

/// Opens each answer, so that nothing else on the host's output is taken for one.
pub(super) const MARK: &str = "szoqq-plugin-host ";

/// The host may be a `szoqq` of another release. This changes whenever these types do.
pub(super) const VERSION: u32 = 3;

/// The first request. Each later one is a point, as [`Bits`].
#[derive(Serialize, Deserialize)]
pub(super) struct Open {
    pub version: u32,
    pub options_json: String,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Answer {
    Opened(Box<Profile>),
    Refused(String),
    Measured { objective: u64, constraints: Bits },
    Failed(String),
    Tripped(String),
    Fatal(String),
}

impl Answer {
    pub fn from_reply(reply: Reply) -> Self {
        match reply {
            Ok(measurement) => Self::Measured {
                objective: measurement.objective.to_bits(),
                constraints: Bits::new(&measurement.constraints),
            },
            Err(Failure::Sample(reason)) => Self::Failed(reason),
            Err(Failure::Tripped(reason)) => Self::Tripped(reason),
            Err(failure) => Self::Fatal(failure.to_string()),
        }
    }

    pub fn into_reply(self) -> Reply {
        match self {
            Self::Measured { objective, constraints } => {
                Ok(Measurement::new(f64::from_bits(objective), constraints.floats()))
            }
            Self::Failed(reason) => Err(Failure::Sample(reason)),
            Self::Tripped(reason) => Err(Failure::Tripped(reason)),
            Self::Fatal(reason) | Self::Refused(reason) => Err(Failure::Fatal(reason)),
            Self::Opened(_) => Err(Failure::fatal("the plugin's host answered out of turn")),
        }
    }
}
