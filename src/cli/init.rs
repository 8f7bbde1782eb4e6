//! `szoqq init`.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::sheet::shell_word;
use super::{Exit, output};
use crate::{Error, Result};

const STARTER: &str = include_str!("starter.toml");
const FILE: &str = "szoqq.toml";

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {
    /// The file to write, or - for standard output. An existing file is never overwritten
    #[arg(default_value = FILE)]
    file: PathBuf,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<Exit> {
        if self.file == Path::new("-") {
            return output::print(STARTER.trim_end()).map(|()| Exit::Success);
        }
        let path = if self.file.is_dir() { self.file.join(FILE) } else { self.file };
        if let Some(folder) = path.parent() {
            fs::create_dir_all(folder).map_err(|cause| Error::io("create", folder, cause))?;
        }
        match File::create_new(&path).and_then(|mut file| file.write_all(STARTER.as_bytes())) {
            Ok(()) => {}
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {
                let reason = format!("{} is there already; name another file", path.display());
                return Err(Error::Refused(reason));
            }
            Err(cause) => return Err(Error::io("write", &path, cause)),
        }
        let (name, word) = (path.display(), shell_word(&path));
        output::print(format_args!("Wrote {name}. Try it with: szoqq run {word}"))?;
        Ok(Exit::Success)
    }
}
