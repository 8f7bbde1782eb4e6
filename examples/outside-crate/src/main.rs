//! The `szoqq` command, with three more components to choose from.

mod interior_point;
mod quadratic;
mod simplex;

use std::process::ExitCode;

fn main() -> ExitCode {
    ExitCode::from(szoqq::cli::main(std::env::args_os()))
}
