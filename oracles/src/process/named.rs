//! Parses a reply with named outputs.

use szoqq_core::oracle::{Failure, Measurement, Output, Outputs};
use szoqq_core::text;

use super::reply::{Parsed, TRIPPED, entries, reason, says_yes, to_readings, trip};

/// Each number and each list of numbers is an output. Anything else is left for the log.
pub(super) fn parse(line: &str, measures_error: bool) -> Result<Parsed, String> {
    let (mut outputs, mut error, mut has_other_keys) = (Outputs::default(), None, false);
    let (mut stds, mut tripped) = (Outputs::default(), false);
    for (key, value) in entries(line)? {
        let (readings, folded) = (to_readings(&value), text::fold_name(&key));
        let is_failure = folded == "error" && !(measures_error && readings.is_some());
        match readings {
            _ if is_failure => error = error.or(Some(reason(&value))),
            Some((readings, is_list)) => {
                let output = |it: Vec<f64>| if is_list { Output::List(it) } else { it[0].into() };
                let (values, errors): (Vec<f64>, Vec<f64>) = readings.into_iter().unzip();
                if errors.iter().any(|std| !std.is_nan()) {
                    stds = stds.with(&key, output(errors));
                }
                outputs = outputs.with(key, output(values));
            }
            None if folded == TRIPPED => tripped |= says_yes(&value),
            None => has_other_keys = true,
        }
    }
    let reply = match error {
        _ if tripped => Err(trip(error.flatten())),
        Some(Some(reason)) => Err(Failure::Sample(reason)),
        Some(None) if outputs.iter().next().is_none() => {
            Err(Failure::sample("an error without a reason"))
        }
        _ => Ok(Measurement::named(outputs).with_stds(stds)),
    };
    // Of a failed sample, only the log can keep the values.
    Ok(Parsed { has_other_keys: has_other_keys || reply.is_err(), reply })
}
