//! Turns an oracle's reply into a sample for the journal.

use super::{DisturbanceSettings, Ledger};
use crate::journal::{QUOTED_VALUES, Sample, Values};
use crate::oracle::{Failure, Measurement, Reply};
use crate::{Problem, limits};

/// The characters of an error that are kept. At 6 bytes for an escaped one, a journal line has room.
const LONGEST_ERROR: usize = limits::LINE_BYTES / 8;

pub(super) const ON_PURPOSE: &str = "failed on purpose, by disturbance.failure_rate";

/// Judges replies.
pub(crate) struct Intake {
    /// The number of constraints, once the oracle or a reply has fixed it.
    pub constraints: Option<usize>,
    pub disturbance: Option<DisturbanceSettings>,
    pub seed: u64,
    /// Why the first reply does not fit the problem, which no further sample would mend.
    pub misfit: Option<String>,
}

impl Intake {
    pub(super) fn sample(
        &mut self,
        n: usize,
        x: &[f64],
        reply: Reply,
        problem: &Problem,
        ledger: &mut Ledger,
    ) -> Sample {
        let tripped = matches!(reply, Err(Failure::Tripped(_)));
        let mut sample = Sample {
            n,
            x: x.to_vec(),
            objective: None,
            constraints: Vec::new(),
            error: None,
            is_unsafe: tripped,
            safety: None,
            truth: None,
            outputs: None,
            true_outputs: None,
            conditions: None,
            partial: Vec::new(),
            stds: None,
            struck: None,
            tripped,
            parking: false,
            asked: None,
            times: None,
            seconds: ledger.progress.seconds,
        };
        let values = reply.map_err(|failure| failure.to_string()).and_then(|mut measurement| {
            let fault = measurement.fault_in_stds();
            sample.stds = problem.told_stds(&measurement).filter(|_| fault.is_none());
            if let Some(place) = measurement.place.take().filter(|place| place != x) {
                sample.asked = Some(std::mem::replace(&mut sample.x, place));
            }
            let values = match (&problem.goal, &measurement.outputs) {
                (None, None) => self.read(measurement, &mut sample, problem, ledger),
                _ => self.read_named(measurement, &mut sample, problem, ledger),
            }?;
            // No other error may stand in for one that cannot be used.
            match fault {
                Some(fault) => Err(fault + &quote(&values)),
                None => Ok(values),
            }
        });
        match values {
            Ok(values) => {
                (sample.objective, sample.constraints) =
                    (Some(values.objective), values.constraints)
            }
            Err(error) => sample.error = Some(error.chars().take(LONGEST_ERROR).collect()),
        }
        if self.disturbance.is_some() && ledger.errors.declared().real.is_set() {
            // Real scatter belongs to the truth.
            let read = ledger.broken_rows(&sample, &problem.as_read(&sample).1, problem);
            sample.is_unsafe |= read.iter().any(|&row| ledger.is_real(row, problem));
        }
        sample
    }

    pub(super) fn read(
        &mut self,
        measurement: Measurement,
        sample: &mut Sample,
        problem: &Problem,
        ledger: &Ledger,
    ) -> Result<Values, String> {
        let mut values =
            Values { objective: measurement.objective, constraints: measurement.constraints };
        let count = values.constraints.len();
        if count > limits::CONSTRAINTS {
            return Err(format!(
                "the reply has {count} constraints; the limit is {}",
                limits::CONSTRAINTS
            ));
        } else if let Some(expected) = self.constraints.filter(|&expected| expected != count) {
            return Err(format!(
                "the reply has {count} constraints, not {expected}{}",
                quote(&values)
            ));
        }
        sample.is_unsafe = !ledger.broken_rows(sample, &values.constraints, problem).is_empty();
        let (mut whole, is_positional) = (check_usable(&values, ledger), sample.outputs.is_none());
        self.constraints = self.constraints.or(whole.is_ok().then_some(count));
        if let Some(disturbance) = self.disturbance.as_ref().filter(|_| is_positional) {
            sample.is_unsafe = ledger.truly_breaks(&sample.x, &values.constraints, problem);
            let read = disturbance.apply(&values, self.seed, sample.n);
            sample.truth = Some(values).filter(|_| whole.is_ok());
            values = read.ok_or(ON_PURPOSE)?;
            whole = whole.and_then(|()| check_finite(&values));
        }
        if whole.is_err() && is_positional {
            let all = [&values.objective].into_iter().chain(&values.constraints);
            sample.partial = all.map(|&value| value.is_finite().then_some(value)).collect();
        }
        whole.map(|()| values)
    }
}

fn check_usable(values: &Values, ledger: &Ledger) -> Result<(), String> {
    check_finite(values)?;
    if ledger.is_ordinary == Some(true) && values.objective.abs() >= limits::NO_VALUE {
        let value = values.objective;
        return Err(format!(
            "the objective is {value:e}, which is taken for no value{}",
            quote(values)
        ));
    }
    Ok(())
}

fn check_finite(values: &Values) -> Result<(), String> {
    if !values.objective.is_finite() {
        return Err(format!("the objective is {}{}", values.objective, quote(values)));
    }
    match values.constraints.iter().position(|value| !value.is_finite()) {
        Some(index) => Err(format!(
            "constraint {} is {}{}",
            index + 1,
            values.constraints[index],
            quote(values)
        )),
        None => Ok(()),
    }
}

/// Keeps what was measured in a reply that cannot be used.
fn quote(values: &Values) -> String {
    format!("{QUOTED_VALUES} {:?}, constraints {:?})", values.objective, values.constraints)
}
