//! `szoqq run`.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::running::{self, Overrides};
use super::{Exit, watch};
use crate::{Config, Error, Optimizer, Result};

/// Where runs go when no folder is named.
const RUNS: &str = "szoqq-runs";

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {
    /// The configuration, in TOML or JSON
    config: PathBuf,
    /// The folder to keep the run in [default: a new one under szoqq-runs]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Keep nothing on disk
    #[arg(long, conflicts_with_all = ["out", "watch"])]
    no_save: bool,
    /// Print the result as JSON, and nothing else, on standard output
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    overrides: Overrides,
    #[command(flatten)]
    page: watch::Flags,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<Exit> {
        let mut config = Config::load(&self.config)?;
        self.overrides.apply(&mut config)?;
        if self.no_save && running::is_manual(&config) {
            let reason = "the oracle manual needs a run folder to wait in; leave out --no-save";
            return Err(Error::Refused(reason.to_owned()));
        }
        running::warn_of_exact_values(&config);
        let optimizer = Optimizer::new(config);
        match self.out {
            _ if self.no_save => running::carry_out(optimizer, None, self.json, &self.page),
            Some(folder) => {
                refuse_unusable(&folder)?;
                running::carry_out(optimizer.save_to(&folder), Some(&folder), self.json, &self.page)
            }
            None => {
                let folder = reserve_folder(&self.config)?;
                let ended = running::carry_out(
                    optimizer.save_to(&folder),
                    Some(&folder),
                    self.json,
                    &self.page,
                );
                // Only empty folders can be removed: those that a refused configuration left.
                let _ = fs::remove_dir(&folder).and_then(|()| fs::remove_dir(RUNS));
                ended
            }
        }
    }
}

fn refuse_unusable(folder: &Path) -> Result<()> {
    match folder.ancestors().find(|path| path.exists()).filter(|path| !path.is_dir()) {
        Some(file) => Err(Error::setting("--out", format!("{} is not a folder", file.display()))),
        None => Ok(()),
    }
}

/// Creates `szoqq-runs/NAME-N` with a higher N than any before, so that the newest comes last.
/// Creating is what reserves it against a run that starts at the same moment.
fn reserve_folder(config: &Path) -> Result<PathBuf> {
    let prefix = format!("{}-", config.file_stem().unwrap_or_default().to_string_lossy());
    let taken =
        fs::read_dir(RUNS).into_iter().flatten().flatten().filter_map(|entry| {
            entry.file_name().to_str()?.strip_prefix(&prefix)?.parse::<u32>().ok()
        });
    let mut number = u64::from(taken.max().unwrap_or(0));
    loop {
        number += 1;
        let folder = Path::new(RUNS).join(format!("{prefix}{number}"));
        let created = fs::create_dir_all(RUNS).map(|()| fs::create_dir(&folder));
        match created {
            Ok(Ok(())) => return Ok(folder),
            Ok(Err(cause)) if cause.kind() == ErrorKind::AlreadyExists => {}
            Ok(Err(cause)) | Err(cause) => {
                let cause = format!("{cause}; name a folder with --out, or use --no-save");
                return Err(Error::io("create", &folder, cause));
            }
        }
    }
}
