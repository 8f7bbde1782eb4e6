//! The folder of a study.

use std::collections::HashMap;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use serde::{Deserialize, Serialize};

use super::estimator::Measured;
use super::manifest::{Cell, Manifest};
use crate::{Error, Result};

const FORMAT: u32 = 1;
const MANIFEST: &str = "manifest.json";
/// A file of its own: Windows cannot lock one that is only appended to, and lets nobody else read
/// one that is locked.
const LOCK: &str = ".study.lock";
const RECORDS: &str = "records.jsonl";
const RUNS: &str = "runs";

/// A study's manifest, a folder for each run, and a line for each other outcome of a cell.
#[derive(Debug)]
pub(crate) struct Store(PathBuf);

/// An outcome that no run folder holds.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Record {
    Estimate(Measured),
    /// Why the cell has no result.
    Failure(String),
    /// The failure before it no longer stands, as the cell is to be tried again.
    Retry,
}

/// Appends records. While it lives, no other process can carry the study out.
#[derive(Debug)]
pub(super) struct Recorder {
    path: PathBuf,
    file: Mutex<File>,
    _lock: File,
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    study_format: u32,
    study: T,
}

impl Store {
    /// A folder that holds a study, or may be given one.
    pub(crate) fn at(path: &Path) -> Self {
        Self(path.to_owned())
    }

    pub(crate) fn path(&self) -> &Path {
        &self.0
    }

    pub(crate) fn exists(&self) -> bool {
        self.0.join(MANIFEST).is_file()
    }

    pub(crate) fn manifest(&self) -> Result<Manifest> {
        let path = self.0.join(MANIFEST);
        let bytes = fs::read(&path).map_err(|cause| Error::io("read", &path, cause))?;
        let refuse = |cause: &dyn std::fmt::Display| {
            Error::Refused(format!("{} is not the manifest of a study: {cause}", path.display()))
        };
        let saved: Versioned<serde_json::Value> =
            serde_json::from_slice(&bytes).map_err(|cause| refuse(&cause))?;
        if saved.study_format != FORMAT {
            return Err(refuse(&format_args!("this release reads only format {FORMAT}")));
        }
        let manifest = Manifest::deserialize(saved.study).map_err(|cause| refuse(&cause))?;
        let places = manifest.axes.iter().try_fold(1_usize, |n, at| n.checked_mul(at.labels.len()));
        if manifest.cells.iter().any(|cell| places.is_none_or(|places| cell.place >= places)) {
            return Err(refuse(&"a cell lies outside its axes"));
        }
        Ok(manifest)
    }

    /// Makes this the folder of `manifest`. Runs that an earlier one listed stay where they are.
    pub(super) fn begin(&self, manifest: &Manifest) -> Result<Recorder> {
        if self.exists() {
            self.manifest()?;
        } else if let Some(name) = self.foreign_file() {
            let folder = self.0.display();
            return Err(Error::Refused(format!(
                "{folder} holds {name} and is not a study's folder; choose another"
            )));
        }
        fs::create_dir_all(&self.0).map_err(|cause| Error::io("create", &self.0, cause))?;
        let (lock, path) = (self.lock()?, self.0.join(RECORDS));
        let failed = |cause| Error::io("write", &path, cause);
        let mut file = OpenOptions::new().append(true).create(true).open(&path).map_err(failed)?;
        if fs::read(&path).map_err(failed)?.last().is_some_and(|&byte| byte != b'\n') {
            // A line that a crash cut short must not spoil the next.
            file.write_all(b"\n").map_err(failed)?;
        }
        let saved = serde_json::json!(Versioned { study_format: FORMAT, study: manifest });
        self.replace(MANIFEST, format!("{saved}\n").as_bytes())?;
        Ok(Recorder { path, file: Mutex::new(file), _lock: lock })
    }

    fn lock(&self) -> Result<File> {
        let path = self.0.join(LOCK);
        let file = OpenOptions::new().write(true).create(true).truncate(false).open(&path);
        let file = file.map_err(|cause| Error::io("write", &path, cause))?;
        match file.try_lock() {
            Ok(()) => Ok(file),
            Err(TryLockError::Error(cause)) => Err(Error::io("lock", &path, cause)),
            Err(TryLockError::WouldBlock) => {
                let folder = self.0.display();
                Err(Error::Refused(format!("another szoqq is running the study in {folder}")))
            }
        }
    }

    /// A file that the study's output would replace or be mixed up with.
    fn foreign_file(&self) -> Option<&'static str> {
        let names = ["samples.jsonl", "report.html"].into_iter().chain(super::export::FILES);
        names.into_iter().find(|name| self.0.join(name).exists())
    }

    pub(super) fn run_folder(&self, cell: &Cell) -> PathBuf {
        self.0.join(RUNS).join(&cell.key)
    }

    /// The last record of each cell. One that cannot be read counts as not yet made.
    pub(super) fn records(&self) -> Result<HashMap<String, Record>> {
        let path = self.0.join(RECORDS);
        let bytes = fs::read(&path).map_err(|cause| Error::io("read", &path, cause))?;
        let lines = bytes.split(|&byte| byte == b'\n');
        Ok(lines.filter_map(|line| serde_json::from_slice(line).ok()).collect())
    }

    /// Writes a file whole or not at all.
    pub(super) fn replace(&self, name: &str, content: &[u8]) -> Result<()> {
        let (path, draft) = (self.0.join(name), self.0.join(format!(".{name}.new")));
        fs::write(&draft, content)
            .and_then(|()| fs::rename(&draft, &path))
            .map_err(|cause| Error::io("write", &path, cause))
    }
}

impl Recorder {
    pub(super) fn append(&self, cell: &Cell, record: &Record) -> Result<()> {
        let line = format!("{}\n", serde_json::json!((&cell.key, record)));
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.write_all(line.as_bytes()).map_err(|cause| Error::io("write", &self.path, cause))
    }
}
