//! `szoqq completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Command, Exit, output};
use crate::Result;

#[derive(Debug, clap::Args)]
#[command(
    after_help = "For bash: szoqq completions bash > ~/.local/share/bash-completion/completions/szoqq"
)]
pub(super) struct Arguments {
    /// The shell to write the script for
    shell: Shell,
}

impl Arguments {
    pub(super) fn execute(self) -> Result<Exit> {
        // The generator panics if a write fails, so it gets a buffer.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Command::command(), "szoqq", &mut script);
        output::print(String::from_utf8_lossy(&script).trim_end()).map(|()| Exit::Success)
    }
}
