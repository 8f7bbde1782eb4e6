//! The child's side of an isolated plugin.

use std::io::{self, BufRead, BufReader, Write};
use std::path::Path;

use szoqq_core::oracle::Oracle;
use szoqq_core::{Error, Result};

use super::instance::Instance;
use super::profile::Bits;
use super::streams;
use super::wire::{Answer, MARK, Open, VERSION};

/// Does the work of `szoqq plugin serve LIBRARY`: hosts the plugin until standard input closes.
/// It takes over the process's standard input and output for good.
pub fn serve(library: &Path) -> Result<()> {
    converse(library).map_err(|cause| Error::io("serve", library, cause))
}

fn converse(library: &Path) -> io::Result<()> {
    let mut requests = BufReader::new(streams::take_stdin()?).lines();
    streams::reserve_stdout();
    let send = |answer: Answer| -> io::Result<()> {
        // The first newline ends any line that the plugin left open on a shared stream.
        let line = format!("\n{MARK}{}\n", serde_json::to_string(&answer)?);
        let mut output = streams::stdout();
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
