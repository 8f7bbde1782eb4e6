//! Subproblem solvers for szoqq.

pub mod conformance;
mod conic;
mod input;
mod projected;
mod residuals;
mod scaling;
mod szo_lp;
