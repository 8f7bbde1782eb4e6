//! Tests any backend on subproblems whose answers are known.
//!
//! ```
//! # use szoqq_backends::conformance;
//! # use szoqq_core::backend::BackendSettings;
//! let settings: Box<dyn BackendSettings> = toml::from_str("type = 'projected'")?;
//! let report = conformance::run(settings.build()?.as_mut(), 0..100, 1e-6);
//! assert!(report.wrong.is_empty(), "{report}");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod case;

use std::fmt;
use std::ops::Range;

use szoqq_core::backend::{Backend, Solution};

pub use self::case::Case;
pub use crate::residuals::Residuals;

/// How a backend fared. [`Case::numbered`] gives back the case behind a number.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// How many answers were right.
    pub solved: usize,
    /// The cases for which the backend returned an error, with its message. That is allowed.
    pub declined: Vec<(u64, String)>,
    /// The cases for which it returned a wrong answer, with what is wrong. That is not.
    pub wrong: Vec<(u64, String)>,
}

/// Gives `backend` the cases with these `numbers`, in order. An answer is right if its
/// [`Residuals`], and its excess over the known minimum, are within `tolerance`.
pub fn run(backend: &mut dyn Backend, numbers: Range<u64>, tolerance: f64) -> Report {
    let mut report = Report::default();
    let mut solution = Solution::default();
    for number in numbers {
        let case = Case::numbered(number);
        if let Err(error) = backend.solve(&case.subproblem, &mut solution) {
            report.declined.push((number, error.to_string()));
            continue;
        }
        let residuals = Residuals::new(&case.subproblem, &solution);
        if residuals.worst() > tolerance {
            report.wrong.push((number, format!("{residuals:?}")));
            continue;
        }
        match case.excess(&solution) {
            excess if excess.abs() <= tolerance => report.solved += 1,
            excess => report.wrong.push((number, format!("the objective is off by {excess:e}"))),
        }
    }
    report
}

impl Case {
    /// How far the objective at `solution` is above the minimum, relative to its terms.
    fn excess(&self, solution: &Solution) -> f64 {
        let (problem, best) = (&self.subproblem, &self.answer.step);
        let forces = problem.gradients.column_iter().zip(&self.answer.multipliers);
        let force = problem.cost.norm() + forces.map(|(g, weight)| g.norm() * weight).sum::<f64>();
        let error = &solution.step - best;
        let slope = &problem.cost + problem.hessian.times(&(best + &error * 0.5));
        slope.dot(&error) / (force * best.norm())
    }
}

impl fmt::Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { solved, declined, wrong } = self;
        write!(formatter, "{solved} solved, {} declined, {} wrong", declined.len(), wrong.len())?;
        for (number, reason) in wrong.iter().take(10).chain(declined.iter().take(10)) {
            write!(formatter, "\ncase {number}: {reason}")?;
        }
        Ok(())
    }
}
