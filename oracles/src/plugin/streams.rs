//! Keeps a plugin's `printf` out of output that another program reads.

use std::fs::File;
use std::io::{self, Read, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

static IS_RESERVED: AtomicBool = AtomicBool::new(false);

/// The real standard output, once the process's own has been diverted.
static PRIVATE: OnceLock<File> = OnceLock::new();

/// Reserves standard output for what is written to [`stdout`]. Once a plugin is loaded,
/// all else that the process prints goes to standard error. That is for a command to decide, and
/// not for a library.
pub fn reserve_stdout() {
    IS_RESERVED.store(true, Ordering::Relaxed);
}

/// The real standard output.
pub fn stdout() -> Box<dyn Write> {
    match PRIVATE.get() {
        Some(file) => Box::new(file),
        None => Box::new(io::stdout().lock()),
    }
}

/// Diverts standard output if it is reserved. This is for good, as C flushes its buffers at exit.
pub(super) fn divert_stdout() -> io::Result<()> {
    #[cfg(unix)]
    if IS_RESERVED.load(Ordering::Relaxed) {
        use std::os::fd::AsFd;
        let mut stdout = io::stdout().lock();
        stdout.flush()?;
        if PRIVATE.set(stdout.as_fd().try_clone_to_owned()?.into()).is_ok() {
            rustix::stdio::dup2_stdout(io::stderr())?;
        }
    }
    // A console is read by no program, and only `io::stdout` writes Unicode to it.
    #[cfg(windows)]
    if IS_RESERVED.load(Ordering::Relaxed) && !io::IsTerminal::is_terminal(&io::stdout()) {
        use std::os::windows::io::AsHandle;
        let mut stdout = io::stdout().lock();
        stdout.flush()?;
        if PRIVATE.set(stdout.as_handle().try_clone_to_owned()?.into()).is_ok() {
            super::windows::send_stdout_to_stderr()?;
        }
    }
    Ok(())
}

/// Returns standard input, and on Unix leaves the plugin an empty one.
pub(super) fn take_stdin() -> io::Result<Box<dyn Read>> {
    #[cfg(unix)]
    {
        use std::os::fd::AsFd;
        let private = io::stdin().as_fd().try_clone_to_owned()?;
        rustix::stdio::dup2_stdin(File::open("/dev/null")?)?;
        Ok(Box::new(File::from(private)))
    }
    #[cfg(not(unix))]
    Ok(Box::new(io::stdin()))
}
