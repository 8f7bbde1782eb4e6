//! The CPU time, accuracy and memory of a backend on a list of subproblems.

use std::fmt;

use cpu_time::ThreadTime;
use szoqq::backend::{Backend, BackendSettings, Solution, Subproblem};
use szoqq::conformance::Residuals;
use szoqq::{Error, Result};

/// After this many CPU seconds, `clarabel` and `osqp` are given no more subproblems of a list.
const PATIENCE: f64 = 1.5;

/// A list is solved again and again for this long, and the fastest pass counts.
const REPEAT_FOR: f64 = 0.1;

pub fn build(name: &str) -> Result<Box<dyn Backend>> {
    serde_json::from_value::<Box<dyn BackendSettings>>(serde_json::json!({ "type": name }))
        .map_err(|cause| Error::Failed(cause.to_string()))?
        .build()
}

#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    /// One backend solves the whole list.
    Warm,
    /// Each subproblem gets a new backend, whose allocations are part of its time.
    Cold,
}

pub struct Timing {
    /// How many subproblems, from the first, there was time for.
    pub count: usize,
    /// For all of those.
    pub seconds: f64,
    declined: usize,
    residual: f64,
}

impl Timing {
    pub fn new(name: &str, problems: &[Subproblem], start: Start) -> Result<Self> {
        let mut timing = Self { count: 0, seconds: 0.0, declined: 0, residual: 0.0 };
        let (mut backend, mut solution) = (build(name)?, Solution::default());
        let is_slow = matches!(name, "clarabel" | "osqp");
        while timing.count < problems.len() && !(is_slow && timing.seconds > PATIENCE) {
            if start == Start::Cold {
                backend = build(name)?;
            }
            let (problem, clock) = (&problems[timing.count], ThreadTime::now());
            let answer = backend.solve(problem, &mut solution);
            timing.seconds += clock.elapsed().as_secs_f64();
            timing.count += 1;
            match answer {
                Ok(()) => {
                    timing.residual =
                        timing.residual.max(Residuals::new(problem, &solution).worst());
                }
                Err(_) => timing.declined += 1,
            }
        }
        // Reading the clock costs as much as a small solve, so short lists are timed as a whole.
        for _ in 0..(REPEAT_FOR / timing.seconds) as usize {
            let seconds = pass(name, &problems[..timing.count], start)?;
            timing.seconds = timing.seconds.min(seconds);
        }
        Ok(timing)
    }
}

fn pass(name: &str, problems: &[Subproblem], start: Start) -> Result<f64> {
    let share = if start == Start::Cold { 1 } else { problems.len() };
    let backends: Result<Vec<_>> = problems.chunks(share).map(|_| build(name)).collect();
    let (backends, mut solution) = (backends?, Solution::default());
    let clock = ThreadTime::now();
    for (mut backend, problems) in backends.into_iter().zip(problems.chunks(share)) {
        for problem in problems {
            // The first pass has counted the errors.
            let _ = backend.solve(problem, &mut solution);
        }
    }
    Ok(clock.elapsed().as_secs_f64())
}

impl fmt::Display for Timing {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let micros = 1e6 * self.seconds / self.count as f64;
        write!(formatter, "{micros:.*} ({:.0e}", usize::from(micros < 100.0), self.residual)?;
        if self.declined > 0 {
            write!(formatter, "; declined {} of {}", self.declined, self.count)?;
        }
        write!(formatter, ")")
    }
}

/// The time of a solve by `projected` as it goes round `problems`.
pub fn steady_seconds(problems: &[Subproblem]) -> Result<f64> {
    let (mut backend, mut solution) = (build("projected")?, Solution::default());
    let mut fastest = f64::INFINITY;
    for _ in 0..20 {
        let clock = ThreadTime::now();
        for problem in problems.iter().cycle().take(20) {
            backend.solve(problem, &mut solution)?;
        }
        fastest = fastest.min(clock.elapsed().as_secs_f64() / 20.0);
    }
    Ok(fastest)
}

/// The most bytes that `projected` and its answer hold during this many solves.
pub fn peak_heap(problems: &[Subproblem], solves: usize) -> Result<u64> {
    let (mut backend, mut solution, mut answer) =
        (build("projected")?, Solution::default(), Ok(()));
    let heap = allocation_counter::measure(|| {
        let mut problems = problems.iter().cycle().take(solves);
        answer = problems.try_for_each(|problem| backend.solve(problem, &mut solution));
    });
    answer.map(|()| heap.bytes_max)
}
