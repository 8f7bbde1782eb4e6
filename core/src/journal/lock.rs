//! Keeps a second writer out of a run folder.

use std::fs::{File, OpenOptions, TryLockError};
use std::path::Path;
use std::time::{Duration, Instant};

use crate::{Error, Result};

/// The file that is locked. It is not the journal, which some systems would then keep readers from.
pub(super) const LOCK: &str = ".lock";

/// A process that another thread has just forked holds a copy of every lock until it execs.
const PATIENCE: Duration = Duration::from_millis(300);

/// The right to write a run. It ends with the process, however that ends.
#[derive(Debug)]
pub(super) struct Lock {
    _file: File,
}

impl Lock {
    pub(super) fn is_taken(folder: &Path) -> bool {
        // A writer that comes just now waits for longer than this holds the lock.
        File::open(folder.join(LOCK))
            .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    pub(super) fn take(folder: &Path) -> Result<Self> {
        let (path, began) = (folder.join(LOCK), Instant::now());
        let file = OpenOptions::new().write(true).create(true).truncate(false).open(&path);
        let file = file.map_err(|cause| Error::io("write to", folder, cause))?;
        loop {
            match file.try_lock() {
                Ok(()) => return Ok(Self { _file: file }),
                Err(TryLockError::Error(cause)) => return Err(Error::io("lock", &path, cause)),
                Err(TryLockError::WouldBlock) if began.elapsed() < PATIENCE => {
                    std::thread::sleep(Duration::from_millis(10));
                }
                Err(TryLockError::WouldBlock) => {
                    return Err(Error::Refused(format!(
                        "another process is writing the run in {}; wait for it to end, or stop it",
                        folder.display()
                    )));
                }
            }
        }
    }
}
