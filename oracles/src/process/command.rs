//! Finds the program that `oracle.command` names.

use std::env;
use std::path::{self, Path, PathBuf};

use szoqq_core::{Error, Result};

/// The absolute paths of the program and of `folder`, in which it is to run.
///
/// A path counts from `folder`. A bare name is looked for on `PATH`, and then in `folder`.
pub(super) fn locate(command: &[String], folder: &Path) -> Result<(PathBuf, PathBuf)> {
    let refuse = |reason: String| Error::setting("oracle.command", reason);
    let Some(name) = command.first().filter(|name| !name.trim().is_empty()) else {
        return Err(refuse("must name a program, as in [\"python3\", \"rig.py\"]".into()));
    };
    if command.iter().any(|word| word.contains('\0')) {
        return Err(refuse("must not contain a NUL character".into()));
    }
    let folder = path::absolute(Path::new(".").join(folder))
        .map_err(|cause| Error::io("find", folder, cause))?;
    let local = folder.join(name);
    let found = which::which_in(name, env::var_os("PATH"), &folder)
        .or_else(|_| which::which_in(&local, None::<&str>, &folder));
    if let Ok(program) = found {
        return Ok((program, folder));
    }
    let shown = local.display();
    Err(refuse(if local.is_dir() {
        format!("{shown} is a folder, not a program")
    } else if local.exists() {
        format!(
            "{shown} is not executable; use `chmod +x`, or put its interpreter first, as in \
             [\"python3\", {name:?}]"
        )
    } else if command.len() == 1 && name.trim().contains(' ') {
        let words: Vec<_> = name.split_whitespace().collect();
        format!("cannot find a program {name:?}; no shell splits the words, so write {words:?}")
    } else if name.contains(path::is_separator) {
        format!("there is no file {shown}")
    } else {
        format!("cannot find {name:?} on PATH or in {}", folder.display())
    }))
}
