//! Turns Ctrl-C and SIGTERM into a request to stop.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use super::Exit;
use crate::{Error, Interrupt, Result};

/// An interrupt that the first signal requests. A second one ends the process at once.
pub(super) fn interrupt() -> Result<Interrupt> {
    let requested = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        flag::register_conditional_shutdown(signal, Exit::Interrupted as i32, requested.clone())
            .and_then(|_| flag::register(signal, requested.clone()))
            .map_err(|cause| Error::Failed(format!("cannot watch for Ctrl-C: {cause}")))?;
    }
    // A write past a file-size limit should fail as on a full disk, and not end the process.
    #[cfg(unix)]
    flag::register(signal_hook::consts::SIGXFSZ, Arc::default())
        .map_err(|cause| Error::Failed(format!("cannot watch for a full disk: {cause}")))?;
    Ok(requested.into())
}
