//! The optimization methods of szoqq. They stand outside `szoqq_core`, so that the compiler holds
//! them to what any other method can do.

mod auto;
mod contradiction;
mod edges;
mod extremum_seeking;
mod lb_sgd;
mod noise;
mod safe_regression;
mod safe_sqp;
mod szo_lp;
mod szo_qq;

pub use safe_regression::acquisition;
