//! A run folder's own copies of its history.

use std::{fs, io};

use super::Source;
use crate::journal::{HISTORY, RunFolder};
use crate::{Error, Result};

impl RunFolder {
    /// The copies of the tables and runs in `problem.history`.
    pub(crate) fn history(&self) -> Result<Vec<Source>> {
        let path = self.path().join(HISTORY);
        match fs::read(&path) {
            Ok(bytes) => serde_json::from_slice(&bytes).map_err(|cause| {
                let path = path.display();
                Error::Refused(format!(
                    "{path} is damaged: {cause}; delete it to read the originals again"
                ))
            }),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
            Err(cause) => Err(Error::io("read", &path, cause)),
        }
    }

    /// Keeps the `sources` that were read anew. No other copy is dropped, as it may be the last.
    pub(crate) fn save_history(&self, sources: &[Source]) -> Result<()> {
        let new = Vec::from_iter(sources.iter().filter(|source| source.is_new));
        if new.is_empty() {
            return Ok(());
        }
        let kept = self.history()?;
        let others = kept.iter().filter(|copy| new.iter().all(|it| it.name != copy.name));
        let json = serde_json::to_vec(&Vec::from_iter(others.chain(new.iter().copied())));
        self.replace(
            HISTORY,
            json.map_err(|cause| Error::io("write", &self.path().join(HISTORY), cause))?,
        )
    }
}
