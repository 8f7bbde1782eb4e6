//! A whole run: its settings and history, and what drives a method from its start to its outcome.

mod fitted;
mod history;
mod memory;
mod optimizer;
mod parking;
mod restoration;
mod session;
mod settings;

pub use fitted::{FittedRun, Prediction};
pub use optimizer::{Estimate, Optimizer, Past, Plan, minimize};
pub use session::{Request, Session};
