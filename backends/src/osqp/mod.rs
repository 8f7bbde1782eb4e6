//! The `osqp` backend. Its name is always known, so that a build without it can say so.

#[cfg(feature = "osqp")]
mod sequence;

use serde::Deserialize;
use szoqq_core::backend::{Backend, BackendSettings};
use szoqq_core::{Result, describe};

#[cfg(feature = "osqp")]
describe! { Backend "osqp": "OSQP, on a sequence of QPs with linearized constraints" }

#[cfg(not(feature = "osqp"))]
describe! { Backend "osqp": "OSQP (not in this build: it needs the cargo feature osqp)" }

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct OsqpSettings {}

#[typetag::deserialize(name = "osqp")]
impl BackendSettings for OsqpSettings {
    #[cfg(feature = "osqp")]
    fn build(&self) -> Result<Box<dyn Backend>> {
        Ok(Box::new(crate::scaling::Rescaling::new("osqp", sequence::QpSequence)))
    }

    #[cfg(not(feature = "osqp"))]
    fn build(&self) -> Result<Box<dyn Backend>> {
        Err(szoqq_core::Error::setting(
            "backend.type",
            "this build has no osqp. Build szoqq with `--features osqp`, which needs a C compiler \
             and CMake 3 (`pip install 'cmake<4'`), or use \"projected\"",
        ))
    }
}
