//! Studies: a grid of runs, or of gradient estimates, and what they add up to.
//!
//! A [`Study`] is read from its file and laid out as a [`Manifest`] of cells. [`execute`] carries
//! out those that the [`Store`] does not hold yet. All results are then read back from the store,
//! so a study can be reported at any time. docs/studies.md gives the formats.

pub(crate) mod estimates;
mod estimator;
mod execute;
mod export;
mod file;
mod grid;
mod manifest;
mod overrides;
mod profile;
pub(crate) mod runs;
pub(crate) mod spread;
mod store;
mod trace;
mod vetting;

pub(crate) use execute::{Schedule, execute};
pub(crate) use export::Tables;
pub(crate) use file::Study;
pub(crate) use manifest::{Manifest, Part};
pub(crate) use store::Store;
