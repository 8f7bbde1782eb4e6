//! Questions to a fit of a result's samples.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use szoqq::journal::{Entry, Event, RunFolder, Sample};
use szoqq::oracle::Outputs;
use szoqq::{Config, FittedRun, Optimizer, Past, Progress};

use crate::exceptions::{Raised, to_python};
use crate::frame;
use crate::function::Model;
use crate::record::Record;
use crate::run::{Ended, conclude};
use crate::setup::Origin;

/// Conditions by name.
pub type Conditions = Vec<(String, f64)>;

/// The samples and the findings as JSON, the configuration as TOML, its folder, the run's, and
/// the data frames of its history.
type Pickled = (String, String, PathBuf, Option<PathBuf>, Vec<Py<PyAny>>);

/// All that a fit is made from, as it stood when the run gave its result.
#[pyclass(module = "szoqq._native", frozen)]
pub struct Evidence {
    pub origin: Origin,
    pub samples: Arc<Vec<Sample>>,
    /// Each with the number of samples before it.
    pub findings: Vec<(usize, Event)>,
}

#[pyclass(module = "szoqq._native", frozen)]
pub struct Fit {
    run: FittedRun,
    raised: Raised,
}

impl Evidence {
    fn entries(&self) -> Vec<Entry> {
        let (mut entries, mut findings) = (Vec::new(), self.findings.iter().peekable());
        for (sample, count) in self.samples.iter().zip(1..) {
            entries.push(Entry::Sample(sample.clone()));
            while let Some((_, event)) = findings.next_if(|(before, _)| *before <= count) {
                entries.push(Entry::Event(event.clone()));
            }
        }
        entries
    }
}

#[pymethods]
impl Evidence {
    /// Unpickles it. A model that is a Python function does not come along.
    #[new]
    fn new(
        entries: &str,
        config: &str,
        base: PathBuf,
        folder: Option<PathBuf>,
        frames: &Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        let (mut samples, struck, findings): (Vec<Sample>, Vec<Option<String>>, _) =
            serde_json::from_str(entries).map_err(|it| PyValueError::new_err(it.to_string()))?;
        samples.iter_mut().zip(struck).for_each(|(sample, why)| sample.struck = why);
        let config = Config::parse(config).map_err(to_python)?.with_folder(base);
        Ok(Self {
            origin: Origin { config, folder, model: None, frames: frame::extract_all(frames)? },
            samples: Arc::new(samples),
            findings,
        })
    }

    fn __getnewargs__(&self, py: Python<'_>) -> PyResult<Pickled> {
        let struck = Vec::from_iter(self.samples.iter().map(|sample| &sample.struck));
        let entries =
            serde_json::to_string(&(&*self.samples, struck, &self.findings)).map_err(failed)?;
        let Origin { config, folder, frames, .. } = &self.origin;
        let frames = frames.iter().map(|frame| frame.object.clone_ref(py)).collect();
        Ok((
            entries,
            config.table().to_string(),
            config.folder().to_owned(),
            folder.clone(),
            frames,
        ))
    }

    /// The fit, under other `limits` if there are any.
    fn fit(&self, py: Python<'_>, limits: Option<Vec<String>>) -> PyResult<Fit> {
        let (Origin { mut config, folder, model, frames }, raised) =
            (self.origin.clone(), Raised::default());
        let past = Past { entries: self.entries(), is_restated: limits.is_some() };
        let model = model.map(|function| (function, raised.clone()));
        let setup = move || {
            limits.map(|limits| config.set("problem.limits", limits).map(drop)).transpose()?;
            // The folder has copies of the history, if it is still there.
            let resumed = folder.and_then(|folder| Optimizer::resume(folder).ok());
            let mut optimizer = resumed.unwrap_or_else(|| Optimizer::new(Config::default()));
            *optimizer.config_mut() = config;
            let optimizer = frame::hand_over(&frames, optimizer);
            Ok(match model {
                Some((function, raised)) => optimizer.model(Model { function, raised }),
                None => optimizer,
            })
        };
        let run = py.detach(|| FittedRun::of(setup, Some(past)));
        Ok(Fit {
            run: run.map_err(|error| raised.take().unwrap_or_else(|| to_python(error)))?,
            raised,
        })
    }
}

impl Fit {
    fn answer<T: Send>(
        &self,
        py: Python<'_>,
        question: impl FnOnce() -> szoqq::Result<T> + Send,
    ) -> PyResult<T> {
        let answer = py.detach(question).map_err(to_python);
        self.raised.take().map_or(answer, Err)
    }
}

#[pymethods]
impl Fit {
    /// The prediction as JSON.
    fn predict(&self, py: Python<'_>, x: Vec<f64>, conditions: Conditions) -> PyResult<String> {
        let seen = self.answer(py, || self.run.predict(&x, Outputs::from_iter(conditions)))?;
        serde_json::to_string(&seen).map_err(failed)
    }

    fn recommend(&self, py: Python<'_>, conditions: Conditions) -> PyResult<Option<Vec<f64>>> {
        Ok(self
            .answer(py, || self.run.recommend(Outputs::from_iter(conditions)))?
            .map(|best| best.x))
    }
}

/// The run in `folder` as it stands. It is not resumed, and nothing in the folder changes.
#[pyfunction]
pub fn load(py: Python<'_>, folder: PathBuf) -> PyResult<Ended> {
    let mut record = Record::default();
    let outcome = py.detach(|| {
        let run = RunFolder::open(&folder)?;
        // A result that appears after the journal was read belongs to later samples.
        let (was_running, journal) = (run.is_running(), run.journal()?);
        for entry in journal.entries_as_asked() {
            record.enter(entry, &Progress::default());
        }
        record.origin = Some(Origin::new(run.config()?, Some(&folder), None));
        let saved = if was_running { None } else { run.outcome()? };
        saved.map_or_else(|| Optimizer::resume(&folder)?.outcome_so_far(), Ok)
    });
    conclude(py, outcome, &record, &Raised::default())
}

fn failed(cause: serde_json::Error) -> PyErr {
    PyRuntimeError::new_err(cause.to_string())
}
