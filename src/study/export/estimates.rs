//! The tables of a study of estimators alone.

use serde_json::json;

use super::{Fields, Tables};
use crate::Result;
use crate::study::Manifest;
use crate::study::estimates::{Group, Probe};
use crate::study::store::Record;

impl<'a> Tables<'a> {
    pub(crate) fn of_estimates(manifest: &'a Manifest, groups: &[Group]) -> Result<Self> {
        let estimates = groups.iter().flat_map(|group| {
            group.cells.iter().flat_map(move |(cell, record)| {
                let seed = vec![("seed", json!(cell.seed))];
                let begun = [settings(group.probe), seed].concat();
                functions(record.as_ref()).map(move |own| (*cell, [begun.clone(), own].concat()))
            })
        });
        let mut tables = Self::new(manifest);
        tables.add(
            "summary",
            |_| true,
            groups.iter().map(|group| (group.cell(), summary(group))),
        )?;
        tables.add("estimates", |_| true, estimates)?;
        Ok(tables)
    }
}

fn settings(probe: Probe) -> Fields {
    vec![
        ("noise", json!(probe.noise)),
        ("repeats", json!(probe.repeats)),
        ("asked_length", json!(probe.length)),
    ]
}

fn summary(group: &Group) -> Fields {
    let error = group.error();
    let figures = vec![
        ("estimates", json!(group.made())),
        ("probe_length", json!(group.probe_length())),
        ("samples", json!(group.samples())),
        ("error_median", json!(error.median)),
        ("error_q1", json!(error.low)),
        ("error_q3", json!(error.high)),
        ("bound_median", json!(group.bound().median)),
        ("broken_bounds", json!(group.broken_bounds())),
        ("unsafe_samples_total", json!(group.unsafe_samples())),
    ];
    [settings(group.probe), figures].concat()
}

/// A row for each function of an estimate, or one that says why there is none.
fn functions(record: Option<&Record>) -> impl Iterator<Item = Fields> {
    let (measured, message) = match record {
        Some(Record::Estimate(measured)) => (Some(measured), None),
        Some(Record::Failure(reason)) => (None, Some(reason.as_str())),
        Some(Record::Retry) | None => (None, Some("unfinished")),
    };
    (0..measured.map_or(1, |measured| measured.errors.len())).map(move |output| {
        vec![
            ("function", json!(measured.map(|_| output))),
            ("probe_length", json!(measured.map(|it| it.probe_length))),
            ("samples", json!(measured.map(|it| it.samples))),
            ("unsafe_samples", json!(measured.map(|it| it.unsafe_samples))),
            ("error", json!(measured.map(|it| it.errors[output]))),
            ("bound", json!(measured.map(|it| it.bounds.get(output)))),
            ("truth_within", json!(measured.map(|it| it.doubts.get(output)))),
            ("bound_holds", json!(measured.map(|it| !it.breaks_bound(output)))),
            ("message", json!(message)),
        ]
    })
}
