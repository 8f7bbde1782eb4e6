//! What the second release added to the command, the configuration and the run folder.

mod configuration;
mod flags;
mod folders;
