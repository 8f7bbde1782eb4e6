//! Subproblem solvers for szoqq.
