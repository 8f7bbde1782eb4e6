//! The oracle `plugin`: a shared library that keeps to the ABI in `szoqq_plugin.h`.
//!
//! The public items are for the `szoqq` command and the Python package alone.

mod buffer;
mod check;
mod instance;
mod isolated;
mod library;
mod profile;
mod serve;
mod streams;
#[cfg(windows)]
mod windows;
mod wire;

use std::env::consts::DLL_EXTENSION;
use std::path::{self, Path, PathBuf};

pub use check::{Check, Finding, Level, Probe, check};
pub use isolated::set_host;
pub use serve::serve;
pub use streams::{reserve_stdout, stdout};

use serde::Deserialize;
use serde_json::Value as Json;
use szoqq_core::oracle::{Oracle, OracleContext, OracleSettings};
use szoqq_core::{Error, Result, describe};
use toml::{Table, Value};

use crate::program::Supervision;
use instance::Instance;
use profile::Profile;

describe! {
    Oracle "plugin": "A shared library with a C interface, written in C, Rust or any such language",
    "path" = "required": "The library; without an extension, the platform's name for it",
    "options" = "{}": "A table that the plugin receives as JSON",
    "isolate" = "false": "Run it in a child process, so that a crash or a hang is a failed sample",
    "timeout" = "inf": "With isolate, the seconds that a sample may take",
    "workers" = "1": "With isolate, the copies that share a batch",
    "restarts" = "3": "With isolate, the most restarts in a row, after crashes or time-outs",
    "grace" = "10": "With isolate, the seconds that the plugin may take to end",
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Settings {
    path: PathBuf,
    #[serde(default)]
    options: Table,
    #[serde(default)]
    isolate: bool,
    timeout: Option<f64>,
    workers: Option<usize>,
    restarts: Option<u32>,
    grace: Option<f64>,
}

/// Only an instance knows its dimensions, so opening creates one, in a child process if isolated.
#[typetag::deserialize(name = "plugin")]
impl OracleSettings for Settings {
    fn open(&self, context: &OracleContext) -> Result<Box<dyn Oracle>> {
        let supervision = self.supervision()?;
        let path = locate(&context.folder.join(&self.path)).map_err(refuse)?;
        let options = to_json(&Value::Table(self.options.clone()), "oracle.options")?.to_string();
        if self.isolate {
            return isolated::open(path, options, supervision, context);
        }
        let instance = Instance::create(&path, &options).map_err(refuse)?;
        accept(instance.profile(), &path, context)?;
        Ok(Box::new(instance))
    }
}

impl Settings {
    fn supervision(&self) -> Result<Supervision> {
        let Self { timeout, workers, restarts, grace, .. } = *self;
        let given = [
            ("oracle.timeout", timeout.is_some()),
            ("oracle.workers", workers.is_some_and(|count| count != 1)),
            ("oracle.restarts", restarts.is_some()),
            ("oracle.grace", grace.is_some()),
        ];
        match given.into_iter().find(|&(_, is_given)| is_given && !self.isolate) {
            Some((key, _)) => Err(Error::setting(key, "needs isolate = true")),
            None => Ok(Supervision { timeout, workers, restarts, grace }),
        }
    }
}

fn refuse(reason: String) -> Error {
    Error::setting("oracle.path", reason)
}

/// Refuses a plugin that describes itself wrongly, or does not fit the problem.
fn accept(profile: &Profile, path: &Path, context: &OracleContext) -> Result<()> {
    let (faults, path) = (profile.faults(), path.display());
    if !faults.is_empty() {
        return Err(refuse(format!("{path}: {}", faults.join("; "))));
    }
    match context.variables {
        Some(given) if given != profile.variables => {
            let variables = profile.variables;
            let reason = format!("has {given} values, but {path} has {variables} variables");
            Err(Error::setting("problem.x0", reason))
        }
        _ => Ok(()),
    }
}

/// The absolute path of the library, which keeps the system from searching for another of the same
/// name. `toy` stands for `libtoy.so`, `libtoy.dylib` or `toy.dll`.
fn locate(path: &Path) -> std::result::Result<PathBuf, String> {
    let mut path = path::absolute(Path::new(".").join(path)).map_err(|cause| cause.to_string())?;
    if let Some(stem) = path.file_name().filter(|_| path.extension().is_none() && !path.is_file()) {
        let named = path.with_file_name(libloading::library_filename(stem));
        if named.exists() || !path.exists() {
            path = named;
        }
    }
    let shown = path.display();
    match path.metadata() {
        Ok(metadata) if metadata.is_file() => Ok(path),
        Ok(_) => Err(format!("{shown} is not a file; name the .{DLL_EXTENSION} file itself")),
        Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => {
            Err(format!("there is no file {shown}; is the plugin built?"))
        }
        Err(cause) => Err(format!("cannot read {shown}: {cause}")),
    }
}

fn to_json(value: &Value, key: &str) -> Result<Json> {
    Ok(match value {
        Value::Float(number) if !number.is_finite() => {
            let reason = format!("JSON has no {number}; give a finite number or a string");
            return Err(Error::setting(key, reason));
        }
        Value::Float(number) => Json::from(*number),
        Value::Integer(number) => Json::from(*number),
        Value::Boolean(flag) => Json::from(*flag),
        Value::String(text) => Json::from(text.as_str()),
        Value::Datetime(moment) => Json::from(moment.to_string()),
        Value::Array(items) => {
            items.iter().map(|item| to_json(item, key)).collect::<Result<_>>()?
        }
        Value::Table(table) => table
            .iter()
            .map(|(name, item)| Ok((name.clone(), to_json(item, &format!("{key}.{name}"))?)))
            .collect::<Result<_>>()?,
    })
}
