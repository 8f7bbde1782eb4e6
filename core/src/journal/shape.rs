//! Checks that each entry fits the header and the entries before it, so that no reader has to.

use super::{Entry, Event, RestartPoint, Sample};
use crate::limits;

/// No count comes near this, and sums of a few such counts cannot overflow.
const LARGEST_COUNT: usize = usize::MAX >> 8;

/// Three centuries.
const LONGEST_SECONDS: f64 = 1e10;

type Verdict = Result<(), String>;

#[derive(Debug)]
pub(super) struct Shape {
    variables: usize,
    constraints: Option<usize>,
    /// The number and the clock of the sample before.
    last: Option<(usize, f64)>,
}

impl Shape {
    pub(super) fn new(variables: usize) -> Self {
        Self { variables, constraints: None, last: None }
    }

    pub(super) fn admit(&mut self, entry: &Entry) -> Verdict {
        match entry {
            Entry::Sample(sample) => self.admit_sample(sample),
            Entry::Event(event) => {
                require(self.fits(event), "the event does not fit the samples before it")
            }
        }
    }

    fn admit_sample(&mut self, sample: &Sample) -> Verdict {
        let (count, seconds) = (sample.constraints.len(), sample.seconds);
        if sample.x.len() != self.variables {
            return Err(format!("x has {} entries, not {}", sample.x.len(), self.variables));
        }
        require(sample.asked_for().len() == self.variables, "asked has another length than x")?;
        let has_values = sample.objective.is_some();
        require(has_values != sample.error.is_some(), "a sample has an objective or an error")?;
        require(has_values || count == 0, "a failed sample has no constraints")?;
        require(count <= limits::CONSTRAINTS, "it has more constraints than the limit")?;
        if has_values && *self.constraints.get_or_insert(count) != count {
            return Err(format!("it has {count} constraints, unlike the samples before it"));
        }
        let truth = sample.truth.as_ref().filter(|_| has_values);
        let truth_fits = truth.is_none_or(|truth| truth.constraints.len() == count);
        require(truth_fits, "truth has another number of constraints")?;
        require(is_count(sample.n), "n is out of range")?;
        let clocks = [seconds.oracle, seconds.backend, seconds.total];
        let clocks_fit = clocks.iter().all(is_time);
        require(clocks_fit, "seconds is out of range")?;
        let times_fit =
            sample.times.is_none_or(|times| times.iter().all(is_time) && times.is_sorted());
        require(times_fit, "times is out of range")?;
        let mark = Some((sample.n, seconds.total));
        require(std::mem::replace(&mut self.last, mark) != mark, "it repeats the sample before it")
    }

    fn fits(&self, event: &Event) -> bool {
        let is_point = |point: &RestartPoint| {
            point.x.len() == self.variables
                && Some(point.mean.constraints.len()) == self.constraints
                && is_count(point.n)
                && is_count(point.readings)
        };
        match event {
            Event::Iteration(iteration) => {
                let known = |&(index, _): &(usize, f64)| Some(index) < self.constraints;
                is_count(iteration.k) && iteration.multipliers.iter().all(known)
            }
            Event::Restart(restart) => restart.from.as_ref().is_none_or(is_point),
            Event::Restoring { outside, .. } => {
                outside.is_sorted() && outside.iter().all(|&index| Some(index) < self.constraints)
            }
            Event::Answer(answer) => is_point(&answer.point),
            Event::Clock { time } => is_time(time),
            Event::Late { time, waited } => is_time(time) && is_time(waited),
            Event::Proposal { x } => x.len() == self.variables,
            Event::Fit { values, stds, model, expected, .. } => {
                values.len() == stds.len()
                    && [0, values.len()].contains(&model.len())
                    && [0, values.len()].contains(&expected.len())
                    && self.constraints.map(|m| m + 1) == Some(values.len())
            }
            _ => true,
        }
    }
}

fn is_time(seconds: &f64) -> bool {
    (0.0..LONGEST_SECONDS).contains(seconds)
}

fn is_count(count: usize) -> bool {
    (1..=LARGEST_COUNT).contains(&count)
}

fn require(holds: bool, fault: &str) -> Verdict {
    if holds { Ok(()) } else { Err(fault.to_owned()) }
}
