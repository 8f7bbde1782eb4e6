//! The configuration and the run folder, as `_settings.Setup` states them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use pyo3::prelude::*;
use szoqq::cli::Watch;
use szoqq::toml::Value;
use szoqq::{Config, Optimizer, Result};

use crate::estimator::Callable;
use crate::exceptions::Raised;
use crate::frame::{self, Frame};
use crate::function::Model;

#[derive(FromPyObject)]
pub struct Setup {
    config: Option<PathBuf>,
    out: Option<PathBuf>,
    pub resume: Option<PathBuf>,
    #[pyo3(from_py_with = crate::page::of_setup)]
    page: Option<Arc<Watch>>,
    /// Dotted keys, applied in order.
    assignments: Vec<(String, Setting)>,
    #[pyo3(from_py_with = frame::extract_all)]
    frames: Vec<Frame>,
    #[pyo3(from_py_with = shared)]
    estimator: Option<Arc<Py<PyAny>>>,
    #[pyo3(from_py_with = shared)]
    model: Option<Arc<Py<PyAny>>>,
}

/// What a run was set up from, for a later fit to its samples.
#[derive(Clone)]
pub struct Origin {
    pub config: Config,
    pub folder: Option<PathBuf>,
    pub model: Option<Arc<Py<PyAny>>>,
    pub frames: Vec<Frame>,
}

impl Origin {
    /// Its paths hold even if the current folder changes.
    pub fn new(config: Config, folder: Option<&PathBuf>, model: Option<Arc<Py<PyAny>>>) -> Self {
        let absolute = |path: &Path| std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let base = absolute(config.folder());
        Self {
            config: config.with_folder(base),
            folder: folder.map(|it| absolute(it)),
            model,
            frames: Vec::new(),
        }
    }
}

fn shared(function: &Bound<'_, PyAny>) -> PyResult<Option<Arc<Py<PyAny>>>> {
    Ok((!function.is_none()).then(|| Arc::new(function.clone().unbind())))
}

#[derive(Clone, FromPyObject)]
pub enum Setting {
    Flag(bool),
    Integer(i64),
    Real(f64),
    Text(String),
    Table(BTreeMap<String, Setting>),
    List(Vec<Setting>),
}

impl From<Setting> for Value {
    fn from(setting: Setting) -> Self {
        match setting {
            Setting::Flag(flag) => flag.into(),
            Setting::Integer(number) => number.into(),
            Setting::Real(number) => number.into(),
            Setting::Text(text) => text.into(),
            Setting::Table(entries) => entries.into(),
            Setting::List(items) => items.into(),
        }
    }
}

impl Setup {
    pub fn origin(&self, own_oracle: bool) -> Result<Origin> {
        let config = self.configured(own_oracle)?.config_mut().clone();
        let folder = self.resume.as_ref().or(self.out.as_ref());
        Ok(Origin {
            frames: self.frames.clone(),
            ..Origin::new(config, folder, self.model.clone())
        })
    }

    fn configured<'a>(&self, own_oracle: bool) -> Result<Optimizer<'a>> {
        let mut optimizer = match (&self.resume, &self.config) {
            (Some(folder), _) => Optimizer::resume(folder)?,
            (None, Some(file)) if own_oracle => Optimizer::new(without_oracle(Config::load(file)?)),
            (None, Some(file)) => Optimizer::new(Config::load(file)?),
            (None, None) => Optimizer::new(Config::default()),
        };
        for (key, setting) in &self.assignments {
            optimizer.config_mut().set(key, setting.clone())?;
        }
        Ok(optimizer)
    }

    /// The optimizer. With `own_oracle`, the caller measures in place of an `[oracle]` table.
    pub fn optimizer<'a>(&self, own_oracle: bool, raised: &Raised) -> Result<Optimizer<'a>> {
        let mut optimizer = frame::hand_over(&self.frames, self.configured(own_oracle)?);
        if let Some(folder) = &self.out {
            optimizer = optimizer.save_to(folder);
        }
        if let Some(page) = &self.page {
            optimizer = page.steer(optimizer);
        }
        if let Some(function) = &self.estimator {
            optimizer = optimizer.estimator(Callable::new(Arc::clone(function), raised.clone()));
        }
        if let Some(function) = &self.model {
            optimizer =
                optimizer.model(Model { function: Arc::clone(function), raised: raised.clone() });
        }
        Ok(optimizer.interrupt(raised.interrupt.clone()))
    }
}

/// Else `szoqq resume` would go on with a run of one system by measuring another.
fn without_oracle(config: Config) -> Config {
    let mut table = config.table().clone();
    match table.remove("oracle") {
        Some(_) => Config::from_table(table).with_folder(config.folder()),
        None => config,
    }
}
