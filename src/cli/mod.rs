//! The `szoqq` command. Each subcommand has a file, with its `Arguments` and their `execute`.

mod output;
mod plugin;
mod run;
mod signals;

use std::ffi::OsString;

use clap::Parser;
pub use szoqq_oracles::plugin::set_host as set_plugin_host;

use crate::Error;

/// Safe zeroth-order optimization: minimize a measured function without breaking a measured
/// constraint.
#[derive(Debug, Parser)]
#[command(name = "szoqq", bin_name = "szoqq", version)]
enum Command {
    /// Optimize, as a configuration file says
    Run(run::Arguments),
    /// Tools for the authors of plugins
    #[command(subcommand)]
    Plugin(plugin::Arguments),
}

/// How the command ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Exit {
    Success = 0,
    Failure = 1,
    Refused = 2,
    Interrupted = 130,
}

/// Runs the command and returns its exit status. The first argument is the program's name.
pub fn main(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    let command = match Command::try_parse_from(arguments) {
        Ok(command) => command,
        Err(error) => {
            let _ = error.print();
            return if error.use_stderr() { Exit::Refused } else { Exit::Success } as u8;
        }
    };
    szoqq_oracles::plugin::reserve_stdout();
    let ended = match command {
        Command::Plugin(arguments) => arguments.execute(),
        Command::Run(arguments) => arguments.execute(),
    };
    ended.unwrap_or_else(|error| {
        output::note(format_args!("error: {error}"));
        if matches!(error, Error::Refused(_)) { Exit::Refused } else { Exit::Failure }
    }) as u8
}
