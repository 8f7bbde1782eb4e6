//! End-to-end tests of the command and the library, one module for each behaviour.

mod support;

mod ask_tell_command;
mod ask_tell_library;
mod bad_input;
mod baselines;
mod budgets;
mod command_line;
mod conditions;
mod config_files;
mod config_fuzz;
mod estimators;
mod examples;
mod history;
mod known;
mod limits;
mod methods;
mod named;
mod nothing_lost;
mod parking;
mod plugins;
mod power_flow;
mod programs;
mod readings;
mod release;
mod reports;
mod restoration;
mod rigs;
mod snippets;
mod studies;
mod watch;
