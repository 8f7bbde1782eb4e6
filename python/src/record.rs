//! What Python is told of a run: its progress while it lasts, and its result with every sample.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use numpy::PyArray1;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use szoqq::journal::{Entry, Event, RunFolder, Sample};
use szoqq::oracle::{Output, Outputs};
use szoqq::{Outcome, Progress};

use crate::arrays;
use crate::fitted::Evidence;
use crate::setup::Origin;

/// The samples of a run, in the order of asking.
#[derive(Default, Clone)]
pub struct Record {
    pub origin: Option<Origin>,
    samples: Arc<Vec<Sample>>,
    /// What a later fit needs beside them, each with the number of samples before it.
    findings: Vec<(usize, Event)>,
    progress: Progress,
    best_x: Option<Vec<f64>>,
    /// Whether the method names its answers, so that a sample is not the best just by its values.
    is_fitted: bool,
    /// The numbers of the samples that a resumed run has in its journal already.
    replayed: HashSet<usize>,
}

/// When a callback is due.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Moment {
    Sample,
    Iteration,
}

impl Record {
    pub fn resuming(folder: &Path) -> szoqq::Result<Self> {
        let journal = RunFolder::open(folder)?.journal()?;
        Ok(Self { replayed: journal.samples().map(|sample| sample.n).collect(), ..Self::default() })
    }

    /// Takes an entry in. One that is replayed is no moment for a callback, which would stop a
    /// resumed run at the very place where it stopped it before.
    pub fn enter(&mut self, entry: &Entry, progress: &Progress) -> Option<Moment> {
        let before = std::mem::replace(&mut self.progress, *progress);
        if let Entry::Event(
            event @ (Event::Noise { .. }
            | Event::Accuracy { .. }
            | Event::Trip { .. }
            | Event::Doubt { .. }
            | Event::Answer(_)
            | Event::Restart(_)),
        ) = entry
        {
            self.findings.push((self.samples.len(), event.clone()));
        }
        let moment = match entry {
            Entry::Sample(sample) => {
                if !self.is_fitted && progress.best_objective != before.best_objective {
                    self.best_x = Some(sample.x.clone());
                }
                Arc::make_mut(&mut self.samples).push(sample.clone());
                Moment::Sample
            }
            Entry::Event(Event::Iteration(_)) => Moment::Iteration,
            Entry::Event(Event::Answer(answer)) => {
                (self.best_x, self.is_fitted) = (Some(answer.x().to_vec()), true);
                return None;
            }
            Entry::Event(Event::Trip { n, .. }) => {
                Arc::make_mut(&mut self.samples)
                    .iter_mut()
                    .filter(|it| it.n == *n)
                    .for_each(|it| it.is_unsafe = true);
                return None;
            }
            Entry::Event(Event::Restart(_)) => {
                self.is_fitted = false;
                return None;
            }
            _ => return None,
        };
        // Nor is one that parks the plant, which a callback that has ended the run would break off.
        self.samples
            .last()
            .filter(|last| !self.replayed.contains(&last.n) && !last.parking)
            .map(|_| moment)
    }

    /// `None` before the first sample.
    pub fn latest(&self) -> Option<Latest> {
        let (sample, progress) = (self.samples.last()?.clone(), self.progress);
        Some(Latest { sample, progress, best_x: progress.best_objective.and(self.best_x.clone()) })
    }

    /// The result as the command prints it, and the fields of `szoqq.History` with the evidence.
    pub fn conclude(&self, py: Python<'_>, outcome: &Outcome) -> PyResult<(String, Py<PyDict>)> {
        let json = serde_json::to_string(outcome)
            .map_err(|cause| PyRuntimeError::new_err(cause.to_string()))?;
        let table = |row: fn(&Sample) -> &[f64], columns| {
            arrays::matrix(py, &self.samples.iter().map(row).collect::<Vec<_>>(), columns)
        };
        let (fields, samples) = (PyDict::new(py), || self.samples.iter());
        let objectives = samples().map(|sample| sample.objective.unwrap_or(f64::NAN));
        fields.set_item("x", table(|sample| &sample.x, outcome.variable_names.len()))?;
        fields.set_item("objective", PyArray1::from_iter(py, objectives))?;
        let constraints = table(|sample| &sample.constraints, outcome.constraint_names.len());
        fields.set_item("constraints", constraints)?;
        fields.set_item("unsafe", PyArray1::from_iter(py, samples().map(|one| one.is_unsafe)))?;
        let struck = samples().map(|one| one.struck.is_some());
        fields.set_item("struck", PyArray1::from_iter(py, struck))?;
        fields.set_item("errors", samples().map(|sample| &sample.error).collect::<Vec<_>>())?;
        fields.set_item("outputs", self.outputs(py)?)?;
        let evidence = |origin| Evidence {
            origin,
            samples: Arc::clone(&self.samples),
            findings: self.findings.clone(),
        };
        fields.set_item("evidence", self.origin.clone().map(evidence))?;
        Ok((json, fields.unbind()))
    }

    /// An array for each output, with a row for each sample and NaN where that lacks it.
    fn outputs<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (arrays, mut seen) = (PyDict::new(py), HashSet::new());
        let sound = self.samples.iter().filter(|sample| sample.error.is_none());
        let all = sound.filter_map(|sample| sample.outputs.as_ref()).flat_map(Outputs::iter);
        for (name, first) in all.filter(|(name, _)| seen.insert(*name)) {
            let width = first.values().len();
            let each = self.samples.iter().map(|it| Some(it.outputs.as_ref()?.get(name)?.values()));
            let rows =
                Vec::from_iter(each.map(|row| row.filter(|it| it.len() == width).unwrap_or(&[])));
            if matches!(first, Output::List(_)) {
                arrays.set_item(name, arrays::matrix(py, &rows, width))?;
            } else {
                let column = rows.iter().map(|row| row.first().copied().unwrap_or(f64::NAN));
                arrays.set_item(name, PyArray1::from_iter(py, column))?;
            }
        }
        Ok(arrays)
    }
}

/// The last sample, and how far the run has come with it.
pub struct Latest {
    sample: Sample,
    progress: Progress,
    best_x: Option<Vec<f64>>,
}

impl Latest {
    /// The fields of `szoqq.Progress`.
    pub fn fields<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (fields, Self { sample, progress, best_x }) = (PyDict::new(py), self);
        fields.set_item("x", arrays::vector(py, &sample.x))?;
        fields.set_item("objective", sample.objective)?;
        fields.set_item("constraints", arrays::vector(py, &sample.constraints))?;
        fields
            .set_item("outputs", sample.outputs.as_ref().map(|it| by_name(py, it)).transpose()?)?;
        fields.set_item("error", &sample.error)?;
        fields.set_item("unsafe", sample.is_unsafe)?;
        fields.set_item("best_x", best_x.as_ref().map(|x| arrays::vector(py, x)))?;
        fields.set_item("best_objective", progress.best_objective)?;
        fields.set_item("samples", progress.samples)?;
        fields.set_item("unsafe_samples", progress.unsafe_samples)?;
        fields.set_item("failed_samples", progress.failed_samples)?;
        fields.set_item("iterations", progress.iterations)?;
        Ok(fields)
    }
}

pub fn by_name<'py>(py: Python<'py>, outputs: &Outputs) -> PyResult<Bound<'py, PyDict>> {
    let named = PyDict::new(py);
    for (name, output) in outputs.iter() {
        match output {
            Output::Number(number) => named.set_item(name, number)?,
            list => named.set_item(name, arrays::vector(py, list.values()))?,
        }
    }
    Ok(named)
}
