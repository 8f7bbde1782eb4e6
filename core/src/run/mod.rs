//! A whole run: its settings and history, and what drives a method from its start to its outcome.

mod history;
mod memory;
mod optimizer;
mod parking;
mod restoration;
mod session;
mod settings;

pub use optimizer::{Estimate, Optimizer, Plan, minimize};
pub use session::{Request, Session};
