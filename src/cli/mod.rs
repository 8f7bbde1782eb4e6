//! The `szoqq` command, for a program that adds components of its own to it.

// Each subcommand has a file, with its `Arguments` and their `execute`.
mod ask;
mod check;
mod compare;
mod completions;
mod init;
mod list;
mod notebook;
mod output;
mod plugin;
mod predict;
mod progress;
mod propose;
mod question;
mod recommend;
mod report;
mod resume;
mod run;
mod running;
mod sheet;
mod signals;
mod strike;
mod summary;
mod tell;
mod watch;

use std::ffi::OsString;

use clap::Parser;
pub use szoqq_oracles::plugin::set_host as set_plugin_host;
pub use watch::Watch;

use crate::Error;

/// Safe zeroth-order optimization: minimize a measured function without breaking a measured
/// constraint.
#[derive(Debug, Parser)]
#[command(name = "szoqq", bin_name = "szoqq", version)]
enum Command {
    /// Write a commented configuration to start from
    Init(init::Arguments),
    /// Validate a configuration without taking a sample
    Check(check::Arguments),
    /// Optimize, as a configuration file says
    Run(run::Arguments),
    /// Go on with a run from its journal, measuring nothing twice
    Resume(resume::Arguments),
    /// Show the next point to measure by hand
    Ask(ask::Arguments),
    /// Give the values that were measured by hand, or take them back
    Tell(tell::Arguments),
    /// Take a wrong sample out of a run, and keep those after it
    Strike(strike::Arguments),
    /// Serve a live page of a run, which is also the whole interface of one by hand
    Watch(watch::Arguments),
    /// Say what each output would read at a point, how sure that is, and whether it is safe
    Predict(predict::Arguments),
    /// Give the best safe settings for some conditions or limits, or a table over a range of them
    Recommend(recommend::Arguments),
    /// Make a point of your own the next sample, if it is safe
    Propose(propose::Arguments),
    /// Show every component with its options
    List(list::Arguments),
    /// Run a grid of configurations and seeds, as a study file says
    Compare(compare::Arguments),
    /// Write report.html, with plots, for a run or a study
    Report(report::Arguments),
    /// Tools for the authors of plugins
    #[command(subcommand)]
    Plugin(plugin::Arguments),
    /// Print a completion script for a shell
    Completions(completions::Arguments),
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
    let mut arguments: Vec<OsString> = arguments.into_iter().map(Into::into).collect();
    if arguments.get(1).is_some_and(|name| name == "tell") {
        arguments.iter_mut().for_each(tell::shield_negative_number);
    }
    let command = match Command::try_parse_from(arguments) {
        Ok(command) => command,
        Err(error) => {
            let _ = error.print();
            return if error.use_stderr() { Exit::Refused } else { Exit::Success } as u8;
        }
    };
    szoqq_oracles::plugin::reserve_stdout();
    let ended = match command {
        Command::Ask(arguments) => arguments.execute(),
        Command::Check(arguments) => arguments.execute(),
        Command::Completions(arguments) => arguments.execute(),
        Command::Init(arguments) => arguments.execute(),
        Command::List(arguments) => arguments.execute(),
        Command::Compare(arguments) => arguments.execute(),
        Command::Report(arguments) => arguments.execute(),
        Command::Plugin(arguments) => arguments.execute(),
        Command::Predict(arguments) => arguments.execute(),
        Command::Propose(arguments) => arguments.execute(),
        Command::Recommend(arguments) => arguments.execute(),
        Command::Resume(arguments) => arguments.execute(),
        Command::Run(arguments) => arguments.execute(),
        Command::Strike(arguments) => arguments.execute(),
        Command::Tell(arguments) => arguments.execute(),
        Command::Watch(arguments) => arguments.execute(),
    };
    ended.unwrap_or_else(|error| {
        output::note(format_args!("error: {error}"));
        if matches!(error, Error::Refused(_)) { Exit::Refused } else { Exit::Failure }
    }) as u8
}
