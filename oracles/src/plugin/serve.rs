//! The child's side of an isolated plugin.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;

use szoqq_core::oracle::Oracle;
use szoqq_core::{Error, Result};

use super::instance::Instance;
use super::profile::Bits;
use super::wire::{Answer, MARK, Open, VERSION};

/// Does the work of `szoqq plugin serve LIBRARY`: hosts the plugin until standard input closes.
/// It takes over the process's standard input and output for good.
pub fn serve(library: &Path) -> Result<()> {
    converse(library).map_err(|cause| Error::io("serve", library, cause))
}

fn converse(library: &Path) -> io::Result<()> {
    let mut requests = BufReader::new(take_stdin()?).lines();
    let mut output = take_stdout()?;
    let mut send = |answer: Answer| -> io::Result<()> {
        // The first newline ends any line that the plugin left open on a shared stream.
        let line = format!("\n{MARK}{}\n", serde_json::to_string(&answer)?);
        output.write_all(line.as_bytes())?;
        output.flush()
    };
    let Some(first) = requests.next().transpose()? else { return Ok(()) };
    let created = match serde_json::from_str(&first) {
        Ok(Open { version: VERSION, options_json }) => Instance::create(library, &options_json),
        _ => Err("the szoqq command that hosts isolated plugins is of another release".into()),
    };
    let mut instance = match created {
        Ok(instance) => instance,
        Err(reason) => return send(Answer::Refused(reason)),
    };
    send(Answer::Opened(Box::new(instance.profile().clone())))?;
    for request in requests {
        let x: Bits = serde_json::from_str(&request?)?;
        send(Answer::from_reply(instance.evaluate(&x.floats())))?;
    }
    Ok(())
}

/// Returns standard output, and on Unix sends all else that the process prints there, a plugin's
/// `printf` included, to standard error from now on.
pub fn take_stdout() -> io::Result<Box<dyn Write>> {
    #[cfg(unix)]
    {
        use std::os::fd::AsFd;
        io::stdout().flush()?;
        let private = io::stdout().as_fd().try_clone_to_owned()?;
        rustix::stdio::dup2_stdout(io::stderr())?;
        Ok(Box::new(std::fs::File::from(private)))
    }
    #[cfg(not(unix))]
    Ok(Box::new(io::stdout()))
}

/// Returns standard input, and on Unix leaves the plugin an empty one.
fn take_stdin() -> io::Result<Box<dyn Read>> {
    #[cfg(unix)]
    {
        use std::os::fd::AsFd;
        let private = io::stdin().as_fd().try_clone_to_owned()?;
        rustix::stdio::dup2_stdin(std::fs::File::open("/dev/null")?)?;
        Ok(Box::new(std::fs::File::from(private)))
    }
    #[cfg(not(unix))]
    Ok(Box::new(io::stdin()))
}
