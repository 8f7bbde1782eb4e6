//! Refuses a problem whose run would not fit in memory.

mod allowance;

use std::cell::OnceCell;

use allowance::Allowance;

use crate::{Error, Problem, Result};

/// The numbers that a run holds at its peak for each variable and row, for each pair of variables,
/// and for each row. They are measured on the default method, which needs the most, with the
/// default estimator and backend.
const PER_GRADIENT_ENTRY: u64 = 23;
const PER_HESSIAN_ENTRY: u64 = 20;
const PER_ROW: u64 = 100;

/// The most that a small problem adds to those, by keeping more samples and gradients.
const HISTORY: u64 = 1 << 22;

/// Below so many bytes the system is not asked, since that takes longer than a small run.
const NEGLIGIBLE: u64 = 64 << 20;

/// What decides the memory of a run, but for the number of measured constraints.
#[derive(Debug, Default)]
pub(crate) struct Memory {
    variables: usize,
    linear_constraints: usize,
    /// Read once, so that a problem which passed before its first sample passes after it.
    allowance: OnceCell<Option<Allowance>>,
}

impl Memory {
    pub(crate) fn new(problem: &Problem) -> Self {
        Self {
            variables: problem.free_variables().count(),
            linear_constraints: problem.linear_constraints.len(),
            allowance: OnceCell::new(),
        }
    }

    /// Refuses a run with so many `measured` constraints, unless it fits.
    pub(crate) fn check(&self, measured: usize) -> Result<()> {
        let (variables, constraints) = (self.variables, measured + self.linear_constraints);
        let needed = peak_bytes(variables as u64, 1 + constraints as u64);
        if needed <= NEGLIGIBLE {
            return Ok(());
        }
        let obstacle = match self.allowance.get_or_init(Allowance::of_this_process) {
            Some(Allowance { bytes, .. }) if needed <= *bytes => return Ok(()),
            Some(Allowance { bytes, source }) => format!("{source} {}", in_units(*bytes)),
            None if can_reserve(needed) => return Ok(()),
            None => "the system will not give that much".to_owned(),
        };
        let constraints = match constraints {
            0 => String::new(),
            1 => " and 1 constraint".to_owned(),
            _ => format!(" and {constraints} constraints"),
        };
        let reason = format!(
            "{variables} variables{constraints} need up to about {} of memory, but {obstacle}; use fewer of them, or more memory",
            in_units(needed)
        );
        Err(Error::setting("problem", reason))
    }
}

fn peak_bytes(variables: u64, rows: u64) -> u64 {
    let by_row = PER_GRADIENT_ENTRY * variables + PER_ROW;
    8 * (by_row * rows + PER_HESSIAN_ENTRY * variables * variables + HISTORY)
}

/// The test for a system that does not state its limits. It touches none of the memory.
fn can_reserve(bytes: u64) -> bool {
    let mut room = Vec::<u8>::new();
    let reserved = usize::try_from(bytes).is_ok_and(|bytes| room.try_reserve_exact(bytes).is_ok());
    // The compiler may drop an allocation that is never used, and take it to have succeeded.
    std::hint::black_box(&room);
    reserved
}

fn in_units(bytes: u64) -> String {
    let mebibytes = bytes >> 20;
    if mebibytes < 2048 {
        format!("{mebibytes} MiB")
    } else {
        format!("{:.1} GiB", mebibytes as f64 / 1024.0)
    }
}
