//! The estimates of a study of estimators alone, gathered over their seeds.

use std::collections::BTreeMap;

use super::Store;
use super::estimator::Measured;
pub(crate) use super::manifest::Probe;
use super::manifest::{Cell, Manifest, Part};
use super::spread::Spread;
use super::store::Record;
use crate::Result;

/// The estimates that differ only in their seeds.
#[derive(Debug)]
pub(crate) struct Group<'a> {
    pub problem: Part,
    pub contender: Part,
    pub probe: Probe,
    /// Each cell, with its outcome if it has one.
    pub(super) cells: Vec<(&'a Cell, Option<Record>)>,
}

/// Reads every estimate back from `store`, in the order of problems and then of contenders.
pub(crate) fn load<'a>(manifest: &'a Manifest, store: &Store) -> Result<Vec<Group<'a>>> {
    let mut records = store.records()?;
    let mut groups = BTreeMap::new();
    for (cell, probe) in manifest.cells.iter().filter_map(|cell| Some((cell, cell.probe?))) {
        let (problem, contender) = (manifest.problem(cell), manifest.contender(cell));
        // The bits of numbers that are not negative are in the numbers' order.
        let settings = (probe.noise.map(f64::to_bits), probe.repeats, probe.length.to_bits());
        groups
            .entry((problem.id, contender.id, settings))
            .or_insert_with(|| Group { problem, contender, probe, cells: Vec::new() })
            .cells
            .push((cell, records.remove(&cell.key)));
    }
    Ok(groups.into_values().collect())
}

impl Measured {
    /// Whether a function's error exceeds its bound by more than the true gradient may be off.
    pub(super) fn breaks_bound(&self, output: usize) -> bool {
        let allowed = self.bounds.get(output).copied().flatten().zip(self.doubts.get(output));
        allowed.is_some_and(|(bound, doubt)| self.errors[output] > bound + doubt)
    }
}

impl<'a> Group<'a> {
    /// Any of its cells.
    pub(crate) fn cell(&self) -> &'a Cell {
        self.cells[0].0
    }

    /// How many of its estimates were made.
    pub(crate) fn made(&self) -> usize {
        self.measured().count()
    }

    /// Why each of the others failed, unless it is still to do.
    pub(crate) fn failures(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().filter_map(|(_, record)| match record {
            Some(Record::Failure(reason)) => Some(reason.as_str()),
            _ => None,
        })
    }

    /// The largest error among the objective and the constraints.
    pub(crate) fn error(&self) -> Spread {
        self.spread(|measured| largest(measured.errors.iter().copied()))
    }

    /// The largest bound among them.
    pub(crate) fn bound(&self) -> Spread {
        self.spread(|it| largest(it.bounds.iter().map(|bound| bound.unwrap_or(f64::INFINITY))))
    }

    /// The most that a true gradient may be off.
    pub(crate) fn doubt(&self) -> f64 {
        largest(self.measured().flat_map(|measured| measured.doubts.iter().copied()))
    }

    /// The length that the safe set allowed.
    pub(crate) fn probe_length(&self) -> f64 {
        self.spread(|measured| measured.probe_length).median
    }

    pub(crate) fn samples(&self) -> f64 {
        self.spread(|measured| measured.samples as f64).median
    }

    pub(crate) fn unsafe_samples(&self) -> usize {
        self.measured().map(|measured| measured.unsafe_samples).sum()
    }

    /// In how many estimates some function's error exceeds its bound.
    pub(crate) fn broken_bounds(&self) -> usize {
        let breaks_any = |it: &&Measured| (0..it.errors.len()).any(|at| it.breaks_bound(at));
        self.measured().filter(breaks_any).count()
    }

    fn measured(&self) -> impl Iterator<Item = &Measured> {
        self.cells.iter().filter_map(|(_, record)| match record {
            Some(Record::Estimate(measured)) => Some(measured),
            _ => None,
        })
    }

    fn spread(&self, figure: impl Fn(&Measured) -> f64) -> Spread {
        Spread::of(self.measured().map(figure))
    }
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, f64::max)
}
