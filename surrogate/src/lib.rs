//! From readings to a posterior: the trait [`Surrogate`], and `kriging`, the default one.
//!
//! A surrogate fits each measured output as a function of the inputs. It knows nothing of runs,
//! objectives or limits. Inputs are scaled so that the range of each is about 1.

mod finding;
mod kriging;
mod setup;
mod surrogate;

pub use finding::{Doubt, Finding};
#[doc(hidden)]
pub use kriging::KrigingSettings;
pub use setup::{Drift, ErrorKind, Observation, Prior, Setup, Trend};
pub use surrogate::{Estimate, Surrogate, SurrogateSettings};
