//! The `szoqq` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    ExitCode::from(szoqq::cli::main(std::env::args_os()))
}
